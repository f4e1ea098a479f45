"""What a reader knows, as equations: in every relation, the changes to the hidden cells cancel out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Exact, Indices, Mask, group, number, row_keys, spans, sum_by
from .pace import checkpoint
from .table import Table


class Dual(NamedTuple):
    """A weighted sum of relations. The weights are whole numbers on a network, and floats elsewhere."""

    relations: Indices
    weights: NDArray[Any]


@dataclass(frozen=True, eq=False)
class System:
    """Variable j is the change to `cells[j]`, which lies between `-down[j]` and `up[j]`.

    Relation i says that the cell at `place[i]` is the sum of its terms along the axis `along[i]`. The
    matrix has `sign` at (`relation`, `variable`): `orientation[i]` for a term, and the opposite for the sum.

    In a network every variable has -1 in one relation, its `tail`, and +1 in another, its `head`. For a
    flat table that is the paper's suppressed graph, with an edge from its row to its column for each cell.
    """

    cells: Indices
    down: Exact
    up: Exact
    step: int
    along: Indices
    place: Indices
    orientation: Indices
    relation: Indices
    variable: Indices
    sign: Indices
    is_network: bool

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def n_relations(self) -> int:
        return len(self.along)

    @cached_property
    def tail(self) -> Indices:
        return self._ends(-1)

    @cached_property
    def head(self) -> Indices:
        return self._ends(1)

    def _ends(self, sign: int) -> Indices:
        ends, chosen = np.empty(len(self), dtype=np.int64), self.sign == sign
        ends[self.variable[chosen]] = self.relation[chosen]
        return ends

    @cached_property
    def by_relation(self) -> tuple[Indices, Indices]:
        return group(self.relation, self.n_relations)

    @cached_property
    def by_variable(self) -> tuple[Indices, Indices]:
        return group(self.variable, len(self))

    @cached_property
    def at_bound(self) -> Mask:
        return np.asarray((self.up == 0) | (self.down == 0), dtype=bool)

    def room(self, sign: int) -> Exact:
        return self.up if sign > 0 else self.down

    def only(self, variables: Indices) -> System:
        """The system in which all other cells are known. Relations keep their numbers."""
        order, start = self.by_variable
        found, owner = spans(start, variables)
        return replace(
            self,
            cells=self.cells[variables],
            down=self.down[variables],
            up=self.up[variables],
            relation=self.relation[order[found]],
            variable=owner,
            sign=self.sign[order[found]],
        )

    def neighbours(self, variables: Indices) -> Indices:
        """The variables that share a relation with one of these, with repeats."""
        (by_variable, first), (by_relation, start) = self.by_variable, self.by_relation
        relations = self.relation[by_variable[spans(first, variables)[0]]]
        return self.variable[by_relation[spans(start, relations)[0]]]

    def sums(self, values: Exact) -> Exact:
        """The matrix times `values`."""
        return sum_by(self.relation, self.sign * values[self.variable], self.n_relations)

    def combination(self, dual: Dual) -> tuple[Indices, NDArray[Any]]:
        """The variables in a weighted sum of relations, and their coefficients, some of which may be 0."""
        order, start = self.by_relation
        found, owner = spans(start, dual.relations)
        entries = order[found]
        numbers, position = number(self.variable[entries])
        coefficients = sum_by(numbers, self.sign[entries] * dual.weights[owner], len(position))
        return self.variable[entries[position]], coefficients


def tree_axis(table: Table) -> int | None:
    """For a table that is a network, the one axis that may have subtotals. Otherwise None."""
    axes = table.axes
    trees = [a for a in (0, 1) if len(axes) == 2 and axes[a].is_tree and axes[1 - a].is_flat]
    return trees[0] if trees else None


def relate(table: Table, cells: Indices) -> System:
    """The system in which `cells` are hidden."""
    codes, tree = table.codes.take(cells, axis=0), tree_axis(table)
    relations, variables, signs, places = zip(
        *(_along(table, codes, a, tree) for a in range(len(table.axes))), strict=True
    )
    counts = [len(place) for place in places]
    for numbers, first in zip(relations, np.cumsum([0, *counts]), strict=False):
        numbers += first
    relation, variable, sign, place = map(np.concatenate, (relations, variables, signs, places))
    along = np.repeat(np.arange(len(counts)), counts)
    orientation = np.ones(len(along), dtype=np.int64)
    if tree is not None:
        other = 1 - along
        in_total = place[np.arange(len(along)), other] == np.array([a.total for a in table.axes])[other]
        orientation[in_total == (along == tree)] = -1
    down, up, sign = table.down[cells], table.up[cells], sign * orientation[relation]
    matrix = (relation, variable, sign)
    return System(cells, down, up, table.step, along, place, orientation, *matrix, tree is not None)


def _along(table: Table, codes: Indices, a: int, tree: int | None) -> tuple[Indices, ...]:
    """The matrix's entries for the relations along one axis, numbered from 0, and their places."""
    checkpoint()
    axis = table.axes[a]
    wholes, terms = axis.parents(codes[:, a])
    sums = np.flatnonzero(axis.is_sum[codes[:, a]])
    variable, sign = np.append(terms, sums), np.repeat([1, -1], [len(terms), len(sums)])
    place = codes.take(variable, axis=0)
    place[: len(terms), a] = wholes
    if tree is not None and tree != a and not table.axes[tree].is_flat:
        # The relation across a subtotal follows from the others, and without it the rest is a network.
        axis, code = table.axes[tree], place[:, tree]
        needed = ~axis.is_sum[code] | (code == axis.total)
        place, variable, sign = place[needed], variable[needed], sign[needed]
    checkpoint()
    relation, position = number(row_keys(place))
    return relation, variable, sign, place[position]
