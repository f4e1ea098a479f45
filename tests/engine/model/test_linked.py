"""Linked tables in one source, against a reader who solves for the whole inner table."""

import json
import random
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import pytest

from tests.oracle import TOTAL, Cell, LinkedReader
from tests.server.tables import one, refused, rows
from tests.tables import DIMS, by_table, call, found, keys_of, load, load_trees, with_levels

CASES = [json.loads(line) for line in Path(__file__).with_name("linked.jsonl").read_text().splitlines()]
FACES = [list(pair) for pair in combinations(DIMS[:3], 2)]
TREE = {0: {"a": ["r0", "r1"], "b": ["r2", "r3"]}}
# The size of each key, its subtotals, and for each table the labels that it has of some keys. None is all.
SHAPES = {
    "faces": ((3, 3, 3), {}, [{0: None, 1: None}, {0: None, 2: None}, {1: None, 2: None}]),
    "chain": ((3, 3, 3), {}, [{0: None, 1: None}, {0: None, 2: None}]),
    "square": (
        (3, 2, 3, 2),
        {},
        [{0: None, 1: None}, {1: None, 2: None}, {2: None, 3: None}, {0: None, 3: None}],
    ),
    "depths": ((4, 3, 2), TREE, [{0: None, 1: None}, {0: "ab", 2: None}, {1: None, 2: None}]),
    "two depths of two keys": (
        (4, 4),
        TREE | {1: {"x": ["c0", "c1"], "y": ["c2", "c3"]}},
        [{0: None, 1: "xy"}, {0: "ab", 1: None}],
    ),
}


def labelled(keys):
    return tuple(TOTAL if key is None else str(key) for key in keys)


@pytest.mark.parametrize("published", [False, True])
def test_the_known_answers(db, published):
    tables = [
        [Cell(labelled(keys), *facts) for *keys, facts in ((*c[:3], c[3:]) for c in case["cells"])]
        for case in CASES
    ]
    layout = load(db, tables, published=published)
    spans = by_table(call(db, "sdc_intervals", layout=layout | {"tables": FACES}), len(CASES))
    findings = by_table(call(db, "sdc_audit", layout=layout), len(CASES))
    for case, ends, leaks in zip(CASES, spans, findings, strict=True):
        expected = {labelled(keys): (low, high) for *keys, low, high in case["intervals"]}
        assert {keys_of(row): (row.low, row.high) for row in ends} == expected
        assert {keys_of(row) for row in leaks} == {
            keys for keys, (low, high) in expected.items() if low == high
        }
    assert sum(map(bool, findings)) == 8


def random_reader(rng, shape, hide=0.5):
    sizes, groups, tables = shape
    axes = [[f"{'rcde'[a]}{i}" for i in range(size)] for a, size in enumerate(sizes)]
    inner = [Cell(keys, rng.choice([0, 0, 0, 1, 2, 6]), True) for keys in product(*axes)]
    reader, cells = LinkedReader([], groups, whole=True, inner=inner), {}
    for table in tables:
        labels = [
            [*(table[a] or [*axis, *groups.get(a, ())]), TOTAL] if a in table else [TOTAL]
            for a, axis in enumerate(axes)
        ]
        for keys in product(*labels):
            value = sum(cell.value for cell in inner if reader.covers(keys, cell.keys))
            share = hide if sum(key != TOTAL for key in keys) > 1 else hide / 5
            cells.setdefault(keys, Cell(keys, value, bool(value) and rng.random() < share))
    return replace(reader, cells=list(cells.values()))


def stored(db, readers, shape, **options):
    """Zeros have no rows."""
    layout = load(db, [[cell for cell in reader.cells if cell.value] for reader in readers], **options)
    return load_trees(db, shape[1], layout) | {"tables": [[DIMS[a] for a in table] for table in shape[2]]}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_findings_intervals_and_derivations(db, shape):
    rng = random.Random(1)
    readers = [random_reader(rng, shape, rng.choice([0.6, 0.9])) for _ in range(12)]
    readers = [replace(reader, cells=with_levels(rng, reader.cells, 0.1)) for reader in readers]
    layout = stored(db, readers, shape)
    spans, findings = (by_table(call(db, f, layout=layout), 12) for f in ("sdc_intervals", "sdc_audit"))
    for reader, ends, leaks in zip(readers, spans, findings, strict=True):
        assert {keys_of(row): (row.low, row.high) for row in ends} == reader.intervals
        assert (found(leaks, "invariant_cell"), found(leaks, "narrow_interval")) == (
            reader.invariant,
            reader.narrow,
        )
    for leak in [leak for leaks in findings for leak in leaks if leak.finding == "invariant_cell"][:12]:
        terms = call(db, "sdc_explain", target=leak.cell, layout=layout)
        assert sum(term.coefficient * term.amount for term in terms) == leak.value
    moved = {(row.cell["n"], keys_of(row)) for row in call(db, "sdc_witness", layout=layout)}
    assert set() < {(row.cell["n"], keys_of(row)) for ends in spans for row in ends if row.safe} <= moved


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_pattern_is_safe_as_a_whole_and_is_published(db, shape):
    reader = random_reader(random.Random(3), shape, 0.2)
    layout = stored(db, [reader], shape)
    call(db, "sdc_register", layout=layout)
    added = {keys_of(row) for row in call(db, "sdc_protect", time_limit=1)}
    cells = [replace(cell, hidden=cell.hidden or cell.keys in added) for cell in reader.cells]
    assert added
    assert not replace(reader, cells=cells).invariant
    db.execute("SELECT sdc_guard('t'), sdc_publish('t', 'web')")
    assert one(db, "SELECT count(*) FROM web") == one(db, "SELECT count(*) FROM t")
    assert call(db, "sdc_audit", "web", layout=layout) == []
    assert one(db, "SELECT level FROM sdc_status") == "cells"
    db.execute("ALTER TABLE t RENAME row_key TO age")
    with refused():
        db.execute("UPDATE t SET suppressed = false WHERE ctid <> (SELECT min(ctid) FROM t WHERE suppressed)")


PEOPLE = """CREATE TABLE people AS SELECT n % 7 % 3 AS age, n % 11 % 2 AS sex, n % 13 % 3 AS region, n % 17
    AS firm, n
            FROM generate_series(1, 90) n"""
SETS = (
    "SELECT age, sex, region, count(*) AS value FROM people GROUP BY GROUPING SETS ((age, sex), (age, "
    "region))"
)


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_the_tables_are_inferred_and_their_margins_count(db, kind):
    db.execute(
        f"{PEOPLE}; CREATE {kind} t AS SELECT *, age = 0 AND sex IS NOT NULL AS suppressed FROM ({SETS}) q"
    )
    assert len(call(db, "sdc_audit", layout={"dims": ["age", "sex", "region"]})) == 2
    assert len(call(db, "sdc_audit", layout={"tables": [["age", "sex"], ["region", "age"]]})) == 2


@pytest.mark.parametrize(
    ("change", "tables", "sqlstate", "match"),
    [
        ("UPDATE t SET value = value + 1 WHERE age = 1 AND sex = 1", None, "22000", "not the sum"),
        ("INSERT INTO t VALUES (1, 1, 1, 3, false)", None, "22000", "none of the layout's"),
        ("", [["age", "sex"]], "22023", '"region" is in only one'),
        ("", [["age", "sex"], ["age", "town"]], "42703", "town"),
        ("", ["age"], "22023", "tables"),
    ],
)
def test_bad_input(db, change, tables, sqlstate, match):
    db.execute(f"{PEOPLE}; CREATE TABLE t AS SELECT *, false AS suppressed FROM ({SETS}) q; {change}")
    layout = {"dims": ["age", "sex", "region"], "tables": tables or [["age", "sex"], ["age", "region"]]}
    with refused(sqlstate, match):
        call(db, "sdc_audit", layout=layout)


def test_tables_that_agree_on_their_margins_and_have_no_inner_table(db):
    """The first key equals the second and the third, which differ."""
    places = ["00.", "11.", "0.0", "1.1", ".01", ".10"]
    layout = load(db, [[Cell(tuple(key.replace(".", TOTAL) for key in place), 5) for place in places]])
    with refused("22000", "no inner table"):
        call(db, "sdc_audit", layout=layout)
    assert call(db, "sdc_audit", layout=layout | {"lower": None}) == []


def many_keys(db, pairs, labels, count):
    keys = sorted({f"k{key}" for pair in pairs for key in pair})
    columns = ", ".join(f"abs(hashint8extended(n, {i})) % {labels} AS {key}" for i, key in enumerate(keys))
    db.execute(f"CREATE TABLE records AS SELECT {columns} FROM generate_series(1, {count}) n")
    sets = ", ".join(f"(k{a}, k{b})" for a, b in pairs)
    query = f"SELECT {', '.join(keys)}, count(*) FROM records GROUP BY GROUPING SETS ({sets})"
    db.execute("SELECT sdc_tabulate(%s, 't', '{\"min_count\": 3}')", [query])


def test_thirty_two_keys(db):
    many_keys(db, [(i, i + 1) for i in range(31)], 3, 45)
    assert call(db, "sdc_audit")
    call(db, "sdc_protect", time_limit=0)
    assert call(db, "sdc_audit") == []


def test_too_many_unknown_cells_are_refused_with_their_tables(db):
    many_keys(db, [*combinations(range(6), 2), (5, 6)], 20, 4000)
    with refused("54000", r'\["k0", "k1"\]') as caught:
        call(db, "sdc_audit")
    assert "k6" not in caught.value.diag.message_primary


@pytest.mark.parametrize(
    "rules", [{}, {"zeros": True, "min_count": 14}, {"p_percent": 90, "contributor": "firm"}]
)
def test_grouping_sets_give_the_rows_of_the_whole_cube(db, rules):
    db.execute(f"{PEOPLE}; DELETE FROM people WHERE age = 1 AND region = 2")
    db.execute("CREATE TABLE ages AS SELECT * FROM (VALUES (0, 9), (1, 9), (2, 8)) v (code, parent)")
    rules = json.dumps({"min_count": 9, "hierarchy": {"age": "ages"}} | rules)
    query = "SELECT age, sex, region, sum(n) FROM people GROUP BY "
    for name, sets in [("t", "GROUPING SETS ((age, sex), CUBE (age, region), (sex))"), ("whole", "1, 2, 3")]:
        db.execute("SELECT sdc_tabulate(%s, %s, %s)", [query + sets, name, rules])
    listed = "SELECT age, sex, region, value, reason, protect_upper FROM {} ORDER BY 1, 2, 3"
    assert rows(db, listed.format("t")) == rows(db, listed.format("whole WHERE sex + region IS NULL"))
    call(db, "sdc_protect", time_limit=0)
    assert call(db, "sdc_audit") == []


def test_a_key_that_is_nested_in_another_tables_is_refused(db):
    db.execute(PEOPLE)
    query = (
        "SELECT firm, firm / 5 AS trade, sex, age, count(*) FROM people GROUP BY GROUPING SETS ((1, 3), "
        "(2, 4))"
    )
    with refused("0A000", '"firm" seems to be nested in "trade"'):
        db.execute("SELECT sdc_tabulate(%s, 't', '{\"min_count\": 3}')", [query])
