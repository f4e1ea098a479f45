"""Which columns hold the labels."""

from __future__ import annotations

import re
from operator import attrgetter

from pgsec.client.files.finding.labels import (
    Labels,
    dimensions,
    fill_outline,
    identify,
    means_total,
    places,
    spread_totals,
)
from pgsec.client.files.finding.names import plain
from pgsec.client.files.finding.roles import REMARK, SHAPE_HINT, FreeColumns
from pgsec.engine.errors import BadArgument

_KEY = re.compile(r"(.+_)?(code|id|key)|.*fips|zip|year|yr|quarter|qtr|month|(time_)?period|time|age|grade")


def find_keys(unassigned: FreeColumns, splits: list[Labels], values: list[Labels]) -> list[Labels]:
    free = [column for column in unassigned.free.values() if column not in unassigned.named(REMARK)]
    figures = [column for column in free if column.index in unassigned.figures]
    words = [c for c in free if c.index not in unassigned.figures and any(c.texts)]
    if not values and not figures:
        raise BadArgument("no column holds figures", f"Remove any units from the cells. {SHAPE_HINT}")
    long = len(values) == 1 or len(figures) == 1
    if long:  # A remark or an identifier that differs on every row is no dimension.
        repeating = [column for column in words if not identify([column])]
        is_one_way = sum(places([column]) > 1 for column in repeating) < 2 and not identify(
            repeating + figures[: -1 if not values else None]
        )
        words = words if is_one_way else repeating or words
    first = next((column for column in free if any(column.texts)), None)
    if figures and figures[0] is first and not values and (not words or is_key(figures[0])):
        if not words and any(text in unassigned.options.markers for text in figures[0].texts if text):
            raise BadArgument("the first column has hidden cells, and none holds labels", SHAPE_HINT)
        words.insert(0, figures.pop(0))
    edge = min((column.index for column in values or figures), default=0)
    near = [column for column in words if column.index < edge]
    tidy(unassigned, sorted(near + splits, key=attrgetter("index")))
    labels = near if identify(near + splits) else words
    if labels is not near:
        spread_totals(words)
    spare = figures if values else figures[:-1] + [c for c in figures[-1:] if is_key(c)]
    for column in sorted(spare, key=lambda column: not is_key(column)):
        if not identify(labels + splits) and crosses(column, labels + splits, sparse=bool(values)):
            labels = [*labels, column]
    labels.sort(key=attrgetter("index"))
    spread_totals(labels)
    keys = [column for column in dimensions(splits + labels) if column not in splits]
    if long and len(keys) < 2:  # A long table of one row or one column.
        keys = sorted(
            keys + [c for c in labels if places([c]) == 1][: 2 - len(keys)], key=attrgetter("index")
        )
    for column in keys:
        del unassigned.free[column.index]
    return keys or [unassigned.free.pop(column.index) for column in labels[:1]]


def tidy(unassigned: FreeColumns, labels: list[Labels]) -> None:
    for name in fill_outline(labels):
        unassigned.found.notes.append(f"a blank label in {name!r} repeats the one above it")
    spread_totals(labels)


def is_key(column: Labels) -> bool:
    """Whether a column of numbers is named or written like labels."""
    padded = any(re.fullmatch(r"0\d+", text) for text in column.distinct)
    return padded or bool(_KEY.fullmatch(plain(column.name))) or any(map(means_total, column.distinct))


def crosses(column: Labels, labels: list[Labels], sparse: bool) -> bool:
    """Whether a column of numbers repeats under the labels as a dimension does, unlike figures."""
    rows, before, own = len(column.texts), places(labels), places([column])
    if places([*labels, column]) == before:
        return False
    repeats = 4 * max(before, own) <= 3 * rows
    return is_key(column) or (repeats and (sparse or 2 * before * own <= 3 * rows))
