"""The suppressed graph as the constructions see it: the rows are vertices 0, 1, ..., the columns follow."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Indices, group, indices
from ..graph import DepthFirstForest
from ..pace import paced


class Bipartite:
    """An undirected bipartite graph and its depth-first forest. `edges` has a line of two vertices each."""

    def __init__(self, n_rows: int, n_vertices: int, edges: Indices) -> None:
        self.n_rows, self.n_vertices = n_rows, n_vertices
        self.edges = self._in_order(edges)
        self.is_row = np.arange(n_vertices) < n_rows
        self.degree = np.bincount(edges.ravel(), minlength=n_vertices)

    @cached_property
    def forest(self) -> DepthFirstForest:
        return DepthFirstForest(self.n_vertices, self.edges[:, 0], self.edges[:, 1])

    @classmethod
    def of_cells(cls, n_rows: int, n_cols: int, rows: Indices, cols: Indices) -> Bipartite:
        return cls(n_rows, n_rows + n_cols, np.column_stack([indices(rows), indices(cols) + n_rows]))

    def plus(self, edges: Indices) -> Bipartite:
        return Bipartite(self.n_rows, self.n_vertices, np.vstack([self.edges, edges]))

    def cells(self, edges: Indices) -> list[tuple[int, int]]:
        """The row and the column of each of `edges`, in order."""
        rows, cols = self._in_order(edges).T
        return list(paced(zip(rows.data, (cols - self.n_rows).data, strict=True)))

    def _in_order(self, edges: Indices) -> Indices:
        """`edges` with the row first in each, sorted by row and then by column."""
        rows, cols = np.minimum(*edges.T), np.maximum(*edges.T)
        order = group(cols, self.n_vertices)[0]
        order = order[group(rows[order], self.n_vertices)[0]]
        return np.column_stack([rows[order], cols[order]])


def edge_list(pairs: list[tuple[int, int]]) -> Indices:
    return indices(pairs).reshape(-1, 2)
