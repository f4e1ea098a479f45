"""The level 'sets' (section 4): any k rows together, and any k columns."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import groups, indices
from pgsec.engine.connectivity import components

from .protected_cells import invariant_cells
from .protected_lines import unprotected_vertices
from .separators import separator
from .suppressed_graph import SuppressedGraph


class UnprotectedSet(NamedTuple):
    """The rows (axis 0) or columns (axis 1) with the codes `lines` give away more than their totals."""

    axis: int
    lines: list[int]


def is_protected_set(graph: SuppressedGraph, axis: int, lines: Collection[int]) -> bool:
    """Whether every invariant within these rows, or columns, is a combination of their sums.

    Lemma 4.6: they must have no invariant cell, and include no vertex cut of a strong component. Linear time
    (Corollary 4.8).

    >>> graph = SuppressedGraph.drawn("x x", "x x", "x x")
    >>> is_protected_set(graph, 0, [0, 1]), is_protected_set(graph, 1, [0, 1])
    (True, False)
    """
    own, other, invariant = graph.ends(axis), graph.ends(1 - axis), invariant_cells(graph)
    removed = np.isin(graph.lines.code[own], indices(list(lines)))
    if invariant[removed].any():
        return False
    kept = ~removed & ~invariant
    piece = components(graph.system.n_relations, own[kept], other[kept])[other[removed]]
    return all((piece[edges] == piece[edges[0]]).all() for edges in groups(own[removed]))


def unprotected_sets(graph: SuppressedGraph, k: int) -> Iterator[UnprotectedSet]:
    """A set of at most `k` lines that is not protected, for each component whose single lines all are.

    Theorem 4.7: all such sets are protected if and only if every component is strongly connected and
    bipartite-(k + 1)-connected. At most k + 1 searches a vertex, where Corollary 4.8 has O(k^4 n^2).

    >>> list(unprotected_sets(SuppressedGraph.drawn("x x", "x x", "x x"), 2))
    [UnprotectedSet(axis=1, lines=[0, 1])]
    """
    if k < 2:
        return
    root, ends = graph.whole_forest.root, (graph.ends(0), graph.ends(1))
    failed = np.zeros(len(root), dtype=bool)
    failed[root[unprotected_vertices(graph)]] = True
    component = root[graph.system.tail]
    for edges in groups(component):
        if not failed[component[edges[0]]]:
            for axis in (0, 1):
                found = separator(ends[axis][edges], ends[1 - axis][edges], k)
                if found is not None:
                    yield UnprotectedSet(axis, graph.lines.code[found].tolist())
