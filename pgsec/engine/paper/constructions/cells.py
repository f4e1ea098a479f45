"""The level 'cells': the fewest new edges that leave no bridge."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices
from pgsec.engine.checkpoints import cancellable

from .bipartite import Bipartite
from .leaves import Leaves, leaf_bound, pick_leaves
from .linking import link_leaves


def fewest_edges(graph: Bipartite) -> Indices:
    """Theorem 3.6: the fewest new edges after which the graph has no bridge, in linear time.

    Beyond every bridge, seen from the centre, lies a leaf, whose new edge closes a cycle through it.

    >>> graph = Bipartite.of_cells(2, 2, np.array([0, 0, 1]), np.array([0, 1, 1]))
    >>> graph.cells(fewest_edges(graph))
    [(1, 0)]
    """
    return link_leaves(graph, _leaves, lambda crossing: crossing.edges)


def least_count(graph: Bipartite) -> int:
    """A leaf that gets no new edge keeps its bridge, so `leaf_bound` holds."""
    return leaf_bound(graph, _leaves(graph))


def _leaves(graph: Bipartite) -> Leaves:
    """The 2-edge-connected components that have exactly one bridge.

    The end of the bridge is not picked unless it is alone; the others then include a row and a column.
    """
    forest = graph.forest
    # Each component is named by its first place in the preorder, where a parent precedes its children.
    first = np.arange(graph.n_vertices)
    name, parent = first.data, forest.index[forest.parent[forest.order]].data
    for place in cancellable(np.flatnonzero(forest.low[forest.order] < first).data):
        name[place] = name[parent[place]]
    component = first[forest.index]
    ends = graph.edges[forest.bridges()].ravel()
    in_leaf = np.bincount(component[ends], minlength=graph.n_vertices)[component] == 1
    in_leaf[ends[graph.degree[ends] > 1]] = False
    return pick_leaves(graph, np.where(in_leaf, component, -1))
