"""Level 4, where the hidden cells must form complete blocks of at least two rows and two columns."""

from __future__ import annotations

import numpy as np

from ..arrays import Indices, Mask, indices, number
from ..graph import components
from ..pace import checkpoint
from .check import Check
from .problem import Problem


class Blocks:
    """The components of a pattern. A line with no hidden cell is a block by itself."""

    def __init__(self, problem: Problem, pattern: Mask) -> None:
        system = problem.system
        self.problem, n = problem, system.n_relations
        self.label = components(n, system.tail[pattern], system.head[pattern])
        self.rows, self.columns = (np.bincount(self.label[system.along == a], minlength=n) for a in (1, 0))
        self.ends = self.label[system.tail], self.label[system.head]
        self.closure: Mask = self.ends[0] == self.ends[1]

    def incomplete(self) -> Mask:
        """The variables of blocks with a cell that cannot be hidden."""
        count = np.bincount(self.ends[0][self.closure], minlength=len(self.rows))
        return self.closure & (count < self.rows * self.columns)[self.ends[0]]

    def _useful_lines(self) -> tuple[Indices, Indices]:
        """A block that bounds hold still counts as one column wide, or one row high, so that it gets more."""
        system, rows, columns = self.problem.system, self.rows.copy(), self.columns.copy()
        cells = np.flatnonzero(self.closure)
        loose = np.asarray((system.up[cells] != 0) & (system.down[cells] != 0), dtype=bool)
        if not loose.all():
            stuck = np.unique(self.ends[0][Check(self.problem, self.closure).invariant])
            stuck = stuck[(rows[stuck] > 1) & (columns[stuck] > 1)]
            is_tight = np.ones(len(rows), dtype=bool)
            is_tight[system.tail[cells[loose]]] = is_tight[system.head[cells[loose]]] = False
            needs_row = np.isin(stuck, self.label[is_tight & (system.along == 0)])
            rows[stuck[needs_row]] = columns[stuck[~needs_row]] = 1
        return rows, columns

    def merges(self) -> Indices:
        """A variable between each of some pairs of blocks that lack lines and are cheap to merge."""
        rows, columns = self._useful_lines()
        lack = _lack(rows, columns)
        between = np.flatnonzero(~self.closure & (lack[self.ends[0]] + lack[self.ends[1]] > 0))
        first, second = (end[between] for end in self.ends)
        pair, position = number(np.minimum(first, second) * len(lack) + np.maximum(first, second))
        a, b = first[position], second[position]
        gain = lack[a] + lack[b] - _lack(rows[a] + rows[b], columns[a] + columns[b])
        full = np.bincount(pair) == self.rows[a] * self.columns[b] + self.rows[b] * self.columns[a]
        useful = np.flatnonzero(full & (gain > 0))
        # A lone cell that takes one free line will need two more cells for the other.
        half_way = (np.maximum(lack[a], lack[b]) == 2) & (gain == 1)
        price = (np.bincount(pair, self.problem.weights[between]) * np.where(half_way, 3, 1))[useful] / gain[
            useful
        ]
        ranked = useful[np.argsort(price, kind="stable")]
        chosen, taken, most = [], set[int](), np.count_nonzero(lack) // 6
        for i, one, other in zip(ranked.data, a[ranked].data, b[ranked].data, strict=True):
            if one not in taken and other not in taken:
                taken.update((one, other))
                chosen.append(between[position[i]])
                if len(chosen) > most:
                    break
        return indices(chosen)


def merged(problem: Problem, start: Mask) -> Mask:
    """Complete the blocks of `start`, and merge greedily those that lack a row or a column."""
    pattern = start
    while True:
        checkpoint()
        blocks = Blocks(problem, pattern)
        pattern = blocks.closure
        if not len(merges := blocks.merges()):
            return pattern
        pattern[merges] = True


def _lack(rows: Indices, columns: Indices) -> Indices:
    return np.where(rows * columns > 0, indices(rows < 2) + (columns < 2), 0)
