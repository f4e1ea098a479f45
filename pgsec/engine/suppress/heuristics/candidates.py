"""Which candidates to look at first, where a program over them all would take too long."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask
from pgsec.engine.suppress.bound.relaxation import Relaxation
from pgsec.engine.suppress.problem import Problem


def cheapest(relaxation: Relaxation) -> Indices:
    """The given cells, and the candidates that the relaxation likes best."""
    problem = relaxation.problem
    count = problem.parameters.repairing.network_candidates
    if len(problem) <= count or relaxation.solve() is None:
        return np.arange(len(problem))
    prices = relaxation.bound()[1][: len(problem)] + 0.1 * problem.weights
    return np.union1d(np.argpartition(prices, count)[:count], np.flatnonzero(problem.given))


def filled(problem: Problem, pattern: Mask, count: int, prices: Floats) -> Mask:
    """With cheap cells that bring in few new relations. Once cells outnumber relations, most can move."""
    candidates = np.flatnonzero(~pattern)
    relations, owner = problem.relations(candidates)
    new = np.bincount(owner, problem.degrees(pattern)[relations] == 0, len(candidates))
    more = pattern.copy()
    prices = prices[candidates] + problem.parameters.repairing.new_relation * new
    more[candidates[np.argsort(prices, kind="stable")[:count]]] = True
    return more
