"""The solver for tables that are networks. Every answer is exact."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask, exact, group, indices, number
from pgsec.engine.connectivity import components, reachable
from pgsec.engine.model.networks import as_stated
from pgsec.engine.model.system import UNBOUNDED, Dual, System, capped
from pgsec.engine.paper.protected_cells import invariant_cells
from pgsec.engine.paper.suppressed_graph import SuppressedGraph

from .flow_bounds import FlowBounds
from .flows import Flows
from .solver import ConflictError, Move, Solver

_FEW = 32
"""Up to this many questions get a flow each. More are worth a pass over the graph that answers most."""
_DENSE = 2
"""With more edges than this for each vertex, `FlowBounds` needs fewer flows than the edges would."""
_SHORT = 3
"""Up to this many edges in series, a flow for each is cheaper than one without a limit for them all."""


class Network(Solver):
    """A move is a flow round the suppressed graph."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.graph = SuppressedGraph(system)
        self._asked = self._full_flows = 0
        self._chain_reach: dict[int, int | None] = {}

    def _invariant(self) -> Mask:
        return invariant_cells(self.graph)

    def without(self, variables: Collection[int]) -> Network:
        return Network(self.system.holding(variables))

    @cached_property
    def _flows(self) -> Flows:
        return _flows(self.system)

    def move(self, variable: int, sign: int, amount: int, banned: Collection[int] = ()) -> Move | None:
        if amount > self._flows.endless:
            self._flows = _flows(self.system, extra=amount)
        sent, changes = self._flows.circulate(2 * variable + (sign < 0), amount, banned)
        return cast(Move, changes) if sent == amount else None

    def nudge(self, variable: int, banned: Collection[int] = ()) -> Move | None:
        step = self.system.step or 1
        return self.move(variable, 1, step, banned) or self.move(variable, -1, step, banned)

    def reach(self, variable: int, sign: int, limit: int | None = None) -> int | None:
        """Chains and flow bounds take a pass over the graph, so they wait until enough has been asked."""
        arc = 2 * variable + (sign < 0)
        self._asked += 1
        if self._asked > _FEW and (first := self._chains.get(arc)) is not None:
            if first not in self._chain_reach:
                self._chain_reach[first] = self._send(first, None)
            return min((most for most in (self._chain_reach[first], limit) if most is not None), default=None)
        if limit is None and self._wants_flow_bounds():
            if self._reaches_bound[sign][variable]:
                return int(self.system.room(sign)[variable])
            if (most := self._flow_bounds.most(arc)) is not None:
                return None if most == self._flow_bounds.endless else most
        return self._send(arc, limit)

    def _send(self, arc: int, limit: int | None) -> int | None:
        wanted = self._flows.endless if limit is None else min(limit, self._flows.endless)
        sent, _ = self._flows.circulate(arc, wanted)
        return limit if sent == wanted else sent

    @cached_property
    def _chains(self) -> dict[int, int]:
        """Edges in series move as one. For each arc of a long series, the first of those that go its way."""
        system = self.system
        entries = np.flatnonzero(~self.invariant[system.variable])
        entries = entries[np.bincount(system.relation[entries])[system.relation[entries]] == 2]
        one, other = entries[group(system.relation[entries], system.n_relations)[0]].reshape(-1, 2).T
        arcs, tied = 2 * system.variable[one], 2 * system.variable[other]
        tied += system.coefficient[one] == system.coefficient[other]
        numbers, position = number(every := np.concatenate([arcs, arcs ^ 1, tied, tied ^ 1]))
        first, arcs = components(len(position), *numbers.reshape(2, -1)), every[position]
        long = np.bincount(first)[first] > _SHORT
        return dict(zip(arcs[long].tolist(), arcs[first[long]].tolist(), strict=True))

    def _wants_flow_bounds(self) -> bool:
        self._full_flows += 1
        vertices = self.system.n_relations
        return len(self.system) > _DENSE * vertices and self._full_flows > vertices // 4

    @cached_property
    def _flow_bounds(self) -> FlowBounds:
        system, free = self.system, ~self.invariant
        down, up = (np.where(free, room, 0) for room in (system.down, system.up))
        region = components(system.n_relations, system.tail[free], system.head[free])
        return FlowBounds(_flows(replace(system, down=down, up=up)), region)

    @cached_property
    def _reaches_bound(self) -> dict[int, Mask]:
        rooms = {sign: self.system.room(sign) for sign in (-1, 1)}
        return {sign: self.surely_reach(sign, room) & (room != UNBOUNDED) for sign, room in rooms.items()}

    def barrier(self, variable: int, sign: int, limit: int) -> Dual | None:
        """One side of a minimum cut."""
        if self._send(2 * variable + (sign < 0), limit) == limit:
            return None
        side, closed = self._flows.stuck
        return Dual(indices(sorted(side)), np.full(len(side), 1 if closed else -1))

    def shortest_proof(self, variable: int, sign: int) -> Dual | None:
        """The smaller of what the edge's far end reaches, and what reaches its near end."""
        system, others = self.system, np.arange(len(self.system)) != variable
        origin, target = self.graph.arcs(others)
        near, far = (int(ends[variable]) for ends in (system.tail, system.head)[::sign])
        ahead = np.flatnonzero(reachable(system.n_relations, origin, target, [far]))
        if near in ahead:
            return None
        behind = np.flatnonzero(reachable(system.n_relations, target, origin, [near]))
        duals = Dual(behind, np.full(len(behind), -1)), Dual(ahead, np.full(len(ahead), 1))
        return min((as_stated(system, dual) for dual in duals), key=lambda dual: len(dual.relations))

    def surely_reach(self, sign: int, amounts: Exact) -> Mask:
        """An edge can move if a wide enough path leads from its far end, through a hub, to its near end."""
        sure = super().surely_reach(sign, amounts)
        if len(sure) - sure.sum() < _FEW:
            return sure
        (outward, out_arcs), (inward, in_arcs) = self._widest_trees
        near, far = (self.system.tail, self.system.head)[::sign]
        wide = (np.minimum(inward[far], outward[near]) >= amounts) & (
            self.graph.strong[near] == self.graph.strong[far]
        )
        arcs = np.append(out_arcs, in_arcs)
        wide[arcs[(arcs >= 0) & (arcs & 1 == (sign > 0))] >> 1] = False  # The path may be the edge itself.
        return sure | wide

    @cached_property
    def _widest_trees(self) -> list[tuple[Exact, Indices]]:
        system, flows = self.system, self._flows
        most = exact([flows.endless])
        widest_first = np.argsort(
            -np.minimum(capped(system.down, most), capped(system.up, most)), kind="stable"
        )
        starts = system.tail[widest_first]
        hubs = starts[number(self.graph.strong[starts])[1]].tolist()
        trees = (flows.widest_tree(hubs, self.graph.strong.tolist(), back) for back in (0, 1))
        return [(exact(width), indices(last)) for width, last in trees]

    def frozen_by(self, banned: Collection[int], suspects: list[int]) -> list[int]:
        if len(suspects) < _FEW:
            return super().frozen_by(banned, suspects)
        invariant = self.without(banned).invariant
        return [suspect for suspect in suspects if invariant[suspect]]

    def absorb(self, gaps: Exact, reluctant: Mask) -> Exact:
        excess = gaps.tolist()
        flows = _flows(self.system, extra=sum(map(abs, excess)))
        before = list(flows.capacity)
        arcs = np.flatnonzero(np.repeat(reluctant, 2)).tolist()
        for a in arcs:
            flows.capacity[a] = 0
        if not flows.drain(excess):
            for a in arcs:
                flows.capacity[a] = before[a]
            if not flows.drain(excess):
                side = _conflict(flows, excess)
                raise ConflictError(as_stated(self.system, Dual(side, np.ones_like(side))).relations)
        return exact([old - new for old, new in zip(before[::2], flows.capacity[::2], strict=True)])


def _flows(system: System, extra: int = 0) -> Flows:
    return Flows(system.n_relations, system.tail, system.head, system.down, system.up, extra)


def _conflict(flows: Flows, excess: list[int]) -> Indices:
    """Vertices whose excess cannot get out, or whose lack cannot be met: whichever are fewer."""
    sides = []
    for back, sign in enumerate((1, -1)):
        if first := [vertex for vertex, amount in enumerate(excess) if amount * sign > 0][:1]:
            sides.append(np.flatnonzero(indices(flows.distances(first, back)) < len(excess)))
    return min(sides, key=len)
