"""A table's candidates, split into problems that share no relation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Indices, groups
from ..system import relate
from ..table import Table

_FEW = 500
_BUNDLE = 4000


def parts(table: Table, with_totals: bool) -> Iterator[Indices]:
    """The cells of each problem. Very small ones go together, and those with nothing hidden are left out."""
    cells = np.flatnonzero(table.hidden | (table.eligible & (with_totals | ~table.is_total)))
    if table.is_flat or len(cells) < 2 * _FEW:
        yield cells
        return
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    system = relate(table, cells)
    n = len(cells) + system.n_relations
    edges = np.ones(len(system.sign), dtype=np.int8), (system.variable, len(cells) + system.relation)
    label = connected_components(sparse.coo_array(edges, shape=(n, n)), directed=False)[1][: len(cells)]
    wanted = np.isin(label, label[table.hidden[cells]])
    cells, bundle = cells[wanted], []
    for members in groups(label[wanted].astype(np.int64)):
        bundle.append(cells[members])
        if sum(map(len, bundle)) >= (_BUNDLE if system.is_network else _FEW):
            yield np.sort(np.concatenate(bundle))
            bundle = []
    if bundle:
        yield np.sort(np.concatenate(bundle))
