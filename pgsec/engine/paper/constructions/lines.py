"""The level 'lines': the fewest new edges that leave every component biconnected, and none a single edge."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices, number
from pgsec.engine.connectivity import DepthFirstForest

from .bipartite import Bipartite
from .leaves import Leaves, leaf_bound, pick_leaves
from .linking import Crossing, branches, link_leaves


def fewest_edges(graph: Bipartite) -> Indices:
    """Theorem 4.14: the fewest new edges after which every row and column is protected, in linear time.

    Crossing the leaves mends every cut vertex but the centre, which `_connect_pieces` mends.

    >>> rows, columns = np.array([[0, 0, 1, 1, 1, 1, 2, 2], [0, 1, 0, 1, 2, 3, 2, 3]])
    >>> graph = Bipartite.of_cells(3, 4, rows, columns)
    >>> len(fewest_edges(graph))
    1
    """
    return link_leaves(graph, _leaves, _connect_pieces)


def least_count(graph: Bipartite) -> int:
    """The greater of `leaf_bound` and D + C - 2: C components have leaves, and a vertex splits one in D.

    A leaf that gets no new edge keeps its cut vertex, or its single edge. If that vertex's component ends up
    with t of the others, D + t pieces must be connected without it, by D + t - 1 edges. Each of the remaining
    C - 1 - t components has two leaves, so takes two ends of further edges.
    """
    forest, leaves = graph.forest, _leaves(graph)
    if not len(leaves.major):
        return 0
    pieces = np.bincount(forest.parent[forest.block_heads()], minlength=graph.n_vertices) + (
        forest.parent >= 0
    )
    unsound = np.count_nonzero(np.bincount(forest.root[np.append(leaves.major, leaves.minor)]))
    return max(leaf_bound(graph, leaves), int(pieces.max() + unsound) - 2)


def _leaves(graph: Bipartite) -> Leaves:
    """The blocks that have exactly one cut vertex, less that vertex, and each end of an isolated edge."""
    forest, n = graph.forest, graph.n_vertices
    blocks, is_cut = forest.blocks(), forest.cut_vertices()
    # A vertex's block is that of the edge to its parent. A root that is no cut vertex lies in only one.
    block = np.append(blocks, 0)[forest.parent_edge]
    heads = forest.block_heads()
    above = forest.parent[heads]
    cuts = np.bincount(block[is_cut & (forest.parent >= 0)], minlength=n)
    cuts[block[heads]] += is_cut[above]
    block[above[~is_cut[above]]] = block[heads[~is_cut[above]]]

    in_leaf = (cuts[block] == 1) & ~is_cut & (graph.degree > 1)
    name = np.zeros(n, dtype=np.int64)
    name[block[heads]] = heads
    return pick_leaves(graph, np.where(graph.degree == 1, np.arange(n), np.where(in_leaf, name[block], -1)))


def _connect_pieces(crossing: Crossing) -> Indices:
    """Rewire the new edges until they connect the pieces into which the centre splits its component.

    An edge on a cycle of pieces can trade ends with an edge of another cluster of pieces, which merges the
    two, and both still cross. Edges are added only once no cycle is left, so then d pieces have d - 1.
    """
    graph, centre, edges = crossing
    forest = graph.forest
    branch = branches(graph, centre)
    splits_off = (forest.parent[branch] == centre) & (forest.low[branch] >= forest.index[centre])
    piece = np.where(splits_off, branch, centre)

    at_centre = (edges == centre).any(axis=1)
    kept, (major, minor) = edges[at_centre], edges[~at_centre].T
    if not len(major):
        return edges
    ends, distinct = number(piece[np.append(major, minor)])
    clusters = DepthFirstForest(len(distinct), ends[: len(major)], ends[len(major) :])
    cluster, an_edge = number(clusters.root[clusters.tail])
    on_cycle = np.ones(len(major), dtype=bool)
    on_cycle[clusters.parent_edge[clusters.parent >= 0]] = False
    spare = np.flatnonzero(on_cycle)

    # One spare edge of each cluster that has any forms a ring through them all, with one edge to spare.
    ring = spare[number(cluster[spare])[1]]
    minor[ring] = np.roll(minor[ring], 1)
    on_cycle[ring[1:]] = False
    spare = np.flatnonzero(on_cycle)

    trees = np.delete(an_edge, cluster[ring])
    main, trees = (ring[0], trees) if len(ring) else (trees[0], trees[1:])
    spare, traded, left = spare[: len(trees)], trees[: len(spare)], trees[len(spare) :]
    minor[spare], minor[traded] = minor[traded], minor[spare]
    added = np.column_stack([major[left], np.full(len(left), minor[main])])
    return np.vstack([kept, np.column_stack([major, minor]), added])
