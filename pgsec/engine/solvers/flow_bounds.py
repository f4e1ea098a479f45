"""How far most edges of a dense network can move, from two flows a vertex instead of two an edge.

Let f(s, t) be the greatest flow from s to t. An edge can move by f(far end, near end), less what its own
arc back carries. For any hub h, f(s, t) is at least min(f(s, h), f(h, t)), and at most any cut between s
and t. The two bounds nearly always meet at a cut that was found on the way.

The flows to the hub are short: a vertex that can send x to the hub serves as a hub for amounts up to x.
"""

from __future__ import annotations

from pgsec.engine.arrays import Indices, groups
from pgsec.engine.checkpoints import cancellable, checkpoint

from .flows import Flows


class FlowBounds:
    """`region` names each vertex's strong component. No arc between two of them may have room."""

    def __init__(self, flows: Flows, region: Indices) -> None:
        self._flows = flows
        self.endless = endless = flows.endless
        self._star = [
            [
                min(endless, sum([flows.capacity[a ^ back] for a in arcs]))
                for arcs in cancellable(flows.leaving)
            ]
            for back in (0, 1)
        ]
        """The room on all the arcs out of each vertex, and on all those into it."""
        self._supply = [[0] * len(region) for _ in (0, 1)]
        """An amount that can flow from each vertex to its hub, and one from the hub to it."""
        self._cut = [endless] * len(flows.capacity)
        """The least known cut between the ends of each arc."""
        for vertices in groups(region):
            members = vertices.tolist()
            hub = max(members, key=lambda v: min(self._star[0][v], self._star[1][v]))
            for back in (0, 1):
                self._connect(hub, members, back)

    def most(self, arc: int) -> int | None:
        """What `Flows.circulate` would send through `arc` with the limit `endless`, if the bounds meet."""
        flows, endless = self._flows, self.endless
        far, near = flows.target[arc], flows.target[arc ^ 1]
        own, direct = min(flows.capacity[arc], endless), flows.capacity[arc ^ 1]
        least = min(self._supply[0][far], self._supply[1][near])
        if direct >= endless:
            return None
        if least == endless or least - direct >= own:
            return own
        met = least == min(self._star[0][far], self._star[1][near], self._cut[arc ^ 1])
        return least - direct if met else None

    def _connect(self, hub: int, members: list[int], back: int) -> None:
        flows, supply = self._flows, self._supply[back]
        supply[hub] = self.endless
        wanted = {vertex: self._wanted(vertex, back) for vertex in cancellable(members, 256)}
        for vertex in sorted(members, key=lambda v: (v != hub, -wanted[v])):
            checkpoint()
            if supply[vertex] < wanted[vertex]:
                supply[vertex] = flows.feed(vertex, wanted[vertex], supply, back)
            if (sent := supply[vertex]) < wanted[vertex]:
                side = flows.stuck[0]
                for inside in side:
                    wanted[inside] = min(wanted[inside], sent)
                    for a in flows.leaving[inside]:
                        if flows.target[a] not in side:
                            self._cut[a ^ back] = min(self._cut[a ^ back], sent)
            for a in flows.leaving[vertex]:
                if supply[other := flows.target[a]] < sent:
                    supply[other] = max(supply[other], min(sent, flows.capacity[a ^ back ^ 1]))

    def _wanted(self, vertex: int, back: int) -> int:
        """The greatest supply that could settle one of the vertex's edges."""
        capacity, target, stars = self._flows.capacity, self._flows.target, self._star[1 - back]
        uses = (
            min(capacity[a] + capacity[a ^ 1], stars[target[a]])
            for a in self._flows.leaving[vertex]
            if capacity[a ^ back] < self.endless
        )
        return min(self._star[back][vertex], max(uses, default=0))
