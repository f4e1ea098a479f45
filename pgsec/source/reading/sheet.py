"""One table of a source, with the labels and the unit that turn the engine's answers into results."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from pgsec.engine.model.grid import Grid
from pgsec.engine.model.listed import LISTED
from pgsec.engine.solvers.solver import Amount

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
        axes = self.table.axes
        return self.keys([None if a == along and c == axes[a].total else c for a, c in enumerate(place)])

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
        return next((cell for cell in self._suppressed[at : at + 1] if self.place(cell) == codes), None)

    @cached_property
    def _suppressed(self) -> list[int]:
        """Stored cells are in the order of their codes."""
        cells: list[int] = np.flatnonzero(self.table.hidden & self.table.stored).tolist()
        return cells

    @cached_property
    def _by_members(self) -> list[str]:
        return [labels.member(code) for labels, code in self.by]
