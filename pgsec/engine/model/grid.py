"""The builder of relations from dimensions, hierarchies and totals."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from pgsec.engine.arrays import (
    Exact,
    Floats,
    Indices,
    Mask,
    find_rows,
    group,
    number,
    row_keys,
    spans,
    sum_by,
)
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.errors import TooLarge

from .axis import Axis
from .system import Lines, System
from .table import MismatchError, Table, lowest_ranks, plain_cells
from .terms import EVERY_AXIS, RELEASED, Terms

G = TypeVar("G", bound="Grid")

MOST_TOTALS = 50_000_000
"""The most places that a table may have with all its totals. Their codes alone then take gigabytes."""


@dataclass(frozen=True, eq=False)
class Grid(Table):
    """A table whose cells have a code on each axis.

    The relation named `[a, *place]` says that the cell at `place` is the sum of its terms along axis a.
    Other builders add `terms`. Those are the only relations of the cells that are `outside`.
    """

    axes: tuple[Axis, ...]
    codes: Indices
    unsplit: Indices
    """Has the bit of each axis along which the cell is a sum whose terms are not in the grid."""
    terms: Terms | None
    term: Indices
    """The cell's code in the `terms`, or -1."""

    ARRAYS: ClassVar[tuple[str, ...]] = (*Table.ARRAYS, "codes", "unsplit", "term")

    @classmethod
    def of(cls: type[G], axes: tuple[Axis, ...], codes: Indices, **given: Any) -> G:
        """A table of stored, published zeros without bounds, but for what is `given`."""
        fields: dict[str, Any] = {
            "step": 0,
            "slack": 0,
            "judge": None,
            "terms": None,
            **_plain(len(codes)),
            **given,
        }
        return cls(axes=axes, codes=codes, **fields)

    def extended(self: G, codes: Indices, **given: Any) -> G:
        """This table with further cells that are not stored."""
        more = _plain(len(codes)) | {"codes": codes, "stored": np.zeros(len(codes), dtype=bool)} | given
        arrays: dict[str, Any] = {k: np.concatenate([getattr(self, k), more[k]]) for k in self.ARRAYS}
        return replace(self, **arrays)

    def with_terms(self: G, relation: Indices, cells: Indices, coefficient: Indices, names: Indices) -> G:
        """This table with further relations among the `cells` at those positions."""
        first = 0 if self.terms is None else self.terms.n_codes
        term = np.where(self.term >= 0, self.term, first + np.arange(len(self)))
        more = Terms(first + len(self), relation, term[cells], coefficient, names)
        return replace(self, term=term, terms=more if self.terms is None else self.terms.joined(more))

    def alone(self: G) -> G:
        if (
            self.terms is None
            or not (released := self.terms.names[:, 0] == RELEASED)[self.terms.relation].any()
        ):
            return self
        theirs = np.isin(self.term, self.terms.code[released[self.terms.relation]]) & self.outside
        return replace(self.take(~theirs), terms=self.terms.only(~released))

    @property
    def is_flat(self) -> bool:
        return len(self.axes) == 2 and all(axis.is_flat for axis in self.axes)

    @cached_property
    def is_total(self) -> Mask:
        return np.logical_or.reduce([self._is_split(slice(None), a) for a in range(len(self.axes))])

    def _is_split(self, cells: Indices | slice, a: int) -> Mask:
        """Whether `cells` are sums of others along an axis."""
        is_sum = self.axes[a].is_sum.take(self.codes[cells, a], mode="clip")
        if self.terms is None:
            return is_sum
        return is_sum & ~self.outside[cells] & (self.unsplit[cells] >> a & 1 == 0)

    def _system(self, cells: Indices) -> System:
        if self.terms is None:
            return self._along_axes(cells, self._tree_axis)
        inside = np.flatnonzero(~self.outside[cells])
        grid = self._along_axes(cells[inside], self._tree_axis)
        system = replace(
            grid, cells=cells, down=self.down[cells], up=self.up[cells], variable=inside[grid.variable]
        )
        if len(inside) < len(cells):
            system = replace(system, lines=None, incidental=(self.outside & ~self.departed)[cells])
        return self.terms.added_to(system, self.term[cells])

    def sums(self, cells: Indices) -> System:
        inside = np.flatnonzero(~self.outside[cells])
        found = self._along_axes(cells[inside], None)
        return replace(
            found, cells=cells, down=self.down[cells], up=self.up[cells], variable=inside[found.variable]
        )

    def _along_axes(self, cells: Indices, tree: int | None) -> System:
        """A two-way table with at most one `tree` comes oriented: each edge leads from row to column."""
        codes = self.codes.take(cells, axis=0)
        relations, variables, signs, places = zip(
            *(self._along(cells, codes, a, tree) for a in range(len(self.axes))), strict=True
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

    def _along(self, cells: Indices, codes: Indices, a: int, tree: int | None) -> tuple[Indices, ...]:
        """The matrix's entries for the relations along one axis, numbered from 0, and their places."""
        checkpoint()
        axis = self.axes[a]
        wholes, terms = axis.parents(codes[:, a])
        sums = np.flatnonzero(self._is_split(cells, a))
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
        wholes = np.append(totals, -1)[find_rows(sums, places)]
        found = (wholes >= 0) & (wholes != parts)
        return parts[found], wholes[found]

    def around(self, cell: int, prices: Floats, count: int) -> Indices:
        """A block of the codes that are cheapest in the lines through `cell`, with the sums above them."""
        codes, firsts = self._clipped, []
        for a, axis in enumerate(self.axes):
            line = self._with_code((a + 1) % len(self.axes), codes[cell : cell + 1, (a + 1) % len(self.axes)])
            line = line[np.delete(codes[line] == codes[cell], a, axis=1).all(axis=1)]
            price = np.full(axis.size, 1e9)  # A code with no cell in the line is dearer than any other.
            price[codes[line, a]] = prices[line]
            # To trade with a code is to change the sums that hold only one of the two.
            own = axis.ancestors(codes[cell, a : a + 1])[0]
            price[own] *= -1
            above, owner = axis.above_leaves
            place = np.argsort(np.argsort(np.bincount(owner, price[above]), kind="stable"))
            first = np.full(axis.size, len(place))
            np.minimum.at(first, above, place[owner])
            first[own] = 0
            firsts.append(first)
        near = self._with_code(0, np.flatnonzero(firsts[0] <= 2 * math.isqrt(count)))
        rank = np.max([first[column] for first, column in zip(firsts, codes[near].T, strict=True)], axis=0)
        return np.sort(near[lowest_ranks(rank, min(count, len(near) - 1))])

    @cached_property
    def _clipped(self) -> Indices:
        return np.minimum(self.codes, [axis.size - 1 for axis in self.axes])

    @cached_property
    def _by_code(self) -> list[tuple[Indices, Indices]]:
        return [group(column, axis.size) for axis, column in zip(self.axes, self._clipped.T, strict=True)]

    def _with_code(self, a: int, codes: Indices) -> Indices:
        order, start = self._by_code[a]
        return order[spans(start, codes)[0]]

    @property
    def _inside(self: G) -> G:
        return self.take(~self.outside) if self.outside.any() else self

    def with_totals(self) -> tuple[Indices, Exact, Mask]:
        """An owner's cells and every total above them, in order: codes, values, and which are hidden."""
        grid = self._inside
        places, at, (values,) = grid._rolled_up(grid.value)
        hidden = np.zeros(len(places), dtype=bool)
        values[at], hidden[at] = grid.value, grid.hidden
        return places, values, hidden

    def completed(self: G) -> G:
        places, at, (values,) = self._inside._rolled_up(self._inside.value)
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

    def _check_relations(self, precision: float) -> None:
        """`check`, one relation at a time. Those with unknowns are left to the solvers."""
        system = self._system(np.arange(len(self)))
        wrong = np.asarray(abs(system.sums(self.value)) > self.allowances(system, precision), dtype=bool)
        wrong[system.relation[self.outside[system.variable]]] = False
        if wrong.any():
            raise MismatchError(system.names[wrong])

    def allowances(self, system: System, precision: float) -> Any:
        """How far from 0 rounding may leave each relation of a system of all its cells."""
        sizes = replace(system, coefficient=np.abs(system.coefficient))
        counts = sizes.sums(np.ones(len(system), dtype=np.int64))
        return self._allowance(counts, sizes.sums(abs(self.value[system.cells])) // 2, precision)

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
        return codes, find_rows(codes, self.codes), sums


def _plain(count: int) -> dict[str, Any]:
    return plain_cells(count) | {"unsplit": np.broadcast_to(0, count), "term": np.broadcast_to(-1, count)}
