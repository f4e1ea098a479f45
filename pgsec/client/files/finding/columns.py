"""What each column of a table is for, and so whether the table is long or wide."""

from __future__ import annotations

import re
from itertools import groupby
from operator import attrgetter

from pgsec.client.files.finding.flags import take_flag
from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.keys import crosses, find_keys, is_key, tidy
from pgsec.client.files.finding.labels import Labels, identify, means_total, mentions_total
from pgsec.client.files.finding.names import OPTIONAL, plain
from pgsec.client.files.finding.numbers import any_number
from pgsec.client.files.finding.roles import RATIO, REMARK, FreeColumns, Roles
from pgsec.client.files.finding.values import find_values
from pgsec.client.files.grid import listed
from pgsec.client.files.options import Options
from pgsec.engine.errors import AmbiguousColumn

_MEASURE = re.compile(r"(obs_)?value|val|counts?|n|freq(uency)?|amount|number|ant(all)?|anzahl|aantal")
_PERCENTAGE = re.compile(
    r"%|\b(per ?cent(age)?|pct|share|prozent|anteil|pourcentage|porcentaje)\b", re.IGNORECASE
)
_ROW_NUMBER = re.compile(r"|row_?(names?|number)?|index|unnamed_0|no|nr")


def find_roles(frame: Frame, options: Options) -> Roles:
    unassigned = FreeColumns(frame, options)
    unassigned.take(options.ignore)
    for index in options.unused:
        unassigned.free.pop(index, None)
    keys, values = unassigned.take(options.keys), unassigned.take(options.values)
    taken = {plain(column.name) for column in keys}
    by = [name for name in options.by if plain(name) not in taken and unassigned.matches(name)]
    splits = unassigned.take(by)
    take_flag(unassigned, values)
    _take_percentages(unassigned, values)
    _take_row_numbers(unassigned)
    if not values:
        values = _take_measure(unassigned, keys)
    if len(values) == 1 or unassigned.found.flag is not None:
        _take_optional(unassigned)
    if keys:
        tidy(unassigned, sorted(keys + splits, key=attrgetter("index")))
    else:
        keys = find_keys(unassigned, splits, values)
    unassigned.found.keys = splits + keys
    unassigned.found.values = [column.index for column in values or find_values(unassigned)]
    found = unassigned.found
    for figures in set(found.percentages).difference(found.values):
        index = found.percentages.pop(figures)
        unassigned.free[index] = next(column for column in unassigned.all if column.index == index)
    _find_details(unassigned, bool(options.keys))
    return unassigned.found


def names_quantity(name: str) -> bool:
    return bool(
        _MEASURE.fullmatch(plain(name))
        or RATIO.search(name.replace("_", " "))
        or mentions_total(name.replace("_", " "))
    )


def _take_percentages(unassigned: FreeColumns, values: list[Labels]) -> None:
    """Each goes with the column of figures before it, or as far before it as their block is wide."""
    figures = sorted(
        [*values, *(c for c in unassigned.free.values() if c.index in unassigned.figures)],
        key=attrgetter("index"),
    )
    signed = unassigned.frame.annotations.signed
    marks = [
        column not in values
        and (column.index in signed or bool(_PERCENTAGE.search(column.name.replace("_", " "))))
        and not column.name[:1].isdigit()
        for column in figures
    ]
    start = 0
    for is_share, run in groupby(marks):
        width = len(list(run))
        for i in range(start, start + width) if is_share and start >= width else ():
            if not marks[i - width]:
                unassigned.found.percentages[figures[i - width].index] = unassigned.free.pop(
                    figures[i].index
                ).index
        start += width


def _take_row_numbers(unassigned: FreeColumns) -> None:
    first = unassigned.all[0]
    if not _ROW_NUMBER.fullmatch(plain(first.name)):
        return
    numbers = {text: n for text, n in first.counts.items() if text and not means_total(text)}
    start = int(next(iter(numbers), None) != "0")
    counts = list(numbers.items()) == [(str(start + step), 1) for step in range(len(numbers))]
    if first.index in unassigned.free and counts and numbers:
        others = [column for column in unassigned.free.values() if column is not first]
        labelled = unassigned.options.keys or any(column.index not in unassigned.figures for column in others)
        if labelled or (len(others) > 2 and crosses(others[1], others[:1], sparse=False)):
            unassigned.found.row_numbers = unassigned.free.pop(first.index).index


def _take_measure(unassigned: FreeColumns, keys: list[Labels]) -> list[Labels]:
    """The one column of figures of a long table, where its name gives it away."""
    named = [
        c
        for c in unassigned.named(_MEASURE)
        if c.index in unassigned.figures or unassigned.found.flag is not None
    ]
    exact = [column for column in named if plain(column.name) == "value"]
    named = exact or named
    words = keys or [column for column in unassigned.free.values() if column.index not in unassigned.figures]
    one_dimension = identify(words) and any(identify([column]) for column in words)
    if len(named) != 1 or (one_dimension and not exact and unassigned.found.flag is None):
        return []
    return [unassigned.free.pop(named[0].index)]


def _take_optional(unassigned: FreeColumns) -> None:
    for column in list(unassigned.free.values()):
        key = OPTIONAL.get(plain(column.name))
        if key and key not in unassigned.found.optional:
            unassigned.found.optional[key] = unassigned.free.pop(column.index).index


def _find_details(unassigned: FreeColumns, keys_given: bool) -> None:
    """Keep the columns among the labels that describe a single dimension. The rest go unused."""
    keys, first = unassigned.found.keys, min(unassigned.found.values)
    for column in unassigned.free.values():
        if column.index > first or not any(column.texts) or column in unassigned.named(REMARK):
            continue
        owners = [key for key in keys if key.determines(column)]
        if (
            not owners
            and column.index not in unassigned.figures
            and not keys_given
            and not identify([column])
        ):
            raise AmbiguousColumn(
                f"column {column.name!r} may be one more dimension, though the rows differ without it",
                "Name the dimensions with --keys, or leave the column out with --ignore.",
            )
        # With one row to a label, every column is determined by it, a column of figures too.
        repeated = any(not identify([key]) for key in owners)
        quantity = column.index in unassigned.figures or RATIO.search(column.name)
        if owners and (repeated or not quantity or is_key(column) or column is unassigned.all[0]):
            unassigned.found.details.append(column)
    used = {column.index for column in unassigned.found.details}
    unassigned.found.unread = [
        column
        for column in unassigned.free.values()
        if any(any_number(text.rstrip("% ")) is not None for text in column.distinct)
        and (names_quantity(column.name) or (column.index not in used and not is_key(column)))
    ]
    unused = [column.name or f"#{i + 1}" for i, column in unassigned.free.items() if i not in used]
    if unused:
        unassigned.found.notes.append(f"columns not used: {listed(unused)}")
