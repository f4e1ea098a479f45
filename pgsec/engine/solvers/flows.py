"""Flows in exact arithmetic. Libraries' flows take 32-bit or float capacities, which money exceeds.

Edge j has two arcs: 2j from its tail to its head, which raises the cell, and 2j + 1 back.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Collection
from heapq import heappop, heappush

import numpy as np

from pgsec.engine.arrays import Exact, Indices, group
from pgsec.engine.checkpoints import cancellable, checkpoint, spend
from pgsec.engine.model.system import UNBOUNDED


class Flows:
    """`endless` is more than any finite flow. An unbounded arc has twice that capacity."""

    def __init__(self, n_vertices: int, tail: Indices, head: Indices, down: Exact, up: Exact, extra: int = 0):
        origin, target = np.column_stack([tail, head]).ravel(), np.column_stack([head, tail]).ravel()
        rooms = np.column_stack([up, down]).ravel().tolist()
        self.endless: int = sum(rooms) + len(rooms) + 1 + extra
        self.capacity: list[int] = [2 * self.endless if room == UNBOUNDED else room for room in rooms]
        spend(60 + len(rooms) / 6 + n_vertices / 3)
        self.target: list[int] = target.tolist()
        order, start = group(origin, n_vertices)
        arcs, starts = order.tolist(), start.tolist()
        self.leaving: list[list[int]] = [
            arcs[starts[v] : starts[v + 1]] for v in cancellable(range(n_vertices))
        ]
        self.stuck: tuple[Collection[int], bool] = ((), True)
        """After a failed search: vertices that no arc leaves (True), or that no arc enters (False)."""

    def circulate(self, arc: int, limit: int, banned: Collection[int] = ()) -> tuple[int, dict[int, int]]:
        """Send up to `limit` through `arc` and round again. Returns the amount, and each edge's change."""
        spend(15)
        capacity = self.capacity
        limit = min(limit, capacity[arc])
        before = {a: capacity[a] for edge in (arc >> 1, *banned) for a in (2 * edge, 2 * edge + 1)}
        closed = len(before)
        for a in before:
            capacity[a] = 0
        sent = 0
        while sent < limit and (path := self._path(self.target[arc], self.target[arc ^ 1])):
            amount = min(limit - sent, min([capacity[a] for a in path]))
            for a in path:
                if a not in before:
                    before[a], before[a ^ 1] = capacity[a], capacity[a ^ 1]
                capacity[a] -= amount
                capacity[a ^ 1] += amount
            sent += amount
        changes = {arc >> 1: -sent if arc & 1 else sent}
        for i, (a, old) in enumerate(before.items()):
            if i >= closed and not a & 1 and capacity[a] != old:
                changes[a >> 1] = old - capacity[a]
            capacity[a] = old
        return sent, changes

    def _path(self, source: int, sink: int) -> list[int] | None:
        """The arcs of a path with room, searched from both ends, the smaller frontier first."""
        capacity, target, leaving = self.capacity, self.target, self.leaving
        found: tuple[dict[int, int], dict[int, int]] = ({source: -1}, {sink: -1})
        frontiers = [[source], [sink]]
        while True:
            forward, backward = frontiers
            back = int((len(backward), len(found[1])) < (len(forward), len(found[0])))
            mine, theirs, following = found[back], found[1 - back], []
            for vertex in frontiers[back]:
                for a in leaving[vertex]:
                    if capacity[a ^ back] and (other := target[a]) not in mine:
                        mine[other] = a
                        if other in theirs:
                            return self._trace(found[0], other, 0) + self._trace(found[1], other, 1)
                        following.append(other)
            if not following:
                self.stuck = (mine, not back)
                return None
            spend(1 + len(following) * 0.7)
            frontiers[back] = following

    def _trace(self, reached_by: dict[int, int], vertex: int, back: int) -> list[int]:
        path = []
        while (a := reached_by[vertex]) >= 0:
            path.append(a ^ back)
            vertex = self.target[a ^ 1]
        return path

    def feed(self, source: int, amount: int, supply: list[int], back: int) -> int:
        """How much of `amount` can go from `source` (or `back` to it) to vertices with that `supply`."""
        capacity, target, leaving = self.capacity, self.target, self.leaving
        left, pushes = amount, []
        reached_by, queue = {source: -1}, deque([source])
        while left and queue:
            vertex = queue.popleft()
            if not len(queue) & 255:
                checkpoint()
            for a in leaving[vertex]:
                if not capacity[a ^ back] or (other := target[a]) in reached_by:
                    continue
                if supply[other] < amount:
                    reached_by[other] = a
                    queue.append(other)
                    continue
                path = [a ^ back, *self._trace(reached_by, vertex, back)]
                pushes.append((path, sent := min(left, *[capacity[step] for step in path])))
                self._push(path, sent)
                left -= sent
                # The search goes on unless it has filled an arc of its own tree.
                if not left or not all(capacity[step] for step in path[1:]):
                    reached_by, queue = {source: -1}, deque([source])
                    break
        for path, sent in pushes:
            self._push(path, -sent)
        self.stuck = (reached_by, not back)
        return amount - left

    def _push(self, path: list[int], amount: int) -> None:
        for a in path:
            self.capacity[a] -= amount
            self.capacity[a ^ 1] += amount

    def widest_tree(self, hubs: list[int], region: list[int], back: int) -> tuple[list[int], list[int]]:
        """How much one path can carry from its region's hub to each vertex (or `back`), and its last arc."""
        capacity, target = self.capacity, self.target
        width, last = [0] * len(region), [-1] * len(region)
        heap = [(-2 * self.endless, hub) for hub in sorted(hubs)]
        for hub in hubs:
            width[hub] = 2 * self.endless
        while heap:
            checkpoint()
            negative, vertex = heappop(heap)
            if (most := -negative) == width[vertex]:
                for a in self.leaving[vertex]:
                    other = target[a]
                    if (
                        width[other] < most
                        and width[other] < capacity[a ^ back]
                        and region[other] == region[vertex]
                    ):
                        width[other], last[other] = min(most, capacity[a ^ back]), a ^ back
                        heappush(heap, (-width[other], other))
        return width, last

    def drain(self, excess: list[int]) -> bool:
        """Move each vertex's excess to those that lack some, for good (push-relabel). Says if all is gone."""
        capacity, target, n = self.capacity, self.target, len(excess)
        while True:
            height = self.distances([v for v in range(n) if excess[v] < 0], back=1)
            active = sorted(
                (v for v in range(n) if excess[v] > 0 and height[v] < n), key=lambda v: -height[v]
            )
            if not active:
                return not any(excess)
            queue, relabels = deque(active), 0
            while queue and relabels < n:
                checkpoint()
                vertex, lowest = queue.popleft(), n
                for a in self.leaving[vertex]:
                    if capacity[a] and excess[vertex]:
                        other = target[a]
                        if height[other] >= height[vertex]:
                            lowest = min(lowest, height[other])
                            continue
                        amount = min(capacity[a], excess[vertex])
                        capacity[a] -= amount
                        capacity[a ^ 1] += amount
                        excess[vertex] -= amount
                        excess[other] += amount
                        if 0 < excess[other] <= amount:
                            queue.append(other)
                if excess[vertex] and lowest + 1 < n:
                    height[vertex] = lowest + 1
                    relabels += 1
                    queue.append(vertex)

    def distances(self, sources: list[int], back: int) -> list[int]:
        """Steps along arcs with room from `sources` (or `back` to them); the number of vertices if none."""
        n = len(self.leaving)
        distance, queue = [n] * n, list(sources)
        for vertex in sources:
            distance[vertex] = 0
        for i, vertex in enumerate(queue):
            if not i & 1023:
                checkpoint()
            for a in self.leaving[vertex]:
                if self.capacity[a ^ back] and distance[self.target[a]] == n:
                    distance[self.target[a]] = distance[vertex] + 1
                    queue.append(self.target[a])
        return distance
