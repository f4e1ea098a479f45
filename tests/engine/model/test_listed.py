"""Listed relations, against the same tables as grids, and through every call."""

import json
import random
from dataclasses import replace

import psycopg
import pytest

import pgsec
from pgsec.client.cli import main
from pgsec.engine.solvers import partition
from tests.oracle import TOTAL, Reader
from tests.server.tables import one, refused, rows
from tests.tables import (
    DIMS,
    call,
    keys_of,
    load,
    random_cells,
    with_hidden_totals,
    with_insiders,
    with_levels,
)

# gross = net + tax, and gross = home + abroad.
ACCOUNTS = """
    CREATE TABLE t (item text, value int, suppressed boolean);
    INSERT INTO t VALUES ('gross', 50, false), ('net', 47, false), ('tax', 3, true), ('home', 30, false),
        ('abroad', 20, false), ('Total', 7, false);
    CREATE TABLE sums (relation text, cell text, coefficient int);
    INSERT INTO sums VALUES ('tax', 'gross', -1), ('tax', 'net', 1), ('tax', 'tax', 1),
        ('place', 'gross', 1), ('place', 'home', -1), ('place', 'abroad', -1);
    SELECT sdc_register('t', '{"relations": "sums"}')"""


def as_listed(db, rng, tables):
    """The view `listed` over `t`. Each relation is written with a sign of its own."""
    dims = DIMS[: len(tables[0][0].keys)]
    db.execute(f"CREATE VIEW listed AS SELECT concat_ws('/', {', '.join(dims)}) AS cell, * FROM t")
    db.execute("CREATE TABLE sums (relation text, cell text, coefficient int)")
    signs = {}
    with db.cursor().copy("COPY sums FROM STDIN") as copy:
        for keys in sorted({cell.keys for cells in tables for cell in cells}):
            for axis, key in enumerate(keys):
                name = "/".join((*keys[:axis], "*", *keys[axis + 1 :]))
                sign = signs.setdefault(name, rng.choice([1, -1]))
                copy.write_row((name, "/".join(keys), -sign if key == TOTAL else sign))
    return {"by": ["n"], "relations": "sums"}


def placed(found, *columns):
    def place(row):
        return tuple(row.cell["cell"].split("/")) if "cell" in row.cell else keys_of(row)

    return sorted((row.cell["n"], place(row), *(getattr(row, name) for name in columns)) for row in found)


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("shape", [(4, 5), (5,), (3, 3, 3)])
def test_a_grid_as_listed_relations_leaks_the_same(db, shape, published):
    rng, tables = random.Random(1), []
    for _ in range(12):
        cells = random_cells(rng, shape, hide=0.2 * len(shape) + 0.1)
        cells = cells if published else with_insiders(rng, with_levels(rng, cells), 0.1)
        tables.append(with_hidden_totals(rng, cells, 0.2))
    grid, listed = load(db, tables, published=published), as_listed(db, rng, tables)
    for function, columns, more in [
        ("sdc_audit", ("finding", "value"), {"level": "cells"}),
        ("sdc_intervals", ("low", "high", "safe"), {}),
    ]:
        found = call(db, function, "listed", layout=listed, **more)
        assert placed(found, *columns) == placed(call(db, function, layout=grid, **more), *columns) != []
    for finding in call(db, "sdc_audit", "listed", layout=listed)[:10]:
        terms = call(db, "sdc_explain", "listed", target=finding.cell, layout=listed)
        assert bool(terms) == (finding.finding == "invariant_cell")
        assert not terms or sum(term.coefficient * term.amount for term in terms) == finding.value


@pytest.mark.parametrize("minimize", ["cells", "value"])
def test_a_two_way_table_gets_its_optimum_from_the_graph_methods(plain_dsn, monkeypatch, minimize):
    monkeypatch.setattr(partition, "Partition", None)
    rng = random.Random(2)
    tables = [with_hidden_totals(rng, random_cells(rng, (5, 6), 0.12, 0, 0), 0) for _ in range(8)]
    tables = [[replace(cell, upper=None) for cell in cells] for cells in tables]
    with psycopg.connect(plain_dsn, autocommit=True) as db:
        grid, listed = load(db, tables), as_listed(db, rng, tables)
        found = pgsec.suggest(db, "listed", minimize=minimize, layout=listed)
        expected = pgsec.suggest(db, "t", "cells", minimize=minimize, layout=grid)
        assert pgsec.intervals(db, "listed", layout=listed)
    assert found[0].optimal
    assert (len(found), sum(row.value for row in found)) == (
        len(expected),
        sum(row.value for row in expected),
    )
    for n, cells in enumerate(tables):
        chosen = {keys for table, keys in placed(found) if table == n}
        assert Reader([replace(c, hidden=c.hidden or c.keys in chosen) for c in cells]).passes("cells")


def test_from_the_leak_to_the_release(db):
    db.execute(ACCOUNTS)
    (finding,) = call(db, "sdc_audit")
    assert (finding.finding, finding.cell, finding.value) == ("invariant_cell", {"item": "tax"}, 3)
    assert call(db, "sdc_explain", target=finding.cell) == [
        ("remainder", 1, 3, "tax", None, {"relation": "tax"})
    ]
    for function in ("sdc_guard('t')", "sdc_publish('t', 'web')"):
        with refused():
            db.execute(f"SELECT {function}")
    assert [row.row_key for row in call(db, "sdc_protect")] == ["net"]
    db.execute("SELECT sdc_guard('t'), sdc_publish('t', 'web')")
    expected = "SELECT item, CASE WHEN NOT suppressed THEN value END, suppressed FROM t"
    assert set(rows(db, "TABLE web")) == set(rows(db, expected))
    assert [row[4:] for row in call(db, "sdc_intervals", "web", layout={"relations": "sums"})] == [
        (0, 50, True)
    ] * 2
    with refused():
        db.execute("UPDATE t SET suppressed = false WHERE item = 'net'")


def test_the_guard_follows_the_relations(db):
    db.execute(f"{ACCOUNTS}; SELECT sdc_protect('t'), sdc_guard('t')")
    db.execute("ALTER TABLE sums RENAME TO known; ALTER TABLE t RENAME item TO sums")
    assert one(db, "SELECT verdict = 'safe' AND NOT may_have_changed FROM sdc_status")
    with refused():
        db.execute("INSERT INTO known VALUES ('rate', 'tax', 10), ('rate', 'home', -1)")


def test_a_cell_in_no_relation_keeps_its_bounds(db):
    db.execute(f"{ACCOUNTS}; UPDATE t SET suppressed = true WHERE item = 'Total'")
    assert call(db, "sdc_intervals")[0][3:] == (7, 0, float("inf"), True)
    assert [row.row_key for row in call(db, "sdc_suggest")] == ["net"]


@pytest.mark.parametrize(
    ("change", "sqlstate", "words"),
    [
        ("UPDATE t SET value = 31 WHERE item = 'home'", "22000", '{"relation": "place"} do not add up to 0'),
        (
            "UPDATE t SET value = CASE item WHEN 'net' THEN 51 END WHERE item IN ('net', 'tax')",
            "22000",
            '"tax"',
        ),
        ("UPDATE sums SET cell = 'hoem' WHERE cell = 'home'", "22000", 'the cell "hoem"'),
        ("DELETE FROM sums", "22000", "lists no relation"),
        ("INSERT INTO sums VALUES ('tax', 'net', 1)", "23505", 'the cell "net" in the relation "tax"'),
        ("INSERT INTO sums VALUES ('tax', 'home', NULL)", "22004", '"coefficient"'),
        ("INSERT INTO t VALUES (NULL, 1, false)", "22004", '"item" is NULL'),
        ("ALTER TABLE sums ALTER coefficient TYPE numeric USING coefficient / 2.0", "22003", "whole number"),
        ("ALTER TABLE sums ALTER coefficient TYPE float8 USING 'NaN'", "22003", "whole number"),
        ("ALTER TABLE sums ALTER coefficient TYPE text", "42804", "text"),
        ("ALTER TABLE sums DROP coefficient", "42703", "relation, cell and coefficient"),
        ("DROP TABLE sums", "42P01", "sums"),
    ],
)
def test_bad_terms_are_named(db, change, sqlstate, words):
    db.execute(f"{ACCOUNTS}; {change}")
    with refused(sqlstate) as caught:
        call(db, "sdc_audit")
    assert words in caught.value.diag.message_primary


def test_only_the_lowest_level_and_one_key(db):
    db.execute(ACCOUNTS)
    with refused("0A000", "listed relations"):
        call(db, "sdc_audit", level="lines")
    with refused("22023", "no hierarchy"):
        call(db, "sdc_audit", layout={"hierarchy": {"item": "sums"}})


def test_the_report(db, dsn, tmp_path):
    db.execute(ACCOUNTS)
    page, layout = tmp_path / "report.html", json.dumps({"relations": "sums"})
    assert main(["report", "--dsn", dsn, "t", "--layout", layout, "--output", str(page)]) == 1
    assert "Relation <bdi>tax</bdi>" in page.read_text("utf-8")
