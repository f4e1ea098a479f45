"""The level 'table' (section 5)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import groups
from pgsec.engine.checkpoints import cancellable

from .suppressed_graph import SuppressedGraph


class UnprotectedTable(NamedTuple):
    """A component that is not complete, or has a single row or column."""

    rows: list[int]
    n_columns: int
    n_cells: int


def incomplete_components(graph: SuppressedGraph) -> Iterator[UnprotectedTable]:
    """The components that give away a sum over a rectangle which is no positive combination of lines.

    Theorem 5.2: a table is protected if and only if every component is strongly connected, as
    `invariant_cells` checks, and complete on at least two rows and two columns. Linear time (Corollary 5.3).

    >>> list(incomplete_components(SuppressedGraph.drawn("x x .", "x x x", ". x x")))
    [UnprotectedTable(rows=[0, 1, 2], n_columns=3, n_cells=7)]
    """
    root = graph.whole_forest.root
    rows, columns = (np.unique(graph.ends(axis)) for axis in (0, 1))
    n_columns, n_cells = (np.bincount(root[v], minlength=len(root)) for v in (columns, graph.system.tail))
    for members in cancellable(groups(root[rows])):
        component = root[rows[members[0]]]
        width, count = int(n_columns[component]), int(n_cells[component])
        if min(len(members), width) < 2 or count < len(members) * width:
            yield UnprotectedTable(graph.lines.code[rows[members]].tolist(), width, count)
