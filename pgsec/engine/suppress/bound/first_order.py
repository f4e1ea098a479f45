"""The linear relaxation of a large problem, solved roughly in time linear in its size.

The simplex method takes minutes on it. The primal-dual hybrid gradient method needs only products with the
matrix, and any duals at all give a valid bound.
"""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Mask
from pgsec.engine.checkpoints import spend
from pgsec.engine.suppress.problem import Problem

_RESTART = 50
"""The iterations after which the method starts again from their average, which speeds it up."""


class FirstOrder:
    """Beyond the candidates, each relation has a variable for whether it has a hidden cell."""

    def __init__(self, problem: Problem, cost: Floats) -> None:
        system, n = problem.system, len(problem)
        self._n, self._given, degrees = n, problem.given, problem.degrees(problem.given)
        free = np.flatnonzero(~problem.given[system.variable] & (degrees[system.relation] < 2))
        relation, variable = system.relation[free], system.variable[free]
        width, empty = n + len(degrees), np.flatnonzero(degrees == 0)
        values = np.append(np.ones(len(free)), np.full(len(empty), -2.0))
        company = sparse.csr_array(
            (values, (np.append(relation, empty), np.append(variable, n + empty))), (len(degrees), width)
        )
        linked = np.flatnonzero(degrees[relation] == 0)
        ends = np.column_stack([n + relation[linked], variable[linked]]).ravel()
        parts = np.tile([1.0, -1.0], len(linked)), ends, 2 * np.arange(len(linked) + 1)
        self.rows = sparse.vstack([company, sparse.csr_array(parts, shape=(len(linked), width))], "csr")
        self.least: Floats = np.append((degrees == 1) * 1.0, np.zeros(len(linked)))
        self.cost: Floats = np.append(np.where(problem.given, 0, cost), np.zeros(len(degrees)))
        self._x, self._duals = np.zeros(width), np.zeros(len(self.least))
        self._floor = np.zeros(width)
        self.bound = 0.0
        """The best so far."""

    def add(self, rows: Any, least: Floats) -> None:
        """Further cuts, as `as_rows` gives them."""
        self.rows, self.least = sparse.vstack([self.rows, rows], "csr"), np.append(self.least, least)
        self._duals = np.append(self._duals, np.zeros(len(least)))

    def fix(self, hidden: Mask) -> None:
        """Keep these cells hidden from now on."""
        self._floor[: self._n] = hidden

    def solve(self, iterations: int) -> Floats:
        """Go on for so many, and return the share of each cell that is hidden.

        Costs differ by orders of magnitude, so each row's steps suit the cost of the cells that it would
        hide.
        """
        rows, columns, cost, least = self.rows, self.rows.T.tocsr(), self.cost, self.least
        sizes, scale = abs(rows), self._scales()
        up = scale / np.maximum(sizes.sum(axis=1), 1e-9)
        down = 1 / np.maximum(scale @ sizes, 1e-9)
        x, duals = self._x, self._duals
        for _ in range(iterations // _RESTART):
            spend(_RESTART * (30 + rows.nnz / 250 + (len(x) + len(duals)) / 200))
            sums = np.zeros(len(x)), np.zeros(len(duals))
            for _ in range(_RESTART):
                before, x = x, np.clip(x - down * (cost - columns @ duals), self._floor, 1)
                duals = np.maximum(duals + up * (least - rows @ (2 * x - before)), 0)
                np.add(sums[0], x, out=sums[0])
                np.add(sums[1], duals, out=sums[1])
            x, duals = sums[0] / _RESTART, sums[1] / _RESTART
            found = duals @ least + np.minimum(cost - columns @ duals, 0).sum()
            self.bound = max(self.bound, float(found - 1e-12 * duals @ (np.abs(least) + 1)))
        self._x, self._duals = x, duals
        return np.maximum(x[: self._n], self._given)

    @property
    def reduced(self) -> Floats:
        """By how much hiding each cell would raise the bound."""
        return (self.cost - self._duals @ self.rows)[: self._n]

    def for_cost(self, cost: Floats) -> FirstOrder:
        """A copy that goes on from here with other costs."""
        other = copy(self)
        other.cost, other._floor = np.append(cost, self.cost[self._n :]), np.zeros(len(self.cost))
        ratio = other.cost[self.cost > 0] / self.cost[self.cost > 0]
        other.bound, other._duals = 0.0, self._duals * (np.median(ratio) if len(ratio) else 0)
        return other

    def _scales(self) -> Floats:
        """For each row, twice the harmonic mean of the costs in it."""
        paid, sizes = self.cost > 0, abs(self.rows)
        inverse = sizes @ np.where(paid, 1 / np.maximum(self.cost, 1e-9), 0)
        usual = float(np.median(self.cost[paid])) if paid.any() else 1.0
        return 2 * np.where(inverse > 0, (sizes @ paid) / np.maximum(inverse, 1e-300), usual)
