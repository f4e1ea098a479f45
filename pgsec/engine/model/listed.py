"""The builder of relations that the user lists term by term."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask, group, indices, number, spans
from pgsec.engine.checkpoints import cancellable

from .grid import Grid
from .system import System
from .table import MismatchError, Table

if TYPE_CHECKING:
    import networkx as nx

LISTED = -2
"""In a relation's name, in place of an axis: the listed relation whose number follows."""


@dataclass(frozen=True, eq=False)
class Terms:
    """In each `relation`, the cells with these codes, each times its `coefficient`, add up to 0."""

    n_codes: int
    relation: Indices
    code: Indices
    coefficient: Indices

    @cached_property
    def by_code(self) -> tuple[Indices, Indices]:
        return group(self.code, self.n_codes)

    @cached_property
    def is_total(self) -> Mask:
        """The terms whose sign no other of their relation has. Of a pair, that with the totals' sign."""
        side = 2 * self.relation + (self.coefficient > 0)
        sizes = np.bincount(side, minlength=2 * self.relation.max(initial=0) + 2)
        alone, others = sizes[side] == 1, sizes[side ^ 1]
        clear = alone & (others > 1)
        usual = 1 if np.sign(self.coefficient[clear]).sum() > 0 else -1
        return clear | (alone & (others == 1) & (self.coefficient * usual > 0))

    @cached_property
    def hierarchy(self) -> nx.DiGraph:
        """An arc from each total to the terms of which it is the plain sum."""
        import networkx as nx

        plain = ~np.isin(self.relation, self.relation[np.abs(self.coefficient) != 1])
        total = np.full(self.relation.max(initial=0) + 1, -1)
        total[self.relation[plain & self.is_total]] = self.code[plain & self.is_total]
        parts = ~self.is_total & (total[self.relation] >= 0)
        arcs = zip(total[self.relation[parts]].tolist(), self.code[parts].tolist(), strict=True)
        return nx.DiGraph(cancellable(arcs))


@dataclass(frozen=True, eq=False)
class Listed(Grid):
    """Cells along one axis that has no sums. Readers know `terms`, and no other relation."""

    terms: Terms

    @cached_property
    def is_total(self) -> Mask:
        return np.isin(self.codes[:, 0], self.terms.code[self.terms.is_total])

    def _system(self, cells: Indices) -> System:
        order, start = self.terms.by_code
        found, variable = spans(start, self.codes[cells, 0])
        relation, position = number(listed := self.terms.relation[order[found]])
        names = np.column_stack([np.full(len(position), LISTED), listed[position]])
        matrix = relation, variable, self.terms.coefficient[order[found]]
        return System(
            cells, self.down[cells], self.up[cells], self.step, *matrix, names, np.ones_like(position)
        )

    def nested(self, cells: Indices) -> tuple[Indices, Indices]:
        pairs = []
        if len(totals := np.flatnonzero(self.is_total[cells])):
            import networkx as nx

            codes, hierarchy = self.codes[cells, 0].tolist(), self.terms.hierarchy
            position = {code: i for i, code in enumerate(codes)}
            for total in cancellable(totals.tolist(), 1):
                below = nx.descendants(hierarchy, codes[total]) if codes[total] in hierarchy else set()
                pairs += [(position[code], total) for code in sorted(below) if code in position]
        parts, wholes = indices(pairs).reshape(-1, 2).T
        return parts, wholes

    def around(self, cell: int, prices: Floats, count: int) -> Indices:
        return Table.around(self, cell, prices, count)

    def check(self, precision: float) -> None:
        system = self._system(np.arange(len(self)))
        sizes = replace(system, coefficient=np.abs(system.coefficient))
        counts = sizes.sums(np.ones(len(self), dtype=np.int64))
        allowed = self._allowance(counts, sizes.sums(abs(self.value)) // 2, precision)
        if (wrong := np.asarray(abs(system.sums(self.value)) > allowed, dtype=bool)).any():
            raise MismatchError(system.names[wrong])
