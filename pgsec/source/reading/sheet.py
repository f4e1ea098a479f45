"""One table of a source, with the labels and the unit that turn the engine's answers into results."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from pgsec.engine.arrays import exact
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.terms import LISTED, RELEASED
from pgsec.engine.solvers.solver import Amount
from pgsec.source.layouts.layout import from_json, to_json

from .figures import decimal
from .labels import Labels

Place = Sequence[int | None]
"""A code for each dimension, or None where it does not apply."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """`by` has the labels and the code of each `by` column. The table's unit is `10**-scale`."""

    table: Grid
    dims: list[Labels]
    by: list[tuple[Labels, int]]
    scale: int
    cost_scale: int
    relations: Labels | None
    """The labels of listed relations."""
    reopened: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """The hidden cells that another member of a link shows, with their rooms once it hides what it may."""
    released: Sequence[tuple[int, str]] = ()
    """For each relation of an earlier release: that release, and the `cell` of its total."""
    revised: Mapping[int, int] = field(default_factory=dict)
    """For each cell that stands for the value that another had before its revision, a release that hid it."""
    once_hidden: Sequence[int] = ()
    """The cells that an earlier release hid."""

    def reopen(self) -> Sheet:
        """The sheet once the members of its link agree on what is hidden."""
        if not self.reopened:
            return self
        down, up, cells = self.table.down.astype(object), self.table.up.astype(object), list(self.reopened)
        down[cells], up[cells] = zip(*self.reopened.values(), strict=True)
        return replace(self, table=replace(self.table, down=exact(down), up=exact(up)))

    def place(self, cell: int) -> list[int]:
        """A cell's codes."""
        place: list[int] = self.table.codes[cell].tolist()
        return place

    def relation_keys(self, name: list[int]) -> tuple[str | None, str | None, str]:
        """`keys` for a relation. A whole row or column has no key in the dimension that it runs along."""
        along, *place = name
        if along == LISTED:
            assert self.relations is not None
            members = [*self._by_members, f'"relation": {self.relations.json(place[0])}']
            return self.relations.texts[place[0]], None, "{" + ", ".join(members) + "}"
        if along == RELEASED:
            release, total = self.released[place[0]]
            keys = from_json(total, "a total")
            row, column = (_text(keys.get(labels.column.name)) for labels in (*self.dims, *self.dims)[:2])
            return row, column if len(self.dims) > 1 else None, self.dated(total, release)
        axes = self.table.axes
        return self.keys([None if a == along and c == axes[a].total else c for a, c in enumerate(place)])

    def cell_keys(self, cell: int) -> tuple[str | None, str | None, str]:
        """`keys` for a cell."""
        row, column, keys = self.keys(self.place(cell))
        return row, column, self.dated(keys, self.revised[cell]) if cell in self.revised else keys

    @property
    def release_key(self) -> str:
        """The key of a JSON object that names a release."""
        names = {labels.column.name for labels in (*self.dims, *(labels for labels, _ in self.by))}
        return next(name for n in count() if (name := "(" * n + "release" + ")" * n) not in names)

    def dated(self, keys: str, release: int) -> str:
        """A JSON object with the number of a release added."""
        return to_json({**from_json(keys, "a cell"), self.release_key: release})

    def keys(self, place: Place) -> tuple[str | None, str | None, str]:
        """The result columns `row_key`, `col_key` and `cell`."""
        texts = [
            None if code is None else labels.texts[code]
            for labels, code in zip(self.dims, place, strict=True)
        ]
        return texts[0], texts[1] if len(texts) > 1 else None, self.json(place)

    def json(self, place: Place = ()) -> str:
        """The `by` keys and those of `place`, as a JSON object."""
        members = [
            labels.member(code) for labels, code in zip(self.dims, place, strict=False) if code is not None
        ]
        return "{" + ", ".join(self._by_members + members) + "}"

    def label(self, axis: int, code: int) -> str:
        """A label for use in a sentence."""
        text = self.dims[axis].texts[code]
        return "Total" if text is None else f'"{text}"'

    def words(self, cell: int) -> str:
        """A cell's labels, for use in a sentence."""
        return "(" + ", ".join(self.label(axis, code) for axis, code in enumerate(self.place(cell))) + ")"

    def number(self, amount: Amount) -> Decimal:
        """An amount in the source's own unit."""
        return decimal(amount, self.scale)

    def value(self, cell: int) -> Decimal:
        return self.number(int(self.table.value[cell]))

    def holds(self, keys: dict[str, Any]) -> bool:
        """Whether the `by` keys among `keys` are this table's."""
        return all(labels.find(keys[labels.column.name]) == code for labels, code in self.by)

    def find(self, keys: dict[str, Any]) -> int | None:
        """The suppressed cell of this table that has these keys."""
        found = (labels.find(keys[labels.column.name]) for labels in self.dims)
        codes = [-1 if code is None else code for code in found]
        at = bisect_left(self._suppressed, codes, key=self.place)
        cells = [cell for cell in self._suppressed[at : at + 1] if self.place(cell) == codes]
        if not cells or self.release_key in keys:
            unknown = np.flatnonzero(self.table.outside & self.table.hidden)
            cells = unknown[(self.table.codes[unknown] == codes).all(axis=1)].tolist()
        return next((cell for cell in cells if self.revised.get(cell) == keys.get(self.release_key)), None)

    @cached_property
    def _suppressed(self) -> list[int]:
        """Stored cells are in the order of their codes."""
        cells: list[int] = np.flatnonzero(self.table.hidden & self.table.stored).tolist()
        return cells

    @cached_property
    def _by_members(self) -> list[str]:
        return [labels.member(code) for labels, code in self.by]


def _text(label: Any) -> str | None:
    return label if label is None or isinstance(label, str) else to_json(label)
