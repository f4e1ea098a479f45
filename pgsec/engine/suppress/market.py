"""The cheapest move that meets a demand, where hidden cells are free and candidates have a price."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..programs import Mover
from .cuts import directions
from .problem import Demand, Problem


class Market:
    """Moves among `variables`, which are sorted."""

    def __init__(self, problem: Problem, variables: Indices) -> None:
        self.problem, self.variables = problem, variables
        self._mover = Mover(problem.system.only(variables), 0)
        self._prices = np.zeros(2 * len(variables))

    def move(self, demand: Demand, prices: Floats, banned: Collection[int]) -> dict[int, float] | None:
        """The change to each variable, as a share of the demand's amount."""
        mover, variables = self._mover, self.variables
        amount = demand.amount or self.problem.table.step
        # A cell with little room costs as much as a large one, and carries only a part of the move.
        share = np.clip(mover.rooms / amount, 1e-3, 1) if amount else 1
        wanted = np.tile(prices[variables], 2) / share
        changed = np.flatnonzero(wanted != self._prices)
        mover.price(changed, wanted[changed])
        self._prices = wanted
        local = np.flatnonzero(np.isin(variables, [*banned, *demand.known])).tolist()
        own = int(np.searchsorted(variables, demand.variable))
        for sign in directions(self.problem, demand):
            if found := mover.move(own, sign, amount, local):
                return dict(zip(variables[found[0]].tolist(), found[1].tolist(), strict=True))
        return None

    def holds(self, pattern: Mask) -> bool:
        return bool(np.count_nonzero(pattern[self.variables]) == np.count_nonzero(pattern))
