"""The linear-time constructions on arrays: their time for 500,000 suppressed cells against 50,000."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from benchmarks.harness import Bench
from pgsec.engine.arrays import Indices
from pgsec.engine.augment import fewest_edges

SIZES = 50_000, 500_000
_ROUNDS = 3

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
        patterns = [make(size) for size in SIZES]
        for level in levels:
            # The sizes take turns, for as many cells each, so that a slow spell of the machine falls on both.
            rounds = [[_seconds(bench, level, pattern) for pattern in patterns] for _ in range(_ROUNDS)]
            small, large = map(min, zip(*rounds, strict=True))
            bench.ratio(name, f"time at '{level}', ten times the cells", large, small, at_most=12)


def _seconds(bench: Bench, level: str, pattern: Pattern) -> float:
    side, rows, cols = pattern
    runs = max(SIZES) // len(rows)
    return sum(bench.time(lambda: fewest_edges(level, side, side, rows, cols), 1) for _ in range(runs)) / runs
