"""The least and the greatest value of every hidden cell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgsec.engine.checkpoints import checkpoint, progress, warn
from pgsec.engine.solvers.settle import loosened
from pgsec.engine.solvers.solver import Amount

from .audit import Audit


class Span(NamedTuple):
    """How far a cell can be below and above its value in the table. None is without end."""

    cell: int
    down: Amount | None
    up: Amount | None


def intervals(audit: Audit) -> Iterator[Span]:
    """The span of each stored hidden cell, in order. Rounding widens it. Two flows or programs a cell.

    Every end is reached by a witness. Where one may lie further out, a warning says so.
    """
    reader = Audit(loosened(audit.table)) if audit.table.slack else audit
    solver, cells = reader.solver, reader.system.cells
    wanted = np.flatnonzero(np.isin(cells, audit.system.cells[audit.stored])).tolist()
    unsettled = 0
    for done, variable in enumerate(wanted):
        checkpoint()
        progress(f"intervals: {done} of {len(wanted)} cells")
        cell = int(cells[variable])
        if reader is audit and solver.invariant[variable]:
            span, is_proven = Span(cell, 0, 0), variable not in audit.unproven
        else:
            span = Span(cell, solver.reach(variable, -1), solver.reach(variable, 1))
            is_proven = solver.is_proven(variable, (1, -1))
        unsettled += not is_proven
        yield span
    if unsettled:
        warn(
            f"the work allowed did not settle {unsettled:,} of the intervals. Readers must allow for all "
            "that is given there, and perhaps for more."
        )
