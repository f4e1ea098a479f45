"""The paper's linear-time constructions, applied to a problem."""

from __future__ import annotations

import numpy as np

from ..arrays import Mask, indices
from ..augment import fewest_edges, least_count
from .problem import Problem


class Construction:
    """For a flat table. A pattern that passes level 3 passes level 2, whose count therefore bounds it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, system = problem, problem.system
        is_row = system.along == 1
        line = np.where(is_row, np.cumsum(is_row), np.cumsum(~is_row)) - 1
        self._rows = line[np.where(is_row[system.tail], system.tail, system.head)]
        self._columns = line[np.where(is_row[system.tail], system.head, system.tail)]
        self._width = int((~is_row).sum())
        level, given = "lines" if problem.level == "sets" else problem.level, problem.given
        self._graph = level, int(is_row.sum()), self._width, self._rows[given], self._columns[given]

    def least_count(self) -> int:
        return least_count(*self._graph)

    def pattern(self) -> Mask | None:
        """A pattern of `least_count` further cells. It is not audited, and None if one is no candidate."""
        if (edges := fewest_edges(*self._graph)) is None:
            return None
        wanted = [row * self._width + column for row, column in edges]
        chosen = np.isin(self._rows * self._width + self._columns, indices(wanted))
        return self._problem.given | chosen if chosen.sum() == len(edges) else None
