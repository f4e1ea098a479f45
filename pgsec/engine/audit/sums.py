"""Sums of hidden cells along a line that readers can work out, and that fail the primary rules."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Indices, Mask, groups, indices, number, row_keys
from pgsec.engine.checkpoints import cancellable, spend
from pgsec.engine.connectivity import components
from pgsec.engine.model.system import System
from pgsec.engine.model.table import Table
from pgsec.engine.paper.suppressed_graph import SuppressedGraph

_MOST_TRIED = 2**14
"""Where the known parts of a line overlap, the most combinations of them that are tried."""
_FLAT = 1e-9
"""The share of the largest singular value below which one may be 0. Whole numbers then decide."""


class KnownSum(NamedTuple):
    """Readers know the sum of `cells`. The `lines` show it, unless it is only a part of the first."""

    cells: tuple[int, ...]
    lines: tuple[int, ...]
    part: tuple[int, ...]
    """If it is a part, the terms of that line."""


class Sums:
    """`lines` are the `Table.sums` of some hidden cells, and `unknown` those that are not invariant."""

    def __init__(self, table: Table, lines: System, unknown: Mask) -> None:
        assert table.judge is not None
        self._judge, self._unknown, self._tally = table.judge, unknown, table.tally[lines.cells]
        self._is_total = table.is_total[lines.cells]
        kept = unknown[lines.variable]
        line, variable, is_term = lines.relation[kept], lines.variable[kept], lines.coefficient[kept] > 0
        order = np.argsort(line[is_term], kind="stable")
        self._line, self._term = line[is_term][order], variable[is_term][order]
        self._start = np.searchsorted(self._line, np.arange(lines.n_relations + 1))
        self._n_totals = np.bincount(line[~is_term], minlength=lines.n_relations)
        self._along, self._totals = lines.names[:, 0], (line[~is_term], variable[~is_term])
        is_suspect = self._is_total | self._judge.suspects(np.where(self._is_total, -1, self._tally))
        self._is_suspect = np.bincount(self._line, is_suspect[self._term], lines.n_relations) > 0
        spend(150 + len(line) / 10)

    def _terms(self, line: int) -> Indices:
        return self._term[self._start[line] : self._start[line + 1]]

    def remainders(self) -> Iterator[KnownSum]:
        """Each shown total less the shown cells under it, if that fails."""
        for line in cancellable(np.flatnonzero(self._is_suspect & (self._n_totals == 0)).tolist(), 64):
            yield from self._judged(line, self._terms(line), is_part=False)

    def parts(self, system: System) -> Iterator[KnownSum]:
        """The other known sums of a line's terms that fail. `system` has the same variables."""
        sizes = np.diff(self._start) + np.minimum(self._n_totals, 1) * 2
        if len(lines := np.flatnonzero(self._is_suspect & (sizes >= 4) & (np.diff(self._start) >= 2))):
            free = np.flatnonzero(self._unknown)
            position = np.cumsum(self._unknown) - 1
            find = self._blocks if system.lines is not None else self._constant
            for line, terms in find(system.only(free), position, lines):
                if 1 < len(terms) < len(self._terms(line)) + bool(self._n_totals[line]):
                    yield from self._judged(line, terms, is_part=True)

    def _blocks(self, system: System, position: Indices, lines: Indices) -> Iterator[tuple[int, Indices]]:
        """In the paper's table, the edges of a line in one block (Theorem 2.1)."""
        block = SuppressedGraph(system).whole_forest.blocks()[position]
        line, variable = np.append(self._line, self._totals[0]), np.append(self._term, self._totals[1])
        piece, first = number(row_keys(np.column_stack([line, block[variable]])))
        is_split = np.bincount(line[first], minlength=len(self._n_totals)) > 1
        has_total = np.bincount(piece[len(self._line) :], minlength=len(first)) > 0
        wanted = np.flatnonzero(np.isin(line, lines) & is_split[line] & ~has_total[piece])
        for members in groups(piece[wanted]):
            yield int(line[wanted[members[0]]]), variable[wanted[members]]

    def _constant(self, system: System, position: Indices, lines: Indices) -> Iterator[tuple[int, Indices]]:
        """The sets of terms whose sum no sample changes."""
        from pgsec.engine.solvers.samples import samples

        sizes = np.diff(self._start)[lines]
        changes = samples(system, int(sizes.max()) + 4)
        for size in np.unique(sizes).tolist():
            same = lines[sizes == size]
            spend(50 + len(same) * (5 + size**3 / 1000))
            matrices = changes[position[self._term[self._start[same, None] + np.arange(size)]], : size + 4]
            values = np.linalg.svd(matrices.astype(np.float64), compute_uv=False)
            n_known = (values <= _FLAT * values[:, :1]).sum(axis=1)
            for i in np.flatnonzero(n_known > (self._n_totals[same] == 0)).tolist():
                for chosen in _null_sets(matrices[i], int(n_known[i])):
                    yield int(same[i]), self._terms(same[i])[chosen]

    @cached_property
    def _below(self) -> dict[int, list[int]]:
        """For each hidden total, the lines whose sum it is."""
        below: dict[int, list[int]] = {}
        for line, total in zip(*(each.tolist() for each in self._totals), strict=True):
            if self._n_totals[line] == 1 and self._is_total[total]:
                below.setdefault(total, []).append(line)
        return below

    def _judged(self, line: int, terms: Indices, is_part: bool) -> Iterator[KnownSum]:
        """A hidden total among the terms stands for the hidden cells under it, by way of any axis."""
        spend(4)
        part = tuple(terms.tolist()) * is_part
        if not self._is_total[terms].any():
            if len(terms) > 1 and self._judge.fails(self._tally[terms]):
                yield KnownSum(tuple(terms.tolist()), (line,), part)
            return
        ways = {self._expanded(line, terms.tolist(), self._along[line])}
        ways.add(self._expanded(line, terms.tolist(), None))
        for cells, lines in sorted(ways):
            if len(cells) > 1 and self._judge.fails(self._tally[list(cells)]):
                yield KnownSum(cells, lines, part)

    def _expanded(self, line: int, queue: list[int], along: int | None) -> tuple[tuple[int, ...], ...]:
        """The inner cells, and the lines to them: first those `along` an axis, or else the others."""
        cells, lines = [], {line: None}
        for variable in queue:
            if options := [each for each in self._below.get(variable, ()) if each not in lines]:
                own = self._along[line]
                below = min(options, key=lambda each: (self._along[each] == own) == (along is None))
                lines[below] = None
                queue += self._terms(below).tolist()
            else:
                cells.append(variable)
        spend(3 * len(queue))
        return tuple(sorted(cells)), tuple(lines)


def _null_sets(matrix: Indices, count: int) -> Iterator[Indices]:
    """The sets of rows that add up to 0, where so many combinations of them may. Each is checked exactly."""
    basis, pivots = np.linalg.svd(matrix.astype(np.float64))[0][:, -count:].T.copy(), []
    for row in basis:
        row /= row[pivot := int(np.abs(row).argmax())]
        own = row.copy()
        basis -= np.outer(basis[:, pivot], own)
        row[:] = own
        pivots.append(pivot)
    rows, columns = np.nonzero(np.abs(basis) > 1e-6)
    for tied in groups(components(len(matrix), indices(pivots)[rows], columns)[pivots]):
        subsets = (each for size in range(len(tied)) for each in combinations(tied.tolist(), size + 1))
        for _, subset in zip(range(_MOST_TRIED), subsets, strict=False):
            spend(10)
            chosen = np.flatnonzero(basis[list(subset)].sum(axis=0) > 0.5)
            if not matrix[chosen].sum(axis=0).any():
                yield chosen
