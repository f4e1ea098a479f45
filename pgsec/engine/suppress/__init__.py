"""The cheapest further cells to hide. `search` leads the work on each independent problem."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Indices, indices
from pgsec.engine.checkpoints import TimeUpError, counted, progress, spent, until, warn
from pgsec.engine.errors import OutOfTime
from pgsec.engine.model.table import Table
from pgsec.engine.paper import Level

from .obstacle import ObstacleError, diagnosis
from .parameters import Parameters
from .problem import MEASURES, InfeasibleError, Measure, Problem, Totals, costs
from .search import Search
from .subproblems import subproblems

__all__ = ["MEASURES", "Goal", "Measure", "ObstacleError", "Plan", "costs", "suggest"]

PARAMETERS = Parameters()


class Plan(NamedTuple):
    """The further cells of each table, and a proven bound on what all the tables together must cost."""

    cells: list[Indices]
    cost_bound: int


class Goal(NamedTuple):
    """What a pattern must pass, what it should keep small, and when it may have totals."""

    level: Level
    k: int
    measure: Measure
    totals: Totals = "last"


class _Limit(NamedTuple):
    """The work allowed, and when the search began."""

    work: float
    start: float

    def running(self, grace: float = 0) -> AbstractContextManager[None]:
        """Up to the limit, but for `grace` at least. The clock allows for a first pattern that took long."""
        now, more = time.monotonic(), max(self.work - spent(), grace)
        seconds = PARAMETERS.proving.backstop / 1e6
        return until(spent() + more, max(self.start + self.work * seconds, now + more * seconds))


def suggest(tables: Sequence[Table], goal: Goal, seconds: float) -> Plan:
    """The cheapest pattern that the work of so many `seconds` finds.

    Two things are met only after the search, in turn with the rest until none asks for more, and the bound
    leaves them out: the higher levels beside earlier releases, and the inner table behind linked ones.
    """
    with counted():
        limit, lowest = _Limit(seconds * 1e6, time.monotonic()), goal._replace(level="cells")
        stages: list[tuple[Callable[[Table], Table], Goal]] = [(lambda table: table, goal)]
        if goal.level != "cells" and any(map(_has_history, tables)):
            stages = [(lambda table: table, lowest), (lambda table: table.alone(), goal)]
        elif any(table.outline() is not table for table in tables):
            stages.insert(0, (lambda table: table.outline(), goal))
        cells, bound = _suggest([stages[0][0](table) for table in tables], stages[0][1], limit)
        for view, wanted in islice(cycle(stages), 1, None) if len(stages) > 1 else ():
            hiding = [view(table.hiding(chosen)) for table, chosen in zip(tables, cells, strict=True)]
            if not any(map(len, more := _suggest(hiding, wanted, limit).cells)):
                break
            cells = [np.union1d(*pair) for pair in zip(cells, more, strict=True)]
    return Plan(cells, bound)


def _has_history(table: Table) -> bool:
    """Whether earlier releases say anything of its cells and candidates that it does not say itself."""
    if (alone := table.alone()) is table:
        return False
    cells = np.flatnonzero(table.hidden | table.eligible)
    return len(alone) <= cells.max(initial=-1) or table.relate(cells).lines is None


def _suggest(tables: Sequence[Table], goal: Goal, limit: _Limit) -> Plan:
    """Every table gets a safe pattern first. Then they take turns to improve."""
    begun = []
    for position, table in enumerate(tables):
        progress(f"looking for a safe pattern: {position} of {len(tables)} tables")
        try:
            begun.append(_begin(table, goal, limit))
        except ObstacleError as obstacle:
            obstacle.table = position
            raise
    searches = [search for found in begun for _, search in found]
    if spent() < limit.work:
        try:
            with limit.running():
                _take_turns(searches)
        except TimeUpError:
            if spent() <= limit.work:
                warn(
                    "The clock ended the search before its work was done. Another call may give another "
                    "pattern."
                )
    chosen = ([indices([]), *(cells[search.extra] for cells, search in found)] for found in begun)
    return Plan([np.sort(np.concatenate(each)) for each in chosen], sum(s.cost_bound for s in searches))


def _begin(table: Table, goal: Goal, limit: _Limit) -> list[tuple[Indices, Search]]:
    """Unless the goal says otherwise, totals are candidates once inner cells are proven not to do."""
    if not table.hidden.any():
        return []

    def problems(with_totals: bool) -> Iterator[Problem]:
        for cells in subproblems(table, with_totals, PARAMETERS.splitting):
            yield Problem(table.take(cells), cells, goal.level, goal.k, goal.measure, PARAMETERS, goal.totals)

    if goal.totals == "last" and (table.eligible & table.is_total).any():
        with suppress(ObstacleError, InfeasibleError):
            return [(problem.cells, _with_pattern(problem, limit)) for problem in problems(False)]
    begun = []
    for problem in problems(goal.totals != "never"):
        try:
            begun.append((problem.cells, _with_pattern(problem, limit)))
        except InfeasibleError:
            raise diagnosis(problem) from None
    return begun


def _with_pattern(problem: Problem, limit: _Limit) -> Search:
    table = problem.table
    if len(stuck := np.flatnonzero((table.down == 0) & (table.up == 0) & ~table.outside)):
        raise ObstacleError(problem, int(stuck[0]), "no room")
    search = Search(problem)
    if not search.begin():
        try:
            with limit.running(problem.parameters.proving.grace_seconds * 1e6):
                search.find_any()
        except TimeUpError:
            raise OutOfTime(
                "the time ran out before a safe pattern was found, though one may exist",
                "Raise time_limit, or allow more cells to be hidden.",
            ) from None
    return search


def _take_turns(searches: list[Search]) -> None:
    waiting = [search.improve() for search in searches]
    while waiting:
        waiting = [turns for turns in waiting if any(True for _ in islice(turns, 1))]
        cost, bound = sum(s.cost for s in searches), sum(s.cost_bound for s in searches)
        progress(f"searching: the best pattern so far is within {1 - bound / (cost or 1):.1%} of the bound")
