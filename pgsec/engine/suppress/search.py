"""The search for one problem: a first pattern, then better ones and higher bounds, an objective at a time.

Work is counted in rounds and nodes, never in seconds, so that a search that ends by itself always ends alike.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

import numpy as np

from ..arrays import Floats, Indices, Mask, floats
from ..highs import INFINITY
from ..pace import TimeUpError
from .blocks import Blocks
from .check import Check, without_met_levels
from .construct import Construction
from .cuts import VIOLATION, Cut, level_cuts, line_cuts
from .dive import broken_cuts, dive
from .exact import solve_core
from .heuristic import Heuristic
from .obstacle import ObstacleError, usable
from .problem import InfeasibleError, Problem, typical
from .relaxation import Relaxation
from .walk import Walk

_PRECISION = 1e-9
_FEW = 100
_PATIENCE = 400
_FIRST_CORE = 3000
_FIRST_NODES = 200
_TIE_WORK = 20_000
_ROOT_WORK = 200_000


class Search:
    """`best` is a safe pattern, and `bounds` has a proven bound for each objective."""

    def __init__(self, problem: Problem) -> None:
        self.whole = problem
        self.deadline = INFINITY
        self._forced = 0
        if problem.level == "table":
            problem = self._with_complete_blocks(problem)
        check = Check(problem, problem.given)
        self._unmet = list(check.unmet())
        self.problem = without_met_levels(problem, self._unmet)
        self.best: Mask | None = None if self._unmet or not check.has_shape() else problem.given
        self.bounds = [0] * len(problem.objectives)

    def _with_complete_blocks(self, problem: Problem) -> Problem:
        blocks = Blocks(problem, problem.given)
        if (stuck := blocks.incomplete() & problem.given).any():
            raise ObstacleError(problem, int(stuck.argmax()), "corner")
        self._forced = problem.score(blocks.closure)[problem.has_totals]
        return problem.with_table(problem.table.hiding(np.flatnonzero(blocks.closure)))

    @property
    def extra(self) -> Mask:
        return self._best & ~self.whole.given

    @property
    def cost(self) -> int:
        return self._forced + int(self._score(self._main))

    @property
    def cost_bound(self) -> int:
        return self._forced + self.bounds[self._main]

    @property
    def _main(self) -> int:
        return int(self.problem.has_totals)

    @cached_property
    def relaxation(self) -> Relaxation:
        relaxation = Relaxation(self.problem)
        if self.problem.has_levels:
            lines = (line_cuts(self.problem, demand) for demand in self._unmet)
            relaxation.add(chain.from_iterable(lines))
        return relaxation

    @cached_property
    def heuristic(self) -> Heuristic:
        return Heuristic(self.problem, self._unmet, self.relaxation)

    def begin(self) -> bool:
        """Try the constructions and the heuristic. Says whether there is a pattern."""
        problem = self.problem
        if self.best is None and problem.table.is_flat and not problem.has_totals:
            self._construct()
        if self.best is None:
            x = self._tighten(self._root_rounds if self.heuristic.needs_moves else 0)
            self._offer(self.heuristic.round(x))
            self._aim(self._main)
            self._relax(self._main, 0)
        return self.best is not None

    def find_any(self) -> None:
        """Search until there is a pattern, or a proof that there is none."""
        self.relaxation.forbid(np.flatnonzero(~usable(self.problem)))
        for _ in self._minimize(0):
            if self.best is not None:
                return

    def _construct(self) -> None:
        problem, construction = self.problem, Construction(self.problem)
        costs = problem.objectives[0][~problem.given]
        if len(costs) and costs.min() == costs.max():
            least = construction.least_count()
            self.bounds[0] = least * int(costs[0])
            self.bounds[1] = least * (problem.measure != "cells")
            if (pattern := construction.pattern()) is not None and Check(problem, pattern).passes():
                self.best = pattern

    def improve(self) -> Iterator[None]:
        """Yields between rounds. Only the measure is worth all the time. Other objectives get a few."""
        with suppress(InfeasibleError, ObstacleError):  # With a pattern in hand, only rounding raises them.
            if not self.problem.system.is_network and len(self.problem) > _FEW:
                yield from self._shake()
            for stage in range(len(self.bounds)):
                if not any(self.problem.score(self._best)):
                    return
                rounds = None if stage == self._main else 2 + _TIE_WORK // len(self.problem)
                yield from islice(self._minimize(stage), rounds)
                if stage + 1 < len(self.bounds):
                    self._hold(stage)

    def _shake(self) -> Iterator[None]:
        random, failures = np.random.default_rng(0), 0
        while failures < np.count_nonzero(self._best & ~self.problem.given) // 2:
            if not self.problem.has_totals and self._is_settled(self._main):
                return
            before = self._best
            self._offer(self.heuristic.shaken(before, random))
            failures = failures + 1 if self.best is before else 0
            yield

    @property
    def _best(self) -> Mask:
        assert self.best is not None
        return self.best

    def _score(self, stage: int) -> float:
        return INFINITY if self.best is None else self.problem.score(self.best)[stage]

    def _is_settled(self, stage: int) -> bool:
        return self.best is not None and self.bounds[stage] >= self._score(stage) * (1 - 4 * _PRECISION)

    def _offer(self, pattern: Mask | None) -> None:
        score = self.problem.score
        if pattern is not None and (self.best is None or score(pattern) < score(self.best)):
            self.best = pattern

    def _aim(self, stage: int) -> None:
        """Costs are whole multiples of `_step`, and programs count them in a `_unit` that suits floats."""
        objective = self.problem.objectives[stage]
        self._step = int(np.gcd.reduce(objective)) or 1
        cost = floats(objective)
        self._unit = max(float(self._step), typical(cost) / 1e4)
        self.relaxation.aim(np.minimum(cost / self._unit, 1e10))

    def _raise_bound(self, stage: int, bound: float) -> None:
        if bound == INFINITY and self.best is None:
            raise InfeasibleError
        if bound > 0:
            steps = min(bound * self._unit, 2.0 * self._score(stage)) / self._step
            whole = math.ceil(steps * (1 - _PRECISION) - 1e-6 * self._unit / self._step) * self._step
            self.bounds[stage] = int(min(max(self.bounds[stage], whole), self._score(stage)))

    @property
    def _root_rounds(self) -> int:
        work = (
            len(self._unmet) * int(self.problem.given.sum()) * (1 if self.problem.system.is_network else 10)
        )
        return min(20, _ROOT_WORK // (1 + work))

    def _tighten(self, rounds: int) -> Floats:
        """Solve the relaxation, with some rounds of cuts that its solution does not satisfy."""
        problem, relaxation, values = self.problem, self.relaxation, []
        while True:
            if (x := relaxation.solve()) is None:
                raise InfeasibleError
            values.append(float(relaxation.cost[: len(x)] @ x))
            if len(values) > rounds or (len(values) > 5 and values[-1] <= values[-6] * 1.001):
                return x
            if not relaxation.add(level_cuts(problem, x) if problem.has_levels else ()):
                cuts = broken_cuts(Check(problem, x > VIOLATION))
                if not relaxation.add(cut for cut in cuts if cut.lack(x) > VIOLATION):
                    return x

    def _relax(self, stage: int, rounds: int) -> tuple[Floats, float, Floats]:
        x = self._tighten(rounds)
        bound, reduced = self.relaxation.bound()
        self._raise_bound(stage, bound)
        return x, bound, reduced[: len(x)]

    def _minimize(self, stage: int) -> Iterator[None]:
        self._aim(stage)
        size, nodes, walks = _FIRST_CORE, _FIRST_NODES, 0
        if stage > self._main and not self._is_settled(stage) and not self.heuristic.needs_moves:
            self._relax(stage, 0)
            if not self._is_settled(stage) and (safe := dive(self.relaxation, self.problem.given)):
                self._offer(self.heuristic.pruned(safe))
        while not self._is_settled(stage):
            x, bound, reduced = self._relax(stage, 50)
            if self._is_settled(stage):
                return
            if time.monotonic() > self.deadline:
                raise TimeUpError
            if stage == self._main and self._suits_walk:
                yield from self._walk(stage, x, bound, reduced, walks := walks + 1)
            core, beyond = self._core(stage, x, bound, reduced, size)
            seconds = max(0.01, 0.9 * (self.deadline - time.monotonic()))
            gap = 0.99 * self._step / self._unit
            outcome = solve_core(self.relaxation, core, self.best, nodes, seconds, gap)
            self._raise_bound(stage, min(outcome.bound, beyond))
            if not self._learn_from(outcome.patterns):
                if outcome.is_complete and beyond * self._unit >= self._score(stage) - self._step / 2:
                    return
                if stage == self._main or self.best is None:
                    size, nodes = (2 * size, nodes) if outcome.is_complete else (size, min(4 * nodes, 10**9))
                else:
                    return
            yield

    @property
    def _suits_walk(self) -> bool:
        problem = self.problem
        is_weak = problem.has_levels or problem.level == "table"
        return self.best is not None and is_weak and problem.system.is_network

    def _walk(self, stage: int, x: Floats, bound: float, reduced: Floats, turn: int) -> Iterator[None]:
        count = int(np.count_nonzero(self._best & ~self.problem.given))
        core, _ = self._core(stage, x, bound, reduced, (8 + 2 * turn) * count)
        if len(core) > _FEW:
            walk = Walk(self.relaxation, core, self._best, turn)
            for pattern in walk.improvements(_PATIENCE * count * turn):
                self._offer(pattern)
                yield
            self.relaxation.add(walk.cuts)

    def _core(self, stage: int, x: Floats, bound: float, reduced: Floats, size: int) -> tuple[Indices, float]:
        """The candidates for the integer program, and a bound on any pattern that has another."""
        slack = (self._score(stage) - self._step / 2) / self._unit - bound
        found = np.flatnonzero((reduced <= slack) & (reduced < INFINITY))
        inside = np.zeros(len(x), dtype=bool)
        inside[found[np.lexsort([self.problem.weights[found], np.round(reduced[found], 6)])[:size]]] = True
        inside |= x > VIOLATION if self.best is None else (x > VIOLATION) | self.best
        inside &= self.relaxation.allowed[: len(x)]
        return np.flatnonzero(inside), bound + max(0, reduced[~inside].min(initial=INFINITY))

    def _learn_from(self, patterns: list[Mask]) -> bool:
        """Take the safe patterns, and cut off the others. Says whether the first was cut off."""
        cut_off, checks = [], [Check(self.problem, pattern) for pattern in patterns[:4]]
        for check in checks:
            if self.best is not None and (check.pattern == self.best).all():
                break
            cuts = broken_cuts(check)
            if (first := next(cuts, None)) is None:
                self._offer(self.heuristic.pruned(check))
                break
            cut_off.append(self.relaxation.add(chain([first], cuts)) > 0)
        if cut_off:
            self._offer(self.heuristic.complete(checks[0], self.problem.weights))
        return any(cut_off)

    def _hold(self, stage: int) -> None:
        """From here on, no pattern may do worse on this objective."""
        _, bound, reduced = self._relax(stage, 0)
        relaxation, most = self.relaxation, (self._score(stage) + self._step / 2) / self._unit
        relaxation.forbid(np.flatnonzero((bound + reduced > most * (1 + _PRECISION)) & ~self._best))
        cost = relaxation.cost[: len(reduced)]
        paid = np.flatnonzero(relaxation.allowed[: len(reduced)] & (cost > 0))
        relaxation.activate(np.flatnonzero(self._best))
        relaxation.add([Cut(paid, -cost[paid], -most * (1 + _PRECISION))], INFINITY)
