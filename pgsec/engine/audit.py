"""The audit of one table. Level 1 works on any shape; the others are in `levels`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from . import levels
from .arrays import Exact, Indices, Mask
from .insiders import exposures
from .leaks import CellLeak, InsiderCell, InvariantCell, Leak, Level, NarrowInterval
from .network import Network
from .pace import checkpoint, paced, progress
from .solver import solver_for
from .system import System, relate
from .table import Table, capped


def needs(table: Table, cells: Indices, sign: int) -> Exact:
    """How far `cells` must be able to move: to their protection level or their bound, in whole steps."""
    need, room = (table.need_up, table.up) if sign > 0 else (table.need_down, table.down)
    need = need[cells]
    return capped(room[cells], need + -need % table.step if table.step > 1 else need)


class Audit:
    """The leaks of a settled table. `system` may hide other cells than the table does."""

    def __init__(self, table: Table, system: System | None = None) -> None:
        self.table = table
        self.system = relate(table, np.flatnonzero(table.hidden)) if system is None else system
        self.solver = solver_for(self.system)
        self.stored = table.stored[self.system.cells]

    def leaks(self, level: Level, k: int) -> list[Leak]:
        found: list[Leak] = [*self.cell_leaks]
        if level != "cells":
            found += self.line_leaks
        if level == "sets":
            found += levels.unprotected_sets(self.table, self.graph, k)
        if level == "table":
            found += levels.incomplete_components(self.graph)
        return found

    @cached_property
    def cell_leaks(self) -> list[CellLeak]:
        cells, solver = self.system.cells, self.solver
        found: list[CellLeak] = [InvariantCell(cell) for cell in paced(cells[self.invariant].tolist())]
        for variable in paced(sorted({variable for variable, _ in self.shortfalls()}), 256):
            down, up = solver.reach(variable, -1), solver.reach(variable, 1)
            found.append(NarrowInterval(int(cells[variable]), down, up))
        exposed = sorted(self.exposures())
        return found + [
            InsiderCell(int(cells[victim]), int(cells[known[0]]), len(known) - 1) for victim, known in exposed
        ]

    @cached_property
    def line_leaks(self) -> list[Leak]:
        return [*levels.unprotected_lines(self.table, self.graph)]

    @cached_property
    def invariant(self) -> Mask:
        return self.solver.invariant & self.stored

    def shortfalls(self) -> Iterator[tuple[int, int]]:
        """The variables, invariant ones aside, that miss a protection level, and on which side."""
        for sign in (-1, 1):
            amounts = np.where(self.solver.invariant, 0, needs(self.table, self.system.cells, sign))
            doubtful = np.flatnonzero(~self.solver.surely_reach(sign, amounts)).tolist()
            for done, variable in enumerate(doubtful):
                checkpoint()
                progress(f"checking protection levels: {done} of {len(doubtful)}")
                if self.solver.reach(variable, sign, amount := int(amounts[variable])) != amount:
                    yield variable, sign

    def exposures(self) -> Iterator[tuple[int, list[int]]]:
        return exposures(self.solver, self.table, self.stored)

    @cached_property
    def graph(self) -> Network:
        """The suppressed graph of a flat table. A missing total that can be worked out is no edge."""
        assert isinstance(self.solver, Network)
        if self.stored.all():
            return self.solver
        return Network(self.system.only(np.flatnonzero(self.stored | ~self.solver.invariant)))
