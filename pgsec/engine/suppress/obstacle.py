"""Why no pattern is safe."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from pgsec.engine.arrays import Mask
from pgsec.engine.audit.leaks import SensitiveSum
from pgsec.engine.paper.protected_lines import UnprotectedLine
from pgsec.engine.paper.protected_sets import UnprotectedSet
from pgsec.engine.paper.protected_table import UnprotectedTable
from pgsec.engine.paper.suppressed_graph import SuppressedGraph

from .check import Check
from .problem import Demand, Problem

Reason: TypeAlias = Literal["no room", "invariant", "narrow", "insider", "sum", "few", "corner", "together"]


class ObstacleError(Exception):
    """No pattern is safe, because of the hidden cell at the position `cell` of its table."""

    table = 0
    """The position of its table among those given to `suggest`."""

    def __init__(self, problem: Problem, variable: int, reason: Reason) -> None:
        super().__init__(reason)
        self.cell = int(problem.cells[variable])
        self.remembered = bool(problem.table.remembered[variable])
        self.reason = reason


def unforced(problem: Problem, demand: Demand) -> list[int]:
    """The candidates without which there would be no such demand. The demand's own cell comes last."""
    return [variable for variable in problem.conditions(demand) if not problem.given[variable]]


def unmeetable(problem: Problem, demand: Demand) -> ObstacleError:
    """The error for a demand that no pattern meets."""
    reason: Reason = "insider" if demand.known else "narrow" if demand.sign else "invariant"
    return ObstacleError(problem, demand.variable, reason)


def usable(problem: Problem) -> Mask:
    """Hide everything, and give up the candidates that fail even so. Raises if a given cell does."""
    pattern = np.ones(len(problem), dtype=bool)
    while True:
        failing = []
        for demand in Check(problem, pattern).unmet():
            if problem.may_lapse(demand):
                continue
            if not (extra := unforced(problem, demand)):
                raise unmeetable(problem, demand)
            if len(extra) == 1:
                failing += extra
        if not failing:
            relations, owner = problem.relations(chosen := np.flatnonzero(pattern))
            lonely = chosen[owner[problem.degrees(pattern)[relations] < problem.least_degree]]
            if problem.given[lonely].any():
                raise ObstacleError(problem, int(lonely[problem.given[lonely]][0]), "few")
            if not (failing := lonely.tolist()):
                return pattern
        pattern[failing] = False


def diagnosis(problem: Problem) -> ObstacleError:
    """For a problem that has no pattern. If no cell is to blame by itself, names one of the first leak."""
    try:
        usable(problem)
    except ObstacleError as obstacle:
        return obstacle
    leak = Check(problem, problem.given).audit.leaks(problem.level, problem.k)[0]
    if isinstance(leak, SensitiveSum):
        return ObstacleError(problem, leak.cells[0], "sum")
    if isinstance(leak, UnprotectedLine):
        cell = leak.cells[0]
    elif isinstance(leak, UnprotectedSet | UnprotectedTable):
        axis, lines = (leak.axis, leak.lines) if isinstance(leak, UnprotectedSet) else (0, leak.rows)
        graph = SuppressedGraph(problem.system)
        cell = int(np.argmax(problem.given & np.isin(graph.lines.code[graph.ends(axis)], lines)))
    else:
        cell = leak.cell
    return ObstacleError(problem, cell, "together")
