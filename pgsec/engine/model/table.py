"""The engine's table: cells with exact figures, and relations among them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, Mask

from .networks import as_network
from .system import UNBOUNDED, System

UNNAMED = -1
"""The respondent of a cell that is not known to share it with any other."""

T = TypeVar("T", bound="Table")

_DEFAULTS: dict[str, int | bool] = {
    **dict.fromkeys(["value", "need_down", "need_up", "cost", "remembered"], 0),
    **dict.fromkeys(["down", "up", "leeway_down", "leeway_up"], UNBOUNDED),
    "respondent": UNNAMED,
    "tally": -1,
    **dict.fromkeys(["known", "stored"], True),
    **dict.fromkeys(["hidden", "eligible", "sole", "outside", "departed", "harmless", "failing"], False),
}


class MismatchError(Exception):
    """The figures do not satisfy the relations that have these `names`."""

    def __init__(self, names: Indices) -> None:
        self.names = names


class Judge(Protocol):
    """The primary rules, as they apply to sums of cells. It knows each cell by its `tally`."""

    def suspects(self, tallies: Indices) -> Mask:
        """The cells without one of which no sum fails."""

    def fails(self, tallies: Indices) -> bool:
        """Whether the sum of these cells, none of which holds another, is sensitive."""

    @property
    def is_subadditive(self) -> bool:
        """Whether a sum that fails still does without any of its cells that are no `suspects`."""


@dataclass(frozen=True, eq=False)
class Table(ABC):
    """All that solvers, audits and the search may know. Each builder of relations is a subclass.

    Every array has an entry for each cell. A cell that is not listed is published, or a known zero.

    Figures are whole multiples of some unit that the caller chose. `step` is the size of 1 in those units
    if the cells are counts, and 0 if they may take any value. `slack` is how far a published figure may
    be from the truth because it was rounded.
    """

    step: int
    slack: int
    judge: Judge | None
    value: Exact
    """Where it is not `known`, one value that fits the published figures."""
    known: Mask
    hidden: Mask
    stored: Mask
    """Whether the cell is a row of the source. A total that is not is never reported or suggested."""
    down: Exact
    up: Exact
    """How far the value is from each bound, or `UNBOUNDED`."""
    need_down: Exact
    need_up: Exact
    """The protection levels, or 0."""
    leeway_down: Exact
    leeway_up: Exact
    """Of a total with a protection level: the room of the cells below it, or `UNBOUNDED`."""
    eligible: Mask
    """Whether the cell may be suggested."""
    cost: Exact
    sole: Mask
    """Whether one respondent makes up the whole cell."""
    respondent: Indices
    """A number that the `sole` cells of one respondent share, or `UNNAMED`."""
    harmless: Mask
    """Whether it is known not to be sensitive, so that an insider may learn it."""
    failing: Mask
    """Whether it is shown although the layout's rules make it sensitive."""
    tally: Indices
    """Its number for the `judge`, or -1."""
    remembered: Indices
    """The number of an earlier release that showed this value, or 0. Such a cell has no room."""
    outside: Mask
    """Whether it is no part of the publication, but one more figure or unknown in a reader's reasoning."""
    departed: Mask
    """Whether it is `outside` since an earlier release hid it. It must stay protected."""

    ARRAYS: ClassVar[tuple[str, ...]] = tuple(_DEFAULTS)
    """The fields that have an entry for each cell."""

    def __len__(self) -> int:
        return len(self.value)

    def relate(self, cells: Indices) -> System:
        """The system in which `cells` are hidden. Only their columns of the matrix are ever built."""
        system = self._system(cells)
        network = as_network(system)
        return system if network is None else network

    @abstractmethod
    def _system(self, cells: Indices) -> System: ...

    @abstractmethod
    def sums(self, cells: Indices) -> System:
        """Every stated sum that holds one of `cells`, even if others imply it. Terms count 1, totals -1."""

    def faces(self, cells: Indices) -> Indices:
        """A number for the linked table of each inner cell. Those of one table do not overlap."""
        return np.zeros(len(cells), dtype=np.int64)

    @property
    @abstractmethod
    def is_total(self) -> Mask:
        """The cells that are sums of others."""

    @abstractmethod
    def nested(self, cells: Indices) -> tuple[Indices, Indices]:
        """The pairs of positions among `cells` in which the second is a total above the first."""

    @abstractmethod
    def completed(self: T) -> T:
        """This table, and after its cells the published totals that it does not store."""

    @abstractmethod
    def check(self, precision: float) -> None:
        """Raise `MismatchError` unless an owner's values add up, to within `precision` times their size."""

    @property
    def is_flat(self) -> bool:
        """Whether this is the paper's table, so that its systems have `lines`."""
        return False

    @property
    def is_published(self) -> bool:
        """Whether this is a reader's view, without the hidden values."""
        return not (self.known | self.outside).all()

    def alone(self: T) -> T:
        """This table without what earlier releases add to it. Its own cells keep their positions."""
        return self

    def outline(self: T) -> T:
        """This table without its unknown inner cells and their relations. What is unsafe there is so here."""
        return self

    def around(self, cell: int, prices: Floats, count: int) -> Indices:
        """About `count` cheap cells among which `cell` is likely to have a move. It only saves work.

        The cells that share a relation with `cell` are ranked there by price. Any other takes the rank at
        which two of its relations have a ranked cell, which in a grid closes the corners of a block.
        """
        system = self._system(np.arange(len(self)))
        rank = np.full(len(self), len(self))
        for relation in system.relation[system.variable == cell].tolist():
            members = system.variable[system.relation == relation]
            rank[members[np.argsort(prices[members], kind="stable")]] = 1 + np.arange(len(members))
        rank[cell] = 0
        for _ in range(np.count_nonzero(system.variable == cell)):
            least = np.full(system.n_relations, len(self))
            np.minimum.at(least, system.relation, rank[system.variable])
            order = np.lexsort([least[system.relation], system.variable])
            start = system.by_variable[1]
            wide = np.flatnonzero(np.diff(start) > 1)
            rank[wide] = np.minimum(rank[wide], least[system.relation[order[start[wide] + 1]]])
        return lowest_ranks(rank, count)

    def take(self: T, cells: Indices | Mask | slice) -> T:
        """The table in which all other cells are published."""
        arrays: dict[str, Any] = {name: getattr(self, name)[cells] for name in self.ARRAYS}
        return replace(self, **arrays)

    def hiding(self: T, cells: Indices) -> T:
        """The same table with `cells` hidden too."""
        hidden = self.hidden.copy()
        hidden[cells] = True
        return replace(self, hidden=hidden)


def plain_cells(count: int) -> dict[str, Any]:
    """The arrays of stored, published zeros without bounds."""
    return {name: np.broadcast_to(value, count) for name, value in _DEFAULTS.items()}


def lowest_ranks(rank: Indices, count: int) -> Indices:
    """The positions of as many whole ranks as fit in `count`, and at least of the ranks 0 and 1."""
    return np.flatnonzero(rank <= max(1, np.partition(rank, count)[count] - 1))
