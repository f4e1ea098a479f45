"""From any pattern to a safe one with no cell to spare."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from .blocks import merged
from .check import Check
from .dive import dive
from .problem import Demand, Problem
from .prune import prune
from .relaxation import Relaxation
from .repair import Repairer
from .shortlist import filled

_SHAKEN = 6


class Heuristic:
    """`unmet` is what the given cells alone fail at level 1."""

    def __init__(self, problem: Problem, unmet: list[Demand], relaxation: Relaxation) -> None:
        self.problem, self.unmet, self.relaxation = problem, unmet, relaxation

    @property
    def needs_moves(self) -> bool:
        """Cuts describe a network well, but converge slowly on protection levels and on other systems."""
        return self.problem.has_levels or not self.problem.system.is_network

    @cached_property
    def repairer(self) -> Repairer:
        return Repairer(self.relaxation)

    def round(self, x: Floats) -> Mask | None:
        """From a solution of the relaxation."""
        problem = self.problem
        start = self.repairer.start(x) if self.needs_moves else Check(problem, problem.given)
        return self.complete(start, problem.weights * (1 - x))

    def complete(self, check: Check, prices: Floats) -> Mask | None:
        """None at a dead end."""
        problem = self.problem
        if self.needs_moves:
            if (repaired := self.repairer.repair(check, prices)) is None:
                return None
            check = repaired
        if problem.level == "table":
            check = Check(problem, merged(problem, check.pattern))
        safe = check if check.passes() else dive(self.relaxation, check.pattern)
        return None if safe is None else self.pruned(safe)

    def shaken(self, pattern: Mask, random: np.random.Generator) -> Mask | None:
        """Another safe pattern: some cells near one another go, some cheap ones come, and prices vary."""
        problem, system = self.problem, self.problem.system
        prices = problem.weights * random.lognormal(sigma=0.2, size=len(problem))
        extra, rest = np.flatnonzero(pattern & ~problem.given), pattern.copy()
        near = np.intersect1d(system.neighbours(system.neighbours(random.choice(extra, 1))), extra)
        rest[random.permutation(near)[:_SHAKEN]] = False
        return self.complete(Check(problem, filled(problem, rest, 5 + len(extra) // 6, prices)), prices)

    def pruned(self, check: Check) -> Mask:
        """A pattern that the audit rejects by a rounding error is not taken. This uses `check` up."""
        lean = prune(check, self.unmet)
        return lean if (lean == check.pattern).all() or Check(self.problem, lean).passes() else check.pattern
