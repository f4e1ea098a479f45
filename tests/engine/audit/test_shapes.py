"""Intervals, protection levels, insiders and derivations on every shape of table, against a plain LP."""

import random
from dataclasses import replace

import pytest

from tests.oracle import TOTAL, Reader
from tests.tables import (
    DIMS,
    by_table,
    call,
    found,
    keys_of,
    load,
    load_trees,
    random_cells,
    with_hidden_totals,
    with_insiders,
    with_levels,
)

TREE = {"a": ["r0", "r1"], "only": ["r2"], "b": ["r0", "r1", "r2"], "c": ["r3", "r4"]}
SHAPES = {
    "flat": ((4, 4), {}),
    "tree of rows": ((5, 3), {0: TREE}),
    "tree of columns": ((3, 4), {1: {"x": ["c0", "c1"], "y": ["c2", "c3"]}}),
    "two groupings": ((4, 3), {0: {"a": ["r0", "r1"], "b": ["r2", "r3"], "c": ["r1", "r2"]}}),
    "two trees": ((5, 4), {0: TREE, 1: {"x": ["c0", "c1"], "y": ["c2", "c3"]}}),
    "three ways": ((3, 3, 3), {}),
    "one way": ((5,), {0: TREE}),
}


@pytest.fixture(params=SHAPES)
def shape(request):
    return SHAPES[request.param]


def make(db, shape, seed, count, dress=lambda rng, cells: cells, name="t", totals=0.5):
    """Tables, some with stored totals, their readers and their layout."""
    rng, (sizes, groups), tables = random.Random(seed), shape, []
    for _ in range(count):
        cells = dress(rng, random_cells(rng, sizes, hide=rng.choice([None, 0.5, 0.8]), absent=0.03))
        if rng.random() < totals:
            cells = with_hidden_totals(rng, cells, rng.choice([0.1, 0.4]), groups)
        tables.append(cells)
    layout = load_trees(db, groups, load(db, tables, name))
    return tables, [Reader(cells, groups, whole=True) for cells in tables], layout


def test_intervals_and_protection_levels(db, shape):
    tables, readers, layout = make(
        db, shape, 5, 24 if len(shape[0]) == 1 else 5, lambda rng, cells: with_levels(rng, cells, 0.7)
    )
    intervals = by_table(call(db, "sdc_intervals", layout=layout), len(tables))
    findings = by_table(call(db, "sdc_audit", level="cells", layout=layout), len(tables))
    for reader, spans, rows in zip(readers, intervals, findings, strict=True):
        assert {keys_of(row): (row.low, row.high) for row in spans} == reader.intervals
        assert {keys_of(row) for row in spans if not row.safe} == reader.invariant | reader.narrow
        assert found(rows, "invariant_cell") == reader.invariant
        assert found(rows, "narrow_interval") == reader.narrow
    assert any(reader.narrow for reader in readers)


def test_intervals_of_decimals(db, shape):
    def in_eighths(rng, cells):
        return [replace(cell, value=cell.value / 8, upper=cell.upper and cell.upper / 8) for cell in cells]

    tables, readers, layout = make(db, shape, 4, 4, in_eighths)
    for reader, rows in zip(
        readers, by_table(call(db, "sdc_intervals", layout=layout), len(tables)), strict=True
    ):
        expected = replace(reader, whole=False).intervals
        assert {
            keys_of(row): pytest.approx((float(row.low), float(row.high)), abs=1e-5) for row in rows
        } == expected


def test_insiders(db, shape):
    tables, readers, layout = make(db, shape, 5, 4, lambda rng, cells: with_insiders(rng, cells, 0.15))
    findings = by_table(call(db, "sdc_audit", level="cells", layout=layout), len(tables))
    assert [found(rows, "insider_cell") for rows in findings] == [reader.exposed for reader in readers]
    assert any(reader.exposed for reader in readers)


def test_every_derivation_adds_up_from_public_figures(db, shape):
    _, readers, layout = make(db, shape, 6, 6)
    derived = 0
    for n, reader in enumerate(readers):
        for cell in reader.hidden[:8]:
            target = dict(zip(DIMS, cell.keys, strict=False)) | {"n": n}
            terms = call(db, "sdc_explain", target=target, layout=layout)
            assert bool(terms) == (cell.keys in reader.invariant)
            if terms:
                derived += 1
                assert sum(term.coefficient * term.amount for term in terms) == cell.value
                assert all(term.amount in public_amounts(reader, term) for term in terms)
    assert derived


def public_amounts(reader, term):
    """What a reader could mean by a term: a bound, or a total less the published terms of one of its sums."""
    figures = {cell.keys: cell for cell in [*reader.with_totals(), *reader.cells]}
    place = tuple(term.cell.get(dim) or TOTAL for dim in DIMS[: len(reader.cells[0].keys)])
    if term.term == "bound":
        return (figures[place].lower, figures[place].upper)

    def shown(keys):
        return figures[keys].value if keys in figures and not figures[keys].hidden else 0

    amounts = []
    for axis, key in enumerate(place):
        groups, leaves = (
            reader.groups.get(axis, {}),
            {keys[axis] for keys in figures if reader.is_inner(keys)},
        )
        below = set(groups.get(key, leaves if key == TOTAL else ()))
        for parts in partitions(below, {g: set(m) for g, m in groups.items() if g != key}) if below else ():
            amounts.append(shown(place) - sum(shown((*place[:axis], p, *place[axis + 1 :])) for p in parts))
    return amounts


def partitions(leaves, groups):
    if not leaves:
        return [[]]
    first = min(leaves)
    parts = {first: {first}} | {name: members for name, members in groups.items() if first in members}
    return [[name, *rest] for name, members in parts.items() for rest in partitions(leaves - members, groups)]


def test_the_reader_finds_what_the_owner_finds(db, shape):
    tables, _, layout = make(db, shape, 7, 12, totals=1)
    load(db, tables, "shown", published=True)
    level = "cells" if shape[1] or len(shape[0]) != 2 else "sets"
    findings = call(db, "sdc_audit", level=level, layout=layout)
    assert findings
    assert call(db, "sdc_audit", "shown", level=level, layout=layout) == findings
    spans = [row._replace(value=None) for row in call(db, "sdc_intervals", layout=layout)]
    assert call(db, "sdc_intervals", "shown", layout=layout) == spans


def test_a_published_table_with_missing_totals(db, shape):
    rng, (sizes, groups), readers = random.Random(8), shape, []
    while len(readers) < 8:
        inner = random_cells(rng, sizes, hide=0.4)
        totals = with_hidden_totals(rng, inner, 0.1, groups)[len(inner) :]
        cells = inner + [cell for cell in totals if rng.random() < 0.7]
        if len(cells) > len(inner) and any(cell.hidden for cell in cells):
            readers.append(Reader(cells, groups, only_stored=True, whole=True))
    layout = load_trees(db, groups, load(db, [reader.cells for reader in readers], published=True))
    for reader, rows in zip(readers, by_table(call(db, "sdc_intervals", layout=layout), 8), strict=True):
        assert {keys_of(row): (row.low, row.high) for row in rows} == reader.intervals
