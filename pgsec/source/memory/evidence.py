"""Whether labels such as All are totals, for a source in memory. See `reading.unnamed_totals`."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from pgsec.engine.arrays import Floats
from pgsec.source.database.relation import Column
from pgsec.source.layouts.expressions import total_labels
from pgsec.source.layouts.source import Source
from pgsec.source.reading.unnamed_totals import evidence

from .store import Memory


@evidence.register
def _evidence(
    db: Memory, source: Source, column: Column, suspects: dict[Column, list[str]], precision: float
) -> list[tuple[str, int, int]]:
    layout, marks = source.layout, {None, *total_labels(source)}
    others = [key for key in source.keys if key != column]
    values = db.texts(source.relation, layout.value)
    lower = layout.lower
    lowers = db.texts(source.relation, lower) if isinstance(lower, str) else [lower] * len(values)
    # For each place and suspect, or None for the rest: the least sum, its size, its cells, the unknown ones.
    lines: dict[tuple[str | None, ...], dict[str | None, Floats]] = defaultdict(dict)
    labels = (db.texts(source.relation, key.name) for key in (column, *others))
    for value, bound, label, *place in zip(values, lowers, *labels, strict=True):
        if label not in marks:
            least = float(value or (-math.inf if bound is None else bound))
            line, key = lines[tuple(place)], label if label in suspects[column] else None
            line[key] = line.get(key, 0) + np.array([least, abs(float(value or 0)), 1, value is None])
    counts: dict[tuple[str, bool], list[int]] = defaultdict(lambda: [0, 0])
    for keys, line in lines.items():
        pairs = zip(others, keys, strict=True)
        is_margin = any(k.name in layout.dims and (x in marks or x in suspects.get(k, ())) for k, x in pairs)
        for label, as_terms in ((label, flag) for label in line if label for flag in (False, True)):
            rest = (each for key, each in line.items() if key != label and (as_terms or key is None))
            (least, size, cells, unknown), amount = sum(rest, np.zeros(4)), line[label][0]
            slack = (cells + 1) * float(layout.rounding or 0) / 2 + size * max(precision, 1e-12)
            found, is_known = counts[label, as_terms], not line[label][3]
            found[0] += bool(is_known and not unknown and abs(amount - least) <= slack and size)
            found[1] += bool(
                is_known and not is_margin and (least - amount if unknown else abs(least - amount)) > slack
            )
    return sorted((label, fits, misses) for (label, _), (fits, misses) in counts.items())
