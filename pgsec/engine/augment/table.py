"""Level 4: the fewest new edges that leave every component complete, on two rows and two columns or more."""

from __future__ import annotations

import numpy as np

from ..arrays import Indices, group, spans
from ..graph import components
from ..pace import checkpoint
from .bipartite import Bipartite
from .merging import cheapest_merges


def fewest_edges(graph: Bipartite) -> Indices:
    """The edges missing from the rectangles that the cheapest merges of the components span."""
    rectangle, n = _rectangles(graph), graph.n_vertices
    order, start = group(rectangle[graph.n_rows :], n)
    place, rows = spans(start, rectangle[: graph.n_rows])
    checkpoint()
    # The rectangles' cells are listed row by row, so an edge's place among them can be worked out.
    width = np.diff(start)[rectangle[: graph.n_rows]]
    offset = np.empty_like(order)
    offset[order] = np.arange(len(order)) - start[rectangle[graph.n_rows + order]]
    missing = np.ones(len(rows), dtype=bool)
    row, col = graph.unsorted.T
    missing[(np.cumsum(width) - width)[row] + offset[col - graph.n_rows]] = False
    return np.column_stack([rows[missing], graph.n_rows + order[place[missing]]])


def least_count(graph: Bipartite) -> int:
    """Any solution merges whole components and completes each merge; `cheapest_merges` is the best way."""
    heights, widths = _sides(graph, _rectangles(graph))
    return int(heights @ widths) - len(graph.unsorted)


def _rectangles(graph: Bipartite) -> Indices:
    """For each vertex, a vertex that stands for its component in the solution."""
    root = components(graph.n_vertices, *graph.unsorted.T)
    return cheapest_merges(*_sides(graph, root))[root]


def _sides(graph: Bipartite, part: Indices) -> tuple[Indices, Indices]:
    """The number of rows and of columns in each part."""
    n = graph.n_vertices
    return np.bincount(part[: graph.n_rows], minlength=n), np.bincount(part[graph.n_rows :], minlength=n)
