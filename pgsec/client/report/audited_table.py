"""One of a source's independent tables, with what the audit and the search said of its cells."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from pgsec.calls.rows import Edge, Finding, Suggestion
from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.audit.audit import Audit
from pgsec.engine.audit.leaks import CellLeak, Leak, SensitiveSum
from pgsec.engine.paper.protected_lines import UnprotectedLine
from pgsec.engine.paper.protected_sets import UnprotectedSet
from pgsec.engine.paper.protected_table import UnprotectedTable
from pgsec.source.reading.sheet import Sheet

Place: TypeAlias = tuple[int, ...]


class Mark(IntEnum):
    """What sets a cell apart, the most urgent first."""

    LEAKING = 0
    SUGGESTED = 1
    SUMMED = 2
    HIDDEN = 3


class Found(NamedTuple):
    leak: Leak
    row: Finding


@dataclass(eq=False)
class AuditedTable:
    """`found` is at the required level, and `beyond` only at others."""

    number: int
    sheet: Sheet
    audit: Audit
    found: list[Found]
    beyond: list[Found]
    suggested: dict[Place, Suggestion] = field(default_factory=dict)
    edges: dict[Place, Edge] = field(default_factory=dict)
    stated: dict[Place, Decimal] = field(default_factory=dict)
    """Rounded figures as the source has them. The sheet has moved them so that they add up."""

    def place(self, cell: int) -> Place:
        return tuple(self.sheet.place(cell))

    @cached_property
    def hidden(self) -> dict[Place, int]:
        """The cells that readers lack: the suppressed ones, and the totals missing from a published table."""
        cells = np.flatnonzero(self.sheet.table.hidden & ~self.sheet.table.outside)
        return dict(zip(map(tuple, self.sheet.table.codes[cells].tolist()), cells.tolist(), strict=True))

    def is_rough(self, place: Place) -> bool:
        """Whether any value that we have for the cell was worked out from rounded figures."""
        table = self.sheet.table
        return bool(table.slack) and place in self.hidden and not table.known[self.hidden[place]]

    @cached_property
    def marks(self) -> dict[Place, Mark]:
        stored = self.sheet.table.stored
        marks = {place: Mark.HIDDEN for place, cell in self.hidden.items() if stored[cell]}
        for place, found in self.found_at.items():
            marks[place] = Mark.LEAKING if isinstance(found[0].leak, CellLeak) else Mark.SUMMED
        return marks | dict.fromkeys(self.suggested, Mark.SUGGESTED)

    @cached_property
    def urgent_first(self) -> list[Place]:
        return sorted(self.marks, key=self.marks.__getitem__)

    @cached_property
    def found_at(self) -> dict[Place, list[Found]]:
        """The findings that name each cell, its own first."""
        found_at: dict[Place, list[Found]] = {}
        for found in self.found:
            for place in self.named(found.leak):
                found_at.setdefault(place, []).append(found)
        return found_at

    def named(self, leak: Leak) -> list[Place]:
        if isinstance(leak, CellLeak):
            return [] if self.sheet.table.outside[leak.cell] else [self.place(leak.cell)]
        return (
            [self.place(cell) for cell in leak.cells]
            if isinstance(leak, UnprotectedLine | SensitiveSum)
            else []
        )

    @cached_property
    def failing_lines(self) -> set[tuple[int, int]]:
        """The axis and the code of each row and column that a finding names."""
        lines: set[tuple[int, int]] = set()
        for leak, _ in self.found:
            match leak:
                case UnprotectedLine(axis, cells):
                    lines.add((axis, self.place(cells[0])[axis]))
                case UnprotectedSet(axis, codes):
                    lines.update((axis, code) for code in codes)
                case UnprotectedTable(rows):
                    lines.update((0, code) for code in rows)
        return lines

    @property
    def places(self) -> Indices:
        """Every cell and every total above one, in order."""
        return self._rolled_up[0]

    def figure(self, place: Place) -> tuple[Decimal, bool] | None:
        """The value at a place, and whether the source stores it. None if there is no such cell."""
        places, values, stored = self._rolled_up
        at = bisect_left(range(len(places)), place, key=lambda i: tuple(places[i].tolist()))
        if at == len(places) or tuple(places[at].tolist()) != place:
            return None
        return self.stated.get(place, self.sheet.number(int(values[at]))), bool(stored[at])

    @cached_property
    def _rolled_up(self) -> tuple[Indices, Exact, Mask]:
        table = self.sheet.table
        return replace(table, hidden=table.stored).with_totals()
