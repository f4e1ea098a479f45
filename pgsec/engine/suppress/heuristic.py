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

_SHORTLIST = 20_000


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
        problem, shortlist = self.problem, np.arange(len(self.problem))
        if len(problem) > _SHORTLIST:
            self.relaxation.solve()
            reduced = self.relaxation.bound()[1][: len(problem)]
            cheapest = np.argpartition(reduced + 0.1 * problem.weights, _SHORTLIST)[:_SHORTLIST]
            shortlist = np.union1d(cheapest, np.flatnonzero(problem.given))
        return Repairer(problem, shortlist)

    def complete(self, start: Mask, prices: Floats | None = None) -> Mask | None:
        """None at a dead end."""
        problem = self.problem
        pattern: Mask | None = start
        if self.needs_moves:
            pattern = self.repairer.repair(start, problem.weights if prices is None else prices)
        if pattern is not None and problem.level == "table":
            pattern = merged(problem, pattern)
        if pattern is not None and not Check(problem, pattern).passes():
            pattern = dive(self.relaxation, pattern)
        return None if pattern is None else self.pruned(pattern)

    def pruned(self, pattern: Mask) -> Mask:
        """A pattern that the audit rejects by a rounding error is not taken."""
        lean = prune(self.problem, pattern, self.unmet)
        return lean if (lean == pattern).all() or Check(self.problem, lean).passes() else pattern
