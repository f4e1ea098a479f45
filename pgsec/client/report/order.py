"""The order in which a report lists labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from pgsec.engine.model.axis import Axis
from pgsec.source.reading.labels import Labels


class Line(NamedTuple):
    """Where a code stands. `above` has the subtotals that it is listed under, outermost first."""

    position: int
    above: tuple[int, ...]


def ranks(labels: Labels, given: Sequence[str] = ()) -> list[int]:
    """Each code's rank: as in `given`, or else by the column's type, with numbers in text read as such."""
    codes = list(range(len(labels.texts)))
    if labels.column.kind == "text":
        codes.sort(key=lambda code: _natural(labels.texts[code] or ""))
    first = [labels.codes[text] for text in given if text in labels.codes]
    rank = {code: position for position, code in enumerate(dict.fromkeys([*first, *codes]))}
    return [rank[code] for code in range(len(codes))]


def _natural(text: str) -> list[tuple[int, str]]:
    pieces = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(pieces)]


def outline(axis: Axis, rank: Sequence[int]) -> dict[int, Line]:
    """Each subtotal before its terms, and the total last. A code in two groupings is under the first."""
    terms: dict[int, list[int]] = {}
    for part, whole in zip(axis.part.tolist(), axis.whole.tolist(), strict=True):
        terms.setdefault(whole, []).append(part)
    other_groupings = set(range(axis.size)).difference(axis.part.tolist(), [axis.total])
    tops = [
        *sorted(terms.get(axis.total, ()), key=rank.__getitem__),
        *sorted(other_groupings, key=rank.__getitem__),
    ]
    lines: dict[int, Line] = {}
    stack: list[tuple[int, tuple[int, ...]]] = [(code, ()) for code in reversed(tops)]
    while stack:
        code, above = stack.pop()
        if code not in lines and code != axis.total:
            lines[code] = Line(len(lines), above)
            below = sorted(terms.get(code, ()), key=rank.__getitem__, reverse=True)
            stack += [(term, (*above, code)) for term in below]
    return lines | {axis.total: Line(len(lines), ())}
