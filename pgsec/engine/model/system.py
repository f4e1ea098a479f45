"""What a reader knows, as equations: in every relation, the changes to the hidden cells cancel out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgsec.engine.arrays import Exact, Indices, Mask, exact, group, number, spans, sum_by
from pgsec.engine.connectivity import components

UNBOUNDED = -1
"""The room of a cell that has no bound on that side."""


class Dual(NamedTuple):
    """A weighted sum of relations. The weights are whole numbers on a network, and floats elsewhere."""

    relations: Indices
    weights: NDArray[Any]


class Lines(NamedTuple):
    """For each relation of a flat two-way table, its `axis` (0 for a row, 1 for a column) and its code."""

    axis: Indices
    code: Indices


@dataclass(frozen=True, eq=False)
class System:
    """Variable j is the change to `cells[j]`, which lies between `-down[j]` and `up[j]`.

    The sparse integer matrix has `coefficient` at (`relation`, `variable`), and maps every change that
    readers cannot notice to 0.
    """

    cells: Indices
    down: Exact
    up: Exact
    step: int
    """Changes are multiples of this, or any real number if it is 0."""
    relation: Indices
    variable: Indices
    coefficient: Indices
    names: Indices
    """A row of codes for each relation, which only its builder can read."""
    orientation: Indices
    """-1 for a relation that is stored negated, 0 for one that `networks` has added, and else 1."""
    is_network: bool = False
    """Whether each variable has just a -1, in the relation `tail`, and a +1, in the relation `head`."""
    lines: Lines | None = None
    incidental: Mask | None = None
    """The variables of which nobody asks whether they can move."""

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def n_relations(self) -> int:
        return len(self.orientation)

    @cached_property
    def tail(self) -> Indices:
        return self._ends(-1)

    @cached_property
    def head(self) -> Indices:
        return self._ends(1)

    def _ends(self, sign: int) -> Indices:
        ends, chosen = np.empty(len(self), dtype=np.int64), self.coefficient == sign
        ends[self.variable[chosen]] = self.relation[chosen]
        return ends

    @cached_property
    def by_relation(self) -> tuple[Indices, Indices]:
        """The matrix's entries in order of relation, and where each relation starts among them."""
        return group(self.relation, self.n_relations)

    @cached_property
    def by_variable(self) -> tuple[Indices, Indices]:
        """The same by variable."""
        return group(self.variable, len(self))

    @cached_property
    def at_bound(self) -> Mask:
        return np.asarray((self.up == 0) | (self.down == 0), dtype=bool)

    @cached_property
    def component(self) -> Indices:
        """For each variable, the first of those that relations connect it to. Linear time."""
        first = np.zeros(self.n_relations, dtype=np.int64)
        first[self.relation] = self.variable
        return components(len(self), self.variable, first[self.relation])

    def room(self, sign: int) -> Exact:
        """How far each variable may rise (`sign` 1) or fall (-1), or `UNBOUNDED`."""
        return self.up if sign > 0 else self.down

    def only(self, variables: Indices) -> System:
        """The system in which all other cells are known. Relations keep their numbers."""
        order, start = self.by_variable
        found, owner = spans(start, variables)
        return replace(
            self,
            cells=self.cells[variables],
            incidental=None if self.incidental is None else self.incidental[variables],
            down=self.down[variables],
            up=self.up[variables],
            relation=self.relation[order[found]],
            variable=owner,
            coefficient=self.coefficient[order[found]],
        )

    def compact(self) -> System:
        """The same without the relations that hold no variable. The others are numbered anew."""
        relation, position = number(self.relation)
        kept = self.relation[position]
        return replace(
            self, relation=relation, names=self.names[kept], orientation=self.orientation[kept], lines=None
        )

    def holding(self, variables: Collection[int]) -> System:
        """The same, but `variables` have no room."""
        down, up = self.down.copy(), self.up.copy()
        down[list(variables)] = up[list(variables)] = 0
        return replace(self, down=down, up=up)

    def neighbours(self, variables: Indices) -> Indices:
        """The variables that share a relation with one of these, with repeats."""
        (by_variable, first), (by_relation, start) = self.by_variable, self.by_relation
        relations = self.relation[by_variable[spans(first, variables)[0]]]
        return self.variable[by_relation[spans(start, relations)[0]]]

    def sums(self, values: Exact) -> Exact:
        """The matrix times `values`, exactly."""
        return sum_by(self.relation, self._times(slice(None), values[self.variable]), self.n_relations)

    def combination(self, dual: Dual) -> tuple[Indices, NDArray[Any]]:
        """The variables in a weighted sum of relations, and their coefficients, some of which may be 0."""
        order, start = self.by_relation
        found, owner = spans(start, dual.relations)
        entries = order[found]
        numbers, position = number(self.variable[entries])
        coefficients = sum_by(numbers, self._times(entries, dual.weights[owner]), len(position))
        return self.variable[entries[position]], coefficients

    def _times(self, entries: Indices | slice, factors: NDArray[Any]) -> NDArray[Any]:
        coefficients = self.coefficient[entries]
        if factors.dtype != np.int64 or np.abs(coefficients).max(initial=0) <= 1:
            return coefficients * factors
        return exact(coefficients * factors.astype(object))


def capped(room: Exact, most: Any) -> Exact:
    """The lesser of `room` and `most`."""
    return np.where(room == UNBOUNDED, most, np.minimum(room, most))


def shifted(room: Exact, change: Exact) -> Exact:
    """`room` plus `change`, unless it is unbounded."""
    return np.where(room == UNBOUNDED, UNBOUNDED, room + change)
