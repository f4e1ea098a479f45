"""The audit of one table. The level 'cells' works on any shape, and the others on the paper's table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.checkpoints import cancellable, checkpoint, progress
from pgsec.engine.model.system import System
from pgsec.engine.model.table import Table
from pgsec.engine.paper import Level
from pgsec.engine.paper.protected_lines import unprotected_lines
from pgsec.engine.paper.protected_sets import unprotected_sets
from pgsec.engine.paper.protected_table import incomplete_components
from pgsec.engine.paper.suppressed_graph import SuppressedGraph
from pgsec.engine.solvers import solver_for
from pgsec.engine.solvers.network import Network

from .insiders import exposures
from .leaks import (
    CellLeak,
    InsiderCell,
    InvariantCell,
    Leak,
    NarrowInterval,
    SensitiveCell,
    SensitiveSum,
    UndecidedCell,
)
from .levels import InsiderLevels, Shortfall, needs
from .sums import Sums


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
        found: list[Leak] = [*self.cell_leaks, *self._sensitive_sums(level)]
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
        undecided, short, exposed = set(self.unproven), set[int](), {}
        invariant = [v for v in np.flatnonzero(self.invariant).tolist() if v not in undecided]
        for variable, sign in self.shortfalls():
            (short if solver.is_proven(variable, (sign,)) else undecided).add(variable)
        for victim, known in self.exposures():
            if solver.is_proven(victim, (1, -1)):
                exposed[victim] = known, True
            else:
                undecided.add(victim)
        for victim, sign, _, knows in self.insider_shortfalls():
            if not solver.is_proven(victim, (sign,)):
                undecided.add(victim)
            elif victim not in short:
                exposed.setdefault(victim, (list(knows), False))
        found: list[CellLeak] = [SensitiveCell(cell) for cell in self._failing.tolist()]
        found += [InvariantCell(cell) for cell in cancellable(cells[invariant].tolist())]
        for variable in cancellable(sorted(short), 16):
            down, up = solver.reach(variable, -1), solver.reach(variable, 1)
            found.append(NarrowInterval(int(cells[variable]), down, up))
        found += [
            InsiderCell(int(cells[v]), int(cells[known[0]]), len(known) - 1, is_exact)
            for v, (known, is_exact) in sorted(exposed.items())
        ]
        undecided -= short | exposed.keys()
        return found + [UndecidedCell(int(cells[variable])) for variable in sorted(undecided)]

    @property
    def _failing(self) -> Indices:
        return np.flatnonzero(self.table.failing & ~self.table.hidden)

    def _sensitive_sums(self, level: Level) -> list[SensitiveSum]:
        """Above 'cells', a part of a line whose sum is known is a finding whatever it holds."""
        if self.table.judge is None:
            return []
        cells, found = self.system.cells, dict[tuple[int, ...], tuple[int, SensitiveSum]]()
        sums = Sums(self.table, lines := self.table.sums(cells), ~self.solver.invariant)
        for known in chain(sums.remainders(), sums.parts(self.system) if level == "cells" else ()):
            leak = SensitiveSum(lines.names[known.lines[0]].tolist(), cells[list(known.cells)].tolist())
            if known.cells not in found or len(known.lines) == 1 < found[known.cells][0]:
                found[known.cells] = len(known.lines), leak
        return [leak for _, leak in found.values()]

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
        return self.guarded & ~self.table.harmless[self.system.cells]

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

    def insider_shortfalls(self) -> Iterator[Shortfall]:
        """The protection levels that hold against other readers, and not against an insider."""
        cells = self.system.cells
        if self.table.sole[cells].any() and any(need.any() for need in self._needs.values()):
            yield from self.levels.shortfalls(self.solver)

    @cached_property
    def levels(self) -> InsiderLevels:
        """The protection levels of the variables that can move, and the moves found for them."""
        return InsiderLevels(self.table, self.system.cells, self.watched & ~self.solver.invariant)

    @cached_property
    def graph(self) -> SuppressedGraph:
        """The suppressed graph of a flat table alone. A missing total that can be worked out is no edge."""
        if (alone := self.table.alone()) is not self.table:
            return Audit(alone, alone.relate(self.system.cells[self.system.cells < len(alone)])).graph
        assert isinstance(self.solver, Network)
        if self.stored.all():
            return self.solver.graph
        return SuppressedGraph(self.system.only(np.flatnonzero(self.stored | ~self.solver.invariant)))
