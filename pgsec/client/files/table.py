"""A table as it was read from a file, with each cell's place in that file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.roles import Roles
from pgsec.client.files.grid import Grid, Place

Fact = Decimal | bool | None
Keys = tuple[str, ...]

CLUES = ("clue_lower", "clue_upper", "clue")
"""Facts that the file lets slip: bounds from a percentage or a marker, and that a cell is a heading's N."""


class Sum(NamedTuple):
    """Labels of one dimension. One that the file lacks stands for a figure that it does not show."""

    whole: str
    parts: tuple[str, ...]


class Share(NamedTuple):
    """The cell with the keys `part` is said to be from `low` to `high` percent of the `base`."""

    part: Keys
    base: Keys
    low: Decimal
    high: Decimal


@dataclass(slots=True)
class Cell:
    """`value` is None where the file withholds it. `facts` are its optional columns, by layout key."""

    keys: Keys
    value: Decimal | None
    hidden: bool
    place: Place | None
    facts: Mapping[str, Fact]


@dataclass
class Dimension:
    """`name` is its column in the source, and `total` the file's label for its total, if it has one.

    `tree` is its hierarchy as (code, parent). Where neither says what adds up, `sums` do. `subtotals` look
    like such, and no sum of theirs was found.
    """

    name: str
    splits: bool = False
    total: str | None = None
    tree: list[tuple[str, str | None]] = field(default_factory=list)
    subtotals: list[str] = field(default_factory=list)
    sums: list[Sum] = field(default_factory=list)

    @property
    def parents(self) -> set[str]:
        """The codes that are sums of others, the total aside."""
        return {parent for _, parent in self.tree if parent is not None} | {each.whole for each in self.sums}

    def all_sums(self, labels: Iterable[str]) -> list[Sum]:
        """Whatever adds up among its `labels`, however that is stated."""
        children: dict[str | None, list[str]] = {}
        for code, parent in self.tree or [(label, None) for label in labels]:
            if code != self.total:
                children.setdefault(self.total if parent is None else parent, []).append(code)
        return self.sums or [
            Sum(whole, tuple(parts)) for whole, parts in children.items() if whole is not None
        ]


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
    unknown: set[Keys] = field(default_factory=set)
    """The places with no figure that are not zero for that."""
    has_gaps: bool = False
    """Whether totals show that some missing lines are not zeros."""
    shares: list[Share] = field(default_factory=list)
    percentages: dict[Keys, tuple[Place, Decimal | None]] = field(default_factory=dict)
    """Where the file has a cell's percentage, and that number unless it is hidden."""
    _labels: dict[tuple[int, int], list[str]] = field(default_factory=dict, init=False)

    @property
    def is_listed(self) -> bool:
        """Whether it takes a list of relations to say what readers know."""
        ties = any(each.base in self.unfixed for each in self.shares)
        return bool(self.unknown or self.has_gaps or ties or any(each.sums for each in self.dimensions))

    @cached_property
    def unfixed(self) -> set[Keys]:
        """The bases of percentages that a reader is not shown."""
        bases = {share.base for share in self.shares} if self.shares and self.published else set()
        return bases and bases - {cell.keys for cell in self.cells if not cell.hidden}

    def labels(self, axis: int) -> list[str]:
        """In the order of the file. Cells are only ever added or dropped at the end."""
        if (key := (axis, len(self.cells))) not in self._labels:
            self._labels[key] = list(dict.fromkeys([cell.keys[axis] for cell in self.cells]))
        return self._labels[key]

    @property
    def published(self) -> bool:
        """Whether the file withholds the hidden values, so that we see it as a reader does."""
        return any(cell.value is None for cell in self.cells)
