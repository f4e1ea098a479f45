"""What a pattern still lacks, in the terms of its problem."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from pgsec.engine.arrays import Indices, Mask, indices
from pgsec.engine.audit.audit import Audit
from pgsec.engine.audit.levels import needs
from pgsec.engine.audit.sums import KnownSum, Sums
from pgsec.engine.checkpoints import spend
from pgsec.engine.model.system import System
from pgsec.engine.paper.protected_sets import unprotected_sets
from pgsec.engine.paper.protected_table import incomplete_components

from .problem import Demand, Problem


class Check:
    """The audit of a pattern. Its variable i is the problem's `chosen[i]`."""

    def __init__(self, problem: Problem, pattern: Mask) -> None:
        self.problem, self.pattern = problem, pattern
        self.chosen = np.flatnonzero(pattern)
        self.audit = Audit(problem.table, problem.system.only(self.chosen))
        self._is_met = False
        spend(500 + 2 * len(self.chosen) + problem.system.n_relations / 4 + len(pattern) / 500)

    @property
    def invariant(self) -> Indices:
        """The problem's variables that the pattern leaves invariant."""
        return self.chosen[self.audit.invariant]

    def hurry(self) -> None:
        """In a large problem, take a move that is slow to find for one that is missing."""
        if len(self.problem) >= self.problem.parameters.guiding.least_cells:
            self.audit.solver.hurry()

    def unmet(self) -> Iterator[Demand]:
        """What 'cells' asks for and does not get. The quickest to find come first."""
        is_met = True
        for demand in () if self._is_met else self._failures():
            is_met = False
            yield demand
        self._is_met = is_met

    def _failures(self) -> Iterator[Demand]:
        table = self.problem.table
        for variable in self.invariant.tolist():
            yield from demands(self.problem, variable)
        if self.problem.has_protection:
            for local, sign in self.audit.shortfalls():
                cell = self.chosen[local : local + 1]
                yield Demand(int(cell[0]), sign, int(needs(table, cell, sign)[0]))
        for victim, known in self.audit.exposures():
            yield Demand(int(self.chosen[victim]), known=tuple(self.chosen[known].tolist()))
        if self.problem.has_protection:
            for victim, sign, amount, held in self.audit.insider_shortfalls():
                yield Demand(int(self.chosen[victim]), sign, amount, tuple(self.chosen[list(held)].tolist()))

    def sensitive_sums(self) -> Iterator[KnownSum]:
        """Those of a pattern with no invariant cell, in the problem's variables."""
        problem = self.problem
        return sensitive_sums(problem, self.chosen, self.audit.system if problem.level == "cells" else None)

    def has_shape(self) -> bool:
        """Whether a pattern that passes 'cells' passes the problem's level too."""
        problem = self.problem
        if problem.level == "cells":
            return True
        graph = self.audit.graph
        if graph.forest.cut_vertices().any():
            return False
        if problem.level == "sets":
            return not any(unprotected_sets(graph, problem.k))
        return problem.level == "lines" or not any(incomplete_components(graph))

    def passes(self) -> bool:
        """Whether the pattern is safe."""
        if len(self.invariant) or not self.has_shape() or any(self.unmet()):
            return False
        return not any(self.sensitive_sums())


def sensitive_sums(problem: Problem, chosen: Indices, system: System | None = None) -> Iterator[KnownSum]:
    """The remainders that fail where `chosen` are hidden, and given their `system` the parts of lines."""
    if problem.table.judge is not None:
        sums = Sums(problem.table, problem.lines.only(chosen), np.ones(len(chosen), dtype=bool))
        for cells, lines, part in chain(sums.remainders(), () if system is None else sums.parts(system)):
            yield KnownSum(tuple(chosen[list(cells)].tolist()), lines, tuple(chosen[list(part)].tolist()))


def demands(problem: Problem, variable: int) -> list[Demand]:
    """What a hidden cell asks for itself. A protection level that is met leaves it no invariant."""
    found = []
    if problem.has_protection:
        amounts = ((sign, int(needs(problem.table, indices([variable]), sign)[0])) for sign in (1, -1))
        found = [Demand(variable, sign, amount) for sign, amount in amounts if amount]
    return found or [Demand(variable)]


def without_met_protection(problem: Problem, unmet: list[Demand]) -> Problem:
    """Hiding more never narrows an interval, so protection that the given cells meet stays met."""
    table, still_open = problem.table, {}
    for name, sign in (("need_up", 1), ("need_down", -1)):
        is_open = ~problem.given
        is_open[[demand.variable for demand in unmet if demand.sign == sign]] = True
        still_open[name] = np.where(is_open, getattr(table, name), 0)
    return problem.with_table(replace(table, **still_open))  # type: ignore[arg-type]
