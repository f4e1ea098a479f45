"""The level 'lines' (section 4, for k = 1)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Mask, number, row_keys
from pgsec.engine.checkpoints import cancellable, checkpoint

from .protected_cells import invariant_cells
from .suppressed_graph import SuppressedGraph


class UnprotectedLine(NamedTuple):
    """A reader can work out the sum of `cells`, which lie in one row (axis 0) or column (axis 1)."""

    axis: int
    cells: list[int]


def unprotected_vertices(graph: SuppressedGraph) -> Mask:
    """The rows and columns in which readers can work out more than the sum of all hidden cells.

    Lemma 4.6 for one line: it is protected if and only if it has no invariant cell and is no cut vertex of
    its strong component. Linear time (Corollary 4.9).

    >>> graph = SuppressedGraph.drawn("x x . .", "x x x x", ". . x x")
    >>> failing = unprotected_vertices(graph)
    >>> graph.lines.axis[failing].tolist(), graph.lines.code[failing].tolist()
    ([0], [1])
    """
    failing, invariant = graph.forest.cut_vertices(), invariant_cells(graph)
    failing[graph.system.tail[invariant]] = failing[graph.system.head[invariant]] = True
    return failing


def unprotected_lines(graph: SuppressedGraph, stored: Mask | None = None) -> Iterator[UnprotectedLine]:
    """For each of the `unprotected_vertices`, some of its `stored` edges whose sum is invariant.

    Its edges in any one block are such a sum (Theorem 2.1). The smallest piece is named, but not one with the
    line's own total, which would make it a difference. Linear time, sorting aside.

    >>> list(unprotected_lines(SuppressedGraph.drawn("x x . .", "x x x x", ". . x x")))
    [UnprotectedLine(axis=0, cells=[2, 3])]
    """
    if not (failing := unprotected_vertices(graph)).any():
        return
    system, invariant = graph.system, invariant_cells(graph)
    unstored = np.zeros(len(system), dtype=bool) if stored is None else ~stored
    piece = np.arange(len(system)) + len(system)
    piece[graph.inner] = graph.forest.blocks()
    for axis in (0, 1):
        checkpoint()
        edges = np.flatnonzero(failing[ends := graph.ends(axis)])
        cells, vertex = system.cells[edges], ends[edges]
        numbers, first = number(row_keys(np.column_stack([vertex, piece[edges]])))
        size, line = np.bincount(numbers), vertex[first]
        is_total = (vertex == system.tail[edges]) == (system.orientation[vertex] > 0)
        has_total = np.bincount(numbers, is_total) > 0
        usable = np.bincount(numbers, unstored[edges]) == 0
        usable = np.flatnonzero(usable & (~has_total | invariant[edges[first]]))
        ranked = usable[np.lexsort([key[usable] for key in (cells[first], has_total, size, line)])]
        chosen = np.zeros(len(first), dtype=bool)
        chosen[ranked[number(line[ranked])[1]]] = True
        order = np.flatnonzero(chosen[numbers])
        order = order[np.argsort(numbers[order], kind="stable")]
        members, start = cells[order].tolist(), 0
        for count in cancellable(size[chosen].tolist()):
            yield UnprotectedLine(axis, members[start : (start := start + count)])
