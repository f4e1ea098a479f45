"""Meeting the demands of level 1 one after another, each by its cheapest move."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..pace import progress
from .check import Check
from .cuts import demand_cuts, greedy_choice
from .market import FREE, Market, market
from .problem import Demand, InfeasibleError, Problem


class Repairer:
    """Looks in the `shortlist` first, and among all candidates only if it must."""

    def __init__(self, problem: Problem, shortlist: Indices) -> None:
        self.problem = problem
        self._near = market(problem, shortlist)

    @cached_property
    def _far(self) -> Market:
        return market(self.problem, np.arange(len(self.problem)))

    def move(
        self, demand: Demand, pattern: Mask, prices: Floats, banned: set[int]
    ) -> dict[int, float] | None:
        def offer(seller: Market) -> dict[int, float] | None:
            cells = seller.variables
            return seller.move(demand, np.where(pattern[cells], FREE, prices[cells] + FREE), banned)

        if not self._near.holds(pattern):
            self._near = market(self.problem, np.union1d(self._near.variables, np.flatnonzero(pattern)))
        return offer(self._near) or (offer(self._far) if len(self._near.variables) < len(pattern) else None)

    def repair(self, start: Mask, prices: Floats) -> Mask | None:
        """A pattern that passes level 1, or None at a dead end."""
        problem, pattern, banned, proven = self.problem, start.copy(), set[int](), True
        while unmet := sorted((check := Check(problem, pattern.copy())).unmet(), key=lambda d: -d.amount):
            served = Served(problem)
            for done, demand in enumerate(unmet):
                progress(f"looking for a safe pattern: {done} of {len(unmet)} cells")
                if not pattern[[demand.variable, *demand.known]].all() or served.meets(demand):
                    continue
                if move := self.move(demand, pattern, prices, banned):
                    pattern[list(move)] = True
                    served.note(demand, move)
                elif extra := [v for v in (*demand.known, demand.variable) if not problem.given[v]]:
                    # A candidate that cannot be protected is in no safe pattern. An insider is only a guess.
                    proven &= not demand.known
                    banned.add(extra[0])
                    pattern[extra[0]] = False
                elif proven and not demand.known:
                    raise InfeasibleError
                else:
                    return None
            if (pattern == check.pattern).all():
                # The programs' floats take for met what the audit does not.
                allowed = ~pattern
                allowed[list(banned)] = False
                choice = greedy_choice(problem, next(demand_cuts(check, unmet)), allowed)
                if choice is None:
                    return None
                pattern[choice] = True
        return pattern


class Served:
    """How far the moves found so far take each variable."""

    def __init__(self, problem: Problem) -> None:
        self._step = problem.table.step
        self._reach: dict[tuple[int, int], float] = {}

    def note(self, demand: Demand, move: dict[int, float]) -> None:
        for variable, share in move.items():
            if abs(share) > 1e-3:
                size = abs(share) * (demand.amount or self._step)
                for key in ((variable, 0), (variable, 1 if share > 0 else -1)):
                    self._reach[key] = max(self._reach.get(key, 0), size)

    def meets(self, demand: Demand) -> bool:
        reach = self._reach.get((demand.variable, demand.sign), -1)
        return not demand.known and reach >= (demand.amount or self._step) * (1 - 1e-9)
