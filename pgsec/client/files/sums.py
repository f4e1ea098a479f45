"""Whether a line of a table is the sum of other lines, judged by its figures alone.

Floats are enough here: they only choose what to say or to ask. The audit adds the totals up exactly.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import log2, nan

import numpy as np
from numpy.typing import NDArray

from pgsec.client.files.table import Cell

Floats = NDArray[np.float64]

_MOST_FIGURES = 200_000
_LONGEST_GROUP = 120
_MOST_BREAKDOWNS = 8
# Figures this large may have been rounded, which leaves half a unit of slack for each of them.
_ROUNDED = 1000


@dataclass
class Evidence:
    """For each label, in how many places its figure is the sum, and in how many it cannot be.

    `bits` weighs the matches by how unlikely each is by chance, and `open` counts the places where
    hidden cells leave the question undecided.
    """

    matches: NDArray[np.int64]
    misses: NDArray[np.int64]
    open: NDArray[np.int64]
    bits: Floats

    def exceeds(self, bits: float) -> NDArray[np.bool_]:
        """Where nothing misses, and the matches weigh that much. A single match must weigh more."""
        return np.asarray((self.misses == 0) & (self.bits >= bits + 8 * (self.matches == 1)))


class Lines:
    """The figures of one dimension: a row for each label in the file's order, NaN where hidden."""

    def __init__(self, cells: Sequence[Cell], axis: int) -> None:
        rests = [cell.keys[:axis] + cell.keys[axis + 1 :] for cell in cells]
        self.labels = list(dict.fromkeys(cell.keys[axis] for cell in cells))
        rows = {label: row for row, label in enumerate(self.labels)}
        fullest = Counter(rests).most_common(max(_MOST_FIGURES // len(rows), 4))
        columns = {rest: column for column, (rest, _) in enumerate(fullest)}
        self.figures: Floats = np.zeros((len(rows), len(columns)))
        self.present = np.zeros(self.figures.shape, dtype=bool)
        for cell, rest in zip(cells, rests, strict=True):
            if rest in columns:
                place = rows[cell.keys[axis]], columns[rest]
                self.figures[place] = (
                    nan if cell.value is None else max(min(float(cell.value), 1e200), -1e200)
                )
                self.present[place] = True

    def against_the_rest(self) -> Evidence:
        parts = _parts(self.figures)
        return _weigh(np.where(self.present, self.figures, nan), parts.sum(1, keepdims=True) - parts)

    def exceeds_the_rest(self, label: str) -> bool:
        """Whether the line is nowhere much less than the others together."""
        row = self.labels.index(label)
        rest = np.nansum(np.delete(self.figures, row, axis=0), axis=0)
        return not np.any(self.present[row] & (self.figures[row] < 0.98 * rest))

    def subtotals(self, total: str | None) -> list[str]:
        """The labels whose figures are, beyond chance, the sums of a run of other lines."""
        labels, figures = self._sample(total)
        longest = min(len(labels) - 2, _LONGEST_GROUP, 4_000_000 // max(figures.size, 1) + 2)
        needed = 5 + log2(max(len(labels) * longest, 1))
        running = np.pad(_parts(figures).cumsum(1), ((0, 0), (1, 0), (0, 0)))
        found = np.zeros(len(labels), dtype=bool)
        for length in range(2, longest + 1):
            groups = running[:, length:] - running[:, :-length]
            # A run that is not beside its sum is one of many more, so the match must be that much rarer.
            rows, runs = _alike(figures, groups[0])
            found[rows] |= _weigh(figures[rows], groups[:, runs]).exceeds(needed + log2(len(labels)))
            for lines, group in ((slice(length, None), groups[:, :-1]), (slice(-length), groups[:, 1:])):
                found[lines] |= _weigh(figures[lines], group).exceeds(needed)
        return [label for label, is_sum in zip(labels, found, strict=True) if is_sum]

    def restarts(self, total: str | None) -> list[str]:
        """The labels from which on the lines add up to those before them again, once or several times."""
        labels, figures = self._sample(total)
        if len(labels) < 4:
            return []
        running = _parts(figures).cumsum(1)
        before, rest = running[:, 1:-2], running[:, -1:] - running[:, 1:-2]
        wholes, needed = np.where(before[1] == 0, before[0], nan), 8 + log2(len(labels))
        found = np.zeros(len(wholes), dtype=bool)
        for times in range(1, _MOST_BREAKDOWNS):
            evidence = _weigh(wholes, np.stack([rest[0] / times, rest[1], rest[2]]))
            found |= evidence.exceeds(needed)
        return [labels[row + 2] for row in np.flatnonzero(found)]

    def _sample(self, total: str | None) -> tuple[list[str], Floats]:
        """The other lines, in some of the places where they differ: equal figures match any even split."""
        figures = self.figures[[label != total for label in self.labels]]
        known = np.fmax.reduce(figures, initial=-np.inf), np.fmin.reduce(figures, initial=np.inf)
        return [label for label in self.labels if label != total], figures[:, known[0] != known[1]][:, :40]

    def parent_codes(self) -> list[str]:
        """The codes that are the sums of those one character longer, as 92 is of 921 and 922."""
        rows = {label: row for row, label in enumerate(self.labels)}
        children = [
            (rows[label[:-1]], row) for label, row in rows.items() if label[1:] and label[:-1] in rows
        ]
        if not children:
            return []
        above, below = np.array(children).T
        parts = _parts(self.figures)
        groups = np.zeros_like(parts)
        np.add.at(groups.swapaxes(0, 1), above, parts.swapaxes(0, 1)[below])
        evidence = _weigh(self.figures, groups, fewest=1)
        parents = np.unique(above)
        fitting = parents[evidence.misses[parents] == 0]
        sure = 2 * len(fitting) > len(parents) and evidence.bits[fitting].sum() >= 20
        return [self.labels[row] for row in fitting] if sure else []


def _parts(figures: Floats) -> Floats:
    """What is added up over a group of lines: the figures, and how many are hidden and not zero."""
    known = np.nan_to_num(figures)
    return np.stack([known, np.isnan(figures), known != 0])


def _alike(figures: Floats, sums: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows of `figures`, each with a row of `sums` that may equal it wherever no figure is hidden."""
    weights = np.sqrt(np.arange(2, figures.shape[1] + 2)) * ~np.isnan(figures).any(0)
    wanted, offered = np.nan_to_num(figures) @ weights, sums @ weights
    order = np.argsort(offered)
    runs = order[np.searchsorted(offered[order], wanted - 1e-9 * np.abs(wanted)).clip(max=len(order) - 1)]
    rows = np.flatnonzero(np.abs(offered[runs] - wanted) <= 1e-9 * np.abs(wanted))
    return rows, runs[rows]


def _weigh(figures: Floats, group: Floats, fewest: int = 2) -> Evidence:
    known, hidden, addends = group
    size = np.abs(np.nan_to_num(figures))
    slack = 1e-9 * size + 1e-7 + np.where(size >= _ROUNDED * addends, (addends + 1) // 2, 0) * (size > 0)
    gap = figures - known
    matches = (hidden == 0) & (np.abs(gap) <= slack) & (addends >= fewest)
    misses = (gap < -slack) | ((hidden == 0) & (gap > slack))
    bits = np.where(matches, np.log2(1 + size / (1 + 2 * slack)), 0)
    return Evidence(matches.sum(1), misses.sum(1), ((hidden > 0) & (gap >= 0)).sum(1), bits.sum(1))
