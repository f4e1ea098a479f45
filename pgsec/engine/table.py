"""The engine's table: a list of cells, in any number of dimensions, with exact whole-number figures."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Exact, Indices, Mask
from .axis import Axis

UNBOUNDED = -1
"""The room of a cell that has no bound on that side."""

UNNAMED = -1
"""The respondent of a cell that is not known to share it with any other."""


@dataclass(frozen=True, eq=False)
class Table:
    """Every array has an entry for each cell. A cell that is not listed is published, or a known zero.

    Figures are whole multiples of some unit that the caller chose. `step` is the size of 1 in those units
    if the cells are counts, and 0 if they may take any value. `slack` is how far a published figure may
    be from the truth because it was rounded.
    """

    axes: tuple[Axis, ...]
    step: int
    slack: int
    codes: Indices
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
    eligible: Mask
    """Whether the cell may be suggested."""
    cost: Exact
    sole: Mask
    """Whether one respondent makes up the whole cell."""
    respondent: Indices
    """A number that the `sole` cells of one respondent share, or `UNNAMED`."""
    remembered: Mask
    """Whether an earlier release showed this value. Such a cell has no room."""

    @classmethod
    def of(cls, axes: tuple[Axis, ...], codes: Indices, step: int = 0, slack: int = 0, **given: Any) -> Table:
        """A table of stored, published zeros without bounds, but for what is `given`."""
        n = len(codes)
        arrays: dict[str, Any] = {
            **dict.fromkeys(["value", "need_down", "need_up", "cost"], np.zeros(n, dtype=np.int64)),
            **dict.fromkeys(["down", "up"], np.full(n, UNBOUNDED)),
            "respondent": np.full(n, UNNAMED),
            **dict.fromkeys(["known", "stored"], np.ones(n, dtype=bool)),
            **dict.fromkeys(["hidden", "eligible", "sole", "remembered"], np.zeros(n, dtype=bool)),
        }
        return cls(axes, step, slack, codes, **(arrays | given))

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def is_flat(self) -> bool:
        return len(self.axes) == 2 and all(axis.is_flat for axis in self.axes)

    @property
    def is_published(self) -> bool:
        """Whether this is a reader's view, without the hidden values."""
        return not self.known.all()

    @cached_property
    def is_total(self) -> Mask:
        sums = [axis.is_sum[column] for axis, column in zip(self.axes, self.codes.T, strict=True)]
        return np.logical_or.reduce(sums)

    def take(self, cells: Indices | slice) -> Table:
        arrays: dict[str, Any] = {name: array[cells] for name, array in self._arrays().items()}
        return replace(self, **arrays)

    def extended(self, codes: Indices, **given: Any) -> Table:
        """This table with further cells that are not stored."""
        more = Table.of(self.axes, codes, stored=np.zeros(len(codes), dtype=bool), **given)._arrays()
        arrays: dict[str, Any] = {k: np.concatenate([array, more[k]]) for k, array in self._arrays().items()}
        return replace(self, **arrays)

    def hiding(self, cells: Indices) -> Table:
        hidden = self.hidden.copy()
        hidden[cells] = True
        return replace(self, hidden=hidden)

    def _arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[3:]}


def capped(room: Exact, most: Any) -> Exact:
    """The lesser of `room` and `most`."""
    return np.where(room == UNBOUNDED, most, np.minimum(room, most))


def shifted(room: Exact, change: Exact) -> Exact:
    return np.where(room == UNBOUNDED, UNBOUNDED, room + change)
