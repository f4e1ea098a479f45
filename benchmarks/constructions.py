"""The linear-time constructions on arrays: how their time grows with the suppressed cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from statistics import fmean

import numpy as np

from benchmarks.harness import Bench
from pgsec.engine.arrays import Indices
from pgsec.engine.augment import fewest_edges

SIZES = 5_000, 50_000, 500_000
_CELLS_TIMED = 400_000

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
            growth = _times(bench, level, make(many), make(few))
            bench.ratio(name, f"time at '{level}', {many:,} / {few:,} cells", *growth, at_most=12)


def _times(bench: Bench, level: str, large: Pattern, small: Pattern) -> tuple[float, float]:
    """The two take turns, for as many cells each, so that a slow spell of the machine falls on both."""

    def mean(pattern: Pattern) -> float:
        side, rows, cols = pattern
        runs = len(large[1]) // len(rows)
        construct = partial(fewest_edges, level, side, side, rows, cols)
        return fmean(bench.time(construct, repeat=1) for _ in range(runs))

    rounds = [(mean(large), mean(small)) for _ in range(max(3, _CELLS_TIMED // len(large[1])))]
    return min(seconds for seconds, _ in rounds), min(seconds for _, seconds in rounds)
