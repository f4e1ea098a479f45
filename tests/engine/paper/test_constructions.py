"""The linear-time constructions against exhaustive search, and against their bounds on larger graphs."""

import random
from functools import cache
from itertools import combinations, combinations_with_replacement, permutations, product

import networkx as nx
import numpy as np
import pytest

from pgsec.engine import checkpoints
from pgsec.engine.paper.constructions import fewest_edges, least_count
from pgsec.engine.paper.constructions.merging import cheapest_merges

LEVELS = ["cells", "lines", "table"]


def holds(level, cells):
    graph = nx.Graph((row, ~col) for row, col in cells)
    if level == "cells":
        return all(len(block) > 2 for block in nx.biconnected_components(graph))
    parts = list(nx.connected_components(graph))
    if level == "lines":
        return len(list(nx.biconnected_components(graph))) == len(parts) and all(len(p) > 2 for p in parts)
    sides = [(sum(v >= 0 for v in part), sum(v < 0 for v in part)) for part in parts]
    return all(min(side) >= 2 for side in sides) and sum(a * b for a, b in sides) == len(cells)


def arrays(cells):
    return np.array(cells, dtype=np.int64).reshape(-1, 2).T


def solve(level, n_rows, n_cols, cells):
    """The number of extra cells, once they are seen to be new, sufficient and as few as the bound."""
    extra = fewest_edges(level, n_rows, n_cols, *arrays(cells))
    case = (level, n_rows, n_cols, cells, extra)
    assert len({*cells, *extra}) == len(cells) + len(extra), case
    assert all(0 <= row < n_rows and 0 <= col < n_cols for row, col in extra), case
    assert holds(level, [*cells, *extra]), case
    assert least_count(level, n_rows, n_cols, *arrays(cells)) == len(extra), case
    return len(extra)


def exhaustive(level, n_rows, n_cols):
    """Every graph up to the order of its rows and columns, and the fewest extra cells that it needs."""

    def cells(masks):
        return [(row, col) for row, mask in enumerate(masks) for col in range(n_cols) if mask >> col & 1]

    @cache
    def fewest(masks):
        if holds(level, cells(masks)):
            return 0
        return 1 + min(
            fewest(canonical([*masks[:row], mask | 1 << col, *masks[row + 1 :]]))
            for row, mask in enumerate(masks)
            for col in range(n_cols)
            if not mask >> col & 1
        )

    renumberings = [
        [sum((mask >> col & 1) << place for col, place in enumerate(order)) for mask in range(1 << n_cols)]
        for order in permutations(range(n_cols))
    ]

    def canonical(masks):
        return min(tuple(sorted(renumbered[mask] for mask in masks)) for renumbered in renumberings)

    for masks in combinations_with_replacement(range(1 << n_cols), n_rows):
        if masks == canonical(masks):
            yield cells(masks), fewest(masks)


def transposed(cells):
    return [(col, row) for row, col in cells]


def block(height, width):
    return list(product(range(height), range(width)))


def path(length):
    return [(step // 2, (step + 1) // 2) for step in range(length)]


def side_by_side(*parts):
    cells, top, left = [], 0, 0
    for part in parts:
        cells += [(top + row, left + col) for row, col in part]
        top, left = top + 1 + max(row for row, _ in part), left + 1 + max(col for _, col in part)
    return cells


def shuffled(rng, cells, spare_rows=0, spare_cols=0):
    """The table's sides and its cells, with unused lines added and all lines renumbered."""
    n_rows, n_cols = (arrays(cells).max(axis=1) + 1 + (spare_rows, spare_cols)).clip(2).tolist()
    rows, cols = rng.sample(range(n_rows), n_rows), rng.sample(range(n_cols), n_cols)
    return n_rows, n_cols, [(rows[row], cols[col]) for row, col in rng.sample(cells, len(cells))]


def tree_of_blocks(rng, n_blocks):
    """Edges and small blocks hung on each other, often on few vertices or on one side only."""
    cells, counts = [(0, 0)], [1, 1]
    reach, on_rows, thick = rng.choice([1, 2, 100]), rng.choice([0, 0.1, 0.5, 1]), rng.choice([0, 0.2, 0.8])
    for _ in range(n_blocks):
        side = int(rng.random() >= on_rows)
        near, far = rng.choice([(2, 2), (2, 3), (3, 2)]) if rng.random() < thick else (1, 1)
        lines = [[], []]
        lines[side].append(rng.randrange(min(reach, counts[side])))
        for which, fresh in (side, near - 1), (1 - side, far):
            lines[which] += range(counts[which], counts[which] + fresh)
            counts[which] += fresh
        cells += product(*lines)
    return cells


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    ("n_rows", "n_cols"), [(2, 2), (3, 2), (4, 2), (6, 2), (3, 3), (4, 3), (5, 3), (4, 4), (5, 4)]
)
def test_every_small_graph_gets_the_fewest_cells(level, n_rows, n_cols):
    rng = random.Random(0)
    for cells, fewest in exhaustive(level, n_rows, n_cols):
        assert solve(level, n_rows, n_cols, cells) == fewest, cells
        rows, cols = rng.sample(range(n_rows), n_rows), rng.sample(range(n_cols), n_cols)
        turned = [(cols[col], rows[row]) for row, col in cells]
        assert solve(level, n_cols, n_rows, turned) == fewest, turned


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("n_rows", "n_cols"), [(1, 1), (1, 4), (4, 1)])
def test_a_single_line_cannot_be_protected(level, n_rows, n_cols):
    assert fewest_edges(level, n_rows, n_cols, *arrays([(0, 0)])) is None
    assert fewest_edges(level, n_rows, n_cols, *arrays(block(n_rows, n_cols))) is None
    assert fewest_edges(level, n_rows, n_cols, *arrays([])) == []


@pytest.mark.parametrize("level", LEVELS)
def test_random_forests_of_blocks_meet_the_bound(level):
    rng = random.Random(1)
    for _ in range(600):
        parts = [tree_of_blocks(rng, rng.choice([0, 1, 2, 5, 12])) for _ in range(rng.choice([1, 1, 2, 5]))]
        parts += [block(2, 2)] * rng.choice([0, 0, 1])
        solve(level, *shuffled(rng, side_by_side(*parts), rng.randrange(2), rng.randrange(2)))


@pytest.mark.parametrize("level", LEVELS)
def test_random_sparse_graphs_meet_the_bound(level):
    rng = random.Random(2)
    for _ in range(300):
        n_rows, n_cols = rng.choice([2, 3, 8, 30]), rng.randint(2, 30)
        count = rng.randint(1, min(n_rows * n_cols, 3 * (n_rows + n_cols) // 2))
        solve(level, n_rows, n_cols, rng.sample(block(n_rows, n_cols), count))


WINDMILL = [(row, 2 * i + col) for i in range(40) for row in (0, i + 1) for col in (0, 1)]
SHAPES = {
    "star": (block(1, 50), 50, 50, 50),
    "star beside a block": (side_by_side(block(1, 50), block(2, 2)), 50, 50, 102),
    "odd path": (path(99), 1, 1, 50 * 50 - 99),
    "even path": (path(100), 2, 2, 50 * 51 - 100),
    "isolated edges": (side_by_side(*[block(1, 1)] * 51), 51, 51, 54),
    "lone edge beside a block": (side_by_side(block(1, 1), block(5, 7)), 2, 2, 12),
    "blocks on one cut vertex": (WINDMILL, 0, 39, 41 * 80 - 160),
    "that and isolated edges": (side_by_side(WINDMILL, *[block(1, 1)] * 4), 4, 43, 41 * 80 - 160 + 4),
    "spider": ([(row, i) for i in range(30) for row in (0, i + 1)], 30, 30, 31 * 30 - 60),
    "nearly complete block": (block(20, 20)[19:], 1, 1, 19),
    "two rows": ([(0, col) for col in range(30)] + [(1, col) for col in range(29, 40)], 39, 39, 39),
}


@pytest.mark.parametrize("name", SHAPES)
def test_extreme_shapes(name):
    cells, *counts = SHAPES[name]
    rng = random.Random(3)
    for turned in cells, transposed(cells):
        assert [solve(level, *shuffled(rng, turned)) for level in LEVELS] == counts


def least_area(parts):
    """The least total area over all ways to merge components of the given heights and widths."""

    @cache
    def best(left):
        if not left:
            return 0
        areas = [float("inf") if min(left[0]) else best(left[1:])]
        for count in range(len(left)):
            for chosen in combinations(range(1, len(left)), count):
                height, width = map(sum, zip(left[0], *(left[i] for i in chosen), strict=True))
                if min(height, width) >= 2:
                    rest = tuple(part for i, part in enumerate(left) if i and i not in chosen)
                    areas.append(height * width + best(rest))
        return min(areas)

    return best(tuple(sorted(parts)))


def test_merges_are_the_cheapest_of_all_partitions():
    rng = random.Random(4)
    for _ in range(400):
        top = rng.choice([3, 6, 40])
        parts = [(1, rng.randint(2, top)) for _ in range(rng.randint(1, 4))]
        parts += [(rng.randint(2, top), 1) for _ in range(rng.randint(1, 3))]
        parts += [(rng.randint(2, 5), rng.randint(2, 5)) for _ in range(rng.randrange(3))]
        parts += [part for part in [(1, 1), (1, 1), (1, 0), (0, 1)] if rng.random() < 0.2]
        parts = rng.sample(parts, min(len(parts), 8))
        heights, widths = arrays(parts)
        leader = cheapest_merges(heights, widths)
        heights, widths = np.bincount(leader, heights), np.bincount(leader, widths)
        assert (np.minimum(heights, widths) != 1).all(), parts
        assert heights @ widths == least_area(parts), parts


def test_more_unused_lines_than_the_construction_keeps_would_not_help():
    rng = random.Random(6)
    for _ in range(60):
        parts = rng.choices([(1, 1), (1, 2), (1, 9), (2, 1), (9, 1), (2, 2)], k=rng.randint(1, 3))
        cells = side_by_side(*(block(*part) for part in parts))
        fewest = least_area(parts + [(1, 0), (0, 1)] * 4) - len(cells)
        assert solve("table", *shuffled(rng, cells, 9, 9)) == fewest, parts


@pytest.mark.parametrize("level", LEVELS)
def test_the_order_of_the_cells_does_not_matter(level):
    rng = random.Random(5)
    cells = rng.sample(block(40, 40), 50)
    extra = fewest_edges(level, 40, 40, *arrays(cells))
    assert extra == sorted(extra)
    assert extra == fewest_edges(level, 40, 40, *arrays(cells[::-1]))


@pytest.mark.parametrize("level", LEVELS)
def test_a_table_of_ten_billion_cells_is_never_laid_out(level):
    lines = np.arange(0, 100_000, 50)
    assert len(fewest_edges(level, 100_000, 100_000, lines, lines)) == len(lines)


@pytest.mark.parametrize("level", ["cells", "lines"])
def test_a_long_path_needs_no_recursion(level):
    assert fewest_edges(level, 10_000, 10_000, *arrays(path(19_999))) == [(9_999, 0)]


@pytest.mark.parametrize("level", LEVELS)
def test_a_construction_can_be_cancelled(level, monkeypatch):
    def cancel():
        raise InterruptedError

    monkeypatch.setattr(checkpoints, "_POLL_SECONDS", -1)
    with checkpoints.hosted(cancel, print), pytest.raises(InterruptedError):
        fewest_edges(level, 50, 50, *arrays(path(99)))
