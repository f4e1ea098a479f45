"""A table as it was read from a file, with each cell's place in that file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from pgsec.client.files.frame import Frame
from pgsec.client.files.grid import Grid, Place
from pgsec.client.files.roles import Roles

Fact = Decimal | bool | None


@dataclass(slots=True)
class Cell:
    """`value` is None where the file withholds it. `facts` are its optional columns, by layout key."""

    keys: tuple[str, ...]
    value: Decimal | None
    hidden: bool
    place: Place | None
    facts: Mapping[str, Fact]


@dataclass
class Dimension:
    """`name` is its column in the source, and `total` the file's label for its total, if it has one.

    `tree` is its hierarchy as (code, parent). `subtotals` look like such, and are no parents in it.
    `restart` is the label at which the lines seem to begin counting the same whole again.
    """

    name: str
    splits: bool = False
    total: str | None = None
    tree: list[tuple[str, str | None]] = field(default_factory=list)
    subtotals: list[str] = field(default_factory=list)
    restart: str | None = None

    @property
    def parents(self) -> set[str]:
        """The codes that its hierarchy makes sums of others."""
        return {parent for _, parent in self.tree if parent is not None}


@dataclass
class Table:
    """`lower` and `upper` hold for every cell that has no bound of its own among its facts."""

    path: Path
    grid: Grid
    frame: Frame
    roles: Roles
    dimensions: list[Dimension]
    cells: list[Cell]
    lower: Decimal
    upper: Decimal
    rounding: Decimal | None
    notes: list[str]
    members: list[Table] = field(default_factory=list)
    """The tables of which this is the link. Its cells then have no place."""

    @property
    def published(self) -> bool:
        """Whether the file withholds the hidden values, so that we see it as a reader does."""
        return any(cell.value is None for cell in self.cells)
