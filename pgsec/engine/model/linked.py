"""The builder of relations for several tables of one population.

Each table has the relations of a grid. Readers also know that one inner table, with no negative cell, is
behind them all. That says more than the shared margins only within the cliques of a junction tree of the
keys, so only those get unknown cells.

A subtable is the terms of one sum on each axis. If any of its cells is published, so are the others, and
those with no row are zero. That is how tables can stop at different depths of a hierarchy.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import TypeAlias

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask, exact, find_rows, indices, number, row_keys
from pgsec.engine.checkpoints import checkpoint

from .axis import Axis
from .grid import Grid
from .system import UNBOUNDED
from .terms import EVERY_AXIS

Keys: TypeAlias = frozenset[int]
"""Some of the axes."""

MOST_UNKNOWNS = 4_000_000
_SAMPLE = 2000
"""How many of a clique's cells are followed to estimate the number of them all."""


class CliqueError(Exception):
    """The unknown cells over these `keys` would be too many."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys


@dataclass(frozen=True, eq=False)
class Linked(Grid):
    """The cells of all `tables` and their margins, and then the unknown inner cells."""

    tables: tuple[Keys, ...]

    @property
    def is_flat(self) -> bool:
        return False

    @property
    def _tree_axis(self) -> None:
        return None

    def faces(self, cells: Indices) -> Indices:
        is_total = self.codes[cells] == [axis.total for axis in self.axes]
        return row_keys(
            np.column_stack([is_total, self.unsplit[cells], self.outside[cells]]).astype(np.int64)
        )

    def completed(self) -> Linked:
        return self

    def outline(self) -> Linked:
        assert self.terms is not None
        if not self.outside.any() or self.alone() is not self:
            return self
        return replace(
            self.take(~self.outside), terms=self.terms.only(np.zeros(len(self.terms.names), dtype=bool))
        )

    def with_totals(self) -> tuple[Indices, Exact, Mask]:
        cells = np.flatnonzero(~self.outside)
        cells = cells[np.argsort(row_keys(self.codes[cells]), kind="stable")]
        return self.codes[cells], self.value[cells], self.hidden[cells]

    def check(self, precision: float) -> None:
        self._check_relations(precision)

    def _allowance(self, counts: Exact, sizes: Exact, precision: float) -> Exact:
        """A margin that is not stored is a sum of any number of rounded figures."""
        return super()._allowance(
            counts + (not self.stored[~self.outside].all()) * len(self), sizes, precision
        )


def linked(grid: Grid, tables: Sequence[Keys], sign: int) -> Linked:
    """The table whose stored cells are those of `grid`.

    Inner cells have this `sign` or are 0; 0 is any sign.
    """
    table = _with_margins(
        Linked(**{f.name: getattr(grid, f.name) for f in fields(grid)}, tables=tuple(tables))
    )
    if not sign and all(axis.is_tree for axis in grid.axes):
        return table
    published = _Published(table, sign)
    cliques, separators = junction_tree(tables)
    inner = {clique: published.inner_cells(clique) for clique in cliques}
    cells = {}
    for clique, codes in inner.items():
        cells[clique] = at = find_rows(published.codes, codes)
        count = int(np.count_nonzero(at < 0))
        at[at < 0] = len(table) + np.arange(count)
        yes, rooms = np.ones(count, dtype=bool), np.array([[0], [UNBOUNDED]]).repeat(count, axis=1)
        down, up = rooms[::sign] if sign else rooms[[1, 1]]
        table = table.extended(codes[at >= len(table)], hidden=yes, known=~yes, outside=yes, down=down, up=up)
    sums = [published.sums(clique, inner[clique], cells[clique]) for clique in cliques]
    for a, b in separators:
        sums.append(published.shared((inner[a], cells[a]), (inner[b], cells[b]), a & b))
    for places, relation, members, coefficient in sums:
        if len(places):
            names = np.column_stack([np.full(len(places), EVERY_AXIS), places])
            table = table.with_terms(relation, members, coefficient, names)
    return table


def junction_tree(tables: Sequence[Keys]) -> tuple[list[Keys], list[tuple[Keys, Keys]]]:
    """The cliques of a chordal graph of the keys that holds every table, and the pairs that are neighbours.

    >>> cliques, pairs = junction_tree([frozenset(keys) for keys in [(0, 1), (1, 2), (0, 2), (2, 3)]])
    >>> sorted(map(sorted, cliques)), len(pairs)
    ([[0, 1, 2], [2, 3]], 1)
    """
    import networkx as nx

    graph = nx.Graph([pair for keys in tables for pair in combinations(sorted(keys), 2)])
    graph.add_nodes_from(sorted(frozenset().union(*tables)))
    bags = list(nx.approximation.treewidth_min_fill_in(graph)[1])
    cliques = sorted((bag for bag in bags if not any(bag < other for other in bags)), key=sorted)
    overlaps = nx.Graph([(a, b, {"weight": len(a & b)}) for a, b in combinations(cliques, 2)])
    return cliques, list(nx.maximum_spanning_tree(overlaps).edges)


def _with_margins(table: Linked) -> Linked:
    """With every total above a stored cell. In a published table, those are unknown."""
    codes = table.codes
    for a in range(len(table.axes)):
        codes, _ = _above(table.axes, codes, [a])
        codes = codes[number(row_keys(codes))[1]]
    codes = codes[find_rows(table.codes, codes) < 0]
    secret = np.full(len(codes), table.is_published)
    table = table.extended(codes, hidden=secret, known=~secret)
    (subtables, owner), unsplit = _subtables(table.axes, table.codes), np.zeros(len(table), dtype=np.int64)
    for a, axis in enumerate(table.axes):
        checkpoint()
        below = subtables.copy()
        below[:, a] = table.codes[owner, a]
        is_split = np.bincount(owner, find_rows(subtables, below) >= 0, len(table)) > 0
        unsplit |= indices(axis.is_sum[table.codes[:, a]] & ~is_split) << a
    none = indices([])
    table = replace(table, unsplit=unsplit).with_terms(none, none, none, none.reshape(0, 1 + len(table.axes)))
    return table if secret.any() else replace(table, value=_added_up(table))


def _added_up(table: Linked) -> Exact:
    """The values, where each margin is the sum of its terms along the first axis on which those are known."""
    system, value, waiting = (
        table._along_axes(np.arange(len(table)), None),
        table.value.astype(object),
        ~table.stored,
    )
    totals = np.flatnonzero(system.coefficient < 0)
    while waiting.any():
        checkpoint()
        is_last = np.bincount(system.relation, waiting[system.variable]) == 1
        ready = totals[waiting[system.variable[totals]] & is_last[system.relation[totals]]]
        value[system.variable[ready]] = system.sums(value)[system.relation[ready]]
        waiting[system.variable[ready]] = False
        assert len(ready)
    return exact(value)


def _above(axes: Sequence[Axis], codes: Indices, along: Sequence[int] | Keys) -> tuple[Indices, Indices]:
    """The places at or above `codes` on those axes, and for each the position of its row of `codes`."""
    owners = np.arange(len(codes))
    for a in sorted(along):
        checkpoint()
        above, owner = axes[a].ancestors(codes[:, a])
        codes, owners = codes[owner], owners[owner]
        codes[:, a] = above
    return codes, owners


def _subtables(axes: Sequence[Axis], codes: Indices) -> tuple[Indices, Indices]:
    """The subtables of `codes`, each as its sums, and their rows.

    A code in no sum has a number of its own.
    """
    owners = np.arange(len(codes))
    for a, axis in enumerate(axes):
        sums, owner = axis.parents(codes[:, a])
        tops = np.setdiff1d(np.arange(len(codes)), owner)
        sums, owner = np.append(sums, axis.size + codes[tops, a]), np.append(owner, tops)
        codes, owners = codes[owner], owners[owner]
        codes[:, a] = sums
    return codes, owners


Sums: TypeAlias = tuple[Indices, Indices, Indices, Indices]
"""The place of each of some relations, and the relation, the cell and the coefficient of each term."""


class _Published:
    """What the published cells say of the inner ones."""

    def __init__(self, table: Linked, sign: int) -> None:
        self._table, self._axes, self.codes = table, table.axes, table.codes
        self._totals = indices([axis.total for axis in table.axes])
        self._subtables = _subtables(table.axes, table.codes)[0]
        self._is_zero = np.asarray(
            (table.value == 0) & ~table.hidden & ~table.eligible & bool(sign), dtype=bool
        )

    def inner_cells(self, clique: Keys) -> Indices:
        """The finest places over a clique's keys that are not known to be zero, one key at a time."""
        for most in (_SAMPLE, None):
            codes, times, random = self._totals[np.newaxis], 1.0, np.random.default_rng(0)
            for count, a in enumerate(keys := sorted(clique), 1):
                finest = self._finest(a)
                if times * len(codes) * len(finest) > 10 * MOST_UNKNOWNS:
                    raise CliqueError(clique)
                codes = np.repeat(codes, len(finest), axis=0)
                codes[:, a] = np.resize(finest, len(codes))
                for shared in self._overlaps(frozenset(keys[:count])):
                    codes = codes[~self._are_zero(codes, shared)] if a in shared else codes
                if times * len(codes) > MOST_UNKNOWNS:
                    raise CliqueError(clique)
                if most and len(codes) > most:
                    codes, times = random.choice(codes, most, replace=False), times * len(codes) / most
            if times == 1:
                break
        return codes

    def _finest(self, a: int) -> Indices:
        """In a tree, no finer code can matter than those that some table has."""
        axis, used = self._axes[a], np.unique(self.codes[:, a])
        return np.setdiff1d(used, axis.parents(used)[0]) if axis.is_tree else np.flatnonzero(~axis.is_sum)

    def _overlaps(self, keys: Keys) -> Iterator[Keys]:
        """The largest parts of `keys` that one table has."""
        shared = sorted({keys & table for table in self._table.tables}, key=sorted)
        return (each for each in shared if not any(each < other for other in shared))

    def _margins(self, codes: Indices, keys: Keys) -> tuple[Indices, Indices]:
        """The distinct margins over `keys` of `codes`, and the number of each row's."""
        margins = np.where(np.isin(np.arange(len(self._axes)), sorted(keys)), codes, self._totals)
        numbers, position = number(row_keys(margins))
        return margins[position], numbers

    def _are_zero(self, codes: Indices, keys: Keys) -> Mask:
        margins, numbers = self._margins(codes, keys)
        places, owner = _above(self._axes, margins, keys)
        at, (subtables, place) = find_rows(self.codes, places), _subtables(self._axes, places)
        is_published = np.bincount(place, find_rows(self._subtables, subtables) >= 0, len(places)) > 0
        is_zero = np.where(at < 0, is_published, self._is_zero[at])
        return np.asarray(np.bincount(owner, is_zero, len(margins)) > 0)[numbers]

    def sums(self, clique: Keys, codes: Indices, cells: Indices) -> Sums:
        """Each of the finest published cells over a clique's keys is the sum of the inner cells below it."""
        table, found = self._table, [np.zeros((0, 2), dtype=np.int64)]
        is_finest = ~np.logical_or.reduce([table._is_split(slice(None), a) for a in clique])
        others = [a for a in range(len(self._axes)) if a not in clique]
        is_finest &= (self.codes[:, others] == self._totals[others]).all(axis=1)
        is_finest[cells[cells < len(table)]] = False
        unknown = np.flatnonzero(cells >= len(table))
        for keys in self._overlaps(clique):
            margins, numbers = self._margins(codes[unknown], keys)
            places, owner = _above(self._axes, margins[numbers], keys)
            at = find_rows(self.codes, places)
            found.append(np.column_stack([at, cells[unknown[owner]]])[(at >= 0) & is_finest[at]])
        totals, (whole, part) = np.flatnonzero(is_finest), np.unique(np.concatenate(found), axis=0).T
        relation = np.searchsorted(totals, np.append(whole, totals))
        return (
            self.codes[totals],
            relation,
            np.append(part, totals),
            np.repeat([1, -1], [len(part), len(totals)]),
        )

    def shared(self, one: tuple[Indices, Indices], other: tuple[Indices, Indices], keys: Keys) -> Sums:
        """Two cliques agree on their margin over `keys`, which needs saying where it is not published."""
        margins, numbers = self._margins(np.concatenate([one[0], other[0]]), keys)
        needed = (find_rows(self.codes, margins) < 0)[numbers]
        relation, position = number(numbers[needed])
        signs = np.repeat([1, -1], [len(one[1]), len(other[1])])
        return (
            margins[numbers[needed][position]],
            relation,
            np.append(one[1], other[1])[needed],
            signs[needed],
        )
