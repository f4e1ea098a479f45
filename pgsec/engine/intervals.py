"""The least and the greatest value of every hidden cell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .audit import Audit
from .pace import checkpoint, progress
from .solver import Amount
from .totals import loosened


class Span(NamedTuple):
    """How far a cell can be below and above its value in the table. None is without end."""

    cell: int
    down: Amount | None
    up: Amount | None
    safe: bool


def intervals(audit: Audit) -> Iterator[Span]:
    """Rounding widens the intervals. It never makes a cell safe."""
    unsafe = {leak.cell for leak in audit.cell_leaks}
    reader = Audit(loosened(audit.table)) if audit.table.slack else audit
    solver, cells = reader.solver, reader.system.cells
    wanted = np.flatnonzero(np.isin(cells, audit.system.cells[audit.stored])).tolist()
    for done, variable in enumerate(wanted):
        checkpoint()
        progress(f"intervals: {done} of {len(wanted)} cells")
        cell = int(cells[variable])
        if reader is audit and solver.invariant[variable]:
            yield Span(cell, 0, 0, False)
        else:
            yield Span(cell, solver.reach(variable, -1), solver.reach(variable, 1), cell not in unsafe)
