"""Raising the bound on one objective: by rounds of cuts, and integer programs on the likeliest candidates."""

from __future__ import annotations

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Floats, Indices, floats
from pgsec.engine.solvers.highs import INFINITY
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.incumbent import PRECISION, Incumbent
from pgsec.engine.suppress.problem import Demand, InfeasibleError, typical

from .cuts import VIOLATION, Cut, line_cuts, protection_cuts
from .integer_program import Outcome, solve_core
from .level_cuts import broken_cuts
from .relaxation import Relaxation


class Relaxed(NamedTuple):
    """A solution `x` of the relaxation, its bound, and by how much hiding each candidate would raise that."""

    x: Floats
    bound: float
    reduced: Floats


class Prover:
    """Works on the objective that it was last aimed at. `unmet` is what the given cells alone fail."""

    def __init__(self, incumbent: Incumbent, unmet: list[Demand]) -> None:
        self._incumbent, self._problem, self._unmet = incumbent, incumbent.problem, unmet
        self.relaxation = Relaxation(self._problem)
        if self._problem.has_protection:
            self.relaxation.add(chain.from_iterable(line_cuts(self._problem, demand) for demand in unmet))

    @property
    def first_rounds(self) -> int:
        """How many rounds of cuts are worth their time before the first pattern."""
        problem, tuning = self._problem, self._problem.parameters.bounding
        work = len(self._unmet) * int(problem.given.sum())
        work *= 1 if problem.system.is_network else tuning.program_work
        return min(tuning.first_rounds, tuning.first_work // (1 + work))

    def aim(self, stage: int) -> None:
        """Costs are whole multiples of `_step`, and programs count them in a `_unit` that suits floats."""
        objective = self._problem.objectives[stage]
        self._stage, self._step = stage, int(np.gcd.reduce(objective)) or 1
        cost = floats(objective)
        self._unit = max(float(self._step), typical(cost) / 1e4)
        self.relaxation.aim(np.minimum(cost / self._unit, 1e10))

    def tighten(self, rounds: int) -> Floats:
        """Solve the relaxation, with some rounds of cuts that its solution does not satisfy."""
        problem, relaxation, values = self._problem, self.relaxation, []
        span, gain = problem.parameters.bounding.stall_rounds, problem.parameters.bounding.stall_gain
        while True:
            if (x := relaxation.solve()) is None:
                raise InfeasibleError
            values.append(float(relaxation.cost[: len(x)] @ x))
            if len(values) > rounds or (len(values) > span and values[-1] <= values[-1 - span] * (1 + gain)):
                return x
            if not relaxation.add(protection_cuts(problem, x) if problem.has_protection else ()):
                cuts = broken_cuts(Check(problem, x > VIOLATION))
                if not relaxation.add(cut for cut in cuts if cut.lack(x) > VIOLATION):
                    return x

    def relax(self, rounds: int) -> Relaxed:
        """`tighten`, and raise the incumbent's bound to the relaxation's."""
        x = self.tighten(rounds)
        bound, reduced = self.relaxation.bound()
        self._raise_bound(bound)
        return Relaxed(x, bound, reduced[: len(x)])

    def core(self, relaxed: Relaxed, size: int) -> tuple[Indices, float]:
        """About `size` candidates of the lowest reduced costs, and a bound on patterns with another."""
        (x, bound, reduced), best = relaxed, self._incumbent.pattern
        found = np.flatnonzero((reduced <= self._to_beat - bound) & (reduced < INFINITY))
        inside = np.zeros(len(x), dtype=bool)
        inside[found[np.lexsort([self._problem.weights[found], np.round(reduced[found], 6)])[:size]]] = True
        inside |= x > VIOLATION if best is None else (x > VIOLATION) | best
        inside &= self.relaxation.allowed[: len(x)]
        return np.flatnonzero(inside), bound + max(0, reduced[~inside].min(initial=INFINITY))

    def solve(self, relaxed: Relaxed, size: int, nodes: int) -> tuple[Outcome, float]:
        """Run the integer program on the `core`. Also returns the bound on the patterns outside it."""
        core, beyond = self.core(relaxed, size)
        gap = 0.99 * self._step / self._unit
        outcome = solve_core(self.relaxation, core, self._incumbent.pattern, nodes, gap)
        self._raise_bound(min(outcome.bound, beyond))
        return outcome, beyond

    def rules_out(self, bound: float) -> bool:
        """Whether patterns that cost at least `bound` are no better than the incumbent."""
        return bound >= self._to_beat

    def hold(self) -> None:
        """From here on, no pattern may do worse on this objective."""
        _, bound, reduced = self.relax(0)
        relaxation, best = self.relaxation, self._incumbent.best
        most = (self._incumbent.score(self._stage) + self._step / 2) / self._unit * (1 + PRECISION)
        relaxation.forbid(np.flatnonzero((bound + reduced > most) & ~best))
        cost = relaxation.cost[: len(reduced)]
        paid = np.flatnonzero(relaxation.allowed[: len(reduced)] & (cost > 0))
        relaxation.activate(np.flatnonzero(best))
        relaxation.add([Cut(paid, -cost[paid], -most)], INFINITY)

    @property
    def _to_beat(self) -> float:
        return (self._incumbent.score(self._stage) - self._step / 2) / self._unit

    def _raise_bound(self, bound: float) -> None:
        score = self._incumbent.score(self._stage)
        if bound == INFINITY and self._incumbent.pattern is None:
            raise InfeasibleError
        if bound > 0:
            steps = min(bound * self._unit, 2.0 * score) / self._step
            whole = math.ceil(steps * (1 - PRECISION) - 1e-6 * self._unit / self._step) * self._step
            self._incumbent.raise_bound(self._stage, whole)
