"""The linear-time constructions on arrays: how their time grows with the suppressed cells."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from benchmarks.harness import Bench
from pgsec.engine.arrays import Indices
from pgsec.engine.paper.constructions import cells, lines, table
from pgsec.engine.paper.constructions.bipartite import Bipartite

SIZES = 5_000, 50_000, 500_000
_ROUNDS = 3
_LEVELS = {"cells": cells.fewest_edges, "lines": lines.fewest_edges, "table": table.fewest_edges}

Pattern = tuple[int, Indices, Indices]
"""The side of a square table, and the rows and columns of its suppressed cells."""


def scattered(count: int, side: int) -> Pattern:
    rows, cols = np.divmod(np.random.default_rng(1).choice(side * side, count, replace=False), side)
    return side, rows, cols


def path(count: int) -> Pattern:
    steps = np.arange(count)
    return count // 2 + 1, steps // 2, (steps + 1) // 2


# At 'table' a large, sparse component needs nearly every cell of its lines: the output alone is quadratic.
CASES: dict[str, tuple[Callable[[int], Pattern], list[str]]] = {
    "small trees": (lambda count: scattered(count, 3 * count), ["cells", "lines", "table"]),
    "one large component": (lambda count: scattered(count, count // 2), ["cells", "lines"]),
    "one path": (path, ["cells", "lines"]),
    "half of all cells": (lambda count: scattered(count, math.isqrt(2 * count)), ["table"]),
}


def run(bench: Bench) -> None:
    for name in bench.pick(CASES):
        make, levels = CASES[name]
        for level, (few, many) in product(levels, pairwise(SIZES)):
            growth = _times(level, make(many), make(few))
            bench.ratio(name, f"CPU time at '{level}', {many:,} / {few:,} cells", *growth, at_most=12)


def _times(level: str, large: Pattern, small: Pattern) -> tuple[float, float]:
    """The round with the median ratio. Small runs flank the large one, so a slow spell falls on both."""
    runs, rounds = len(large[1]) // len(small[1]) // 2, []
    for _ in range(_ROUNDS):
        before, seconds, after = _time(level, small, runs), _time(level, large, 1), _time(level, small, runs)
        rounds.append((seconds, (before + after) / 2))
    return sorted(rounds, key=lambda times: times[0] / times[1])[_ROUNDS // 2]


def _time(level: str, pattern: Pattern, runs: int) -> float:
    """From an array of cells to an array of further ones: reading and output are left aside."""
    side, rows, cols = pattern
    start = time.process_time()
    for _ in range(runs):
        _LEVELS[level](Bipartite.of_cells(side, side, rows, cols))
    return (time.process_time() - start) / runs
