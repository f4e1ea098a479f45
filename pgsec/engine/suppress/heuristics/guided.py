"""Patterns for large problems that are no networks, each in time about linear in their size.

A rough relaxation ranks the candidates. Elimination shows all that it can of them, in that order, and what
bounds, protection levels or insiders still ask for is repaired. Two patterns are then crossed: where they
differ in places far apart, each place takes the cheaper.
"""

from __future__ import annotations

import math

import numpy as np

from pgsec.engine.arrays import Floats, Mask, floats, group
from pgsec.engine.checkpoints import progress
from pgsec.engine.suppress.bound.cuts import as_rows, line_cuts
from pgsec.engine.suppress.bound.first_order import FirstOrder
from pgsec.engine.suppress.bound.lines import Lines
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.problem import Demand, Problem

from .completion import Completion
from .elimination import eliminated


class Guide:
    """`unmet` is what the given cells alone fail."""

    def __init__(self, problem: Problem, unmet: list[Demand], completion: Completion) -> None:
        self._problem, self._completion, self._tuning = problem, completion, problem.parameters.guiding
        progress("ranking the candidates")
        self._relaxation = FirstOrder(problem, problem.weights)
        self._amounts, width = np.zeros(2 * len(problem)), len(self._relaxation.cost)
        for variable, sign, amount, known in unmet:
            self._amounts[2 * variable + (sign < 0)] += amount * (not known)
        self._relaxation.add(*Lines(problem, self._amounts).rows(width))
        if cuts := [cut for demand in unmet if demand.known for cut in line_cuts(problem, demand)]:
            self._relaxation.add(*as_rows(cuts, width))
        self._relaxation.solve(self._tuning.iterations)
        self._bounding = self._relaxation.for_cost(floats(problem.objectives[problem.main_stage]))
        self.is_weak = False
        """Whether the exact relaxation is within reach, and will do better."""
        self._random = np.random.default_rng(0)

    def bound(self) -> int:
        """On the measure. Each call works on it a little more."""
        self._bounding.solve(self._tuning.iterations // 2)
        return math.ceil(self._bounding.bound * (1 - 1e-9))

    def pattern(self, is_first: bool) -> Mask | None:
        """A safe pattern, or None at a dead end. All but the first are for costs that vary a little."""
        problem, tuning = self._problem, self._tuning
        prices = problem.weights * self._random.lognormal(
            sigma=tuning.noise * (not is_first), size=len(problem)
        )
        relaxation = self._relaxation.for_cost(prices)
        x = relaxation.solve(tuning.iterations // 4)
        amounts = self._amounts
        for _ in range(tuning.passes * bool(amounts.any())):
            more = Lines(problem, amounts).passed_on(x > 0.4)
            more[more <= amounts * 1.001] = 0
            relaxation.add(*Lines(problem, more).rows(len(relaxation.cost)))
            x, amounts = relaxation.solve(tuning.iterations // 4), np.maximum(amounts, more)
        for step in range(tuning.dives):
            progress("rounding the relaxation")
            relaxation.fix(x > 0.8 - 0.3 * (step + self._random.random(len(x))) / tuning.dives)
            x = relaxation.solve(tuning.iterations // 8)
        dearth = np.maximum(relaxation.reduced, 0) + prices / 10
        priority = np.round(x, 1) - dearth / (dearth + prices + 1e-9) / 20 - prices / (1 + prices) / 100
        progress("looking for a safe pattern")
        start = eliminated(problem, self._shortlist(x, dearth), priority)
        if problem.has_protection or problem.table.sole.any():
            check = Check(problem, start | (x > 0.5))
        elif prices @ start > tuning.weak * prices @ x:
            if is_first and len(problem) <= tuning.most_exact_cells:
                self.is_weak = True
                return None
            check = self._completion.start(np.where(x > 0.1, x, 0))
        else:
            check = Check(problem, start)
        return self._completion.complete(check, prices * (1 - 0.9 * x))

    def _shortlist(self, x: Floats, dearth: Floats) -> Mask:
        problem, pattern = self._problem, x > 0.02
        for _ in range(2):
            ranked = np.flatnonzero(~pattern)
            ranked = ranked[np.argsort(dearth[ranked], kind="stable")]
            relations, owner = problem.relations(ranked)
            order, start = group(relations, problem.system.n_relations)
            is_first = np.arange(len(order)) - start[relations[order]] < self._tuning.per_relation // 2
            pattern[ranked[owner[order[is_first & (problem.degrees(pattern) > 0)[relations[order]]]]]] = True
        return pattern

    def crossed(self, best: Mask, other: Mask) -> Mask | None:
        """A safe pattern from `best`, with the cells of `other` in the places where those are cheaper."""
        problem, differ = self._problem, np.flatnonzero(best != other)
        place = problem.system.only(differ).component
        saving = np.bincount(place, problem.weights[differ] * np.where(best[differ], 1, -1))
        taken, mixed = differ[saving[place] > 1e-9], best.copy()
        if len(taken) in (0, len(differ)):
            return other if len(taken) else None
        mixed[taken] = other[taken]
        return self._completion.complete(
            Check(problem, mixed), problem.weights * np.where(best | other, 0.5, 1)
        )
