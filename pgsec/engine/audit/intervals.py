"""The least and the greatest value of every hidden cell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgsec.engine.checkpoints import checkpoint, progress
from pgsec.engine.solvers.settle import loosened
from pgsec.engine.solvers.solver import Amount

from .audit import Audit


class Span(NamedTuple):
    """How far a cell can be below and above its value in the table. None is without end."""

    cell: int
    down: Amount | None
    up: Amount | None


def intervals(audit: Audit) -> Iterator[Span]:
    """The span of each stored hidden cell, in order. Rounding widens it. Two flows or programs a cell."""
    reader = Audit(loosened(audit.table)) if audit.table.slack else audit
    solver, cells = reader.solver, reader.system.cells
    wanted = np.flatnonzero(np.isin(cells, audit.system.cells[audit.stored])).tolist()
    for done, variable in enumerate(wanted):
        checkpoint()
        progress(f"intervals: {done} of {len(wanted)} cells")
        cell = int(cells[variable])
        if reader is audit and solver.invariant[variable]:
            yield Span(cell, 0, 0)
        else:
            yield Span(cell, solver.reach(variable, -1), solver.reach(variable, 1))
