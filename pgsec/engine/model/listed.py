"""The builder of relations that the user lists term by term."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask, find_rows, indices, number, row_keys
from pgsec.engine.checkpoints import cancellable

from .axis import Axis
from .grid import Grid
from .system import System
from .table import Table
from .terms import LISTED, Terms

if TYPE_CHECKING:
    import networkx as nx


class Listing:
    """The user's terms, and which of them are totals. All the tables of a source share them."""

    def __init__(self, sizes: list[int], relation: Indices, places: Indices, coefficient: Indices) -> None:
        """`sizes` has the number of codes of each key, and `places` a cell's codes for each term."""
        self._axes = tuple(map(Axis.without_sums, sizes))
        code, first = number(row_keys(places))
        self._places = places[first]
        names = np.zeros((relation.max(initial=0) + 1, 1 + len(sizes)), dtype=np.int64)
        names[:, 0], names[:, 1] = LISTED, np.arange(len(names))
        self.terms = Terms(len(first), relation, code, coefficient, names)

    def table(self, codes: Indices, **given: Any) -> Listed:
        """As `Grid.of`."""
        term = find_rows(self._places, codes)
        return Listed.of(self._axes, codes, terms=self.terms, term=term, listing=self, **given)

    @cached_property
    def is_total(self) -> Mask:
        """The terms whose sign no other of their relation has. Of a pair, that with the totals' sign."""
        terms = self.terms
        side = 2 * terms.relation + (terms.coefficient > 0)
        sizes = np.bincount(side, minlength=2 * len(terms.names))
        alone, others = sizes[side] == 1, sizes[side ^ 1]
        clear = alone & (others > 1)
        usual = 1 if np.sign(terms.coefficient[clear]).sum() > 0 else -1
        return clear | (alone & (others == 1) & (terms.coefficient * usual > 0))

    @cached_property
    def hierarchy(self) -> nx.DiGraph:
        """An arc from each total to the terms of which it is the plain sum."""
        import networkx as nx

        terms = self.terms
        plain = ~np.isin(terms.relation, terms.relation[np.abs(terms.coefficient) != 1])
        total = np.full(len(terms.names), -1)
        total[terms.relation[plain & self.is_total]] = terms.code[plain & self.is_total]
        parts = ~self.is_total & (total[terms.relation] >= 0)
        arcs = zip(total[terms.relation[parts]].tolist(), terms.code[parts].tolist(), strict=True)
        return nx.DiGraph(cancellable(arcs))


@dataclass(frozen=True, eq=False)
class Listed(Grid):
    """Cells along axes that have no sums. Readers know the `listing`, and no other relation."""

    listing: Listing

    @property
    def is_flat(self) -> bool:
        return False

    @cached_property
    def is_total(self) -> Mask:
        return np.isin(self.term, self.listing.terms.code[self.listing.is_total])

    def _along_axes(self, cells: Indices, tree: int | None) -> System:
        return super()._along_axes(cells, None)

    def sums(self, cells: Indices) -> System:
        """Each side of a relation is a sum, unless it is the total. The other terms stand for its total."""
        terms, is_total = self.listing.terms, self.listing.is_total
        position = np.full(terms.n_codes + 1, -1)
        position[self.term[cells]] = np.where(self.outside[cells], -1, np.arange(len(cells)))
        has_total = np.zeros((len(terms.names), 2), dtype=bool)
        has_total[terms.relation[is_total], (terms.coefficient[is_total] > 0).astype(np.int64)] = True
        sides = np.tile([0, 1], len(terms.code))
        entries = np.arange(len(terms.code)).repeat(2)
        kept = (position[terms.code[entries]] >= 0) & ~has_total[terms.relation[entries], sides]
        sides, entries = sides[kept], entries[kept]
        relation, first = number(2 * terms.relation[entries] + sides)
        signs = np.where(terms.coefficient[entries] == 2 * sides - 1, 1, -1)
        matrix = relation, position[terms.code[entries]], signs
        names = terms.names[terms.relation[entries[first]]]
        return System(cells, self.down[cells], self.up[cells], self.step, *matrix, names, np.ones_like(first))

    def nested(self, cells: Indices) -> tuple[Indices, Indices]:
        pairs = []
        if len(totals := np.flatnonzero(self.is_total[cells])):
            import networkx as nx

            codes, hierarchy = self.term[cells].tolist(), self.listing.hierarchy
            position = {code: i for i, code in enumerate(codes)}
            for total in cancellable(totals.tolist(), 1):
                below = nx.descendants(hierarchy, codes[total]) if codes[total] in hierarchy else set()
                pairs += [(position[code], total) for code in sorted(below) if code in position]
        parts, wholes = indices(pairs).reshape(-1, 2).T
        return parts, wholes

    def around(self, cell: int, prices: Floats, count: int) -> Indices:
        return Table.around(self, cell, prices, count)

    def check(self, precision: float) -> None:
        self._check_relations(precision)
