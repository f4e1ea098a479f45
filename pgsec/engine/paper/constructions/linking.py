"""What 'cells' and 'lines' share: `leaf_bound` new edges that lead every leaf round to one central vertex."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Indices, group, indices
from pgsec.engine.checkpoints import cancellable, checkpoint

from .bipartite import Bipartite, edge_list
from .leaves import Leaves, is_lone_edge


class Crossing(NamedTuple):
    """New edges, major end first, with an end in every leaf of `graph`.

    Each joins two branches of the depth-first tree at `centre`, or a branch and the centre itself. So a part
    that hung by a bridge, or by a cut vertex other than the centre, now has a second way to the centre.
    """

    graph: Bipartite
    centre: int
    edges: Indices


def link_leaves(
    graph: Bipartite, find_leaves: Callable[[Bipartite], Leaves], finish: Callable[[Crossing], Indices]
) -> Indices:
    """Join the components that have leaves, cross the leaves, and let the level `finish` those edges."""
    leaves = find_leaves(graph)
    if not len(leaves.major):
        return edge_list([])
    if is_lone_edge(graph, leaves):
        return _close_lone_edge(graph, leaves)
    joins = _join_components(graph, leaves)
    if len(joins):
        graph = graph.plus(joins)
        leaves = find_leaves(graph)
    root = graph.forest.root
    minor_side = np.flatnonzero(leaves.on_minor_side & (root == root[leaves.major[0]]))
    if len(minor_side) == 1:
        return _close_star(graph, leaves, int(minor_side[0]))
    return np.vstack([joins, finish(_cross(graph, leaves, minor_side))])


def _close_lone_edge(graph: Bipartite, leaves: Leaves) -> Indices:
    """Make a cycle of four with another edge, which is new if the graph has none."""
    row, col = sorted([int(leaves.major[0]), int(leaves.minor[0])])
    others = graph.edges[graph.edges[:, 0] != row]
    if len(others):
        return edge_list([(row, others[0, 1]), (others[0, 0], col)])
    other_row, other_col = int(row == 0), graph.n_rows + int(col == graph.n_rows)
    return edge_list([(row, other_col), (other_row, col), (other_row, other_col)])


def _close_star(graph: Bipartite, leaves: Leaves, hub: int) -> Indices:
    """Lead the rays to an unused line, or to two lines of a sound component, lest one be a cut vertex."""
    lines = np.flatnonzero(leaves.on_minor_side)
    lines = lines[lines != hub]
    ends = lines[graph.forest.root[lines] == graph.forest.root[lines[0]]][:2]
    return np.column_stack([leaves.major, ends[np.arange(len(leaves.major)) % len(ends)]])


def _join_components(graph: Bipartite, leaves: Leaves) -> Indices:
    """A tree of edges over the components that have leaves.

    Each edge uses up a major leaf, and a minor one as long as there are any.
    """
    root = graph.forest.root
    sides = []
    for side in (leaves.major, leaves.minor):
        order, start = group(root[side], graph.n_vertices)
        sides.append((side[order].data, start.data, np.diff(start) > 0))
    (major, major_start, has_major), (minor, minor_start, has_minor) = sides
    both, only_major, only_minor = (
        np.flatnonzero(kind).tolist()
        for kind in (has_major & has_minor, has_major & ~has_minor, ~has_major & has_minor)
    )
    first = (both or only_major).pop()
    anchor = int(np.argmax(leaves.on_minor_side & (root == first)))
    majors = list(major[major_start[first] : major_start[first + 1]])
    minors = list(minor[minor_start[first] : minor_start[first + 1]])
    ends: list[int] = []
    for _ in cancellable(range(len(both) + len(only_major) + len(only_minor))):
        by_minor = bool(majors and (both or only_minor))
        component = (both or only_minor).pop() if by_minor else only_major.pop()
        new_majors = list(major[major_start[component] : major_start[component + 1]])
        new_minors = list(minor[minor_start[component] : minor_start[component + 1]])
        if by_minor:
            ends += majors.pop(), new_minors.pop()
        else:
            ends += new_majors.pop(), minors.pop() if minors else anchor
        majors += new_majors
        minors += new_minors
    return indices(ends).reshape(-1, 2)


def _cross(graph: Bipartite, leaves: Leaves, minor_side: Indices) -> Crossing:
    """An edge for each major leaf of the one component that has leaves, whose `minor_side` is given."""
    centre = _centre(graph, np.append(leaves.major, leaves.minor))
    branch = branches(graph, centre)
    checkpoint()
    major_order, major_start = group(branch[leaves.major], graph.n_vertices)
    minor_order, minor_start = group(branch[leaves.minor], graph.n_vertices)
    major, minor = leaves.major[major_order], leaves.minor[minor_order]

    # Both sides stand in a ring, by branch. The least turn that takes every branch's minor leaves past its
    # major ones brings none round to them again, as no branch has more leaves than the ring has places.
    major = np.roll(major, -int((major_start[1:] - minor_start[:-1]).max()))

    # A major leaf left over takes a minor leaf of another branch if there is one. If not, it is a single
    # vertex, adjacent to nothing in other branches, and to the centre only if it is a whole branch.
    choices = np.concatenate([minor, minor_side[minor_side != centre], [centre]])
    first = choices[0]
    second = choices[np.argmax(branch[choices] != branch[first])]
    rest = np.where(branch[major[len(minor) :]] == branch[first], second, first)
    return Crossing(graph, centre, np.column_stack([major, np.append(minor, rest)]))


def _centre(graph: Bipartite, marked: Indices) -> int:
    """A vertex of degree two or more that has at most half of the `marked` vertices in any branch."""
    forest = graph.forest
    before = np.cumsum(np.bincount(forest.index[marked] + 1, minlength=graph.n_vertices + 1))
    below = before[forest.index + forest.size] - before[forest.index]
    return int(forest.order[forest.index[(2 * below >= len(marked)) & (forest.size > 1)].max()])


def branches(graph: Bipartite, centre: int) -> Indices:
    """For each other vertex of the centre's tree, the neighbour of `centre` on the way to it."""
    forest = graph.forest
    branch = np.full(graph.n_vertices, max(forest.parent[centre], 0))
    below = forest.subtree(centre)[1:]
    children = below[forest.parent[below] == centre]
    branch[below] = np.repeat(children, forest.size[children])
    branch[centre] = centre
    return branch
