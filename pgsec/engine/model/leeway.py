"""The bounds of a total that follow from the cells below it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import exact, number, row_keys, sum_by

from .system import UNBOUNDED
from .table import T, Table


def lacks_leeway(table: Table) -> bool:
    """Whether a total has a protection level, which those bounds may stop."""
    return bool(((table.need_down != 0) | (table.need_up != 0))[table.is_total].any())


def with_leeway(table: T) -> T:
    """For a table that has all its cells. A shown cell outside its bounds has no room."""
    if not lacks_leeway(table):
        return table
    wanted = table.is_total & ((table.need_down != 0) | (table.need_up != 0))
    cells = np.flatnonzero((wanted | ~table.is_total) & ~table.outside)
    parts, wholes = (cells[each] for each in table.nested(cells))
    parts, wholes = parts[~table.is_total[parts]], wholes[~table.is_total[parts]]
    face, first = number(row_keys(np.column_stack([wholes, table.faces(parts)])))
    is_fixed = ~(table.hidden | table.eligible)[parts]
    leeways = []
    for room in (table.down[parts], table.up[parts]):
        is_endless = np.bincount(face, (room == UNBOUNDED) & ~is_fixed, len(first)) > 0
        sums = sum_by(face, np.maximum(room, 0), len(first))[~is_endless]
        order = np.argsort(-sums, kind="stable")
        leeway = np.full(len(table), UNBOUNDED, dtype=sums.dtype)
        leeway[wholes[first[~is_endless]][order]] = sums[order]  # The least is written last.
        leeways.append(exact(leeway))
    return replace(table, leeway_down=leeways[0], leeway_up=leeways[1])
