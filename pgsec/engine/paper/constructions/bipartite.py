"""The suppressed graph as the constructions see it: the rows are vertices 0, 1, ..., the columns follow."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Indices, group, indices
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.connectivity import DepthFirstForest

# The most unused rows, or columns, that any level needs: `merging` has two merges and one odd component.
_UNUSED_LINES = 3


class Bipartite:
    """An undirected bipartite graph and its depth-first forest.

    `lines` has each vertex's row or column in the table, and `edges` has a line of two vertices each.
    `unsorted` has them as they were given, for work that their order cannot sway.
    """

    def __init__(self, n_rows: int, lines: Indices, edges: Indices) -> None:
        self.n_rows, self.n_vertices, self.lines = n_rows, len(lines), lines
        self.unsorted = edges
        self.is_row = np.arange(len(lines)) < n_rows

    @cached_property
    def edges(self) -> Indices:
        return self._in_order(self.unsorted)

    @cached_property
    def degree(self) -> Indices:
        return np.bincount(self.unsorted.ravel(), minlength=self.n_vertices)

    @cached_property
    def forest(self) -> DepthFirstForest:
        return DepthFirstForest(self.n_vertices, self.edges[:, 0], self.edges[:, 1])

    @classmethod
    def of_cells(cls, n_rows: int, n_cols: int, rows: Indices, cols: Indices) -> Bipartite:
        (kept_rows, rows), (kept_cols, cols) = _needed(n_rows, rows), _needed(n_cols, cols)
        edges = np.column_stack([rows, cols + len(kept_rows)])
        return cls(len(kept_rows), np.append(kept_rows, kept_cols), edges)

    def plus(self, edges: Indices) -> Bipartite:
        return Bipartite(self.n_rows, self.lines, np.vstack([self.edges, edges]))

    def cells(self, edges: Indices) -> list[tuple[int, int]]:
        """The row and the column of each of `edges`, in order."""
        rows, cols = self.lines[self._in_order(edges)].T
        return list(cancellable(zip(rows.data, cols.data, strict=True)))

    def _in_order(self, edges: Indices) -> Indices:
        """`edges` with the row first in each, sorted by row and then by column."""
        rows, cols = np.minimum(*edges.T), np.maximum(*edges.T)
        order = group(cols, self.n_vertices)[0]
        order = order[group(rows[order], self.n_vertices)[0]]
        return np.column_stack([rows[order], cols[order]])


def _needed(count: int, used: Indices) -> tuple[Indices, Indices]:
    """Of `count` lines the `used` ones and a few others, and the place of each of `used` among them."""
    used, kept = indices(used), np.zeros(count, dtype=bool)
    kept[used] = True
    kept[np.flatnonzero(~kept)[:_UNUSED_LINES]] = True
    return np.flatnonzero(kept), (np.cumsum(kept) - 1)[used]


def edge_list(pairs: list[tuple[int, int]]) -> Indices:
    return indices(pairs).reshape(-1, 2)
