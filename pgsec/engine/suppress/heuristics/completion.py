"""From any pattern to a safe one with no cell to spare."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Floats, Mask
from pgsec.engine.suppress.bound.relaxation import Relaxation
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.problem import Demand, Problem

from .blocks import merged
from .candidates import cheapest, filled
from .dive import dive
from .prune import prune
from .repair import Repairer


class Completion:
    """`unmet` is what the given cells alone fail at 'cells'. Only networks need the `relaxation`."""

    def __init__(self, problem: Problem, unmet: list[Demand], relaxation: Callable[[], Relaxation]) -> None:
        self.problem, self.unmet, self._relaxation = problem, unmet, relaxation

    @property
    def needs_moves(self) -> bool:
        """Cuts describe a network well, but converge slowly on protection levels and on other systems."""
        return self.problem.has_protection or not self.problem.system.is_network

    @cached_property
    def _repairer(self) -> Repairer:
        return Repairer(
            self.problem, cheapest(self._relaxation()) if self.problem.system.is_network else None
        )

    def round(self, x: Floats) -> Mask | None:
        """From a solution of the relaxation."""
        return self.complete(self.start(x), self.problem.weights * (1 - x))

    def start(self, x: Floats) -> Check:
        """Where to begin, given such a solution."""
        return self._repairer.start(x) if self.needs_moves else Check(self.problem, self.problem.given)

    def complete(self, check: Check, prices: Floats) -> Mask | None:
        """A safe, pruned pattern from that of `check`. None at a dead end."""
        problem = self.problem
        if self.needs_moves:
            if (repaired := self._repairer.repair(check, prices)) is None:
                return None
            check = repaired
        if problem.level == "table":
            check = Check(problem, merged(problem, check.pattern))
        safe = check if check.passes() else dive(self._relaxation(), check.pattern)
        return None if safe is None else self.pruned(safe)

    def shaken(self, pattern: Mask, random: np.random.Generator) -> Mask | None:
        """Another safe pattern: some cells near one another go, some cheap ones come, and prices vary."""
        problem, system, tuning = self.problem, self.problem.system, self.problem.parameters.improving
        prices = problem.weights * random.lognormal(sigma=tuning.price_noise, size=len(problem))
        extra, rest = np.flatnonzero(pattern & ~problem.given), pattern.copy()
        near = np.intersect1d(system.neighbours(system.neighbours(random.choice(extra, 1))), extra)
        rest[random.permutation(near)[: tuning.shaken_cells]] = False
        return self.complete(Check(problem, filled(problem, rest, 5 + len(extra) // 6, prices)), prices)

    def pruned(self, check: Check) -> Mask:
        """A pattern that the audit rejects by a rounding error is not taken. This uses `check` up."""
        lean = prune(check, self.unmet)
        if (lean == check.pattern).all() or (again := Check(self.problem, lean)).passes():
            return lean
        # Pruning does not look at the parts of lines.
        mended = self.problem.table.judge and self._repairer.repair(again, self.problem.weights)
        safe = [check.pattern, mended.pattern] if mended and mended.passes() else [check.pattern]
        return min(safe, key=self.problem.score)
