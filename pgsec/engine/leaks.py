"""The paper's levels, and what an audit can find. Cells, lines and members are positions and codes."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from .solver import Amount

Level: TypeAlias = Literal["cells", "lines", "sets", "table"]
LEVELS: tuple[Level, ...] = ("cells", "lines", "sets", "table")


class InvariantCell(NamedTuple):
    cell: int


class NarrowInterval(NamedTuple):
    """The cell can move only this far down and up. None is without end."""

    cell: int
    down: Amount | None
    up: Amount | None


class InsiderCell(NamedTuple):
    """The sole contributor to the cell `insider`, who knows so many `others` too, can work out `cell`."""

    cell: int
    insider: int
    others: int


class UnprotectedLine(NamedTuple):
    """A reader can work out the sum of `cells`, which lie in one row (axis 0) or column (axis 1)."""

    axis: int
    cells: list[int]


class UnprotectedSet(NamedTuple):
    axis: int
    lines: list[int]


class UnprotectedTable(NamedTuple):
    """A component that is not complete, or has a single row or column."""

    rows: list[int]
    n_columns: int
    n_cells: int


CellLeak: TypeAlias = InvariantCell | NarrowInterval | InsiderCell
Leak: TypeAlias = CellLeak | UnprotectedLine | UnprotectedSet | UnprotectedTable
