"""What an audit can find. Cells are positions in the table."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from pgsec.engine.paper.protected_lines import UnprotectedLine
from pgsec.engine.paper.protected_sets import UnprotectedSet
from pgsec.engine.paper.protected_table import UnprotectedTable
from pgsec.engine.solvers.solver import Amount


class InvariantCell(NamedTuple):
    """The cell has one value in all tables that fit the published figures."""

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
    is_exact: bool = True
    """False if it only comes closer than the protection level allows."""


class SensitiveCell(NamedTuple):
    """The cell is shown, though it fails the rules."""

    cell: int


class SensitiveSum(NamedTuple):
    """Readers can work out the sum of `cells` in the line that has this `name`, and it fails the rules."""

    name: list[int]
    cells: list[int]


class UndecidedCell(NamedTuple):
    """The work allowed gave neither a witness that protects the cell nor a proof that there is none."""

    cell: int


CellLeak: TypeAlias = InvariantCell | NarrowInterval | InsiderCell | UndecidedCell | SensitiveCell
Leak: TypeAlias = CellLeak | SensitiveSum | UnprotectedLine | UnprotectedSet | UnprotectedTable
