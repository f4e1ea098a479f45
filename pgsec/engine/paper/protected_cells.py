"""The level 'cells' (section 3)."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Mask

from .suppressed_graph import SuppressedGraph


def invariant_cells(graph: SuppressedGraph) -> Mask:
    """The edges whose cells have one value in all tables that fit the published figures.

    Theorem 3.1 (Gusfield): a cell is protected if and only if its edge is on an edge-simple traversable
    cycle, that is, inside a strong component and no bridge of it. Linear time (Corollary 3.2).

    >>> graph = SuppressedGraph.drawn("x x x .", "x x . .", ". . x x", ". . x x")
    >>> np.flatnonzero(invariant_cells(graph)).tolist()
    [2]
    """
    invariant = np.ones(len(graph.system), dtype=bool)
    invariant[graph.inner] = graph.forest.bridges()
    return invariant
