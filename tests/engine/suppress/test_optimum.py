"""sdc_suggest against exhaustive search."""

import random
from dataclasses import replace
from itertools import combinations, product

import pytest

from tests.engine.suppress.exhaustive import compare, few_candidates, hiding, is_safe, suggestions
from tests.oracle import Cell, Reader
from tests.tables import (
    by_table,
    call,
    keys_of,
    load,
    load_trees,
    random_cells,
    with_insiders,
    with_levels,
    with_respondents,
)

MEASURES = ("cells", "value", "cost")


def compare_all(sql, tables, level, k=2, groups=None, **reader):
    layout = load(sql, tables)
    if groups:
        layout, reader = load_trees(sql, groups, layout), reader | {"groups": groups}
    counts = [
        compare(sql, layout, n, cells, level, k, MEASURES[n % 3], **reader) for n, cells in enumerate(tables)
    ]
    assert sum(bool(count) for count in counts) >= len(tables) // 5
    return counts


@pytest.mark.parametrize(("level", "k"), [("cells", 2), ("lines", 2), ("sets", 2), ("table", 2)])
def test_bounds_keep_flags_absent_cells_and_costs(sql, level, k):
    rng = random.Random(level)
    shapes = [(3, 4), (4, 3)] if level in ("sets", "table") else [(3, 4), (4, 4), (3, 5)]
    tables = [random_cells(rng, rng.choice(shapes), hide=rng.choice([0.2, 0.35])) for _ in range(18)]
    tables = [few_candidates(rng, cells, 4 if n % 4 == 0 else 9) for n, cells in enumerate(tables)]
    assert None in compare_all(sql, tables, level, k)


@pytest.mark.parametrize("level", ["cells", "lines"])
@pytest.mark.parametrize("more", [with_levels, with_insiders])
def test_protection_levels_and_insiders_hold_for_the_suggested_cells_too(sql, level, more):
    rng = random.Random(level + more.__name__)
    tables = [more(rng, random_cells(rng, (3, 4), hide=0.25, absent=0)) for _ in range(9)]
    compare_all(sql, [few_candidates(rng, cells, 9) for cells in tables], level, whole=True)


@pytest.mark.parametrize("shape", [(6, 7), (3, 4, 4)])
def test_a_first_pattern_against_insiders_has_no_cell_to_spare(sql, shape):
    rng = random.Random(shape[0])
    tables = [random_cells(rng, shape, hide=0.1, at_bound=0, absent=0) for _ in range(4)]
    tables = [with_respondents(rng, cells, 0.2) for cells in tables]
    layout, sizes = load(sql, tables), []
    for n, cells in enumerate(tables):
        keys = {keys_of(row) for row in suggestions(sql, layout, n, level="cells", time_limit=0) or ()}
        assert not keys or is_safe(cells, keys, "cells", 2, whole=True), n
        assert not any(is_safe(cells, keys - {key}, "cells", 2, whole=True) for key in keys), n
        sizes.append(len(keys))
    assert sum(sizes) > 15


def test_zeros_do_not_make_the_first_blocks_huge(sql):
    rng = random.Random(2)
    places = list(product(range(90), repeat=2))
    primary = set(rng.sample(places, 50))
    values = (0 if place not in primary and rng.random() < 0.1 else rng.randint(20, 90) for place in places)
    cells = [Cell((f"r{i}", f"c{j}"), v, (i, j) in primary) for (i, j), v in zip(places, values, strict=True)]
    rows = suggestions(sql, load(sql, [cells]), 0, level="table", minimize="value", time_limit=0)
    assert any(row.value == 0 for row in rows)
    assert len(rows) < 2.5 * len(primary), len(rows)


def test_blocks_that_share_a_line_are_joined(sql):
    rng = random.Random(1)
    bow_tie = {*product((0, 1), (0, 1)), *product((1, 2), (2, 3))}
    places = list(product(range(3), range(5)))
    tables = [
        [Cell((f"r{i}", f"c{j}"), rng.randint(1, 9), (i, j) in bow_tie) for i, j in places] for _ in range(6)
    ]
    assert Reader(tables[0]).passes("cells")
    compare_all(sql, [few_candidates(rng, cells, 5) for cells in tables], "lines")


@pytest.mark.parametrize("more", [None, with_levels, with_insiders])
def test_three_dimensions(sql, more):
    rng = random.Random(3)
    tables = [random_cells(rng, (2, 2, 3), hide=0.15, at_bound=0.1, absent=0) for _ in range(9)]
    tables = [few_candidates(rng, more(rng, cells, 0.1) if more else cells, 12) for cells in tables]
    compare_all(sql, tables, "cells", whole=True)


@pytest.mark.parametrize(
    "groups",
    [{"g": ["r0", "r1"], "h": ["r2", "r3"]}, {"g": ["r0", "r1"], "h": ["r2", "r3"], "i": ["r0", "r2"]}],
    ids=["tree", "overlap"],
)
def test_hierarchies(sql, groups):
    rng = random.Random(4)
    tables = [random_cells(rng, (4, 3), hide=0.1, at_bound=0.1, absent=0) for _ in range(9)]
    compare_all(
        sql, [few_candidates(rng, cells, 11) for cells in tables], "cells", groups={0: groups}, whole=True
    )


def hitting_set_table(elements, sets):
    """The paper's reduction. A cell at its lower bound is an edge from its row, and at its upper, to it."""
    cells = [
        Cell(("a", "b"), 1, True, upper=1),
        *(Cell(("a", f"b{j}"), 0, True, upper=1) for j in range(len(sets))),
    ]
    for i in range(elements):
        cells.append(Cell((f"a{i}", "b"), 0, upper=1))
        cells += [Cell((f"a{i}", f"b{j}"), int(i in members), upper=1) for j, members in enumerate(sets)]
    return cells


def smallest_hitting_set(elements, sets):
    chosen = (set(some) for size in range(elements + 1) for some in combinations(range(elements), size))
    return next(len(some) for some in chosen if all(some & set(members) for members in sets))


def test_the_reduction_from_hitting_set(sql):
    rng = random.Random(5)
    instances = [[rng.sample(range(7), rng.choice([2, 3])) for _ in range(8)] for _ in range(6)]
    layout = load(sql, [hitting_set_table(7, sets) for sets in instances])
    rows = call(sql, "sdc_suggest", level="cells", time_limit=120, layout=layout)
    counts = [len(found) for found in by_table(rows, len(instances))]
    assert counts == [len(sets) + smallest_hitting_set(7, sets) for sets in instances]
    assert rows[0].optimal


@pytest.mark.parametrize("level", ["cells", "lines", "table"])
def test_the_constructions_match_the_exact_search(sql, level):
    """Costs that are all but equal take the search to a pattern of the fewest cells."""
    rng = random.Random(level)
    tables = [random_cells(rng, (7, 9), hide=0.09, at_bound=0, absent=0) for _ in range(6)]
    tables = [[replace(cell, cost=1000 + rng.randint(0, 1)) for cell in cells] for cells in tables]
    layout = load(sql, tables)
    built = call(sql, "sdc_suggest", level=level, time_limit=0, layout=layout)
    searched = call(sql, "sdc_suggest", level=level, minimize="cost", time_limit=120, layout=layout)
    assert len(built) == len(searched) > 0
    assert built[0].optimal
    assert searched[0].optimal
    for n, cells in enumerate(tables):
        assert Reader(hiding(cells, {keys_of(row) for row in built if row.cell["n"] == n})).passes("lines")
