"""The state of a search: the best safe pattern so far, and how far it is proven to be from the optimum."""

from __future__ import annotations

from math import inf

from pgsec.engine.arrays import Mask

from .problem import Problem

PRECISION = 1e-9
"""The share by which a bound that was worked out in floats may be off."""


class Incumbent:
    """A `stage` is the number of one of the problem's objectives, and `bounds` has a proven one for each."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pattern: Mask | None = None
        self.bounds = [0] * len(problem.objectives)

    @property
    def best(self) -> Mask:
        """The pattern, once there is one."""
        assert self.pattern is not None
        return self.pattern

    @property
    def n_extra(self) -> int:
        """The number of further cells that it hides."""
        return int((self.best & ~self.problem.given).sum())

    def score(self, stage: int) -> float:
        """The pattern's value of that objective, which is infinite until there is one."""
        return inf if self.pattern is None else self.problem.score(self.pattern)[stage]

    def is_settled(self, stage: int) -> bool:
        """Whether the bound has met the score."""
        return self.pattern is not None and self.bounds[stage] >= self.score(stage) * (1 - 4 * PRECISION)

    def raise_bound(self, stage: int, bound: int) -> None:
        """Take a proven bound if it is higher."""
        self.bounds[stage] = int(min(max(self.bounds[stage], bound), self.score(stage)))

    def offer(self, pattern: Mask | None) -> None:
        """Take a safe pattern if it is better."""
        score = self.problem.score
        if pattern is not None and (self.pattern is None or score(pattern) < score(self.pattern)):
            self.pattern = pattern
