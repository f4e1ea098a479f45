"""Whether at most k rows (or columns) separate a connected bipartite graph, without trying sets of them.

Call the side that may be removed links, and the other side nodes. By Menger's theorem no k links separate
the graph if and only if k + 1 paths that share no link join every two nodes. A core of nodes that are so
joined grows from one node. Each further node needs k + 1 such paths to the core, found by augmenting, which
takes O(k) searches. Most nodes need none, since k + 1 of their own links touch the core.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise

from pgsec.engine.arrays import Indices, group, indices, number
from pgsec.engine.checkpoints import checkpoint

_CORE = -1


def separator(links: Indices, nodes: Indices, k: int) -> Indices | None:
    """At most `k` of the `links` whose removal splits the graph with the edges (`links[i]`, `nodes[i]`).

    >>> separator(indices([7, 7, 8, 8]), indices([0, 1, 0, 1]), 2).tolist()
    [7, 8]
    """
    link, link_position = number(links)
    node, node_position = number(nodes)
    if len(node_position) < 2:
        return None
    found = _Core(_lists(link, node), _lists(node, link), k).grow()
    return None if found is None else links[link_position[indices(sorted(found))]]


def _lists(keys: Indices, values: Indices) -> list[list[int]]:
    order, start = group(keys, int(keys.max()) + 1)
    items, starts = values[order].tolist(), start.tolist()
    return [items[a:b] for a, b in pairwise(starts)]


class _Core:
    def __init__(self, members: list[list[int]], links: list[list[int]], k: int) -> None:
        self.members, self.links, self.k = members, links, k
        self.touches = [False] * len(members)
        self.inside = [False] * len(links)
        self.touching = [0] * len(links)
        self.neighbours: deque[int] = deque()

    def grow(self) -> list[int] | None:
        if len(fewest := min(self.links, key=len)) <= self.k:
            return fewest
        self._absorb(0)
        while self.neighbours:
            if not self.inside[node := self.neighbours.popleft()]:
                if (cut := self._cut(node)) is not None:
                    return cut
                self._absorb(node)
        return None

    def _absorb(self, first: int) -> None:
        self.inside[first], stack = True, [first]
        while stack:
            checkpoint()
            for link in self.links[stack.pop()]:
                if not self.touches[link]:
                    self.touches[link] = True
                    for node in self.members[link]:
                        if not self.inside[node]:
                            self.touching[node] += 1
                            if self.touching[node] == 1:
                                self.neighbours.append(node)
                            elif self.touching[node] > self.k:
                                self.inside[node] = True
                                stack.append(node)

    def _cut(self, source: int) -> list[int] | None:
        """The links of a cut between `source` and the core, if fewer than k + 1 paths join them."""
        carries: dict[int, tuple[int, int]] = {}
        for _ in range(self.k + 1):
            reached = self._search(source, carries)
            if _CORE not in reached:
                return [link for link, (a, b) in carries.items() if a in reached and b not in reached]
            steps, node = [], _CORE
            while node != source:
                steps.append((*reached[node], node))
                node = reached[node][0]
            for origin, link, target in reversed(steps):
                a, b = carries.pop(link, (origin, origin))
                a, b = (a, target) if origin == b else (origin, b)
                if a != b:
                    carries[link] = (a, b)
        return None

    def _search(self, source: int, carries: dict[int, tuple[int, int]]) -> dict[int, tuple[int, int]]:
        """Each node reached, with the node and link before it. A link in use can only be rerouted."""
        reached, queue, opened = {source: (source, -1)}, [source], set()
        for node in queue:
            checkpoint()
            for link in self.links[node]:
                if link in carries and node != carries[link][1]:
                    targets = [carries[link][0]]
                elif self.touches[link]:
                    return reached | {_CORE: (node, link)}
                elif link not in opened:
                    opened.add(link)
                    targets = self.members[link]
                else:
                    continue
                for target in targets:
                    if target not in reached:
                        reached[target] = (node, link)
                        queue.append(target)
        return reached
