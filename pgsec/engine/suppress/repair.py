"""Meeting the demands of level 1 one after another, each by its cheapest move."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from ..pace import progress
from .check import Check
from .cuts import VIOLATION, demand_cuts, greedy_choice
from .market import Market, market
from .obstacle import unforced, unmeetable
from .problem import Demand, Problem
from .relaxation import Relaxation
from .shortlist import around, cheapest, filled

_BLOCKS = 500, 2500
_MANY = 150


class Repairer:
    """Looks at a few candidates first, and among them all only if it must."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.problem = problem = relaxation.problem
        self._near = market(problem, cheapest(relaxation)) if problem.system.is_network else None

    @cached_property
    def _whole(self) -> Market:
        return market(self.problem, np.arange(len(self.problem)))

    def _markets(self, demand: Demand, pattern: Mask, prices: Floats) -> Iterator[Market]:
        problem = self.problem
        if self._near is None:
            for size in _BLOCKS:
                if 2 * size < len(problem):
                    yield market(problem, around(problem, demand.variable, prices * ~pattern, size))
        elif len(self._near.variables) < len(problem):
            if not self._near.holds(pattern):
                self._near = market(problem, np.union1d(self._near.variables, np.flatnonzero(pattern)))
            yield self._near
        yield self._whole

    def move(
        self, demand: Demand, pattern: Mask, prices: Floats, banned: set[int]
    ) -> dict[int, float] | None:
        moves = (
            each.move(demand, pattern, prices, banned) for each in self._markets(demand, pattern, prices)
        )
        return next(filter(None, moves), None)

    def start(self, x: Floats) -> Check:
        """Where to begin. Without protection levels, the relaxation's solution `x` is most of a pattern."""
        problem = self.problem
        if problem.has_levels:
            return Check(problem, problem.given)
        check = Check(problem, x > VIOLATION)
        batch = int(np.count_nonzero(check.pattern & ~problem.given)) // 2
        for _ in range(3):
            if problem.given[check.invariant].sum() < max(_MANY, problem.given.sum() / 4):
                break
            check = Check(problem, filled(problem, check.pattern, batch, problem.weights))
        return check

    def repair(self, check: Check, prices: Floats) -> Check | None:
        """A pattern that passes level 1, or None at a dead end."""
        problem, pattern, banned, proven = self.problem, check.pattern.copy(), set[int](), True
        while unmet := sorted(check.unmet(), key=lambda demand: -demand.amount):
            served = Served(problem)
            for done, demand in enumerate(unmet):
                progress(f"looking for a safe pattern: {done} of {len(unmet)} cells")
                if not pattern[list(problem.conditions(demand))].all() or served.meets(demand):
                    continue
                if move := self.move(demand, pattern, prices, banned):
                    pattern[list(move)] = True
                    served.note(demand, move)
                elif extra := unforced(problem, demand):
                    # A candidate that cannot be protected is in no safe pattern. One of two is a guess.
                    proven &= len(extra) == 1 and not problem.may_lapse(demand)
                    banned.add(extra[0])
                    pattern[extra[0]] = False
                elif proven and not problem.may_lapse(demand):
                    raise unmeetable(problem, demand)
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
            check = Check(problem, pattern.copy())
        return check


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
