"""Leaks as findings, each with a sentence for a statistician."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import repeat
from typing import overload

from pgsec.engine.audit.leaks import (
    InsiderCell,
    InvariantCell,
    Leak,
    NarrowInterval,
    SensitiveCell,
    SensitiveSum,
    UndecidedCell,
)
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.paper.protected_lines import UnprotectedLine
from pgsec.engine.paper.protected_sets import UnprotectedSet
from pgsec.engine.paper.protected_table import UnprotectedTable
from pgsec.engine.solvers.solver import Amount
from pgsec.source.reading.sheet import Sheet

from .rows import Finding

LINES = ("row", "column")
_MOST_LISTED = 6


class Findings(Sequence[Finding]):
    """The leaks of some sheets. Each is worded when it is asked for: millions would not fit in memory."""

    def __init__(self, found: Iterable[tuple[Sheet, Sequence[Leak]]]) -> None:
        self._sheets: list[Sheet] = []
        self._leaks: list[Leak] = []
        for sheet, leaks in found:
            self._sheets += repeat(sheet, len(leaks))
            self._leaks += leaks

    def __len__(self) -> int:
        return len(self._leaks)

    def __iter__(self) -> Iterator[Finding]:
        return map(finding, self._sheets, cancellable(self._leaks))

    @overload
    def __getitem__(self, at: int) -> Finding: ...
    @overload
    def __getitem__(self, at: slice) -> list[Finding]: ...
    def __getitem__(self, at: int | slice) -> Finding | list[Finding]:
        if isinstance(at, slice):
            return list(map(finding, self._sheets[at], self._leaks[at]))
        return finding(self._sheets[at], self._leaks[at])


def finding(sheet: Sheet, leak: Leak) -> Finding:
    match leak:
        case InvariantCell(cell):
            return _of_cell("invariant_cell", sheet, cell, _invariant(sheet, cell))
        case NarrowInterval(cell):
            return _of_cell("narrow_interval", sheet, cell, _narrow(sheet, leak))
        case InsiderCell(cell, insider, others, is_exact):
            value = _known(sheet, sheet.value(cell))
            more = f" and {others} more of its own" if others else ""
            detail = (
                f"The only contributor to the hidden cell {sheet.words(insider)} knows that cell{more}, "
                + (
                    f"and can then work out that the hidden cell {sheet.words(cell)} is {value}."
                    if is_exact
                    else f"and can then narrow the hidden cell {sheet.words(cell)} to less than its "
                    "protection level."
                )
            )
            return _of_cell("insider_cell", sheet, cell, detail)
        case SensitiveCell(cell):
            detail = f"The cell {sheet.words(cell)} is shown, though the rules make it sensitive."
            return _of_cell("sensitive_cell", sheet, cell, detail)
        case SensitiveSum():
            return _of_sum(sheet, leak)
        case UndecidedCell(cell):
            detail = (
                f"The hidden cell {sheet.words(cell)} counts as unsafe. The work allowed found no other "
                "table that protects it, and no proof that there is none."
            )
            return Finding("undecided_cell", *sheet.cell_keys(cell), None, None, detail)
        case UnprotectedLine():
            return _of_line(sheet, leak)
        case UnprotectedSet(axis, lines):
            detail = (
                f"Taken together, the {LINES[axis]}s {_listed(sheet, axis, lines)} give away more than their "
                "totals do: readers can work out the sum of some of their hidden cells."
            )
            return _of_lines(f"unprotected_{LINES[axis]}_set", sheet, axis, lines, detail)
        case UnprotectedTable(rows):
            return _of_lines("unprotected_table", sheet, 0, rows, _incomplete(sheet, leak))


def interval(sheet: Sheet, cell: int, down: Amount | None, up: Amount | None) -> tuple[Decimal, Decimal]:
    value = int(sheet.table.value[cell])
    low = Decimal("-Infinity") if down is None else sheet.number(value - down)
    return low, Decimal("Infinity") if up is None else sheet.number(value + up)


def _of_cell(kind: str, sheet: Sheet, cell: int, detail: str) -> Finding:
    return Finding(kind, *sheet.cell_keys(cell), None, sheet.value(cell), detail)


def _of_lines(kind: str, sheet: Sheet, axis: int, lines: list[int], detail: str) -> Finding:
    return Finding(
        kind, None, None, sheet.json(), [sheet.dims[axis].texts[code] for code in lines], None, detail
    )


def _known(sheet: Sheet, amount: Decimal) -> str:
    return f"{amount:f}, to within rounding" if sheet.table.slack else f"exactly {amount:f}"


def _invariant(sheet: Sheet, cell: int) -> str:
    table, verb = sheet.table, "was" if sheet.table.departed[cell] else "is"
    claim = f"the hidden cell {sheet.words(cell)} {verb} {_known(sheet, sheet.value(cell))}"
    if table.remembered[cell]:
        return f"An earlier release showed that {claim}, and it has not changed."
    if table.departed[cell]:
        return f"From this release and earlier ones, readers can work out that {claim}."
    if cell in sheet.reopened:
        return f"Another of the linked tables shows that {claim}."
    if table.down[cell] == 0 == table.up[cell]:
        return f"Its bounds are equal, so readers know that {claim}."
    return f"From the published figures, readers can work out that {claim}."


def _narrow(sheet: Sheet, leak: NarrowInterval) -> str:
    table, cell = sheet.table, leak.cell
    low, high = interval(sheet, cell, leak.down, leak.up)
    sides = (table.need_down, table.down, table.leeway_down), (table.need_up, table.up, table.leeway_up)
    wanted = [min(int(each[cell]) for each in side if each[cell] >= 0) for side in sides]
    below, above = interval(sheet, cell, *wanted)
    return (
        f"Readers can narrow the hidden cell {sheet.words(cell)} to between {low:f} and {high:f}. "
        f"To protect it, that range must reach from {below:f} to {above:f}."
    )


def _of_line(sheet: Sheet, leak: UnprotectedLine) -> Finding:
    axis, cells = leak
    places = [sheet.place(cell) for cell in cells]
    line, across = places[0][axis], [place[1 - axis] for place in places]
    listed, other = _listed(sheet, 1 - axis, across), LINES[1 - axis]
    total = sheet.number(sum(int(sheet.table.value[cell]) for cell in cells))
    claim = f"cell in {other} {listed} is" if len(cells) == 1 else f"cells in {other}s {listed} add up to"
    detail = (
        f"In {LINES[axis]} {sheet.label(axis, line)}, readers can work out that the hidden "
        f"{claim} {_known(sheet, total)}."
    )
    keys = sheet.keys([None, line] if axis else [line, None])
    members = [sheet.dims[1 - axis].texts[code] for code in across]
    return Finding(f"unprotected_{LINES[axis]}", *keys, members, total, detail)


def _of_sum(sheet: Sheet, leak: SensitiveSum) -> Finding:
    along, cells = max(leak.name[0], 0), leak.cells
    members = list(dict.fromkeys(sheet.dims[along].texts[sheet.place(cell)[along]] for cell in cells))
    total = sheet.number(sum(int(sheet.table.value[cell]) for cell in cells))
    more = f" and {len(cells) - _MOST_LISTED} more" * (len(cells) > _MOST_LISTED)
    detail = (
        "Readers can work out that the hidden cells "
        f"{', '.join(map(sheet.words, cells[:_MOST_LISTED]))}{more} "
        f"add up to {_known(sheet, total)}. As one cell, that sum would be sensitive."
    )
    return Finding("sensitive_sum", *sheet.relation_keys(leak.name), members, total, detail)


def _incomplete(sheet: Sheet, leak: UnprotectedTable) -> str:
    rows, n_columns, n_cells = leak
    listed = _listed(sheet, 0, rows)
    if min(len(rows), n_columns) < 2:
        where = f"row {listed}" if len(rows) == 1 else f"rows {listed}"
        return f"The hidden cells of {where} lie in a single line, so the totals across it give each away."
    return (
        f"The hidden cells of rows {listed} fill only {n_cells} of the {len(rows) * n_columns} cells "
        "where those rows meet their columns, so readers can work out sums of hidden cells that are "
        "not sums of whole lines."
    )


def _listed(sheet: Sheet, axis: int, codes: list[int]) -> str:
    names = [sheet.label(axis, code) for code in codes[:_MOST_LISTED]]
    if len(codes) > _MOST_LISTED:
        names.append(f"{len(codes) - _MOST_LISTED} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
