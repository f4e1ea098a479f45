"""Whole numbers, figures of any size, and the witnesses that a verdict rests on."""

import json
import random
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import psycopg
import pytest

import pgsec
from pgsec.engine.model.axis import Axis
from pgsec.engine.model.grid import Grid
from pgsec.engine.solvers import proposals
from pgsec.engine.solvers.checker import Checker
from tests.oracle import Cell, Reader, fits
from tests.source.support import notices, refused
from tests.tables import DIMS, by_table, call, found, grid, keys_of, load, random_cells

CASES = [
    json.loads(line) for line in Path(__file__).with_name("whole_numbers.jsonl").read_text().splitlines()
]


def cells_of(case):
    return [Cell(tuple(map(str, keys)), value, hidden) for *keys, value, hidden in case["cells"]]


def tables_in(rows):
    tables = defaultdict(dict)
    for row in rows:
        tables[row.witness][keys_of(row)] = row.alternative
    return list(tables.values())


def target(keys):
    return dict(zip(DIMS, keys, strict=False)) | {"n": 0}


@pytest.mark.parametrize("case", CASES)
def test_whole_numbers_pin_down_cells_that_fractions_leave_open(db, case):
    layout = load(db, [cells := cells_of(case)])
    expected = {tuple(map(str, keys)): (low, high) for *keys, low, high in case["intervals"]}
    assert {keys_of(row): (row.low, row.high) for row in call(db, "sdc_intervals", layout=layout)} == expected
    assert Reader(cells, whole=True).intervals == expected
    pinned = {keys for keys, (low, high) in expected.items() if low == high}
    rows = call(db, "sdc_audit", layout=layout)
    assert (found(rows, "invariant_cell"), len(rows)) == (pinned, len(pinned))
    keys = min(pinned - Reader(cells).invariant)
    with refused(db, "0A000", "no sum of public figures") as caught:
        call(db, "sdc_explain", target=target(keys), layout=layout)
    assert "whole numbers" in caught.value.diag.message_detail
    assert call(db, "sdc_witness", target=target(keys), layout=layout) == []
    added = {keys_of(row) for row in call(db, "sdc_suggest", time_limit=1, layout=layout)}
    assert Reader([replace(c, hidden=c.hidden or c.keys in added) for c in cells], whole=True).passes("cells")


def test_a_cell_with_neither_witness_nor_proof_is_unsafe(plain_dsn, monkeypatch, caplog):
    monkeypatch.setattr(proposals.Proposer, "search", lambda *_: (proposals.Proposal({}, 0, 0), False))
    with psycopg.connect(plain_dsn, autocommit=True) as db, caplog.at_level("INFO", "pgsec"):
        layout = load(db, [cells := cells_of(CASES[0])])
        reader, rows = Reader(cells, whole=True), pgsec.audit(db, "t", layout=layout)
        assert found(rows, "invariant_cell") < reader.invariant <= {keys_of(row) for row in rows}
        assert {row.value for row in rows if row.finding == "undecided_cell"} == {None}
        with pytest.raises(pgsec.Unsafe):
            pgsec.assert_safe(db, "t", layout=layout)
        for row in pgsec.intervals(db, "t", layout):
            assert (
                reader.intervals[keys_of(row)][0] <= row.low <= row.high <= reader.intervals[keys_of(row)][1]
            )
        assert "did not settle" in caplog.text


def test_a_proposal_that_the_checker_rejects_protects_nothing(plain_dsn, monkeypatch):
    def too_far(self, vector, variable, sign):
        return proposals.Proposal(vector, 1000, 1000)

    monkeypatch.setattr(proposals.Proposer, "_fitted", too_far)
    with psycopg.connect(plain_dsn, autocommit=True) as db:
        layout = load(db, [cells := cells_of(CASES[0])])
        rows = pgsec.audit(db, "t", layout=layout)
        assert Reader(cells, whole=True).invariant <= {keys_of(row) for row in rows}
        assert found(rows, "undecided_cell")


def test_the_checker():
    codes, down = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), np.array([4, 6, 6, 20])
    system = Grid.of((Axis.flat(2),) * 2, codes, down=down, step=2).relate(np.arange(4))

    def cycle(size):
        return {0: size, 1: -size, 2: -size, 3: size}

    checker, decimals = Checker(system), Checker(replace(system, step=0))
    assert [checker.accepts(cycle(size)) for size in (-6, -4, 1, 2, 2.0, 6, 8)] == [0, 1, 0, 1, 0, 1, 0]
    assert not checker.accepts(cycle(2) | {3: 4})
    assert not checker.accepts(cycle(2), held=[2])
    assert decimals.accepts(cycle(Fraction(1, 3)))
    assert not decimals.accepts(cycle(Fraction(1, 3)) | {0: Fraction(10**30 + 1, 3 * 10**30)})


@pytest.mark.parametrize("shape", [(4, 5), (3, 3, 3)])
def test_a_target_gets_a_witness_for_each_side_that_has_a_level(db, shape):
    cells = [
        replace(cell, hidden=True, upper=None) for cell in random_cells(random.Random(1), shape, 1, 0, 0)
    ]
    cells[0] = replace(cells[0], value=5, protect_lower=2.5, protect_upper=1.5)
    layout, reader = load(db, [cells]), Reader(cells, whole=True)
    low, high = tables_in(call(db, "sdc_witness", target=target(cells[0].keys), layout=layout))
    assert low[cells[0].keys] <= 2 < 7 <= high[cells[0].keys]
    (other,) = tables_in(call(db, "sdc_witness", target=target(cells[1].keys), layout=layout))
    assert other[cells[1].keys] != cells[1].value
    assert all(fits(reader, table) for table in (low, high, other))


def test_a_level_beyond_every_bound_gets_its_witness(db):
    cells = grid("[1] [2]\n[3] [4]", lower=None, protect_upper=1000)
    (table, *_) = tables_in(call(db, "sdc_witness", layout=load(db, [cells])))
    assert table["r1", "c1"] >= 1001


def test_an_insider_gets_a_witness_that_it_would_not_notice(db):
    cells = [replace(cell, contributors=1) for cell in grid("[5] [6] [7]\n[8] [9] [4]\n[3] [2] [1]")]
    tables = tables_in(call(db, "sdc_witness", target=target(cells[0].keys), layout=load(db, [cells])))
    assert all(fits(Reader(cells, whole=True), table) and cells[0].keys in table for table in tables)
    assert set.intersection(*map(set, tables)) == {cells[0].keys}


def test_a_witness_in_thirds_comes_with_a_notice(db):
    db.execute(
        """CREATE TABLE t AS SELECT *
           FROM (VALUES ('a', 0.5, true, NULL), ('b', 1.5, true, 1), ('c', 3, false, NULL))
               v (cell, value, suppressed, protect_lower);
           ALTER TABLE t ADD lower_bound numeric DEFAULT 0.5;
           CREATE TABLE sums AS SELECT * FROM (VALUES (1, 'a', 3), (1, 'b', 1), (1, 'c', -1))
               v (relation, cell, coefficient)"""
    )
    with notices(db) as said:
        rows = call(db, "sdc_witness", layout={"relations": "sums"})
    assert [float(round(row.alternative, 4)) for row in rows] == pytest.approx([0.8333, 0.5], abs=1e-9, rel=0)
    assert "never end" in said[0]


def with_tenths(seed):
    rng = random.Random(seed)
    cells = [
        replace(c, value=rng.randint(1, 99), upper=None) for c in random_cells(rng, (4, 4, 4), 0.72, 0, 0)
    ]
    return [
        replace(c, protect_lower=Fraction(c.value, 10), protect_upper=Fraction(c.value, 10)) for c in cells
    ]


def times(cells, factor):
    def scaled(cell, *names):
        return replace(cell, **{name: int(getattr(cell, name) * factor) for name in names})

    return [scaled(cell, "value", "protect_lower", "protect_upper") for cell in cells]


@pytest.mark.parametrize("factor", [10**4, 10**11, 10**15 + 10, 10**30])
def test_verdicts_are_the_same_in_any_unit(db, factor):
    tables = [with_tenths(seed) for seed in range(12)]
    layout = load(db, [times(cells, factor) for cells in tables])
    findings = by_table(call(db, "sdc_audit", layout=layout), len(tables))
    spans = by_table(call(db, "sdc_intervals", layout=layout), len(tables))
    for cells, rows, ends in zip(tables, findings, spans, strict=True):
        reader = Reader(times(cells, 10))
        assert (found(rows, "invariant_cell"), found(rows, "narrow_interval")) == (
            reader.invariant,
            reader.narrow,
        )
        assert not found(rows, "undecided_cell")
        for row in ends:
            expected = reader.intervals[keys_of(row)]
            assert (float(row.low * 10 / factor), float(row.high * 10 / factor)) == pytest.approx(
                expected, abs=0.01
            )


def test_a_pattern_is_found_in_any_unit(db):
    tables = [
        [replace(c, hidden=c.value < 15 * 10**11) for c in times(with_tenths(seed), 10**11)]
        for seed in range(4)
    ]
    layout = load(db, tables)
    assert call(db, "sdc_protect", time_limit=0.5, layout=layout)
    assert call(db, "sdc_audit", layout=layout) == []


def test_a_very_large_cell_narrows_no_interval(db):
    def with_giant(cells, size):
        return [replace(cell, value=size) if i in (0, 21, 42) else cell for i, cell in enumerate(cells)]

    tables = [random_cells(random.Random(seed), (4, 4, 4), 0.75, 0, 0) for seed in range(6)]
    tables = [[replace(cell, upper=None) for cell in cells] for cells in tables]
    layout = load(db, [with_giant(cells, 10**15) for cells in tables])
    for cells, rows in zip(tables, by_table(call(db, "sdc_intervals", layout=layout), 6), strict=True):
        reader = Reader(with_giant(cells, 10**4), whole=True)
        values = {cell.keys: cell.value for cell in reader.hidden}
        for row in rows:
            keys = keys_of(row)
            assert [end - values[keys] for end in reader.intervals[keys]] == [
                row.low - row.value,
                row.high - row.value,
            ]
