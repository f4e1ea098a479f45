"""Sums that only the figures show. Each holds wherever it can be checked, and too often for chance.

A match is worth the bits of its size. A sum needs more than it takes to name it among all that were tried.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations
from math import comb, log2

import numpy as np

from pgsec.client.files.sums.found import Found
from pgsec.client.files.table import Sum
from pgsec.engine.arrays import Floats, Indices

_MARGIN = 7
"""The bits beyond those that name a sum."""
_MOST_WHOLES = 400
_WINDOW = 300
"""How many lines away from their sum the parts may stand."""
_MOST_ENUMERATED = 14
_MOST_IN_TRIPLES = 40
_PIVOTS = 6
_MOST_CHECKED = 20_000
_MOST_BLOCKED = 60


def search(found: Found, totals: Collection[str]) -> None:
    """Smaller lines come first, so that larger ones can be sums of them."""
    lines = found.lines
    known = np.abs(np.nan_to_num(lines.sample))
    sizes = (known / np.maximum(known.max(axis=0), lines.unit)).sum(axis=1) / np.maximum(
        (known > 0).sum(axis=1), 1
    )
    settled = found.wholes.copy()
    rows = [row for row in np.argsort(sizes, kind="stable").tolist() if sizes[row]]
    is_large = len(rows) > _MOST_WHOLES
    roots = set(found.roots())
    # Among many lines, one that has its place in a sum is taken to be just that.
    rows = [row for row in rows if lines.labels[row] in roots or not is_large]
    for row in rows[-_MOST_WHOLES:]:
        whole = lines.labels[row]
        if whole in found.ordinary or (whole in settled and whole not in roots):
            continue
        needed = 1 if whole in totals else _MARGIN + log2(len(lines.labels))
        for parts, bits in _candidates(found, row, is_large or whole in settled):
            stated = Sum(whole, tuple(lines.labels[each] for each in parts))
            fit = lines.fit(stated)
            if fit.exceeds(needed + bits) and fit.short <= fit.matches and (parts[1:] or not fit.off):
                found.add(stated)


def _candidates(found: Found, row: int, only_roots: bool) -> Iterator[tuple[list[int], float]]:
    """The sets of lines that fit the sample, each with the bits that name it: runs, then the smallest."""
    lines = found.lines
    places = np.flatnonzero(lines.present[row, : lines.sample.shape[1]] & ~np.isnan(lines.sample[row]))
    roots = lines.at(found.roots(found.above(lines.labels[row])))
    others = roots if only_roots else np.delete(np.arange(len(lines.labels)), row)
    others, roots = (each[np.abs(each - row) <= _WINDOW] for each in (others, roots))
    figures, whole = lines.sample[others][:, places], lines.sample[row, places]
    slack = lines.unit * (lines.is_rounded | (np.abs(whole) >= 200 * lines.unit)) / 2 + 1e-12 * np.abs(whole)
    fits = ~(figures > whole + 2 * slack).any(axis=1) | lines.is_signed
    pool = np.flatnonzero(fits & (np.nan_to_num(figures) != 0).any(axis=1))
    if not len(pool):
        return
    pivots = np.lexsort([-np.abs(whole), np.isnan(figures[pool]).sum(axis=0), whole == 0])[:_PIVOTS]
    sets: dict[tuple[int, ...], float] = {}
    for sequence in (np.flatnonzero(np.isin(others, roots)), np.arange(len(others))):
        at = np.searchsorted(others[sequence], row)
        for start, stop in _runs(figures[sequence][:, pivots], whole[pivots], slack[pivots], fits[sequence]):
            bits = log2(2 * len(sequence) if at in (start, stop) else len(sequence) ** 2)
            sets.setdefault(tuple(sequence[start:stop].tolist()), bits)
    subsets = _subsets(figures[pool], whole, slack, pivots)
    for chosen in sorted(
        {tuple(pool[each].tolist()) for each in subsets}, key=lambda each: (len(each), each)
    ):
        sets.setdefault(chosen, log2(comb(len(pool), len(chosen)) * len(pool)))
    for chosen, bits in list(sets.items())[:200]:
        gap = whole - np.nansum(part := figures[list(chosen)], axis=0)
        if chosen and (np.isnan(part).any(axis=0) | (np.abs(gap) <= slack * (len(chosen) + 1))).mean() > 0.5:
            yield others[list(chosen)].tolist(), bits


def _runs(figures: Floats, whole: Floats, slack: Floats, fits: np.ndarray) -> list[tuple[int, int]]:
    """The runs of lines that have the sum at some place, the longest first."""
    found = set()
    for column, amount, off in zip(figures.T, whole.tolist(), slack.tolist(), strict=True):
        running = np.append(0, np.cumsum(np.nan_to_num(column)))
        breaks = np.append(0, np.cumsum(np.isnan(column) | ~fits))
        stops = np.searchsorted(running, running + amount + off * 20, "right") - 1
        for stop in (stops, stops - 1):
            lengths = stop - np.arange(len(running))
            near = np.abs(running[stop] - running - amount) <= off * (lengths + 1)
            starts = np.flatnonzero(near & (lengths > 1) & (breaks[stop] == breaks))
            found |= set(zip(starts.tolist(), stop[starts].tolist(), strict=True))
    return sorted(found, key=lambda run: (run[0] - run[1], run))[:50]


def _subsets(figures: Floats, whole: Floats, slack: Floats, pivots: Indices) -> list[Indices]:
    """All subsets of few lines; of more, the smallest, the largest and what least squares find."""
    n = len(figures)
    known, hidden = np.nan_to_num(figures), np.isnan(figures)
    if n <= _MOST_ENUMERATED:
        masks = np.arange(1, 2**n)[:, None] >> np.arange(n) & 1 > 0
    else:
        few = [(i, i, i) for i in range(n)] + list(combinations(range(n), 3) if n <= _MOST_IN_TRIPLES else ())
        for place in pivots[:2].tolist():
            sums = np.triu(
                np.abs(figures[:, place, None] + figures[:, place] - whole[place]) <= 3 * slack[place], 1
            )
            few += [(i, j, j) for i, j in np.argwhere(sums)[:_MOST_CHECKED].tolist()]
        masks = np.zeros((len(few), n), dtype=bool)
        masks[np.arange(len(few))[:, None], few] = True
        masks = np.vstack([masks, ~masks[:n], np.ones(n, dtype=bool), *_least_squares(known, hidden, whole)])
    for place in pivots.tolist():
        near = np.abs(masks @ known[:, place] - whole[place]) <= slack[place] * (masks.sum(axis=1) + 1)
        masks = masks[near | (masks @ hidden[:, place])]
    is_open = masks @ hidden
    near = np.abs(masks @ known - whole) <= slack * (masks.sum(axis=1, keepdims=True) + 1)
    return [
        np.flatnonzero(mask) for mask in masks[(near | is_open).all(axis=1) & ~is_open.all(axis=1)][:2000]
    ]


def _least_squares(known: Floats, hidden: np.ndarray, whole: Floats) -> Iterator[np.ndarray]:
    """With all lines, and then without the most hidden ones, which leaves more places to go by."""
    for share in (1, 0.6):
        used = hidden.mean(axis=1) <= np.quantile(hidden.mean(axis=1), share)
        places = ~hidden[used].any(axis=0) & (whole != 0)
        if 2 * places.sum() >= used.sum():
            from scipy.optimize import nnls

            weights = np.zeros(len(known))
            try:
                weights[used] = nnls((known[used][:, places] / whole[places]).T, np.ones(places.sum()))[0]
            except RuntimeError:
                continue
            yield _whole_weights(known[:, places] / whole[places], weights)


def _whole_weights(shares: Floats, weights: Floats) -> np.ndarray:
    """Lines that are sums of others share their weight. Those are taken one at a time, the largest first."""
    from scipy.optimize import nnls

    chosen, allowed = np.zeros(len(weights), dtype=bool), weights > 1e-3
    while (np.abs(weights - weights.round()) > 0.1).any() and allowed.any():
        best = np.where(allowed & (weights > 0.1), shares.sum(axis=1), -np.inf).argmax()
        chosen[best], allowed[best], weights[:] = True, False, 0
        if allowed.any():
            weights[allowed] = nnls(shares[allowed].T, 1 - shares[chosen].sum(axis=0), maxiter=10_000)[0]
    return np.asarray(chosen | (weights > 0.5))


def stacked(found: Found, margin: float) -> list[list[str]]:
    """The roots as blocks that each count the same whole, or else none. `margin` is as `_MARGIN`."""
    roots, lines = found.roots(), found.lines
    for first in range(2, len(roots) - 1 if len(roots) <= _MOST_BLOCKED else 0):
        blocks, start = [roots[:first]], first
        for stop in range(first + 2, len(roots) + 1):
            if stop - start > 1 and stop != len(roots) - 1:
                fit = lines.fit_between(blocks[0], roots[start:stop])
                if fit.exceeds(margin + log2((len(roots) - 3) * (len(roots) - start - 1))):
                    blocks, start = [*blocks, roots[start:stop]], stop
        if len(blocks) > 1:
            rest = roots[start:]
            return [*blocks, rest] if rest[1:] and not lines.fit_between(blocks[0], rest).misses else blocks
    return []
