"""The level 'table': the fewest new edges that make each component a complete block of at least 2 x 2."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices, group, spans
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.connectivity import components

from .bipartite import Bipartite
from .merging import cheapest_merges


def fewest_edges(graph: Bipartite) -> Indices:
    """Theorem 5.8: the fewest new edges after which the table is protected, in time linear with the output.

    They are those missing from the rectangles that the cheapest merges of the components span.

    >>> graph = Bipartite.of_cells(2, 3, np.array([0, 0, 1, 1]), np.array([0, 1, 1, 2]))
    >>> graph.cells(fewest_edges(graph))
    [(0, 2), (1, 0)]
    """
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
