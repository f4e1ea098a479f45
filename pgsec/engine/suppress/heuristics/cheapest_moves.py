"""A cheap move that meets a demand, where hidden cells are free and candidates have a price."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Indices, Mask
from pgsec.engine.checkpoints import spend
from pgsec.engine.solvers.programs import Mover, real_rooms
from pgsec.engine.suppress.bound.cuts import directions
from pgsec.engine.suppress.problem import Demand, Problem

_NOTHING = 1e-10
"""The share of a demand that rounding errors may leave over."""


class MoveFinder(ABC):
    """Moves among `variables`, which are sorted. A cell with little room costs as much as a large one."""

    def __init__(self, problem: Problem, variables: Indices) -> None:
        self.problem, self.variables = problem, variables
        self.system = problem.system.only(variables)

    def move(
        self, demand: Demand, pattern: Mask, prices: Floats, banned: Collection[int], free: float
    ) -> dict[int, float] | None:
        """The change to each variable, as a share of the demand's amount. Every cell costs `free` more."""
        amount, variables = demand.amount or self.problem.table.step, self.variables
        prices = np.where(pattern[variables], 0, prices[variables]) + free
        spend(150 + len(variables) / 3 + len(pattern) / 150)
        held = np.flatnonzero(np.isin(variables, [*banned, *demand.known]))
        own = int(np.searchsorted(variables, demand.variable))
        for sign in directions(self.problem, demand):
            if found := self._move(own, sign, amount, prices, held):
                return dict(zip(variables[found[0]].tolist(), found[1].tolist(), strict=True))
        return None

    @abstractmethod
    def _move(
        self, own: int, sign: int, amount: int, prices: Floats, held: Indices
    ) -> tuple[Indices, Floats] | None: ...

    def holds(self, pattern: Mask) -> bool:
        """Whether all of the pattern's cells are among the `variables`."""
        return bool(np.count_nonzero(pattern[self.variables]) == np.count_nonzero(pattern))


def move_finder(problem: Problem, variables: Indices) -> MoveFinder:
    """By cheapest paths in a network, and elsewhere by a linear program."""
    return (_Paths if problem.system.is_network else _Program)(problem, variables)


class _Program(MoveFinder):
    def __init__(self, problem: Problem, variables: Indices) -> None:
        super().__init__(problem, variables)
        self._mover, self._prices = Mover(self.system, 0), np.zeros(2 * len(variables))

    def _move(
        self, own: int, sign: int, amount: int, prices: Floats, held: Indices
    ) -> tuple[Indices, Floats] | None:
        wanted = np.tile(prices, 2) / (np.clip(self._mover.rooms / amount, 1e-3, 1) if amount else 1)
        changed = np.flatnonzero(wanted != self._prices)
        self._mover.price(changed, wanted[changed])
        self._prices = wanted
        return self._mover.move(own, sign, amount, held.tolist())


class _Paths(MoveFinder):
    """Cheapest paths in turn, each making its cells free. Arc j raises a cell, and n + j lowers it."""

    def __init__(self, problem: Problem, variables: Indices) -> None:
        super().__init__(problem, variables)
        system, vertices = self.system, self.system.n_relations
        self._rooms = np.append(real_rooms(system.up), real_rooms(system.down))
        keys = np.append(system.tail * vertices + system.head, system.head * vertices + system.tail)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]
        pairs, self._first = np.unique(self._keys, return_index=True)
        starts = np.searchsorted(pairs, np.arange(vertices + 1) * vertices)
        parts = np.zeros(len(pairs)), (pairs % vertices).astype(np.int32), starts.astype(np.int32)
        self._graph = sparse.csr_array(parts, shape=(vertices, vertices))

    def _move(
        self, own: int, sign: int, amount: int, prices: Floats, held: Indices
    ) -> tuple[Indices, Floats] | None:
        n, system = len(self.variables), self.system
        rooms = self._rooms / amount if amount else np.sign(self._rooms)
        rooms.reshape(2, -1)[:, [own, *held]] = 0
        prices, changes, left = np.tile(prices, 2), np.zeros(n), 1.0
        near, far = (int(ends[own]) for ends in (system.tail, system.head)[::sign])
        while left > _NOTHING:
            with np.errstate(divide="ignore"):
                arcs = self._path(prices / np.minimum(rooms, left), far, near)
            if arcs is None:
                return None
            back, sent = (arcs + n) % (2 * n), min(left, rooms[arcs].min())
            rooms[arcs] -= sent
            rooms[back] += sent
            prices[arcs] = prices[back] = self.problem.parameters.repairing.hidden_price
            changes[arcs % n] += np.where(arcs < n, sent, -sent)
            left -= sent
        changes[own] = sign
        return (changed := np.flatnonzero(changes)), changes[changed]

    def _path(self, lengths: Floats, source: int, sink: int) -> Indices | None:
        from scipy.sparse.csgraph import dijkstra

        spend(150 + len(lengths) / 25)
        lengths, graph = lengths[self._order], self._graph
        graph.data = lengths if len(lengths) == graph.nnz else np.minimum.reduceat(lengths, self._first)
        distance, before = dijkstra(graph, indices=source, return_predecessors=True, limit=1e300)
        if distance[sink] == np.inf:
            return None
        arcs = []
        while sink != source:
            key = int(before[sink]) * self.system.n_relations + sink
            first, last = np.searchsorted(self._keys, [key, key + 1])
            arcs.append(first + np.argmin(lengths[first:last]))
            sink = int(before[sink])
        return self._order[arcs]
