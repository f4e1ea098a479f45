"""The four levels on flat tables, against the definitions."""

import random

import pytest

from tests.oracle import TOTAL, Reader, subsets
from tests.tables import by_table, call, found, grid, keys_of, load, random_cells, with_hidden_totals

LINES = ("row", "column")
RARE = ["[1] [2] [3] [4] \n" * 4, "[1] [2] [3] \n" * 3, "[1] [2] 3 4 \n [1] [2] [3] [4] \n 1 2 [3] [4]"]
"""Safe at k = 3; safe only up to k = 2; and with safe cells in a row that is not."""


def tables_for(seed, count, totals):
    rng = random.Random(seed)
    tables = [random_cells(rng, (rng.randint(2, 4), rng.randint(2, 5))) for _ in range(count)]
    tables += [random_cells(rng, (4, 4), hide=0.85, absent=0) for _ in range(count // 6)]
    return [with_hidden_totals(rng, cells, 0.3) for cells in tables] if totals else tables


@pytest.mark.parametrize("totals", [False, True])
def test_every_level_follows_its_definition(db, totals):
    tables = tables_for(1, 24, totals) + [grid(text) for text in RARE]
    layout, readers, verdicts = load(db, tables), [Reader(cells) for cells in tables], set()
    for level, k in [("cells", 2), ("lines", 2), ("sets", 1), ("sets", 2), ("sets", 3), ("table", 2)]:
        if level == "table" and totals:
            continue  # The definition is about sums, and a hidden total makes them differences.
        findings = by_table(call(db, "sdc_audit", level=level, k=k, layout=layout), len(tables))
        for reader, rows in zip(readers, findings, strict=True):
            assert (rows == []) == reader.passes(level, k)
            verdicts.add((level, k, rows == []))
            assert found(rows, "invariant_cell") == reader.invariant
            if level != "cells":
                check_witnesses(reader, rows, k)
    assert len(verdicts) == (10 if totals else 12)


def check_witnesses(reader, rows, k):
    values = {cell.keys: cell.value for cell in reader.hidden}
    for axis, line in enumerate(LINES):
        unprotected = {(key,) for key in reader.lines(axis) if not reader.set_is_protected(axis, [key])}
        assert found(rows, f"unprotected_{line}") == unprotected
        for row in rows:
            if row.finding == f"unprotected_{line}":
                (key,) = keys_of(row)
                cells = [(member, key) if axis else (key, member) for member in row.members]
                assert reader.is_invariant(dict.fromkeys(cells, 1))
                assert row.value == sum(values[cell] for cell in cells)
                assert len(cells) == 1 or len(cells) < sum(keys[axis] == key for keys in values)
            if row.finding == f"unprotected_{line}_set":
                assert len(row.members) <= k
                assert not reader.set_is_protected(axis, row.members)
    assert all(row.value == values[keys_of(row)] for row in rows if row.finding == "invariant_cell")


def test_one_set_follows_its_definition(db):
    verdicts = []
    for n, cells in enumerate(tables_for(2, 6, totals=False)):
        load(db, [cells], f"t{n}")
        reader = Reader(cells)
        for axis, argument in enumerate(["row_keys", "col_keys"]):
            for lines in subsets(sorted({cell.keys[axis] for cell in cells}), 3):
                rows = call(db, "sdc_audit_set", f"t{n}", **{argument: list(lines)})
                verdicts.append(rows == [])
                assert verdicts[-1] == reader.set_is_protected(axis, lines)
    assert 0.1 < sum(verdicts) / len(verdicts) < 0.9


def test_two_hidden_cells_in_every_line_are_not_enough(db):
    load(db, [grid("[4] [6] [2] 9 \n [5] [7] 8 9 \n 3 4 [6] [1] \n 5 5 [2] [8]")])
    (row,) = call(db, "sdc_audit", level="cells")
    assert row[:6] == ("invariant_cell", "r1", "c3", {"row_key": "r1", "col_key": "c3"}, None, 2)
    assert '("r1", "c3") is exactly 2' in row.detail


def test_figure_1_of_the_paper(db):
    load(db, [grid("[0] [9] 1 \n [9] [9] [0] \n 6 [0] [5]", upper=9)])
    verdicts = [row[:2] for row in call(db, "sdc_summary")]
    assert verdicts == [("cells", True), ("lines", True), ("sets", False), ("table", False)]
    low_ones = [("r1", "c1"), ("r2", "c3"), ("r3", "c2"), ("r3", "c3")]
    assert {keys_of(row): (row.low, row.high) for row in call(db, "sdc_intervals")} == {
        **dict.fromkeys(low_ones, (0, 5)),
        **dict.fromkeys([("r1", "c2"), ("r2", "c1"), ("r2", "c2")], (4, 9)),
    }
    edges = call(db, "sdc_graph")
    assert {row[4:] for row in edges} == {(1, 1, False)}
    assert [keys_of(row) for row in edges if row.direction == "both"] == [("r3", "c3")]


def test_a_full_block_of_four_passes_the_table_level_but_not_sets(db):
    load(db, [grid("[1] [2] \n [3] [4]")])
    verdicts = [row[:3] for row in call(db, "sdc_summary")]
    assert verdicts == [("cells", True, 0), ("lines", True, 0), ("sets", False, 2), ("table", True, 0)]
    assert all(row.protected for row in call(db, "sdc_summary", k=1))


def test_the_graph_has_directions_components_and_bridges(db):
    load(db, [grid("[0] [5] [5] 1 \n [5] [9] 1 1 \n 1 1 1 [0]", upper=9)])
    assert [(*row[:2], *row[3:]) for row in call(db, "sdc_graph")] == [
        ("r1", "c1", "row_to_column", 1, None, False),
        ("r1", "c2", "both", 1, 1, True),
        ("r1", "c3", "both", 1, 1, True),
        ("r2", "c1", "both", 1, 2, True),
        ("r2", "c2", "column_to_row", 1, None, False),
        ("r3", "c4", "row_to_column", 2, None, False),
    ]


def test_a_hidden_total_has_its_direction_reversed(db):
    cells = with_hidden_totals(random.Random(0), grid("[0]"), 1)
    load(db, [cells])
    directions = {keys_of(row): row.direction for row in call(db, "sdc_graph")}
    assert directions == {
        ("r1", "c1"): "row_to_column",
        ("r1", TOTAL): "column_to_row",
        (TOTAL, "c1"): "column_to_row",
        (TOTAL, TOTAL): "row_to_column",
    }
