"""The linear relaxation: the cheapest fractional pattern that satisfies the cuts found so far.

Only a few candidates are columns of the program. The rest are priced against its duals, so that its bound
holds for them all. Beyond the candidates, each relation has a variable for whether it has a hidden cell.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Indices, Mask, group, indices
from pgsec.engine.checkpoints import spend
from pgsec.engine.solvers.highs import INFINITY, Program, Status
from pgsec.engine.suppress.problem import Problem

from .cuts import VIOLATION, Cut, as_rows


class Relaxation:
    """`allowed` is false for a candidate that is ruled out, and `active` lists the program's columns."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._program, self._tuning = problem, Program(), problem.parameters.bounding
        self._width = len(problem) + problem.system.n_relations
        self.allowed: Mask = np.append(~problem.given, np.ones(problem.system.n_relations, dtype=bool))
        self.cost: Floats = np.zeros(self._width)
        self.cost[: len(problem)] = problem.weights
        self.active, self._column = indices([]), np.full(self._width, -1)
        self._blocks: list[Any] = []
        self._least: Floats = np.zeros(0)
        self._seen: set[int] = set()
        self._fixed = indices([])
        self._linked: set[tuple[int, int]] = set()
        degrees = problem.degrees(problem.given)
        self._empty: Mask = degrees == 0
        if len(problem) <= self._tuning.all_columns:
            self.activate(np.arange(len(problem)))
        short = np.flatnonzero(~self._empty & (degrees < problem.least_degree)).tolist()
        self.add((self._degree_cut(r, problem.least_degree - degrees[r]) for r in short), INFINITY)

    def _degree_cut(self, relation: int, least: float, *triggers: int) -> Cut:
        members = self.problem.members(relation)
        members = members[~self.problem.given[members]]
        return Cut(members, np.ones(len(members)), least, triggers)

    def add(self, cuts: Iterable[Cut], most: float | None = None) -> int:
        """Add new cuts until they have `most` entries, or else a round's worth. Returns how many."""
        new, wanted, entries = [], [], 0
        for cut in cuts:
            spend(40 + len(cut.variables) / 30)
            key = hash((cut.variables.tobytes(), cut.coefficients.tobytes(), cut.least, cut.triggers))
            if key not in self._seen:
                self._seen.add(key)
                new.append(cut)
                wanted += [self._cheapest(cut), indices(cut.triggers)]
                if (entries := entries + len(cut.variables)) > (most or self._tuning.entries_per_round):
                    break
        if new:
            self.activate(np.concatenate(wanted))
            self._add_rows(*as_rows(new, self._width))
        return len(new)

    def _cheapest(self, cut: Cut) -> Indices:
        """Candidates enough to satisfy a cut, with some to spare."""
        usable = self.allowed[cut.variables] & (cut.coefficients > 0)
        variables, coefficients = cut.variables[usable], cut.coefficients[usable]
        price = self.problem.weights[variables] / coefficients
        most = self._tuning.spare_columns
        few = np.argpartition(price, most)[:most] if len(price) > most else np.arange(len(price))
        few = few[np.argsort(price[few], kind="stable")]
        return variables[few[: 1 + np.searchsorted(np.cumsum(coefficients[few]), cut.least + 1)]]

    def _add_rows(self, block: Any, least: Floats) -> None:
        self._program.add_rows(least, np.full(len(least), INFINITY), *_entries([block], self._column))
        self._blocks.append(block)
        self._least = np.append(self._least, least)
        if len(self._blocks) > 8:
            first = next((i for i, each in enumerate(self._blocks) if each.nnz < 4 * self._blocks[-2].nnz), 0)
            self._blocks[min(first, 5) :] = [sparse.vstack(self._blocks[min(first, 5) :], format="csr")]

    def activate(self, variables: Indices) -> None:
        """Make `variables` columns of the program."""
        new = np.unique(variables[self._column[variables] < 0])
        new = new[self.allowed[new]]
        if len(new):
            row, column, value = self.submatrix(new)
            self._program.add_columns(
                self.cost[new], np.zeros(len(new)), np.ones(len(new)), column, row, value
            )
            self._column[new] = len(self.active) + np.arange(len(new))
            self.active = np.append(self.active, new)

    def submatrix(self, variables: Indices) -> tuple[Indices, Indices, Floats]:
        """The rows, positions among `variables` and values of the cuts' entries."""
        position = np.full(self._width, -1)
        position[variables] = np.arange(len(variables))
        return _entries(self._blocks, position)

    def cuts_among(self, variables: Indices) -> tuple[Any, Floats]:
        """The cuts that speak of cells alone, as `as_rows` gives them, if only `variables` may be hidden."""
        row, column, value = self.submatrix(variables)
        rows = sparse.csr_array((value, (row, column)), shape=(len(self._least), len(variables)))
        plain = np.setdiff1d(row, self.submatrix(np.arange(len(self.problem), self._width))[0])
        return rows[plain], self._least[plain]

    @property
    def least(self) -> Floats:
        """The right-hand side of each cut."""
        return self._least

    def link(self, variables: Indices) -> int:
        """Say that each of `variables` needs company in relations that have no given cell."""
        relations, owner = self.problem.relations(variables)
        empty = self._empty[relations]
        return self._link(relations[empty], variables[owner[empty]])

    def _link(self, relations: Indices, variables: Indices) -> int:
        pairs = [p for p in zip(relations.tolist(), variables.tolist(), strict=True) if p not in self._linked]
        if pairs:
            self._linked.update(pairs)
            n, ends = len(self.problem), indices(pairs)
            fresh = [r for r in np.unique(ends[:, 0]).tolist() if self._column[n + r] < 0]
            self.add((self._degree_cut(r, self.problem.least_degree, n + r) for r in fresh), INFINITY)
            ends[:, 0] += n
            parts = np.tile([1.0, -1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
            self._add_rows(sparse.csr_array(parts, shape=(len(ends), self._width)), np.zeros(len(ends)))
        return len(pairs)

    def aim(self, cost: Floats) -> None:
        """Minimize `cost` from now on."""
        self.cost[: len(cost)] = cost
        self._program.price(np.arange(len(self.active)), self.cost[self.active])

    def forbid(self, variables: Indices) -> None:
        """Rule `variables` out for good."""
        self.allowed[variables] = False
        columns = self._column[variables]
        self._program.bound(columns[columns >= 0], 0, 0)

    def fix(self, variables: Indices) -> None:
        """Hide `variables`, in place of those that were fixed before."""
        self._program.bound(self._column[self._fixed], 0, self.allowed[self._fixed])
        self._fixed = variables = np.unique(variables[self.allowed[variables]])
        self.activate(variables)
        self._program.bound(self._column[variables], 1, 1)

    def solve(self, priced: bool = True) -> Floats | None:
        """The share of each variable that is hidden. None if no pattern satisfies the cuts."""
        while True:
            if len(self.active) and self._program.solve() == Status.kInfeasible:
                ray = np.abs(self._program.ray)
                if not self._enter(-self._credit(ray) / np.maximum(self.cost, 1e-9)):
                    return None
            elif not len(self.active) and (self._least > 0).any():
                return None
            else:
                x = np.zeros(self._width)
                x[self.active] = self._program.values
                duals = self._duals() if priced else None
                linked = self._link_lonely(x)
                if duals is not None:
                    duals = np.append(duals, np.zeros(len(self._least) - len(duals)))
                    linked += self._enter(self.cost - self._credit(duals))
                if not linked:
                    return np.maximum(x[: len(self.problem)], self.problem.given)

    def _link_lonely(self, x: Floats) -> int:
        variables = self.active[self.active < len(self.problem)]
        relations, owner = self.problem.relations(variables)
        share = x[variables][owner]
        company = np.bincount(relations, share, minlength=len(self._empty))[relations]
        lonely = np.zeros(len(self._empty), dtype=bool)
        lonely[relations[company < self.problem.least_degree * share - VIOLATION]] = True
        chosen = (lonely & self._empty)[relations]
        return self._link(relations[chosen], variables[owner[chosen]])

    def _duals(self) -> Floats:
        return np.maximum(self._program.duals, 0) if len(self.active) else np.zeros(len(self._least))

    def _credit(self, duals: Floats) -> Floats:
        spend(40 + self._width / 60 + sum(block.nnz for block in self._blocks) / 300)
        credit, start = np.zeros(self._width), 0
        for block in self._blocks:
            weights = duals[start : (start := start + block.shape[0])]
            if weights.any():
                credit += weights @ block
        return credit

    def _enter(self, reduced: Floats) -> int:
        """Activate the few most promising candidates of each relation."""
        n = len(self.problem)
        found = np.flatnonzero(reduced[:n] < -1e-7)
        found = found[self.allowed[found] & (self._column[found] < 0)]
        found = found[np.argsort(reduced[found], kind="stable")]
        relations, owner = self.problem.relations(found)
        order, start = group(relations, len(self._empty))
        rank = np.arange(len(order)) - start[relations[order]]
        worst = np.zeros(len(found), dtype=np.int64)
        np.maximum.at(worst, owner[order], rank)
        self.activate(found[worst < self._tuning.priced_per_relation])
        return len(found)

    def bound(self) -> tuple[float, Floats]:
        """After `solve`, a Lagrangian bound, which errors in the duals cannot break, and reduced costs."""
        duals = self._duals()
        reduced = np.where(self.allowed, self.cost - self._credit(duals), INFINITY)
        doubt = 1e-12 * float(duals @ (np.abs(self._least) + 1))
        return float(duals @ self._least + np.minimum(reduced, 0).sum()) - doubt, reduced


def _entries(blocks: list[Any], position: Indices) -> tuple[Indices, Indices, Floats]:
    """The entries in columns that have a position."""
    rows, columns, values, first = [indices([])], [indices([])], [np.zeros(0)], 0
    wanted = position >= 0
    for block in blocks:
        kept = np.flatnonzero(wanted[block.indices])
        rows.append(first - 1 + np.searchsorted(block.indptr, kept, side="right"))
        columns.append(position[block.indices[kept]])
        values.append(block.data[kept])
        first += block.shape[0]
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
