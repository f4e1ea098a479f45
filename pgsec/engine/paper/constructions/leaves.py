"""Leaves: the disjoint sets of vertices that must each get the end of a new edge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Indices, Mask

from .bipartite import Bipartite


class Leaves(NamedTuple):
    """A vertex of each leaf. The major side, rows or columns, is the one that has more of them.

    A component that has a leaf has two or more. Two of these vertices are adjacent only as the ends of an
    isolated edge.
    """

    major: Indices
    minor: Indices
    on_minor_side: Mask
    """For each vertex of the graph."""


def pick_leaves(graph: Bipartite, leaf: Indices) -> Leaves:
    """Pick as evenly from the rows and columns as can be. `leaf` numbers each vertex's leaf, or is -1.

    Of L leaves, a of rows only and b of columns only, max(a, b, ceil(L / 2)) come out on the major side.
    """
    members = np.flatnonzero(leaf >= 0)
    row, col = np.full((2, graph.n_vertices), -1)
    is_row = graph.is_row[members]
    np.maximum.at(row, leaf[members[is_row]], members[is_row])
    np.maximum.at(col, leaf[members[~is_row]], members[~is_row])
    rows, cols = row[(row >= 0) & (col < 0)], col[(col >= 0) & (row < 0)]
    either = np.flatnonzero((row >= 0) & (col >= 0))
    as_rows = max(0, (len(either) + len(cols) - len(rows)) // 2)
    rows, cols = np.append(rows, row[either[:as_rows]]), np.append(cols, col[either[as_rows:]])
    return Leaves(rows, cols, ~graph.is_row) if len(rows) >= len(cols) else Leaves(cols, rows, graph.is_row)


def is_lone_edge(graph: Bipartite, leaves: Leaves) -> bool:
    """Whether all that is wrong with the graph is one isolated edge."""
    return len(leaves.major) == 1 and bool(graph.forest.size[graph.forest.root[leaves.major[0]]] == 2)


def leaf_bound(graph: Bipartite, leaves: Leaves) -> int:
    """The fewest new edges that can put an end in every leaf.

    An edge has one end in a row and one in a column, so it takes as many as the major side has leaves. The
    ends of a lone edge cannot be joined again, so they take an edge each; and these two lie on no cycle
    without a third unless the graph has another edge.
    """
    if is_lone_edge(graph, leaves):
        return 2 if len(graph.edges) > 1 else 3
    return len(leaves.major)
