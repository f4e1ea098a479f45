"""The sums that numeric bands such as 0-17 and 85+ propose."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from math import inf

_N = r"(\d+(?:[, ]\d{3})*)"
_BETWEEN = re.compile(
    rf"\D*{_N}\D{{0,8}}?(?:[-–—]|(?<![a-z])(?:to|bis|à|a|al|tot|til|till|t)(?![a-z])) ?(\D{{0,10}}){_N}\D*"
)
_ONE = re.compile(rf"(\D*){_N}(\D*)")
_FROM = re.compile(r"\+|≥|>=|_ge|^ab |^-$|(and|or|und|oder|et|ou|y|o|e|en|of|og|och|eller|ja) \w+")
_ABOVE = re.compile(r">|_gt|over|above|more than|über|mehr als|plus de|más de|oltre|ouder dan")
_BELOW = re.compile(r"<|_lt|under|unter|below|less|fewer|younger|moins|menos|meno|jonger|onder|alle")
_UP_TO = re.compile(r"≤|<=|_le|up to|^bis|jusqu|hasta|^-$")
_MOST = 2000

Band = tuple[float, float]
"""From the first number up to, but not including, the second."""


def bands(texts: Mapping[str, str]) -> dict[str, Band]:
    """The band of each label that has one. Ends are shared, as in 0-10 and 10-20, if more then meet."""
    readings = [
        {x: band for x, text in texts.items() if (band := _band(text.lower(), step))} for step in (1, 0)
    ]
    best = max(readings, key=lambda each: len({a for a, _ in each.values()} & {b for _, b in each.values()}))
    return best if len(best) <= _MOST and any(b - a > 1 for a, b in best.values()) else {}


def _number(text: str) -> int:
    return int(re.sub(r"\D", "", text)[:20])


def _band(text: str, step: int) -> Band | None:
    if match := _BETWEEN.fullmatch(text):
        low, high = _number(match[1]), _number(match[3]) + step * (not _BELOW.search(match[2]))
        return (low, high) if low < high else None
    if not (match := _ONE.fullmatch(text)):
        return None
    before, number, after = match[1], _number(match[2]), match[3]
    if _UP_TO.search(before) or _BELOW.search(after.replace("alle", "").replace("eller", "")):
        return 0, number + step
    if _BELOW.search(before):
        return 0, number
    if _FROM.search(after) or (_FROM.search(before) and before != "-"):
        return number, inf
    return (number + step, inf) if _ABOVE.search(before) else (number, number + 1)


def equalities(found: Mapping[str, Band]) -> list[tuple[list[str], list[str]]]:
    """Pairs of groups that cover the same numbers. With bands as edges, these are cycles."""
    edges: dict[float, list[tuple[float, str, bool]]] = defaultdict(list)
    pairs = []
    for label, (low, high) in sorted(found.items(), key=lambda item: (item[1][1] - item[1][0], -item[1][0])):
        path = _path(edges, low, high, False) or _path(edges, low, high, True)
        if path:
            pairs.append(([label, *(x for x, up in path if not up)], [x for x, up in path if up]))
        edges[low].append((high, label, True))
        edges[high].append((low, label, False))
    return pairs


def _path(
    edges: Mapping[float, list[tuple[float, str, bool]]], start: float, end: float, turns: bool
) -> list[tuple[str, bool]] | None:
    paths: dict[float, list[tuple[str, bool]]] = {start: []}
    queue = [start]
    for point in queue:
        for other, label, up in edges.get(point, ()):
            if other not in paths and (up or turns):
                paths[other] = [*paths[point], (label, up)]
                queue.append(other)
    return paths.get(end)
