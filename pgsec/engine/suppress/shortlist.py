"""Which candidates to look at first, where a program over them all would take too long."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Mask
from .problem import Problem
from .relaxation import Relaxation

_CHEAPEST = 20_000
_ABSENT = 1e9
_NEW_RELATION = 0.15


def cheapest(relaxation: Relaxation) -> Indices:
    """The given cells, and the candidates that the relaxation likes best."""
    problem = relaxation.problem
    if len(problem) <= _CHEAPEST or relaxation.solve() is None:
        return np.arange(len(problem))
    prices = relaxation.bound()[1][: len(problem)] + 0.1 * problem.weights
    return np.union1d(np.argpartition(prices, _CHEAPEST)[:_CHEAPEST], np.flatnonzero(problem.given))


def filled(problem: Problem, pattern: Mask, count: int, prices: Floats) -> Mask:
    """With cheap cells that bring in few new relations. Once cells outnumber relations, most can move."""
    candidates = np.flatnonzero(~pattern)
    relations, owner = problem.relations(candidates)
    new = np.bincount(owner, problem.degrees(pattern)[relations] == 0, len(candidates))
    more = pattern.copy()
    more[candidates[np.argsort(prices[candidates] + _NEW_RELATION * new, kind="stable")[:count]]] = True
    return more


def around(problem: Problem, variable: int, prices: Floats, count: int) -> Indices:
    """A block of about `count` variables, of the codes that are cheapest in the lines through `variable`."""
    codes = problem.table.codes
    differs = codes != codes[variable]
    distance, rank = differs.sum(axis=1), np.zeros(len(codes), dtype=np.int64)
    for a, axis in enumerate(problem.table.axes):
        line = np.flatnonzero(distance == differs[:, a])
        price = np.full(axis.size, _ABSENT)
        price[codes[line, a]] = prices[line]
        # To trade with a code is to change the sums that hold only one of the two.
        own = axis.ancestors(codes[variable, a : a + 1])[0]
        price[own] *= -1
        leaves = np.flatnonzero(~axis.is_sum)
        above, owner = axis.ancestors(leaves)
        place = np.argsort(np.argsort(np.bincount(owner, price[above]), kind="stable"))
        first = np.full(axis.size, len(leaves))
        np.minimum.at(first, above, place[owner])
        first[own] = 0
        rank = np.maximum(rank, first[codes[:, a]])
    return np.flatnonzero(rank <= max(1, np.partition(rank, count)[count] - 1))
