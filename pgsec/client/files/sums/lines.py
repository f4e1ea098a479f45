"""Whether a line of a table is the sum of other lines, judged by its figures alone.

Floats are enough here: they only choose what to say or to ask. The audit adds the totals up exactly.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import count
from math import nan
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pgsec.client.files.table import Cell, Sum
from pgsec.engine.arrays import Floats, Indices, Mask, number, row_keys

_MOST_FIGURES = 2_000_000
_MOST_SAMPLED = 80
_NOISE = 1e-12
_LARGE = 1000
"""From so many units on, a figure that is a little off is more likely rounded than wrong."""


class Fit(NamedTuple):
    """In how many places a sum holds, and in how many it does not.

    Of the `matches`, some may be `off` by what rounding explains, and some of those are `small` figures. The
    parts are `over` the whole or `under` it, unless some have no line, which leaves them `short`. Hidden
    cells leave places `open`. `bits` weighs the matches by how unlikely each is by chance.
    """

    matches: int
    off: int
    small: int
    over: int
    under: int
    short: int
    open: int
    bits: float

    @property
    def misses(self) -> int:
        return self.over + self.under

    def exceeds(self, bits: float) -> bool:
        """Whether nothing misses, and the matches weigh that much. A single match must weigh more."""
        return not self.misses and self.matches > 0 and self.bits >= bits + 3 * (self.matches == 1)


class Figures:
    """The cells of a table as arrays. A hidden value is NaN, and `unit` is what they may be rounded to."""

    def __init__(self, cells: Sequence[Cell], rounding: Decimal | None) -> None:
        keys = [cell.keys for cell in cells]
        self.labels: list[list[str]] = []
        self.codes = np.empty((len(cells), len(keys[0])), dtype=np.int64)
        for axis in range(len(keys[0])):
            rows: dict[str, int] = defaultdict(count().__next__)
            self.codes[:, axis] = np.fromiter(map(rows.__getitem__, map(itemgetter(axis), keys)), np.int64)
            self.labels.append(list(rows))
        values = [cell.value for cell in cells]
        floats = {value: nan if value is None else float(value) for value in set(values)}
        self.values = np.fromiter(map(floats.__getitem__, values), np.float64).clip(-1e200, 1e200)
        self.is_rounded = rounding is not None
        self.unit = rounding or _unit([value for value in floats if value])


def _unit(values: list[Decimal]) -> Decimal:
    """The last digit that they have, or a coarser unit if too many are multiples of it to be chance."""
    unit = Decimal(1).scaleb(min([0, *(int(value.normalize().as_tuple().exponent) for value in values)]))
    coarse = (step for step in (1000, 100, 50, 10, 5) if len(values) >= 8 and unit == 1)
    return Decimal(next((step for step in coarse if all(int(value) % step == 0 for value in values)), unit))


class Lines:
    """The figures of one dimension: a row for each label in the file's order, and a column for each place."""

    def __init__(self, figures: Figures, axis: int) -> None:
        self.labels, self.unit = list(figures.labels[axis]), float(figures.unit)
        self.is_rounded = figures.is_rounded
        self.rows = {label: row for row, label in enumerate(self.labels)}
        others = figures.codes.copy()
        others[:, axis] = 0
        place, first = number(row_keys(others))
        shown = np.bincount(place, ~np.isnan(figures.values), len(first))
        rank = np.argsort(np.argsort(-shown, kind="stable"))[place]
        kept = rank < (width := min(len(first), max(_MOST_FIGURES // len(self.labels), 4)))
        self.figures: Floats = np.zeros((len(self.labels), width))
        self.present = np.zeros(self.figures.shape, dtype=bool)
        at = figures.codes[kept, axis], rank[kept]
        self.figures[at], self.present[at] = figures.values[kept], True
        self.has_added = False
        self.is_signed = bool((self.figures < 0).any())

    @property
    def sample(self) -> Floats:
        """The fullest places."""
        return self.figures[:, :_MOST_SAMPLED]

    def at(self, labels: Iterable[str]) -> Indices:
        return np.array([self.rows[label] for label in labels], dtype=np.int64)

    def add(self, stem: str, partitions: Sequence[Sequence[str]] = ()) -> str:
        """A new label, whose line is the sum of whichever of the `partitions` is fully shown."""
        label = next(name for n in count(1) if (name := f"({stem}{f' {n}' * (n > 1)})") not in self.rows)
        line, present = self.summed(partitions)
        self.rows[label] = len(self.labels)
        self.labels.append(label)
        self.has_added = True
        self.figures, self.present = np.vstack([self.figures, line]), np.vstack([self.present, present])
        return label

    def summed(self, partitions: Sequence[Sequence[str]]) -> tuple[Floats, Mask]:
        line, present = np.full(self.figures.shape[1], nan), np.zeros(self.figures.shape[1], dtype=bool)
        for rows in map(self.at, partitions):
            has = self.present[rows].any(axis=0)
            line, present = (
                np.where(np.isnan(line) & has, self.figures[rows].sum(axis=0), line),
                present | has,
            )
        return line, present

    def fit(self, stated: Sum) -> Fit:
        row = self.rows[stated.whole]
        return self._fit(self.figures[row], self.present[row], self.at(stated.parts), 1)

    def fit_between(self, one: Sequence[str], other: Sequence[str]) -> Fit:
        """Whether two groups of lines have the same sum."""
        there, back = (
            self._fit(*self.summed([a]), self.at(b), len(a)) for a, b in ((one, other), (other, one))
        )
        return there._replace(under=back.over)

    def _fit(self, line: Floats, present: Mask, rows: Indices, n_wholes: int) -> Fit:
        parts, has = self.figures[rows][:, present], self.present[rows][:, present]
        whole, is_whole = line[present], ~np.isnan(parts).any(axis=0) & has.any(axis=0)
        gap, size = whole - np.nansum(parts, axis=0), np.abs(np.nan_to_num(whole))
        noise = _NOISE * (size + np.nansum(np.abs(parts), axis=0))
        slack = noise + (has.sum(axis=0) + n_wholes) * self.unit / 2
        matches, lacking = is_whole & (np.abs(gap) <= slack), ~has.all(axis=0)
        off = matches & (np.abs(gap) > noise)
        small = off & (size < _LARGE * self.unit) & (self.unit <= 1)
        # A few small figures that are off are mistakes, or else no sum at all.
        if not self.is_rounded and small.any() and np.median(size[matches]) < 40 * np.median(slack[matches]):
            matches, off, small, slack = (
                matches & ~small,
                off & ~small,
                small & False,
                np.where(small, noise, slack),
            )
        over, under = (gap < -slack) & (is_whole | (not self.is_signed)), is_whole & (gap > slack)
        short = (under & lacking) | (~has.any(axis=0) & (whole != 0))
        # Equal sums are one match. A single term is weak evidence, and equal terms are none.
        sizes, first = np.unique(size[matches], return_index=True)
        window = 1 + 2 * slack[matches][first] / self.unit if off.any() else 1
        is_even = (len(rows) > 1) & (parts == parts[:1]).all(axis=0)
        weight = np.where(is_even, 0, np.where((parts != 0).sum(axis=0) > 1, 1, 0.5))[matches][first]
        counts = matches & (size > 0), off, small, over, under & ~lacking, short, ~is_whole & ~over & ~short
        bits = float((weight * np.log2(1 + sizes / self.unit / window)).sum())
        return Fit(*(int(each.sum()) for each in counts), bits)  # type: ignore[call-arg]

    def likely_totals(self) -> list[str]:
        """The labels that are the sum of all others somewhere."""
        known = np.nan_to_num(self.figures)
        slack = (len(known) + 1) * self.unit / 2 + _NOISE * np.abs(known).sum(axis=0)
        near = (
            (np.abs(2 * known - known.sum(axis=0)) <= slack)
            & (known != 0)
            & ~np.isnan(self.figures).any(axis=0)
        )
        hits = near.sum(axis=1)
        return [self.labels[row] for row in np.argsort(-hits, kind="stable")[:20] if hits[row]]

    def exceeds_the_rest(self, label: str) -> bool:
        """Whether the line is nowhere much less than the others together."""
        row = self.rows[label]
        rest = np.nansum(np.delete(self.figures, row, axis=0), axis=0)
        return not np.any(self.present[row] & (self.figures[row] < 0.98 * rest))
