"""From records to a release, which the oracle attacks with what a reader and each insider know."""

import random
from dataclasses import replace
from itertools import product

import networkx as nx
import psycopg
import pytest
from psycopg.rows import namedtuple_row

from tests.oracle import TOTAL, Cell, Reader
from tests.tables import call

from .conftest import tabulate

GROUPS = {"ab": {"a", "b"}, "cd": {"c", "d"}}


@pytest.fixture(autouse=True)
def records(db):
    db.execute("""
        CREATE TABLE records (x text, y text, z text, firm int, amount int);
        CREATE TABLE tree AS SELECT code, CASE WHEN code < 'c' THEN 'ab' ELSE 'cd' END AS parent
        FROM unnest('{a, b, c, d}'::text[]) code""")


def fill(db, rows):
    db.execute("TRUNCATE records; DROP TABLE IF EXISTS cells, released")
    with db.cursor().copy("COPY records FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def random_records(rng, axes, sizes=(0, 1, 1, 2, 5, 6, 7, 8, 9, 9)):
    """Each cell has one of `sizes` records, but every label occurs."""
    places = [(x, y, z) for x in axes[0] for y in axes[1] for z in axes[2]]
    return [
        (*place, rng.randrange(40), rng.choice([3, 5, 8, 9, 12, 15, 70]))
        for place in places
        for _ in range(rng.choice(sizes) or int(place[0] == "a" or place[1] == "p"))
    ]


def reader(db, dims, lower, groups=None, whole=False):
    """The table `cells` for the oracle. The bound is the test's own, and not read from the layout."""
    cells = [
        Cell(
            tuple(key or TOTAL for key in row[:dims]),
            float(row.value),
            row.suppressed,
            lower,
            protect_lower=float(row.protect_lower or 0),
            protect_upper=float(row.protect_upper or 0),
            contributors=row.contributors,
            sole_contributor=getattr(row, "sole_contributor", None),
            harmless=row.reason is None,
        )
        for row in db.cursor(row_factory=namedtuple_row).execute("TABLE cells", prepare=False)
    ]
    return Reader(cells, groups or {}, whole=whole)


def exposed(table):
    """What insiders learn of others. A total's sole contributor is also that of the cells below it."""
    sole = [cell for cell in table.hidden if cell.contributors == 1]
    same = nx.Graph((a, b) for a in sole for b in sole if table.covers(a.keys, b.keys))
    same.add_edges_from((cell, cell.sole_contributor) for cell in sole if cell.sole_contributor)
    found = set()
    for own in nx.connected_components(same):
        known = [replace(cell, hidden=False) if cell in own else cell for cell in table.cells]
        found |= replace(table, cells=known).invariant
    found -= {c.keys for c in table.hidden if not c.value and any(table.covers(t.keys, c.keys) for t in sole)}
    return found - table.invariant - {cell.keys for cell in table.hidden if cell.harmless}


def findings(db, dims, finding):
    rows = [row for row in call(db, "sdc_audit", "cells", level="cells") if row.finding == finding]
    return {tuple(row.cell[key] or TOTAL for key in "xyz"[:dims]) for row in rows}


def release(db, dims):
    """Protect and publish, and check that the release is the table less its hidden values."""
    keys = ", ".join("xyz"[:dims])
    primary = set(db.execute(f"SELECT {keys} FROM cells WHERE suppressed", prepare=False))
    extra = call(db, "sdc_protect", "cells", time_limit=0)
    assert call(db, "sdc_audit", "cells") == []
    db.execute("SELECT sdc_publish('cells', 'released')")
    shown = f"SELECT {keys}, CASE WHEN NOT suppressed THEN value END, suppressed FROM cells"
    released = set(db.execute("TABLE released", prepare=False))
    assert released == set(db.execute(shown, prepare=False))
    hidden = {row[:dims] for row in released if row[-1]}
    assert hidden >= primary
    assert len(hidden) == len(primary) + len(extra)


SHAPES = {
    "two-way": (["abcd", "pqrs", "u"], 2, False),
    "hierarchy": (["abcd", "pqr", "u"], 2, True),
    "three-way": (["abc", "pq", "uv"], 3, False),
}
MEASURES = {
    "counts": ("count(*)", {"min_count": 3}, 1),
    "counts with zeros": ("count(*)", {"min_count": 2, "zeros": True}, 0),
    "sums": ("sum(amount)", {"dominance": [[1, 65]], "p_percent": 20, "contributor": "firm"}, 0),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", MEASURES)
def test_the_release_holds_against_readers_and_insiders(db, shape, kind):
    (axes, dims, nested), (measure, rules, lower) = SHAPES[shape], MEASURES[kind]
    keys, groups = ", ".join("xyz"[:dims]), {0: GROUPS} if nested else None
    leaks = 0
    for seed in range(2):
        fill(db, random_records(random.Random(f"{shape} {kind} {seed}"), axes))
        query = f"SELECT {keys}, {measure} FROM records GROUP BY CUBE ({keys})"
        tabulate(db, query, rules | {"hierarchy": {"x": "tree"} if nested else None})
        before = reader(db, dims, lower, groups)
        assert findings(db, dims, "invariant_cell") >= before.invariant, seed
        leaks += len(before.invariant)
        release(db, dims)
        after = reader(db, dims, lower, groups)
        assert (after.invariant, after.narrow, exposed(after)) == (set(), set(), set()), seed
    assert leaks


def counts(text):
    """Records for lines of counts, each with a respondent of its own."""
    cells = [
        (x, y, int(n))
        for x, line in zip("abc", text.split("/"), strict=True)
        for y, n in zip("pqr", line.split(), strict=True)
    ]
    return [(x, y, "u", None, 1) for x, y, n in cells for _ in range(n)]


COUNTS = "SELECT x, y, count(*) FROM records GROUP BY 1, 2"


def test_insider_findings_are_those_of_linear_programs(db):
    seen = 0
    for seed in range(6):
        fill(db, random_records(random.Random(seed), ["abcd", "pqrs", "u"], [1, 2, 3, 3, 4, 9, 9]))
        tabulate(
            db, "SELECT x, y, sum(amount) FROM records GROUP BY 1, 2", {"min_count": 5, "contributor": "firm"}
        )
        expected = exposed(reader(db, 2, 0))
        assert findings(db, 2, "insider_cell") == expected, seed
        seen += len(expected)
    assert seen


ACME = [("a", "p", "u", 1, 30), ("a", "q", "u", 1, 50), ("a", "r", "u", 2, 11), ("a", "r", "u", 3, 12)]
CROWD = [(x, y, "u", firm, 20) for x in "bc" for y in "pqrs" for firm in range(10, 15)]
SUMS = "SELECT x, y, sum(amount) FROM records GROUP BY 1, 2"
FIRMS = {"min_count": 3, "contributor": "firm"}


def test_a_firm_that_is_alone_in_two_cells_knows_both(db):
    fill(db, ACME + CROWD + [("a", "s", "u", firm, 20) for firm in range(10, 15)])
    tabulate(db, SUMS, FIRMS)
    db.execute("UPDATE cells SET suppressed = true WHERE x = 'b' AND y < 's'")
    assert call(db, "sdc_audit", "cells", layout={"sole_contributor": None}) != call(db, "sdc_audit", "cells")
    assert ("a", "r") in findings(db, 2, "insider_cell")
    release(db, 2)
    assert exposed(reader(db, 2, 1)) == set()
    assert db.execute("SELECT suppressed FROM cells WHERE (x, y) = ('a', 's')").fetchone() == (True,)


def test_a_share_of_zero_under_the_total_of_another_can_be_protected(db):
    fill(db, [("a", "p", "u", 1, 30), ("a", "q", "u", 2, 0), *CROWD])
    tabulate(db, SUMS, FIRMS)
    release(db, 2)
    names = dict(db.execute("SELECT y, sole_contributor FROM cells WHERE x = 'a'"))
    assert names[None] == names["p"] != names["q"]


def test_so_can_several(db):
    fill(db, [("a", "p", "u", 1, 30), ("a", "q", "u", 2, 0), ("a", "q", "u", 3, 0), *CROWD])
    tabulate(db, SUMS, FIRMS)
    release(db, 2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("more", [{}, {"zeros": True}, {"p_percent": 10}], ids=str)
def test_firms_that_are_alone_in_many_cells(db, shape, more):
    """The oracle is told who is alone where by the records, and not by the column under test."""
    (axes, dims, nested), seen = SHAPES[shape], 0
    keys, groups = ", ".join("xyz"[:dims]), {0: GROUPS} if nested else None

    def attacked(rows):
        table = reader(db, dims, 0 if "zeros" in more else 1, groups, whole=True)
        cells = []
        for cell in table.cells:
            firms = {row[3] for row in rows if table.covers(cell.keys, row[:dims])}
            cells.append(replace(cell, sole_contributor=f"firm {min(firms)}" if len(firms) == 1 else None))
        return replace(table, cells=cells)

    for seed in range(3):
        rng = random.Random(f"{shape} {seed}")
        rows = [
            (*place, firm, rng.randint(20, 60))
            for place in product(*axes)
            for firm in rng.choice([[1], [1], [2], [1, 3], range(4, 9), range(4, 9), range(6, 11)])
        ]
        fill(db, rows)
        query = f"SELECT {keys}, sum(amount) FROM records GROUP BY {keys}"
        tabulate(db, query, FIRMS | more | {"hierarchy": {"x": "tree"} if nested else None})
        call(
            db, "sdc_protect", "cells", time_limit=0, layout={"sole_contributor": None, "contributors": None}
        )
        expected = attacked(rows).exposed
        assert findings(db, dims, "insider_cell") == expected, seed
        seen += len(expected)
        release(db, dims)
        assert attacked(rows).passes("cells"), seed
    assert seen or (nested and "p_percent" in more)  # There the protection levels alone hide enough.


@pytest.mark.parametrize(
    "who",
    ["firm * 1000", "'no. ' || firm", "md5(firm::text)::uuid", "round(firm, amount % 3)", "ARRAY[firm]"],
)
def test_sole_contributors_get_numbers_that_do_not_name_them(db, who):
    fill(db, [("a", "p", "u", 8, 30), ("a", "q", "u", 7, 31), ("b", "p", "u", 8, 32), ("b", "q", "u", 9, 33)])
    query = f"SELECT x, y, sum(amount) FROM (SELECT *, {who} AS who FROM records) r GROUP BY 1, 2"
    tabulate(db, query, {"min_count": 2, "contributor": "who"})
    names = db.execute("SELECT array_agg(sole_contributor ORDER BY x, y) FROM cells").fetchone()[0]
    assert names == [1, 2, None, 1, 5, None, 1, None, None]


def test_shown_zeros_give_away_hidden_ones(db):
    fill(db, counts("1 1 9 / 2 2 9 / 9 9 9"))
    tabulate(db, COUNTS, {"min_count": 3})
    assert reader(db, 2, 0).invariant == set()
    assert findings(db, 2, "invariant_cell") == {(x, y) for x in "ab" for y in "pq"}
    release(db, 2)
    assert reader(db, 2, 1).passes("lines")
    assert call(db, "sdc_audit", "released", level="cells", layout={"lower": 1}) == []


@pytest.mark.parametrize("measure", ["sum(amount)", "sum(amount * 1.0)", "sum((amount > 0)::int)"])
def test_a_sum_of_whole_numbers_shows_its_zeros_as_a_count_does(db, measure):
    fill(db, counts("1 1 9 / 2 2 9 / 9 9 0") + [("c", "r", "u", None, 0)] * 9)
    tabulate(db, f"SELECT x, y, {measure} FROM records GROUP BY 1, 2", {"min_count": 3})
    assert findings(db, 2, "invariant_cell") == {(x, y) for x in "ab" for y in "pq"}
    release(db, 2)
    assert reader(db, 2, 1).passes("lines")
    assert db.execute("SELECT FROM cells WHERE suppressed AND value = 0").rowcount == 0


def test_readers_know_that_a_table_of_losses_has_no_positive_cell(db):
    amounts = {"ap": [100, 1, 1], "aq": [1, 1, 1], "bp": [900] * 3, "bq": [900] * 3}
    amounts |= {"ar": [900] * 3, "br": [900] * 3}
    fill(db, [(*cell, "u", None, -amount) for cell, shares in amounts.items() for amount in shares])
    tabulate(db, "SELECT x, y, sum(amount) FROM records GROUP BY 1, 2", {"p_percent": 20})
    db.execute("UPDATE cells SET suppressed = true WHERE x IS NOT NULL AND y < 'r'")
    assert findings(db, 2, "narrow_interval") == {("a", "p")}


def test_a_cycle_through_a_sole_contributor_is_not_enough(db):
    fill(db, counts("1 3 9 / 3 3 9 / 9 9 9"))
    tabulate(db, COUNTS, {"min_count": 4})
    assert findings(db, 2, "invariant_cell") == set()
    assert findings(db, 2, "insider_cell") == {("a", "q"), ("b", "p"), ("b", "q")}
    release(db, 2)
    assert reader(db, 2, 1).passes("lines")


def test_a_refund_does_not_make_readers_forget_that_cells_are_not_negative(db):
    amounts = {"ap": [7, -7], "aq": [3, -3], "bp": [4, 5], "bq": [6, 2]}
    fill(db, [(*cell, "u", None, amount) for cell, shares in amounts.items() for amount in shares])
    tabulate(db, "SELECT x, y, sum(amount) FROM records GROUP BY 1, 2", {"min_count": 3})
    assert findings(db, 2, "invariant_cell") == {tuple(cell) for cell in amounts}


def test_empty_cells_beside_the_only_record_of_a_row_can_be_protected(db):
    fill(db, counts("1 0 0 / 9 9 9 / 9 9 9"))
    tabulate(db, COUNTS, {"min_count": 3, "zeros": True})
    release(db, 2)
    table = reader(db, 2, 0)
    assert {cell.keys for cell in table.hidden if cell.contributors == 1} == {("a", "p")}
    assert (table.invariant, exposed(table)) == (set(), set())


@pytest.mark.parametrize("more", [{}, {"hierarchy": {"x": "tree"}}, {"by": ["z"]}])
def test_zeros_are_refused_where_keys_are_nested(db, more):
    """The cells that pair a county with another state would pass for cover."""
    states = {"a": "p", "b": "q", "c": "p", "d": "q"}
    fill(db, [(x, y, z, None, 1) for x, y in states.items() for z in "uuuuuv"])
    rules = {"min_count": 3, "zeros": True} | more
    with pytest.raises(psycopg.errors.FeatureNotSupported, match='"x" seems to be nested in "y"'):
        tabulate(db, "SELECT y, x, z, count(*) FROM records GROUP BY ROLLUP (y, x), z", rules)
    crossed = """
        SELECT y, x, z, count(amount) FROM (SELECT DISTINCT x, z FROM records) a
        CROSS JOIN (SELECT DISTINCT y FROM records) b LEFT JOIN records USING (x, y, z) GROUP BY 1, 2, 3"""
    tabulate(db, crossed, rules)


def test_each_year_is_protected_by_itself(db):
    fill(db, random_records(random.Random(1), ["abcd", "pqr", "uv"]))
    query = "SELECT x, y, z, count(*) FROM records GROUP BY z, ROLLUP (x, y)"
    tabulate(db, query, {"min_count": 3, "by": ["z"]})
    assert {row.cell["z"] for row in call(db, "sdc_protect", "cells", time_limit=0)} == {"u", "v"}
    cells = reader(db, 3, 1).cells
    assert {cell.keys[2] for cell in cells} == {"u", "v"}
    for year in "uv":
        table = Reader([replace(cell, keys=cell.keys[:2]) for cell in cells if cell.keys[2] == year])
        assert (table.invariant, exposed(table)) == (set(), set())
