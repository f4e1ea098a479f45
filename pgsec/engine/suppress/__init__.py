"""The cheapest further cells to hide. `search` leads the work on each independent problem."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Indices, indices
from pgsec.engine.checkpoints import TimeUpError, progress, until
from pgsec.engine.errors import OutOfTime
from pgsec.engine.model.table import Table
from pgsec.engine.paper import Level

from .obstacle import ObstacleError, diagnosis
from .parameters import Parameters
from .problem import MEASURES, InfeasibleError, Measure, Problem, Totals, costs
from .search import Search
from .subproblems import subproblems

__all__ = ["MEASURES", "Measure", "ObstacleError", "Plan", "costs", "suggest"]

PARAMETERS = Parameters()


class Plan(NamedTuple):
    """The further cells of each table, and a proven bound on what all the tables together must cost."""

    cells: list[Indices]
    cost_bound: int


def suggest(
    tables: Sequence[Table], level: Level, k: int, measure: Measure, deadline: float, totals: Totals = "last"
) -> Plan:
    """The cheapest pattern that the search finds by the `deadline`.

    Earlier releases count at 'cells', and the higher levels judge each table alone. So where both apply, they
    are met in turn until neither asks for more, and the bound is that of the first.
    """
    if level == "cells" or not any(map(_has_history, tables)):
        return _suggest(tables, level, k, measure, deadline, totals)
    cells, bound = _suggest(tables, "cells", k, measure, deadline, totals)
    for is_alone in cycle((True, False)):
        hiding = [table.hiding(chosen) for table, chosen in zip(tables, cells, strict=True)]
        views = [table.alone() for table in hiding] if is_alone else hiding
        more = _suggest(views, level if is_alone else "cells", k, measure, deadline, totals).cells
        if not any(map(len, more)):
            break
        cells = [np.union1d(*pair) for pair in zip(cells, more, strict=True)]
    return Plan(cells, bound)


def _has_history(table: Table) -> bool:
    """Whether earlier releases say anything of its cells and candidates that it does not say itself."""
    if (alone := table.alone()) is table:
        return False
    cells = np.flatnonzero(table.hidden | table.eligible)
    return len(alone) <= cells.max(initial=-1) or table.relate(cells).lines is None


def _suggest(
    tables: Sequence[Table], level: Level, k: int, measure: Measure, deadline: float, totals: Totals
) -> Plan:
    """Every table gets a safe pattern first. Then they take turns to improve."""
    begun = []
    for position, table in enumerate(tables):
        progress(f"looking for a safe pattern: {position} of {len(tables)} tables")
        try:
            begun.append(_begin(table, level, k, measure, deadline, totals))
        except ObstacleError as obstacle:
            obstacle.table = position
            raise
    searches = [search for found in begun for _, search in found]
    if time.monotonic() < deadline:
        with suppress(TimeUpError), until(deadline):
            _take_turns(searches, deadline)
    chosen = ([indices([]), *(cells[search.extra] for cells, search in found)] for found in begun)
    return Plan([np.sort(np.concatenate(each)) for each in chosen], sum(s.cost_bound for s in searches))


def _begin(
    table: Table, level: Level, k: int, measure: Measure, deadline: float, totals: Totals
) -> list[tuple[Indices, Search]]:
    """Unless `totals` says otherwise, they become candidates once inner cells are proven not to be enough."""
    if not table.hidden.any():
        return []

    def problems(with_totals: bool) -> Iterator[Problem]:
        for cells in subproblems(table, with_totals, PARAMETERS.splitting):
            yield Problem(table.take(cells), cells, level, k, measure, PARAMETERS, totals)

    if totals == "last" and (table.eligible & table.is_total).any():
        with suppress(ObstacleError, InfeasibleError):
            return [(problem.cells, _with_pattern(problem, deadline)) for problem in problems(False)]
    begun = []
    for problem in problems(totals != "never"):
        try:
            begun.append((problem.cells, _with_pattern(problem, deadline)))
        except InfeasibleError:
            raise diagnosis(problem) from None
    return begun


def _with_pattern(problem: Problem, deadline: float) -> Search:
    table = problem.table
    if len(stuck := np.flatnonzero((table.down == 0) & (table.up == 0) & ~table.outside)):
        raise ObstacleError(problem, int(stuck[0]), "no room")
    search = Search(problem)
    if not search.begin():
        search.deadline = max(deadline, time.monotonic() + problem.parameters.proving.grace_seconds)
        try:
            with until(search.deadline):
                search.find_any()
        except TimeUpError:
            raise OutOfTime(
                "the time ran out before a safe pattern was found, though one may exist",
                "Raise time_limit, or allow more cells to be hidden.",
            ) from None
    return search


def _take_turns(searches: list[Search], deadline: float) -> None:
    for search in searches:
        search.deadline = deadline
    waiting = [search.improve() for search in searches]
    while waiting:
        waiting = [turns for turns in waiting if any(True for _ in islice(turns, 1))]
        cost, bound = sum(s.cost for s in searches), sum(s.cost_bound for s in searches)
        progress(f"searching: the best pattern so far is within {1 - bound / (cost or 1):.1%} of the bound")
