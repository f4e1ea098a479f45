"""The level 'table', where hidden cells must form complete blocks of at least two rows and two columns."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask, indices, number
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.connectivity import components
from pgsec.engine.paper.suppressed_graph import SuppressedGraph
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.obstacle import ObstacleError
from pgsec.engine.suppress.problem import Problem


class Blocks:
    """The components of a pattern. A line with no hidden cell is a block by itself."""

    def __init__(self, problem: Problem, pattern: Mask) -> None:
        system = problem.system
        self.problem, n = problem, system.n_relations
        self._axis = SuppressedGraph(system).lines.axis
        self.label = components(n, system.tail[pattern], system.head[pattern])
        self.rows, self.columns = (np.bincount(self.label[self._axis == a], minlength=n) for a in (0, 1))
        self.ends = self.label[system.tail], self.label[system.head]
        self.closure: Mask = self.ends[0] == self.ends[1]

    def incomplete(self) -> Mask:
        """The variables of blocks with a cell that cannot be hidden."""
        count = np.bincount(self.ends[0][self.closure], minlength=len(self.rows))
        return self.closure & (count < self.rows * self.columns)[self.ends[0]]

    @cached_property
    def stuck(self) -> Mask:
        """The blocks that are large enough, but in which bounds hold a cell still."""
        stuck = np.zeros(len(self.rows), dtype=bool)
        if (self.closure & self.problem.system.at_bound).any():
            stuck[self.ends[0][Check(self.problem, self.closure).invariant]] = True
        return stuck & (self.rows > 1) & (self.columns > 1)

    def _useful_lines(self) -> tuple[Indices, Indices]:
        """A stuck block counts as one column wide, or one row high if a whole column is at bounds."""
        system = self.problem.system
        loose, is_tight = self.closure & ~system.at_bound, self._axis == 1
        is_tight[system.tail[loose]] = is_tight[system.head[loose]] = False
        needs_row = np.bincount(self.label[is_tight], minlength=len(self.rows)) > 0
        rows = np.where(self.stuck & needs_row, 1, self.rows)
        return rows, np.where(self.stuck & ~needs_row, 1, self.columns)

    def merges(self, prices: Floats) -> Indices:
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
        price = (np.bincount(pair, prices[between]) * np.where(half_way, 3, 1))[useful] / gain[useful]
        ranked = useful[np.argsort(price, kind="stable")]
        chosen, taken, most = [], set[int](), np.count_nonzero(lack) // 6
        for i, one, other in zip(ranked.data, a[ranked].data, b[ranked].data, strict=True):
            if one not in taken and other not in taken:
                taken.update((one, other))
                chosen.append(between[position[i]])
                if len(chosen) > most:
                    break
        return indices(chosen)


def with_complete_blocks(problem: Problem) -> Problem:
    """The problem in which the cells that complete the given blocks, as every pattern must, are given too."""
    blocks = Blocks(problem, problem.given)
    if (stuck := blocks.incomplete() & problem.given).any():
        raise ObstacleError(problem, int(stuck.argmax()), "corner")
    return problem.with_table(problem.table.hiding(np.flatnonzero(blocks.closure)))


def merged(problem: Problem, start: Mask) -> Mask:
    """Complete the blocks of `start`, and merge greedily those that lack a row or a column.

    A block that gets stuck on a cell of this search's choice is undone, and that cell becomes dear.
    """
    blocks = Blocks(problem, start)
    start, prices = blocks.closure.copy(), problem.weights.copy()
    suspects = problem.system.at_bound & ~start
    while True:
        checkpoint()
        pattern, label = blocks.closure, blocks.ends[0]
        if len(blamed := np.flatnonzero(pattern & suspects & blocks.stuck[label])):
            undone, first = np.unique(label[blamed], return_index=True)
            prices[blamed[first]] += problem.parameters.repairing.stuck_price
            suspects[blamed[first]] = False
            pattern &= start | ~np.isin(label, undone)
        elif len(merges := blocks.merges(prices)):
            pattern[merges] = True
        else:
            return pattern
        blocks = Blocks(problem, pattern)


def _lack(rows: Indices, columns: Indices) -> Indices:
    return np.where(rows * columns > 0, indices(rows < 2) + (columns < 2), 0)
