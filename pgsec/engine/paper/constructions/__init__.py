"""The fewest extra suppressions when no cell is at a bound and any cell may be hidden, in linear time.

The suppressed graph is then undirected, and each level asks for the fewest new edges that keep it simple and
bipartite and leave it

- `'cells'`: without a bridge (Theorem 3.6, by Gusfield);
- `'lines'`: with every component biconnected and no isolated edge (Theorem 4.14, by Hsu and Kao);
- `'table'`: with every component complete, on two rows and two columns or more (Theorem 5.8, by Kao).

A line without a suppressed cell is no component here: it may be used, and need not be.
"""

from __future__ import annotations

from pgsec.engine.arrays import Indices

from . import cells, lines, table
from .bipartite import Bipartite

__all__ = ["fewest_edges", "least_count"]

_CONSTRUCTIONS = {"cells": cells.fewest_edges, "lines": lines.fewest_edges, "table": table.fewest_edges}
_BOUNDS = {"cells": cells.least_count, "lines": lines.least_count, "table": table.least_count}


def fewest_edges(
    level: str, n_rows: int, n_cols: int, rows: Indices, cols: Indices
) -> list[tuple[int, int]] | None:
    """A smallest set of further cells after which `level` holds, in order, or None if there is none.

    `rows` and `cols` give the suppressed cells, each once. Their order does not affect the result.

    >>> import numpy as np
    >>> fewest_edges("cells", 3, 3, np.array([0, 1]), np.array([0, 1]))
    [(0, 1), (1, 0)]
    """
    construct = _CONSTRUCTIONS[level]
    if not len(rows):
        return []
    if min(n_rows, n_cols) < 2:
        return None
    graph = Bipartite.of_cells(n_rows, n_cols, rows, cols)
    return graph.cells(construct(graph))


def least_count(level: str, n_rows: int, n_cols: int, rows: Indices, cols: Indices) -> int:
    """A proven lower bound on the number of further cells: the size of `fewest_edges`, or 0 if that is None.

    Bounds on cells and cells that may not be hidden only rule patterns out, so it holds for them too.

    >>> import numpy as np
    >>> least_count("table", 3, 3, np.array([0, 1, 2]), np.array([0, 1, 2]))
    6
    """
    bound = _BOUNDS[level]
    if not len(rows) or min(n_rows, n_cols) < 2:
        return 0
    return bound(Bipartite.of_cells(n_rows, n_cols, rows, cols))
