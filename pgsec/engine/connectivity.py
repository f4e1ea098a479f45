"""Connectivity in linear time: components, strong components, bridges, blocks and cut vertices.

Components come from scipy, which is several times as fast, wherever its import is already paid for or the
graph is large enough to pay for it. It has no bridges or blocks, and networkx takes longer to build a graph
than our one iterative search takes to answer.
"""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Indices, Mask, group, indices, number
from .checkpoints import cancellable, checkpoint

_PAYS_FOR_CALL = 300
_PAYS_FOR_IMPORT = 1_000_000
"""The vertices and edges from which scipy makes up for the overhead of a call, and for its import."""


class Search(NamedTuple):
    """The outcome of `search`."""

    preorder: Indices
    postorder: Indices
    arc: Indices
    """The arc that reached each vertex, or -1."""
    root: Indices
    """The root that each vertex was reached from, or -1."""


def search(n_vertices: int, tail: Indices, head: Indices, roots: Iterable[int]) -> Search:
    """Depth-first search along the arcs `tail -> head`, from each of `roots` in turn."""
    arcs, start = group(tail, n_vertices)
    checkpoint()
    # A large graph's time goes on cache misses, so the loop looks up few and narrow arrays, and only appends.
    narrow = np.min_scalar_type(max(n_vertices, len(arcs)))
    target, begin = head[arcs].astype(narrow).data, start.astype(narrow).data
    seen = bytearray(n_vertices)
    preorder, postorder, slots = array("q"), array("q"), array("q")
    steps = 0
    for first in roots:
        if seen[first]:
            continue
        seen[first] = 1
        preorder.append(first)
        slots.append(-1)
        path, untried = [first], [iter(range(begin[first], begin[first + 1]))]
        while path:
            steps += 1
            if not steps & 1023:
                checkpoint()
            for slot in untried[-1]:
                if not seen[child := target[slot]]:
                    seen[child] = 1
                    preorder.append(child)
                    slots.append(slot)
                    path.append(child)
                    untried.append(iter(range(begin[child], begin[child + 1])))
                    break
            else:
                postorder.append(path.pop())
                untried.pop()
    order, is_root = indices(preorder), indices(slots) < 0
    arc, root = np.full((2, n_vertices), -1)
    arc[order], root[order] = np.append(arcs, -1)[indices(slots)], order[is_root][np.cumsum(is_root) - 1]
    return Search(order, indices(postorder), arc, root)


def reachable(n_vertices: int, tail: Indices, head: Indices, sources: Iterable[int]) -> Mask:
    """The vertices to which arcs lead from any of `sources`."""
    return search(n_vertices, tail, head, sources).root >= 0


def components(n_vertices: int, tail: Indices, head: Indices) -> Indices:
    """For each vertex, the least vertex of its connected component, directions ignored."""
    if _suits_scipy(n_vertices + len(tail)):
        return _by_scipy(n_vertices, tail, head, "weak")
    return search(n_vertices, np.append(tail, head), np.append(head, tail), range(n_vertices)).root


def strong_components(n_vertices: int, tail: Indices, head: Indices) -> Indices:
    """For each vertex, the least vertex of its strong component (Kosaraju)."""
    if _suits_scipy(n_vertices + len(tail)):
        return _by_scipy(n_vertices, tail, head, "strong")
    finished = search(n_vertices, tail, head, range(n_vertices)).postorder
    return _least(search(n_vertices, head, tail, finished[::-1].tolist()).root)


def _suits_scipy(size: int) -> bool:
    return size > (_PAYS_FOR_CALL if "scipy.sparse.csgraph" in sys.modules else _PAYS_FOR_IMPORT)


def _by_scipy(n_vertices: int, tail: Indices, head: Indices, connection: str) -> Indices:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    checkpoint()
    arcs = np.ones(len(tail)), (tail.astype(np.int32), head.astype(np.int32))
    graph = csr_array(arcs, shape=(n_vertices, n_vertices))
    return _least(indices(connected_components(graph, connection=connection)[1]))


def _least(label: Indices) -> Indices:
    numbers, first = number(label)
    return first[numbers]


class DepthFirstForest:
    """A depth-first forest of an undirected multigraph, with Hopcroft and Tarjan's low points.

    `index` is a vertex's place in the preorder `order`, so the subtree of v is the `size[v]` vertices from
    there on. `low` is the least index that the subtree holds or reaches by an edge outside the forest.
    `parent` and `parent_edge` are -1 at a root.
    """

    def __init__(self, n_vertices: int, tail: Indices, head: Indices) -> None:
        self.tail, self.head = tail, head = indices(tail), indices(head)
        origin, target = np.append(tail, head), np.append(head, tail)
        found = search(n_vertices, origin, target, range(n_vertices))
        self.order, self.root = found.preorder, found.root
        self.index = np.empty(n_vertices, dtype=np.int64)
        self.index[self.order] = np.arange(n_vertices)
        self.parent = np.append(origin, -1)[found.arc]
        self.parent_edge = np.where(found.arc >= len(tail), found.arc - len(tail), found.arc)
        self._children = self.order[self.parent[self.order] >= 0]

        outside = np.ones(len(tail), dtype=bool)
        outside[self.parent_edge[self._children]] = False
        outside = np.append(outside, outside)
        # Kept by index until they are complete, so that the loop goes through memory in order.
        lows, sizes = np.arange(n_vertices), np.ones(n_vertices, dtype=np.int64)
        np.minimum.at(lows, self.index[origin[outside]], self.index[target[outside]])
        low, size, upwards = lows.data, sizes.data, self._children[::-1]
        children, parents = self.index[upwards], self.index[self.parent[upwards]]
        for child, above in zip(cancellable(children.data), parents.data, strict=True):
            size[above] += size[child]
            if low[child] < low[above]:
                low[above] = low[child]
        self.low, self.size = lows[self.index], sizes[self.index]

    def subtree(self, vertex: int) -> Indices:
        """`vertex` and all below it."""
        return self.order[self.index[vertex] : self.index[vertex] + self.size[vertex]]

    def lower_ends(self) -> Indices:
        """For each edge, the end that the search reached later."""
        return np.where(self.index[self.tail] > self.index[self.head], self.tail, self.head)

    def bridges(self) -> Mask:
        """The edges that lie on no cycle."""
        bridge = np.zeros(len(self.tail), dtype=bool)
        children = self._children
        bridge[self.parent_edge[children[self.low[children] == self.index[children]]]] = True
        return bridge

    def block_heads(self) -> Indices:
        """The vertices whose subtree meets the rest of the graph only at their parent: one for each block."""
        children = self._children
        return children[self.low[children] >= self.index[self.parent[children]]]

    def blocks(self) -> Indices:
        """For each edge, the number of its block: its biconnected component, or itself if it is a bridge."""
        heads = self.block_heads()
        numbers = np.full(len(self.order), -1)
        numbers[heads] = np.arange(len(heads))
        block, parent = numbers.data, self.parent.data
        for child in cancellable(self._children.data):
            if block[child] < 0:
                block[child] = block[parent[child]]
        return indices(numbers[self.lower_ends()])

    def cut_vertices(self) -> Mask:
        """The vertices whose removal splits their component: those in two blocks or more."""
        below = np.bincount(self.parent[self.block_heads()], minlength=len(self.order))
        return below + (self.parent >= 0) > 1
