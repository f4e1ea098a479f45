"""The cuts of single relations for very many protection levels at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Indices, Mask, spans
from pgsec.engine.solvers.programs import real_rooms
from pgsec.engine.suppress.problem import Problem


class Lines:
    """`amounts[2 * j]` is how far cell j must rise, and `amounts[2 * j + 1]` how far it must fall.

    Each of those has a line in each relation of the cell. The others there must have room enough to offset
    it.
    """

    def __init__(self, problem: Problem, amounts: Floats) -> None:
        self._problem, self._amounts, system = problem, amounts, problem.system
        ways = np.flatnonzero(amounts)
        (by_variable, first), (by_relation, start) = system.by_variable, system.by_relation
        own, owner = spans(first, ways // 2)
        own, self._way = by_variable[own], ways[owner]
        others, line = spans(start, system.relation[own])
        others = by_relation[others]
        kept = others != own[line]
        others, self._line = others[kept], line[kept]
        self._ratio = -system.coefficient[others] / system.coefficient[own][self._line]
        self._other: Indices = 2 * system.variable[others] + ((self._ratio < 0) ^ (self._way % 2)[self._line])
        rooms = np.column_stack([real_rooms(system.up), real_rooms(system.down)]).ravel()
        self._share = np.minimum(np.abs(self._ratio) * rooms[self._other] / amounts[self._way][self._line], 1)

    def rows(self, width: int) -> tuple[Any, Floats]:
        """As `as_rows`. A candidate's line counts only if it is hidden."""
        given, cells, count = self._problem.given, self._other // 2, len(self._way)
        left = 1 - np.bincount(self._line, self._share * given[cells], count)
        kept = (left > 1e-7)[self._line] & ~given[cells] & (self._share > 0)
        triggered = np.flatnonzero((left > 1e-7) & ~given[self._way // 2])
        values = np.append(
            np.clip(self._share[kept] / left[self._line[kept]], 1e-6, 1), -np.ones(len(triggered))
        )
        places = np.append(self._line[kept], triggered), np.append(cells[kept], self._way[triggered] // 2)
        lines = np.flatnonzero(left > 1e-7)
        return sparse.csr_array((values, places), (count, width))[lines], given[self._way[lines] // 2].astype(
            np.float64
        )

    def passed_on(self, pattern: Mask) -> Floats:
        """What the cells that offset these amounts must do in turn. It is a guess, and proves nothing.

        In each line the hidden cell with the most room offsets all that it can.
        """
        cells, wanted = self._other // 2, self._amounts[self._way][self._line] / np.abs(self._ratio)
        usable = np.flatnonzero(pattern[cells] & pattern[self._way // 2][self._line] & (self._share > 0))
        ready = np.minimum(self._amounts[self._other] / wanted, 1) + self._problem.weights[cells] / 1e9
        usable = usable[np.lexsort([-ready[usable], -self._share[usable], self._line[usable]])]
        best = usable[np.unique(self._line[usable], return_index=True)[1]]
        amounts = np.zeros(len(self._amounts))
        np.maximum.at(amounts, self._other[best], (wanted * self._share)[best])
        return amounts
