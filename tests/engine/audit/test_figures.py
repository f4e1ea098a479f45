"""Figures beyond 2^63, decimals, and one table through both solvers."""

import json
import random
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest

from pgsec.client.executor import PsycopgExecutor
from pgsec.engine.audit.audit import Audit
from pgsec.engine.audit.intervals import intervals
from pgsec.engine.solvers.network import Network
from pgsec.engine.solvers.witnessed import Witnessed
from pgsec.source.database.session import session
from pgsec.source.layouts.describe import describe
from pgsec.source.reading.read import read
from tests.oracle import Reader
from tests.tables import (
    call,
    keys_of,
    load,
    random_cells,
    with_hidden_totals,
    with_insiders,
    with_levels,
)

UNITS = [Decimal(2**61 + 1), Decimal("1e30"), Decimal("123456789.123456789"), Decimal("1e-25")]


def tables_in(unit, shape=(3, 4)):
    rng = random.Random(3)
    tables = [with_hidden_totals(rng, random_cells(rng, shape, hide=0.3 * len(shape)), 0.2) for _ in range(4)]
    return [[replace(c, value=c.value * unit, upper=c.upper and c.upper * unit) for c in t] for t in tables]


def in_units(rows, unit):
    return [
        tuple(end if end.is_infinite() else Fraction(end) / Fraction(unit) for end in row[4:6])
        for row in rows
    ]


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("unit", UNITS, ids=str)
def test_a_change_of_unit_changes_nothing_else(db, unit, published):
    layout = load(db, tables_in(1), "plain")
    load(db, tables_in(unit), published=published)
    spans = [call(db, "sdc_intervals", source, layout=layout) for source in ("t", "plain")]
    assert in_units(spans[0], unit) == in_units(spans[1], 1)
    findings, expected = (call(db, "sdc_audit", source, layout=layout) for source in ("t", "plain"))
    assert [row[:6] for row in findings] == [(*row[:5], row.value * unit) for row in expected] != []
    terms = call(db, "sdc_explain", target=findings[0].cell, layout=layout)
    assert sum(term.coefficient * term.amount for term in terms) == findings[0].value


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("unit", [Decimal("1e9"), Decimal("1234567.89"), UNITS[0], UNITS[-1]], ids=str)
def test_linear_programs_in_other_units(db, unit, published):
    tables = tables_in(1, (2, 3, 3))[:2]
    layout = load(db, tables_in(unit, (2, 3, 3))[:2], published=published)
    rows, readers = call(db, "sdc_intervals", layout=layout), [Reader(cells) for cells in tables]
    for row, (low, high) in zip(rows, in_units(rows, unit), strict=True):
        reader = readers[row.cell["n"]]
        least, most = reader.intervals[keys_of(row)]
        assert (float(low), float(high)) == pytest.approx((least, most), abs=1e-5)
        assert row.safe == (keys_of(row) not in reader.invariant)
    assert {row.safe for row in rows} == {True, False}


def test_a_sum_of_bigints_may_exceed_them(db):
    db.execute(
        """CREATE TABLE t AS SELECT r AS row_key, c AS col_key, 9223372036854775807 - r * c AS value,
           true AS suppressed FROM generate_series(1, 2) r, generate_series(1, 3) c"""
    )
    first = call(db, "sdc_intervals")[0]
    assert (first.low, first.high) == (0, 2 * (2**63 - 1) - 3)


def test_a_small_cell_among_huge_ones_keeps_its_room(db):
    db.execute(
        """CREATE TABLE t AS
           SELECT r, c, d, CASE r + c + d WHEN 3 THEN 2 WHEN 6 THEN 1 ELSE 1e13 END AS value, true AS hidden
           FROM generate_series(1, 2) r, generate_series(1, 2) c, generate_series(1, 2) d"""
    )
    first = call(db, "sdc_intervals", layout={"dims": ["r", "c", "d"]})[0]
    assert first[3:] == (2, 0, 3, True)


@pytest.mark.parametrize("published", [False, True])
def test_a_flat_table_gives_the_same_answers_through_either_solver(db, published):
    rng, kinds = random.Random(4), set()
    tables = [with_insiders(rng, random_cells(rng, (4, 5)), 0.1) for _ in range(30)]
    tables = [
        with_hidden_totals(rng, cells if published else with_levels(rng, cells), 0.2) for cells in tables
    ]
    layout = json.dumps(load(db, tables, published=published))
    with session(PsycopgExecutor(db)) as pinned:
        sheets = read(pinned, describe(pinned, "t", layout))
    for sheet in sheets:
        flows = Audit(sheet.table)
        programs = Audit(sheet.table)
        programs.solver = Witnessed(flows.system)
        assert type(flows.solver) is Network
        assert list(intervals(flows)) == list(intervals(programs))
        assert flows.cell_leaks == programs.cell_leaks
        kinds |= {type(leak) for leak in flows.cell_leaks}
    assert len(kinds) == (2 if published else 3)
