"""Matching the remainders of earlier releases with the cells of a source as it is now."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Exact, Indices, exact, find_rows, groups, number, row_keys
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.model.releases import Present, Remainders, Unknowns, versions, with_remainders
from pgsec.engine.model.system import UNBOUNDED
from pgsec.engine.model.table import MismatchError
from pgsec.engine.model.terms import RELEASED
from pgsec.engine.solvers.settle import with_unknowns
from pgsec.source.database.session import Session
from pgsec.source.layouts.source import Source

from .figures import Figures
from .labels import KeyColumn
from .remainders import SEPARATOR, Row, key_labels, plain_labels
from .sheet import Sheet


def aligned(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    """The present name of each old key that has one. As many new names as lost ones are those renamed."""
    lost, added = [name for name in old if name not in new], [name for name in new if name not in old]
    renamed = dict(zip(lost, added, strict=True)) if len(lost) == len(added) else {}
    return {name: name for name in old if name in new} | renamed


class History:
    """`stored` are joined rows of the catalog, each with the source's names for its keys."""

    def __init__(
        self,
        db: Session,
        source: Source,
        sheets: list[Sheet],
        stored: Sequence[tuple[Row, Mapping[str, str]]],
    ) -> None:
        self._sheets, self._rows, self._labels = sheets, [row for row, _ in stored], key_labels(sheets[0])
        self._names, self._n_by = [key.name for key in source.keys], len(source.layout.by)
        self._codes = [
            {text: code for code, text in enumerate(plain_labels(db, source, each))} for each in self._labels
        ]
        codes = np.concatenate([self._term_codes(row, names) for row, names in stored])
        cell, first = number(row_keys(codes))
        self._places = codes[first]
        since, until, sizes = self._figures("numbers").units.reshape(-1, 3).T.astype(np.int64)
        figures, self._is_whole = self._in_units(self._figures("amounts"))
        amount, allowance = figures.reshape(-1, 2).T
        relation, coefficient = np.repeat(np.arange(len(sizes)), sizes), self._figures("coefficients").units
        dims = self._places[:, self._n_by : -1]
        self._past = Remainders(amount, allowance, since, until, relation, coefficient, cell, dims)
        self._locate()

    def _figures(self, name: str) -> Figures:
        return Figures.parse(",".join(row[name] for row in self._rows))

    def _in_units(self, figures: Figures) -> tuple[Exact, Exact]:
        """The figures in the sheets' unit, and whether each is a whole number of their steps."""
        sheet = self._sheets[0]
        finer = 10 ** max(0, figures.scale - sheet.scale)
        units = figures.at_scale(max(figures.scale, sheet.scale))
        units = units if finer < 10**9 else units.astype(object)
        return exact(units // finer), units % (finer * (sheet.table.step or 1)) == 0

    def _term_codes(self, row: Row, names: Mapping[str, str]) -> Indices:
        """A column for each key, and one more that numbers the labels in keys that the source has lost."""
        tokens = KeyColumn.split(row["labels"], SEPARATOR, "")
        texts = [json.loads(str(token)) for token in tokens.numbers]
        numbers = tokens.encode(tokens.numbers).reshape(-1, len(row["keys"]))
        codes = np.tile([*(labels.codes[None] for labels in self._labels), 0], (len(numbers), 1))
        for name, column in zip(row["keys"], numbers.T, strict=True):
            used, first = number(column)
            own = [texts[i] for i in column[first].tolist()]
            if name in names:
                key = self._names.index(names[name])
                codes[:, key] = np.array([self._code(key, text) for text in own])[used]
            else:
                lost = np.array([text is not None for text in own])[used] * (1 + used)
                codes[:, -1] = row_keys(np.column_stack([np.append(0, codes[:, -1]), np.append(0, lost)]))[1:]
        return codes

    def _code(self, key: int, text: str | None) -> int:
        """A label that the source has lost gets a code beyond its axis."""
        labels, codes = self._labels[key], self._codes[key]
        if text is not None and text not in codes:
            codes[text] = len(labels.texts)
            labels.add(text, [] if text in labels.codes else [text])
        return labels.codes[None] if text is None else codes[text]

    def _locate(self) -> None:
        """Find each cell's sheet, and its position there."""
        self._by = np.array([[code for _, code in sheet.by] for sheet in self._sheets], dtype=np.int64)
        self._sheet = find_rows(self._by, self._places[:, : self._n_by])
        self._at = np.full(len(self._places), -1)
        candidates = np.flatnonzero((self._sheet >= 0) & (self._places[:, -1] == 0))
        for members in groups(self._sheet[candidates]):
            cells = candidates[members]
            table = self._sheets[self._sheet[cells[0]]].table
            at = find_rows(table.codes, self._past.codes[cells])
            self._at[cells] = np.where(table.outside[at], -1, at)

    @property
    def lacks_cells(self) -> bool:
        """Whether some are in no sheet. They may have left the source, or not have been read."""
        return bool((self._at < 0).any())

    def with_margins(self) -> None:
        """Look also among the totals that the source does not store."""
        for index in np.unique(self._sheet[(self._at < 0) & (self._sheet >= 0)]).tolist():
            self._sheets[index] = replace(self._sheets[index], table=self._sheets[index].table.completed())
        self._locate()

    @cached_property
    def _now(self) -> dict[str, Exact]:
        """Some arrays of the sheets' tables, for each of the history's cells."""
        tables = [sheet.table for sheet in self._sheets]
        at = np.cumsum([0, *map(len, tables)])[self._sheet] + self._at
        names = ("value", "is_total", "hidden", "down", "up")
        return {
            name: np.concatenate([getattr(t, name) for t in tables])[at * (self._at >= 0)] for name in names
        }

    def sheets(self, precision: float) -> list[Sheet]:
        """The sheets with the remainders that bear on them."""
        past, exists = self._past, self._at >= 0
        present = Present(exact(self._now["value"] * exists), exists, self._now["is_total"] & exists)
        useful, version = versions(past, present)
        terms = np.flatnonzero((useful & self._is_whole[::2])[past.relation])
        home = self._sheet[past.cell[terms]]
        spans_sheets = ((np.diff(home) != 0) & (np.diff(past.relation[terms]) == 0)).any()
        own = {int(home[each[0]]): terms[each] for each in groups(home + 1)}
        cells = {int(self._sheet[each[0]]): each for each in groups(self._sheet + 1)}
        released = list(
            zip(past.since.tolist(), (t for row in self._rows for t in row["totals"]), strict=True)
        )
        found = []
        for index, sheet in enumerate(self._sheets):
            checkpoint()
            at = self._at[cells.get(index, terms[:0])]
            sheet = replace(sheet, released=released, once_hidden=at[at >= 0].tolist())
            mine = terms if spans_sheets else own.get(index, terms[:0])
            found.append(self._with_remainders(sheet, index, mine, version, precision))
        return found

    def _with_remainders(
        self, sheet: Sheet, index: int, terms: Indices, version: Indices, precision: float
    ) -> Sheet:
        """Remainders can contradict each other if a cell was revised before it left.

        The earlier ones then go.
        """
        past, revised = self._past, dict[int, int]()

        def unknowns(others: Indices) -> Unknowns:
            since = past.since[past.relation[others]].tolist()
            revised.clear()
            revised.update(
                {len(sheet.table) + i: since[i] for i in np.flatnonzero(version[others] > 1).tolist()}
            )
            return self._unknowns(others, version[others] == 0)

        while True:
            at = np.where(self._sheet[past.cell[terms]] == index, self._at[past.cell[terms]], -1)
            try:
                table = with_unknowns(
                    with_remainders(sheet.table, past, terms, version, at, unknowns), precision
                )
                return replace(sheet, table=table, revised=revised)
            except MismatchError as mismatch:
                wrong = mismatch.names[mismatch.names[:, 0] == RELEASED, 1]
                earlier = wrong[past.until[wrong] < past.until[wrong].max()]
                terms = terms[~np.isin(past.relation[terms], earlier if len(earlier) else wrong)]

    @cached_property
    def _bounds(self) -> tuple[Exact, Exact]:
        figures = self._figures("bounds")
        return self._in_units(figures)[0].reshape(-1, 2), figures.finite.reshape(-1, 2)

    def _unknowns(self, terms: Indices, known: Exact) -> Unknowns:
        """One that is `known` is a present cell of another sheet. Any other starts at a bound."""
        if not len(terms):
            return Unknowns(terms, known, terms, terms)
        (lower, upper), (has_lower, has_upper) = (each[terms].T for each in self._bounds)
        now = {name: array[self._past.cell[terms]] for name, array in self._now.items()}
        value = np.where(has_lower, lower, upper)
        down, up = np.where(has_lower, 0, UNBOUNDED), np.where(has_upper, upper - value, UNBOUNDED)
        rooms = (
            np.where(known, now[name] * now["hidden"], room) for name, room in (("down", down), ("up", up))
        )
        return Unknowns(exact(np.where(known, now["value"], value)), known, *map(exact, rooms))
