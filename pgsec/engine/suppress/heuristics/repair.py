"""Meeting the demands of 'cells' one after another, each by its cheapest move."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask
from pgsec.engine.audit.sums import KnownSum
from pgsec.engine.checkpoints import progress
from pgsec.engine.suppress.bound.cuts import VIOLATION, Cut, demand_cuts, greedy_choice
from pgsec.engine.suppress.bound.sum_cuts import sum_cut
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.obstacle import unforced, unmeetable
from pgsec.engine.suppress.problem import Demand, Problem

from .candidates import filled
from .cheapest_moves import MoveFinder, move_finder


class Repairer:
    """Looks at a few candidates first, and among them all only if it must."""

    def __init__(self, problem: Problem, likeliest: Indices | None) -> None:
        self.problem, self._banned = problem, set[int]()
        self._near = None if likeliest is None else move_finder(problem, likeliest)

    @cached_property
    def _whole(self) -> MoveFinder:
        return move_finder(self.problem, np.arange(len(self.problem)))

    def _finders(self, demand: Demand, pattern: Mask, prices: Floats) -> Iterator[MoveFinder]:
        problem = self.problem
        if self._near is None:
            for size in problem.parameters.repairing.block_sizes:
                if 2 * size < len(problem):
                    yield move_finder(
                        problem, problem.table.around(demand.variable, np.where(pattern, 0, prices), size)
                    )
        elif len(self._near.variables) < len(problem):
            if not self._near.holds(pattern):
                self._near = move_finder(problem, np.union1d(self._near.variables, np.flatnonzero(pattern)))
            yield self._near
        yield self._whole

    def _move(
        self, demand: Demand, pattern: Mask, prices: Floats, banned: set[int], stalls: int
    ) -> dict[int, float] | None:
        """After `stalls`, hidden cells have a price too, which leads to short moves. Those are whole."""
        tuning = self.problem.parameters.repairing
        free = tuning.stall_prices[stalls - 1] if stalls else tuning.hidden_price
        best, least = None, math.inf
        for finder in self._finders(demand, pattern, prices):
            if best and finder is self.__dict__.get("_whole"):
                break
            asked = prices
            for _ in range(tuning.repricings if self._near is None else 1):
                if not (move := finder.move(demand, pattern, asked, banned, free)):
                    break
                new = [variable for variable in move if not pattern[variable]]
                if (price := prices[new].sum()) < least:
                    best, least = move, price
                # A program pays for the share of a cell that it uses, and the pattern for the whole cell.
                shares = np.minimum(np.abs([move[variable] for variable in new]), 1)
                if price <= tuning.underpaid * (prices[new] @ shares):
                    break
                asked = asked.copy()
                asked[new] = np.maximum(asked[new], prices[new] / np.maximum(shares, 1e-3))
            if best and (self._near is not None or least <= tuning.dear):
                break
        return best

    def start(self, x: Floats) -> Check:
        """Where to begin. Without protection levels, the relaxation's solution `x` is most of a pattern."""
        problem = self.problem
        if problem.has_protection:
            return Check(problem, problem.given)
        check = Check(problem, x > VIOLATION)
        batch = int(np.count_nonzero(check.pattern & ~problem.given)) // 2
        for _ in range(problem.parameters.repairing.batches):
            if problem.given[check.invariant].sum() < max(
                problem.parameters.repairing.many_invariant, problem.given.sum() / 4
            ):
                break
            check = Check(problem, filled(problem, check.pattern, batch, problem.weights))
        return check

    def repair(self, check: Check, prices: Floats) -> Check | None:
        """A pattern that passes 'cells', or None at a dead end."""
        self._banned = set()
        while (repaired := self._meet_demands(check, prices)) is not None:
            pattern = repaired.pattern.copy()
            for known in repaired.sensitive_sums():
                cut = sum_cut(repaired, known)
                if not pattern[cut.variables].any() and not self._hide_beside(known, cut, pattern, prices):
                    return None
            if (pattern == repaired.pattern).all():
                break
            check = Check(self.problem, pattern)
        return repaired

    def _hide_beside(self, known: KnownSum, cut: Cut, pattern: Mask, prices: Floats) -> bool:
        """Add the cells of a move that changes the sum, or else one cell that may lead to such a move."""
        for variable in known.cells[:2]:
            demand = Demand(variable, known=tuple(other for other in known.cells if other != variable))
            move = self._move(demand, pattern, prices, self._banned, 0)
            if move and not pattern[list(move)].all():
                pattern[list(move)] = True
                return True
        allowed = ~pattern
        allowed[list(self._banned)] = False
        if (choice := greedy_choice(self.problem, cut, allowed)) is not None:
            pattern[choice] = True
        return choice is not None

    def _meet_demands(self, check: Check, prices: Floats) -> Check | None:
        problem, pattern, banned = self.problem, check.pattern.copy(), self._banned
        proven = not banned
        stalls = 0
        while unmet := sorted(check.unmet(), key=lambda demand: -demand.amount):
            served = _Served(problem)
            for done, demand in enumerate(unmet):
                progress(f"looking for a safe pattern: {done} of {len(unmet)} cells")
                if not pattern[list(problem.conditions(demand))].all() or served.meets(demand):
                    continue
                if move := self._move(demand, pattern, prices, banned, stalls):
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
            stalls = stalls + 1 if (pattern == check.pattern).all() else 0
            if stalls > len(problem.parameters.repairing.stall_prices):
                # The programs' floats and fractions take for met what the audit does not.
                stalls = 0
                allowed = ~pattern
                allowed[list(banned)] = False
                choice = greedy_choice(problem, next(demand_cuts(check, unmet)), allowed)
                if choice is None:
                    return None
                pattern[choice] = True
            check = check if stalls else Check(problem, pattern.copy())
            if problem.table.sole.any():
                check.hurry()
        return check


class _Served:
    """The moves found so far, with how far they take each variable."""

    def __init__(self, problem: Problem) -> None:
        self._step = problem.table.step
        self._moves: dict[int, list[tuple[float, dict[int, float]]]] = defaultdict(list)

    def note(self, demand: Demand, move: dict[int, float]) -> None:
        for variable, share in move.items():
            if abs(share) > 1e-3:
                self._moves[variable].append((demand.amount or self._step, move))

    def meets(self, demand: Demand) -> bool:
        least = (demand.amount or self._step) * (1 - 1e-9)
        return any(
            abs(share := move[demand.variable]) * size >= least
            and share * demand.sign >= 0
            and move.keys().isdisjoint(demand.known)
            for size, move in reversed(self._moves[demand.variable])
        )
