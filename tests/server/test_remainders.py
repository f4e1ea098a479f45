"""What the totals of earlier releases give away."""

import random
from decimal import Decimal

import numpy as np
import psycopg
import pytest
from scipy.optimize import LinearConstraint, milp

from pgsec.client.cli import main
from tests.tables import call

from .tables import COLUMNS, TABLE, hide, one, refused, rows, show

PERIOD = f"""
    CREATE TABLE t {COLUMNS};
    INSERT INTO t VALUES ('a', 'm1', 2, true), ('a', 'm2', 13, true), ('b', 'm1', 25, true), ('b', 'm2', 3,
        true),
                         ('c', 'm1', 40, false), ('c', 'm2', 41, false)"""
THIRD = "INSERT INTO t VALUES ('a', 'm3', 1, true), ('b', 'm3', 4, true), ('c', 'm3', 50, false)"
TOTALS = """INSERT INTO t SELECT row_key, col_key, sum(value), false FROM t GROUP BY CUBE (1, 2)
            HAVING grouping(row_key, col_key) > 0"""
PUBLISH = "SELECT sdc_publish('t', 'web')"


def leaks(db):
    return {(row.row_key, row.col_key): row.value for row in call(db, "sdc_audit", level="cells")}


def derivation(db, cell):
    terms = call(db, "sdc_explain", target=cell)
    return sum(term.coefficient * term.amount for term in terms), {term.cell.get("release") for term in terms}


def test_an_added_period(db, dsn, tmp_path):
    db.execute(f"{PERIOD}; {PUBLISH}; {THIRD}")
    with refused():
        db.execute(PUBLISH)
    assert leaks(db) == {("a", "m3"): 1, ("b", "m3"): 4}
    assert len(call(db, "sdc_audit")) == 2, "the higher levels judge the present table alone"
    assert derivation(db, {"row_key": "a", "col_key": "m3"}) == (1, {None, 1})
    with refused("SD002", "earlier releases"):
        call(db, "sdc_suggest")
    assert main(["report", "--dsn", dsn, "t", "--output", str(tmp_path / "r.html")]) == 1
    assert "Release 1: " in (tmp_path / "r.html").read_text("utf-8")
    db.execute(TOTALS)
    assert {(row.row_key, row.col_key, row.optimal) for row in call(db, "sdc_protect")} == {
        ("a", None, True),
        ("b", None, True),
    }
    db.execute(PUBLISH)


def test_a_forgotten_release_says_nothing(db):
    db.execute(f"{PERIOD}; {PUBLISH}; {PUBLISH}; {THIRD}; SELECT sdc_forget_release('t', 1)")
    assert derivation(db, {"row_key": "a", "col_key": "m3"}) == (1, {None, 2})
    db.execute("SELECT sdc_forget_release('t', 2)")
    assert (leaks(db), rows(db, "TABLE pgsec.remainder")) == ({}, [])


def test_a_cell_that_has_left_can_still_be_given_away(db, dsn, tmp_path):
    db.execute(f"{PERIOD}; {PUBLISH}; {THIRD}; DELETE FROM t WHERE col_key = 'm1'")
    assert leaks(db) == {}
    db.execute("UPDATE t SET suppressed = false")
    assert leaks(db) == {("a", "m1"): 2, ("b", "m1"): 25}
    assert derivation(db, {"row_key": "a", "col_key": "m1"})[0] == 2
    assert main(["report", "--dsn", dsn, "t", "--output", str(tmp_path / "r.html")]) == 1
    assert len(call(db, "sdc_protect")) == 4
    db.execute(PUBLISH)
    assert {row.col_key for row in call(db, "sdc_witness")} == {"m1", "m2", "m3"}


def test_a_cell_that_was_shown_needs_no_protection_once_it_has_left(db):
    db.execute(
        f"{PERIOD}; {PUBLISH}; UPDATE t SET suppressed = false; {PUBLISH}; DELETE FROM t WHERE col_key = 'm1'"
    )
    assert leaks(db) == {}


def test_revised_cells(db):
    revise = "UPDATE t SET value = value + 1 WHERE row_key || col_key IN ({})"
    db.execute(f"{TABLE}; {PUBLISH}; {revise.format(repr('aw'))}; {PUBLISH}")
    db.execute(revise.format("'ay', 'by'") + f"; {hide('ay', 'by')}")
    assert set(leaks(db)) == {("a", "y"), ("b", "y")}
    db.execute(f"{show('aw', 'ax', 'ay', 'bw', 'bx', 'by')}")
    (finding,) = call(db, "sdc_audit", level="cells")
    assert (finding.cell, finding.value) == ({"row_key": "a", "col_key": "w", "release": 1}, 731911)
    assert derivation(db, finding.cell)[0] == 731911


def test_the_subtotals_of_an_earlier_hierarchy(db):
    db.execute(
        f"""{TABLE}; UPDATE t SET suppressed = col_key < 'y';
            CREATE TABLE tree AS SELECT * FROM (VALUES ('a', 'g'), ('b', 'g'), ('c', 'h'), ('d',
                'h')) v (code, parent);
            SELECT sdc_register('t', '{{"hierarchy": {{"row_key": "tree"}}}}'); {PUBLISH};
            UPDATE tree SET parent = CASE WHEN code IN ('a', 'c') THEN 'i' ELSE 'j' END; {PUBLISH};
            UPDATE tree SET parent = CASE WHEN code IN ('a', 'd') THEN 'k' ELSE 'l' END"""
    )
    assert len(leaks(db)) == 8
    db.execute("SELECT sdc_forget_release('t', 1)")
    assert leaks(db) == {}


def test_a_category_that_is_split(db):
    db.execute(
        f"""{PERIOD}; {PUBLISH}; DELETE FROM t WHERE row_key = 'a';
            CREATE TABLE tree AS SELECT * FROM (VALUES ('a1', 'a'), ('a2', 'a'), ('b', NULL), ('c', NULL),
                ('a', NULL))
                v (code, parent);
            INSERT INTO t VALUES ('a1', 'm1', 1, true), ('a2', 'm1', 1, true), ('a1', 'm2', 6, true),
                ('a2', 'm2', 7, true),
                                 ('a', 'm1', 2, true), ('a', 'm2', 13, true);
            SELECT sdc_register('t', '{{"hierarchy": {{"row_key": "tree"}}}}'); {PUBLISH}"""
    )
    assert one(db, "SELECT count(*) FROM sdc_releases") == 2


def test_totals_across_what_has_become_a_by_column(db):
    db.execute(f"{PERIOD}; {PUBLISH}; UPDATE t SET suppressed = false WHERE col_key = 'm1'")
    found = call(db, "sdc_audit", layout={"dims": ["row_key"], "by": ["col_key"]})
    assert {(row.row_key, row.value) for row in found} == {("a", 13), ("b", 3)}


@pytest.mark.parametrize("kind", ["date", "timestamptz", "numeric", "integer"])
def test_keys_of_other_types_under_other_settings(db, kind):
    number = "substr(col_key, 2)::integer"
    key = f"(date '2026-01-01' + {number})" if kind in ("date", "timestamptz") else number
    db.execute(f"{PERIOD}; {THIRD}; ALTER TABLE t ALTER col_key TYPE {kind} USING {key}")
    db.execute(
        "CREATE TABLE later AS SELECT * FROM t WHERE value IN (1, 4, 50); DELETE FROM t WHERE value IN "
        "(1, 4, 50)"
    )
    db.execute(
        f"{PUBLISH}; INSERT INTO t TABLE later; SET TimeZone = 'Asia/Tokyo'; ALTER TABLE t RENAME row_key "
        "TO k"
    )
    assert sorted(leaks(db).values()) == [1, 4]


def test_rounded_releases(db):
    db.execute(f"{PERIOD}; {TOTALS}; UPDATE t SET value = value + 1 WHERE col_key IS NULL AND row_key = 'a'")
    db.execute(f"""SELECT sdc_register('t', '{{"rounding": 1}}'); {PUBLISH}""")
    db.execute(f"DELETE FROM t WHERE num_nulls(row_key, col_key) > 0; {THIRD}")
    assert set(leaks(db)) == {("a", "m3"), ("b", "m3")}
    db.execute("DELETE FROM t WHERE col_key = 'm1'")
    assert len(call(db, "sdc_intervals")) == 4


def test_only_public_figures_are_stored_and_only_once(db):
    db.execute(f"{TABLE}; {PUBLISH}")
    stored = rows(db, "SELECT r::text FROM pgsec.remainder r")
    assert len(stored) == 4
    assert not any(str(value) in row for (row,) in stored for (value,) in rows(db, "SELECT value FROM t"))
    db.execute(f"UPDATE t SET value = value + 1 WHERE NOT suppressed; {PUBLISH}; {PUBLISH}")
    assert rows(db, "SELECT r::text FROM pgsec.remainder r") == stored


def pinned(releases, values):
    """The cells that were never shown, or are hidden now, and have one whole value that fits all releases."""
    cells = sorted({cell for present, _ in releases for cell in present})
    sums = [
        {c for c in present if c[axis] == key}
        for present, _ in releases
        for axis in (0, 1)
        for key in {c[axis] for c in present}
    ]
    shown = {cell for present, hidden in releases for cell in present - hidden}
    matrix = np.array(
        [[cell in group for cell in cells] for group in sums + [{cell} for cell in shown]], dtype=float
    )
    figures = matrix @ [values[cell] for cell in cells]

    def end(cell, sign):
        cost = sign * np.array([other == cell for other in cells], dtype=float)
        return sign * round(
            milp(cost, constraints=LinearConstraint(matrix, figures, figures), integrality=1).fun
        )

    return {cell for cell in (set(cells) - shown) | releases[-1][1] if end(cell, 1) == end(cell, -1)}


@pytest.mark.parametrize("seed", range(6))
def test_windows_that_roll_on_against_a_reader_of_all_releases(db, seed):
    rng, releases = random.Random(seed), []
    values = {(row, f"m{month}"): rng.randint(1, 9) for row in "abcd" for month in range(9)}
    secret = {cell for cell in values if rng.random() < 0.85}
    db.execute(f"CREATE TABLE t {COLUMNS}; SELECT sdc_register('t', level => 'cells')")
    for month in range(6):
        present = {cell for cell in values if month <= int(cell[1][1]) < month + 4}
        secret -= {rng.choice(sorted(present))}
        db.execute("TRUNCATE t")
        listed = [(*cell, Decimal(values[cell]), cell in secret) for cell in present]
        db.cursor().executemany("INSERT INTO t VALUES (%s, %s, %s, %s)", listed)
        expected = pinned([*releases, (present, present & secret)], values)
        assert leaks(db) == {cell: values[cell] for cell in expected}
        try:
            db.execute(PUBLISH)
            releases.append((present, present & secret))
        except psycopg.Error:
            assert expected
