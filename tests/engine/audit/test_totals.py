"""Stored totals, published tables and rounded figures."""

import random
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.oracle import TOTAL, Cell, Reader
from tests.source.support import notices, refused
from tests.tables import by_table, call, grid, keys_of, load, random_cells, with_hidden_totals

BLOCK = "[1] [2] 30 \n [3] [4] 40 \n 50 60 [7]"


def with_totals(text):
    return Reader(grid(text)).with_totals()


def change(db, row, column, value):
    db.execute("UPDATE t SET value = %s WHERE row_key = %s AND col_key = %s", [value, row, column])


@pytest.mark.parametrize(
    ("label", "layout"), [(None, {}), ("TOTAL", {}), ("All", {"total": "All"}), (None, {"total": "All"})]
)
def test_totals_are_never_taken_for_a_line(db, label, layout):
    load(db, [with_totals(BLOCK)])
    db.execute("UPDATE t SET suppressed = true WHERE row_key = 'r3' AND col_key = 'Total'")
    for key in ("row_key", "col_key"):
        db.execute(f"UPDATE t SET {key} = %s WHERE {key} = 'Total'", [label])
    rows = call(db, "sdc_audit", level="cells", layout=layout)
    assert [(row.row_key, row.col_key, row.value) for row in rows] == [("r3", "c3", 7), ("r3", label, 117)]
    change(db, "r3", "c1", 51)
    with refused(db, "22000", "not the sum"):
        call(db, "sdc_audit", layout=layout)


def test_a_given_total_label_frees_the_word(db):
    load(db, [grid(BLOCK)])
    db.execute("UPDATE t SET row_key = 'Total' WHERE row_key = 'r1'")
    assert [row.value for row in call(db, "sdc_audit", level="cells", layout={"total": "All"})] == [7]


@pytest.mark.parametrize("shape", [(3, 3), (3, 3, 2)])
def test_lines_that_conflict_are_named(db, shape):
    """A unit moves from the total of r2 to that of r1. Their hidden cells have no column in common."""
    places = product(*([f"{'rcd'[a]}{i}" for i in range(size)] for a, size in enumerate(shape)))
    inner = [Cell(keys, 10, (keys[0] == "r2") == (keys[1] == "c2")) for keys in places]
    layout = load(db, [Reader(inner).with_totals()], published=True)
    call(db, "sdc_audit", layout=layout)
    layer = "AND third_key <> 'd1'" if len(shape) == 3 else ""
    db.execute(
        f"""UPDATE t SET value = value + CASE row_key WHEN 'r1' THEN 1 ELSE -1 END
            WHERE row_key IN ('r1', 'r2') AND col_key = 'Total' {layer}"""
    )
    with refused(db, "22000", "no table fits(.|\n)*rounding") as caught:
        call(db, "sdc_audit", layout=layout)
    named = set(re.findall(r'"([rc]\d)"', caught.value.diag.message_primary))
    assert named in ([{"r1"}, {"r2"}] if layer else [{"r2", "c2"}, {"r0", "r1", "c0", "c1"}])


def test_a_line_whose_bounds_cannot_be_met_is_named(db):
    load(db, [with_totals(BLOCK)], published=True)
    with refused(db, "22000", r'the lines \{"row_key": "r1"\}\n'):
        call(db, "sdc_audit", layout={"lower": 2})


def test_a_published_line_that_does_not_add_up_is_named(db):
    load(db, [with_totals("[1] [2] 3 \n [3] [4] 4 \n 5 6 7")], published=True)
    change(db, "r3", "c3", 8)
    with refused(db, "22000", '"r3"|"c3"'):
        call(db, "sdc_audit")


def test_a_published_table_without_totals_gets_a_notice(db):
    load(db, [grid(BLOCK)], published=True)
    with notices(db) as said:
        assert {(row.low, row.high) for row in call(db, "sdc_intervals")} == {(0, float("inf"))}
    assert "no totals" in said[0]


def test_a_stray_null_that_makes_totals_unknown_gets_a_notice(db):
    load(db, [with_totals(BLOCK)])
    change(db, "r1", "c1", None)
    with notices(db) as said:
        call(db, "sdc_audit")
        assert not said
        db.execute("DELETE FROM t WHERE row_key = 'Total'")
        call(db, "sdc_audit")
    assert '"r1", "col_key": "c1"} has no value' in said[0]


def test_a_published_table_cannot_have_protection_levels(db):
    load(db, [with_totals(BLOCK)], published=True)
    db.execute("UPDATE t SET protect_upper = 1 WHERE suppressed")
    with refused(db, "22004", "protection level"):
        call(db, "sdc_audit")


def rounded_intervals(cells, half):
    """By LP over the true inner cells, each published figure being within `half` of its sum of them."""
    reader = Reader(cells)
    inner = [cell for cell in cells if reader.is_inner(cell.keys)]
    sums = np.array(
        [[reader.covers(cell.keys, other.keys) for other in inner] for cell in cells], dtype=float
    )
    shown, value = np.array([not c.hidden for c in cells]), np.array([c.value for c in cells])
    limits = np.vstack([sums[shown], -sums[shown]]), np.append(value[shown] + half, half - value[shown])
    intervals = {}
    for cell, row in zip(cells, sums, strict=True):
        if cell.hidden:
            low, high = (linprog(sign * row, *limits).fun for sign in (1, -1))
            intervals[cell.keys] = (low, np.inf if high is None else -high)
    return intervals


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("shape", [(3, 4), (2, 2, 3)])
def test_rounding_widens_intervals_and_changes_no_finding(db, shape, published):
    rng, exact = random.Random(5), []
    for _ in range(3):
        cells = random_cells(rng, shape, hide=0.5, at_bound=0, absent=0)
        cells = [replace(c, value=100 * c.value + rng.randint(0, 9), upper=None) for c in cells]
        exact.append(with_hidden_totals(rng, cells, 0.15))
    tables = [[replace(c, value=round(c.value, -1)) for c in cells] for cells in exact]
    layout = load(db, tables, published=published)
    with refused(db, "22000", "rounding"):
        call(db, "sdc_audit", layout=layout)
    spans = by_table(call(db, "sdc_intervals", layout=layout | {"rounding": 10}), 3)
    for truth, cells, rows in zip(exact, tables, spans, strict=True):
        assert {keys_of(row) for row in rows if not row.safe} == Reader(truth).invariant
        expected = rounded_intervals(cells, 5)
        assert {keys_of(r): pytest.approx((float(r.low), float(r.high)), abs=1e-4) for r in rows} == expected


@pytest.mark.parametrize("published", [False, True])
def test_rounding_never_makes_a_cell_safe(db, published):
    """The hidden cells of r1 are both 0, whichever way the totals were rounded."""
    load(db, [with_totals("[0] [0] 30 \n [30] [40] 40")], published=published)
    assert [row.safe for row in call(db, "sdc_intervals")] == [False] * 4
    assert [row.safe for row in call(db, "sdc_intervals", layout={"rounding": 1})] == [False] * 4
    change(db, "r2", TOTAL, 111)
    change(db, TOTAL, TOTAL, 141)
    assert [row.safe for row in call(db, "sdc_intervals", layout={"rounding": 1})] == [False] * 4


@pytest.mark.parametrize("published", [False, True])
def test_a_gap_beyond_rounding_is_refused(db, published):
    load(db, [with_totals(BLOCK)], published=published)
    change(db, TOTAL, TOTAL, 199)
    assert len(call(db, "sdc_audit", level="cells", layout={"rounding": 1})) == 1
    change(db, TOTAL, TOTAL, 210)
    with refused(db, "22000", 'more than the layout\'s "rounding"'):
        call(db, "sdc_audit", layout={"rounding": 1})
