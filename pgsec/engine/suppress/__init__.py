"""The cheapest further cells to hide. `search` leads the work on each independent problem."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, indices
from ..errors import OutOfTime
from ..leaks import Level
from ..pace import TimeUpError, progress, until
from ..table import Table
from .obstacle import ObstacleError, diagnosis
from .parts import parts
from .problem import MEASURES, InfeasibleError, Measure, Problem, costs
from .search import Search

__all__ = ["MEASURES", "Measure", "ObstacleError", "Plan", "costs", "suggest"]

_GRACE_SECONDS = 10


class Plan(NamedTuple):
    """The further cells of each table, and a proven bound on what all the tables together must cost."""

    cells: list[Indices]
    cost_bound: int


def suggest(tables: Sequence[Table], level: Level, k: int, measure: Measure, deadline: float) -> Plan:
    """Every table gets a safe pattern first. Then they take turns to improve, until the `deadline`."""
    begun = []
    for position, table in enumerate(tables):
        progress(f"looking for a safe pattern: {position} of {len(tables)} tables")
        try:
            begun.append(_begin(table, level, k, measure, deadline))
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
    table: Table, level: Level, k: int, measure: Measure, deadline: float
) -> list[tuple[Indices, Search]]:
    """Totals become candidates only once it is proven that the inner cells are not enough."""
    if not table.hidden.any():
        return []

    def problems(with_totals: bool) -> Iterator[tuple[Indices, Problem]]:
        return ((cells, Problem(table.take(cells), level, k, measure)) for cells in parts(table, with_totals))

    if (table.eligible & table.is_total).any():
        with suppress(ObstacleError, InfeasibleError):
            return [(cells, _with_pattern(problem, deadline)) for cells, problem in problems(False)]
    begun = []
    for cells, problem in problems(True):
        try:
            begun.append((cells, _with_pattern(problem, deadline)))
        except InfeasibleError:
            raise diagnosis(problem) from None
    return begun


def _with_pattern(problem: Problem, deadline: float) -> Search:
    if len(stuck := np.flatnonzero((problem.table.down == 0) & (problem.table.up == 0))):
        raise ObstacleError(problem, int(stuck[0]), "no room")
    search = Search(problem)
    if not search.begin():
        search.deadline = max(deadline, time.monotonic() + _GRACE_SECONDS)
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
