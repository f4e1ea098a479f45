"""What a report has room for. The more urgent a cell, the sooner it gets a place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from pgsec.client.report.audited_table import AuditedTable, Found, Mark, Place
from pgsec.client.report.order import Line, outline, ranks
from pgsec.engine.audit.leaks import CellLeak
from pgsec.engine.model.linked import Linked

MOST_CELLS = 12_000
MOST_GRIDS = 60
MOST_LISTED = 200
WHOLE_GRID = 1_500
"""A grid of more cells is cut down to `SHAPE`, in rows and columns."""
SHAPE = (60, 24)
_FEWEST_LINES = 10


class Grid(NamedTuple):
    """A two-way slice of a part, at the codes `fixed` of its other axes.

    `lines` has the codes shown along each of `axes`, and `sizes` says how many there are in all.
    """

    audited: AuditedTable
    axes: list[int]
    fixed: dict[int, int]
    lines: list[list[int]]
    sizes: list[int]

    def place(self, *codes: int) -> Place:
        at = self.fixed | dict(zip(self.axes, codes, strict=True))
        return tuple(at[axis] for axis in range(len(at)))

    @property
    def places(self) -> list[Place]:
        return [self.place(*codes) for codes in product(*self.lines)]


class _View(NamedTuple):
    """The `keys` of one of the linked tables, the two `axes` of its grids, and all `others`."""

    keys: frozenset[int]
    axes: list[int]
    others: list[int]


class _Slice(NamedTuple):
    """A grid of the view with that number, at the codes `rest` of its other axes."""

    audited: AuditedTable
    view: int
    rest: Place


class Excerpt:
    """`given` has the order of a file's labels, by column."""

    def __init__(self, tables: Sequence[AuditedTable], given: Mapping[str, Sequence[str]]) -> None:
        sheet = tables[0].sheet
        self.outlines: list[dict[int, Line]] = [
            outline(axis, ranks(labels, given.get(labels.column.name, ())))
            for axis, labels in zip(sheet.table.axes, sheet.dims, strict=True)
        ]
        by = [ranks(labels, given.get(labels.column.name, ())) for labels, _ in sheet.by]
        self.tables = sorted(
            tables, key=lambda p: [r[code] for r, (_, code) in zip(by, p.sheet.by, strict=True)]
        )
        self._rank = {audited: rank for rank, audited in enumerate(self.tables)}
        table = sheet.table
        self._totals = [axis.total for axis in table.axes]
        self._views: list[_View] = []
        for keys in table.tables if isinstance(table, Linked) else [frozenset(range(len(table.axes)))]:
            axes = sorted(keys, key=lambda axis: (-table.axes[axis].size * (len(keys) > 2), axis))[:2]
            self._views.append(_View(keys, axes, [a for a in range(len(table.axes)) if a not in axes]))
        self.grids = self._grids()
        self.found = _first([(audited, found) for audited in self.tables for found in audited.found])
        self.beyond = _first([(audited, found) for audited in self.tables for found in audited.beyond])
        suggested = ((p, place) for p in self.tables for place in sorted(p.suggested, key=self.position))
        self.suggested = list(islice(suggested, MOST_LISTED))

    def position(self, place: Place) -> list[int]:
        return [lines[code].position for lines, code in zip(self.outlines, place, strict=True)]

    def in_grids(self) -> Iterator[tuple[AuditedTable, Place]]:
        return ((grid.audited, place) for grid in self.grids for place in grid.places)

    def cells(self, drawn: Iterable[tuple[AuditedTable, Place]]) -> list[tuple[AuditedTable, Place]]:
        """The marked cells that are in the grids, in the lists or `drawn`, the most urgent first."""
        named = ((audited, place) for audited, found in self.found for place in audited.named(found.leak)[:1])
        shown = dict.fromkeys(chain(named, self.suggested, self.in_grids(), drawn))
        marked = [(audited, place) for audited, place in shown if place in audited.marks]
        return sorted(marked, key=lambda c: (c[0].marks[c[1]], self._rank[c[0]], self.position(c[1])))

    def marked(self) -> Counter[Mark]:
        return Counter(audited.marks[place] for audited, place in self.in_grids() if place in audited.marks)

    def _grids(self) -> list[Grid]:
        slices: dict[_Slice, list[Place]] = {}
        for audited in self.tables:
            for place in audited.urgent_first:
                keys = {axis for axis, code in enumerate(place) if code != self._totals[axis]}
                view = next(number for number, view in enumerate(self._views) if keys <= view.keys)
                rest = tuple(place[axis] for axis in self._views[view].others)
                slices.setdefault(_Slice(audited, view, rest), []).append(place)
        urgent = sorted(slices, key=lambda key: key[0].marks[slices[key][0]])
        grids, room = dict[_Slice, Grid](), MOST_CELLS
        for key in chain(urgent, (key for key in self._slices() if key not in slices)):
            grid = self._grid(key, slices.get(key, []))
            if (room := room - len(grid.places)) < 0 or len(grids) == MOST_GRIDS:
                break
            grids[key] = grid

        def position(key: _Slice) -> tuple[int, int, list[int]]:
            marks = {key[0].marks[place] for place in slices.get(key, ())}
            tier = 0 if marks - {Mark.HIDDEN} else 1 if marks else 2
            return tier, self._rank[key[0]], self._slice_position(key)

        return [grids[key] for key in sorted(grids, key=position)]

    def _slices(self) -> Iterator[_Slice]:
        for audited, (number, (keys, _, others)) in product(self.tables, enumerate(self._views)):
            absent = [axis for axis in others if axis not in keys]
            places = audited.places[(audited.places[:, absent] == np.take(self._totals, absent)).all(axis=1)]
            rests = np.unique(places[:, others], axis=0).tolist() if others else [[]]
            yield from sorted(
                (_Slice(audited, number, tuple(rest)) for rest in rests), key=self._slice_position
            )

    def _slice_position(self, key: _Slice) -> list[int]:
        pairs = zip(self._views[key.view].others, key.rest, strict=True)
        return [key.view, *(self.outlines[axis][code].position for axis, code in pairs)]

    def _grid(self, key: _Slice, marked: list[Place]) -> Grid:
        audited, rest, (_, axes, others) = key.audited, key.rest, self._views[key.view]
        places = audited.places[(audited.places[:, others] == rest).all(axis=1)]
        lines = [
            sorted(np.unique(places[:, axis]).tolist(), key=self.outlines[axis].__getitem__) for axis in axes
        ]
        sizes = [len(codes) for codes in lines]
        if np.prod(sizes) > WHOLE_GRID:
            lines = self._cut(audited, axes, lines, marked)
        return Grid(audited, axes, dict(zip(others, rest, strict=True)), lines, sizes)

    def _cut(
        self, audited: AuditedTable, axes: list[int], lines: list[list[int]], marked: list[Place]
    ) -> list[list[int]]:
        """The totals, then the lines of as many marked cells as fit, with the subtotals above them."""
        chosen = [{audited.sheet.table.axes[axis].total} for axis in axes]

        def take(codes: Mapping[int, int]) -> None:
            more = {i: {code, *self.outlines[axes[i]][code].above} - chosen[i] for i, code in codes.items()}
            if all(len(chosen[i]) + len(new) <= SHAPE[i] for i, new in more.items()):
                for i, new in more.items():
                    chosen[i] |= new

        def urgency(place: Place) -> tuple[Mark, bool]:
            return audited.marks[place], audited.failing_lines.isdisjoint(enumerate(place))

        for place in sorted(marked, key=urgency):
            take({i: place[axis] for i, axis in enumerate(axes)})
        for i, codes in enumerate(lines):
            for code in codes[: SHAPE[i]]:
                if len(codes) <= SHAPE[i] or len(chosen[i]) < _FEWEST_LINES:
                    take({i: code})
        return [[code for code in codes if code in chosen[i]] for i, codes in enumerate(lines)]


def _first(found: list[tuple[AuditedTable, Found]]) -> list[tuple[AuditedTable, Found]]:
    """Findings about single cells come before the others."""
    return sorted(found, key=lambda each: not isinstance(each[1].leak, CellLeak))[:MOST_LISTED]
