"""A table's candidates, split into problems that share no relation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pgsec.engine.arrays import Indices, groups
from pgsec.engine.model.table import Table

from .parameters import Splitting


def subproblems(table: Table, with_totals: bool, sizes: Splitting) -> Iterator[Indices]:
    """The cells of each problem. Very small ones go together, and those with nothing hidden are left out."""
    cells = np.flatnonzero(table.hidden | (table.eligible & (with_totals | ~table.is_total)))
    if table.is_flat:
        yield cells
        return
    system = table.relate(cells)
    # A cell in no relation needs no other, and helps none.
    needed = (np.bincount(system.variable, minlength=len(cells)) > 0) | (
        (system.down == 0) & (system.up == 0)
    )
    if not needed.all():
        system = table.relate(cells := cells[needed])
    if len(cells) < 2 * sizes.least_cells:
        yield from [cells] * bool(len(cells))
        return
    wanted = np.isin(system.component, system.component[table.hidden[cells]])
    cells, bundle = cells[wanted], []
    for members in groups(system.component[wanted]):
        bundle.append(cells[members])
        if sum(map(len, bundle)) >= (sizes.least_network_cells if system.is_network else sizes.least_cells):
            yield np.sort(np.concatenate(bundle))
            bundle = []
    if bundle:
        yield np.sort(np.concatenate(bundle))
