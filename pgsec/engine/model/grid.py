"""The builder of relations from dimensions, hierarchies and totals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, Mask, number, row_keys, sum_by
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.errors import TooLarge

from .axis import Axis
from .system import Lines, System
from .table import MismatchError, Table, lowest_ranks, plain_cells

G = TypeVar("G", bound="Grid")

MOST_TOTALS = 50_000_000
"""The most places that a table may have with all its totals. Their codes alone then take gigabytes."""

EVERY_AXIS = -1
"""In a relation's name, in place of an axis: the total against all inner cells below it."""


@dataclass(frozen=True, eq=False)
class Grid(Table):
    """A table whose cells have a code on each axis.

    The relation named `[a, *place]` says that the cell at `place` is the sum of its terms along axis a.
    """

    axes: tuple[Axis, ...]
    codes: Indices

    ARRAYS: ClassVar[tuple[str, ...]] = (*Table.ARRAYS, "codes")

    @classmethod
    def of(cls: type[G], axes: tuple[Axis, ...], codes: Indices, **given: Any) -> G:
        """A table of stored, published zeros without bounds, but for what is `given`."""
        fields: dict[str, Any] = {"step": 0, "slack": 0, **plain_cells(len(codes)), **given}
        return cls(axes=axes, codes=codes, **fields)

    def extended(self: G, codes: Indices, **given: Any) -> G:
        """This table with further cells that are not stored."""
        more = plain_cells(len(codes)) | {"codes": codes, "stored": np.zeros(len(codes), dtype=bool)} | given
        arrays: dict[str, Any] = {k: np.concatenate([getattr(self, k), more[k]]) for k in self.ARRAYS}
        return replace(self, **arrays)

    @property
    def is_flat(self) -> bool:
        return len(self.axes) == 2 and all(axis.is_flat for axis in self.axes)

    @cached_property
    def is_total(self) -> Mask:
        sums = [axis.is_sum[column] for axis, column in zip(self.axes, self.codes.T, strict=True)]
        return np.logical_or.reduce(sums)

    def _system(self, cells: Indices) -> System:
        """A two-way table with at most one tree comes oriented: each edge leads from row to column."""
        codes, tree = self.codes.take(cells, axis=0), self._tree_axis
        relations, variables, signs, places = zip(
            *(self._along(codes, a) for a in range(len(self.axes))), strict=True
        )
        counts = [len(place) for place in places]
        for numbers, first in zip(relations, np.cumsum([0, *counts]), strict=False):
            numbers += first
        relation, variable, sign, place = map(np.concatenate, (relations, variables, signs, places))
        along = np.repeat(np.arange(len(counts)), counts)
        orientation, lines = np.ones(len(along), dtype=np.int64), None
        if tree is not None:
            across = Lines(1 - along, place[np.arange(len(along)), 1 - along])
            in_total = across.code == np.array([axis.total for axis in self.axes])[across.axis]
            orientation[in_total == (along == tree)] = -1
            lines = across if self.is_flat else None
        rooms, matrix = (self.down[cells], self.up[cells]), (relation, variable, sign * orientation[relation])
        names = np.column_stack([along, place])
        return System(cells, *rooms, self.step, *matrix, names, orientation, lines=lines)

    @property
    def _tree_axis(self) -> int | None:
        """Of two axes, a tree beside which the other is flat."""
        axes = self.axes
        return next((a for a in (0, 1) if len(axes) == 2 and axes[a].is_tree and axes[1 - a].is_flat), None)

    def _along(self, codes: Indices, a: int) -> tuple[Indices, ...]:
        """The matrix's entries for the relations along one axis, numbered from 0, and their places."""
        checkpoint()
        axis, tree = self.axes[a], self._tree_axis
        wholes, terms = axis.parents(codes[:, a])
        sums = np.flatnonzero(axis.is_sum[codes[:, a]])
        variable, sign = np.append(terms, sums), np.repeat([1, -1], [len(terms), len(sums)])
        place = codes.take(variable, axis=0)
        place[: len(terms), a] = wholes
        if tree is not None and tree != a and not self.axes[tree].is_flat:
            # The relation across a subtotal follows from the others, and without it the rest is a network.
            axis, code = self.axes[tree], place[:, tree]
            needed = ~axis.is_sum[code] | (code == axis.total)
            place, variable, sign = place[needed], variable[needed], sign[needed]
        checkpoint()
        relation, position = number(row_keys(place))
        return relation, variable, sign, place[position]

    def nested(self, cells: Indices) -> tuple[Indices, Indices]:
        totals = np.flatnonzero(self.is_total[cells])
        parts = np.arange(len(cells) if len(totals) else 0)
        places, sums = self.codes[cells[parts]], self.codes[cells[totals]]
        for a, axis in enumerate(self.axes):
            checkpoint()
            above, owner = axis.ancestors(places[:, a])
            useful = np.isin(above, sums[:, a])
            places, parts = places[owner[useful]], parts[owner[useful]]
            places[:, a] = above[useful]
        numbers, position = number(row_keys(np.concatenate([sums, places])))
        total_at = np.full(len(position), -1)
        total_at[numbers[: len(sums)]] = totals
        wholes = total_at[numbers[len(sums) :]]
        found = (wholes >= 0) & (wholes != parts)
        return parts[found], wholes[found]

    def around(self, cell: int, prices: Floats, count: int) -> Indices:
        """A block of the codes that are cheapest in the lines through `cell`, with the sums above them."""
        codes = self.codes
        differs = codes != codes[cell]
        distance, rank = differs.sum(axis=1), np.zeros(len(codes), dtype=np.int64)
        for a, axis in enumerate(self.axes):
            line = np.flatnonzero(distance == differs[:, a])
            price = np.full(axis.size, 1e9)  # A code with no cell in the line is dearer than any other.
            price[codes[line, a]] = prices[line]
            # To trade with a code is to change the sums that hold only one of the two.
            own = axis.ancestors(codes[cell, a : a + 1])[0]
            price[own] *= -1
            leaves = np.flatnonzero(~axis.is_sum)
            above, owner = axis.ancestors(leaves)
            place = np.argsort(np.argsort(np.bincount(owner, price[above]), kind="stable"))
            first = np.full(axis.size, len(leaves))
            np.minimum.at(first, above, place[owner])
            first[own] = 0
            rank = np.maximum(rank, first[codes[:, a]])
        return lowest_ranks(rank, count)

    def with_totals(self) -> tuple[Indices, Exact, Mask]:
        """An owner's cells and every total above them, in order: codes, values, and which are hidden."""
        places, at, (values,) = self._rolled_up(self.value)
        hidden = np.zeros(len(places), dtype=bool)
        values[at], hidden[at] = self.value, self.hidden
        return places, values, hidden

    def completed(self: G) -> G:
        places, at, (values,) = self._rolled_up(self.value)
        return self.extended(np.delete(places, at, axis=0), value=np.delete(values, at))

    def check(self, precision: float) -> None:
        """The total with the fewest cells below it is named first."""
        if not self.is_total.any():
            return
        ones = np.ones(len(self), dtype=np.int64)
        _, at, (sums, sizes, counts) = self._rolled_up(self.value, abs(self.value), ones)
        allowed = self._allowance(counts[at] + 1, sizes[at], precision)
        if len(wrong := np.flatnonzero(abs(sums[at] - self.value) > allowed)):
            wrong = wrong[np.argsort(counts[at[wrong]], kind="stable")]
            raise MismatchError(np.column_stack([np.full(len(wrong), EVERY_AXIS), self.codes[wrong]]))

    def _allowance(self, counts: Exact, sizes: Exact, precision: float) -> Any:
        """How far off a sum of so many rounded figures, or of floats of that size, may be."""
        allowed = counts.astype(object) * self.slack if self.slack else 0
        return allowed + sizes // round(1 / precision) if precision else allowed

    def _rolled_up(self, *figures: Exact) -> tuple[Indices, Indices, list[Exact]]:
        """Every place at or above a cell, each cell's position there, and sums over the inner cells below."""
        codes, inner = self.codes, np.ones(len(self), dtype=bool)
        for axis, column in zip(self.axes, codes.T, strict=True):
            inner &= ~axis.is_sum[column]
        sums = [np.where(inner, figure, 0) for figure in figures]
        for a, axis in enumerate(self.axes):
            checkpoint()
            above, owner = axis.ancestors(codes[:, a])
            if len(owner) > MOST_TOTALS:
                raise TooLarge("the table has too many totals", "Move a dimension to the layout's key 'by'.")
            codes = codes[owner]
            codes[:, a] = above
            checkpoint()
            numbers, position = number(row_keys(codes))
            codes, sums = codes[position], [sum_by(numbers, each[owner], len(position)) for each in sums]
        return codes, number(row_keys(np.concatenate([codes, self.codes])))[0][len(codes) :], sums
