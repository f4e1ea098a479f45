"""The audit of one table. The level 'cells' works on any shape, and the others on the paper's table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.checkpoints import cancellable, checkpoint, progress
from pgsec.engine.model.system import System, capped
from pgsec.engine.model.table import Table
from pgsec.engine.paper import Level
from pgsec.engine.paper.protected_lines import unprotected_lines
from pgsec.engine.paper.protected_sets import unprotected_sets
from pgsec.engine.paper.protected_table import incomplete_components
from pgsec.engine.paper.suppressed_graph import SuppressedGraph
from pgsec.engine.solvers import solver_for
from pgsec.engine.solvers.network import Network

from .insiders import exposures
from .leaks import CellLeak, InsiderCell, InvariantCell, Leak, NarrowInterval, UndecidedCell


def needs(table: Table, cells: Indices, sign: int) -> Exact:
    """How far `cells` must be able to move: to their protection level or their bound, in whole steps."""
    need, room = (table.need_up, table.up) if sign > 0 else (table.need_down, table.down)
    need = need[cells]
    return capped(room[cells], need + -need % table.step if table.step > 1 else need)


class Audit:
    """The leaks of a settled table. `system` may hide other cells than the table does."""

    def __init__(self, table: Table, system: System | None = None) -> None:
        self.table = table
        self.system = table.relate(np.flatnonzero(table.hidden)) if system is None else system
        self.solver = solver_for(self.system)
        self.stored = table.stored[self.system.cells]
        self.guarded = self.stored | table.departed[self.system.cells]
        """The variables that readers must not work out."""

    def leaks(self, level: Level, k: int) -> list[Leak]:
        """Everything that fails `level`, single cells first. `k` is the most lines in a set."""
        found: list[Leak] = [*self.cell_leaks]
        if level != "cells":
            found += self.line_leaks
        if level == "sets":
            found += unprotected_sets(self.graph, k)
        if level == "table":
            found += incomplete_components(self.graph)
        return found

    @cached_property
    def cell_leaks(self) -> list[CellLeak]:
        """The stored cells that are invariant, miss a protection level, are open to an insider, or may be."""
        cells, solver = self.system.cells, self.solver
        undecided, short, exposed = set(self.unproven), set[int](), []
        invariant = [v for v in np.flatnonzero(self.invariant).tolist() if v not in undecided]
        for variable, sign in self.shortfalls():
            (short if solver.is_proven(variable, (sign,)) else undecided).add(variable)
        for victim, known in self.exposures():
            if solver.is_proven(victim, (1, -1)):
                exposed.append((victim, known))
            else:
                undecided.add(victim)
        found: list[CellLeak] = [InvariantCell(cell) for cell in cancellable(cells[invariant].tolist())]
        for variable in cancellable(sorted(short), 16):
            down, up = solver.reach(variable, -1), solver.reach(variable, 1)
            found.append(NarrowInterval(int(cells[variable]), down, up))
        found += [
            InsiderCell(int(cells[v]), int(cells[known[0]]), len(known) - 1) for v, known in sorted(exposed)
        ]
        undecided -= short | {victim for victim, _ in exposed}
        return found + [UndecidedCell(int(cells[variable])) for variable in sorted(undecided)]

    @cached_property
    def unproven(self) -> set[int]:
        """The `invariant` variables that may not be."""
        suspects = [] if self.system.is_network else np.flatnonzero(self.invariant).tolist()
        return {variable for variable in suspects if not self.solver.is_proven(variable, (1, -1))}

    @cached_property
    def line_leaks(self) -> list[Leak]:
        """What 'lines' finds beyond 'cells'."""
        return [*unprotected_lines(self.graph, self.table.stored[self.graph.system.cells])]

    @cached_property
    def invariant(self) -> Mask:
        """The `guarded` variables that no move is known to change."""
        return self.solver.invariant & self.guarded

    @property
    def watched(self) -> Mask:
        """The variables that must be kept from insiders."""
        return self.guarded

    @cached_property
    def _needs(self) -> dict[int, Exact]:
        return {sign: needs(self.table, self.system.cells, sign) for sign in (-1, 1)}

    def requirements(self, variable: int) -> list[tuple[int, int]]:
        """Each sign and amount by which a variable must be able to move. Two zeros ask for any move."""
        return [(sign, int(need[variable])) for sign, need in self._needs.items() if need[variable]] or [
            (0, 0)
        ]

    def shortfalls(self) -> Iterator[tuple[int, int]]:
        """The variables, invariant ones aside, that miss a protection level, and on which side."""
        for sign in (-1, 1):
            amounts = np.where(self.solver.invariant, 0, self._needs[sign])
            doubtful = np.flatnonzero(~self.solver.surely_reach(sign, amounts)).tolist()
            for done, variable in enumerate(doubtful):
                checkpoint()
                progress(f"checking protection levels: {done} of {len(doubtful)}")
                if self.solver.reach(variable, sign, amount := int(amounts[variable])) != amount:
                    yield variable, sign

    def exposures(self) -> Iterator[tuple[int, list[int]]]:
        """The variables that an insider can work out, each with the variables that it knows."""
        return exposures(self.solver, self.table, self.watched)

    @cached_property
    def graph(self) -> SuppressedGraph:
        """The suppressed graph of a flat table alone. A missing total that can be worked out is no edge."""
        if (alone := self.table.alone()) is not self.table:
            return Audit(alone, alone.relate(self.system.cells[self.system.cells < len(alone)])).graph
        assert isinstance(self.solver, Network)
        if self.stored.all():
            return self.solver.graph
        return SuppressedGraph(self.system.only(np.flatnonzero(self.stored | ~self.solver.invariant)))
