"""What each column of a table is for, and so whether the table is long or wide."""

from __future__ import annotations

import re
from operator import attrgetter

from pgsec.client.files.frame import Frame
from pgsec.client.files.grid import listed
from pgsec.client.files.keys import crosses, find_keys, is_key, tidy
from pgsec.client.files.labels import Labels, identify, means_total, mentions_total
from pgsec.client.files.names import OPTIONAL, plain
from pgsec.client.files.numbers import any_number
from pgsec.client.files.options import Options
from pgsec.client.files.roles import RATIO, REMARK, FreeColumns, Roles
from pgsec.client.files.values import find_values
from pgsec.engine.errors import AmbiguousColumn

_FLAG = re.compile(r"(is_)?(suppress(ed)?|hidden|hide|confidential)")
_MAYBE_FLAG = re.compile(
    r"flag|disclos|suppress|confiden|hidden|primary|secondary|sensitive|(obs|conf)_status"
)
_MEASURE = re.compile(r"(obs_)?value|val|counts?|n|freq(uency)?|amount|number|ant(all)?|anzahl|aantal")
_ROW_NUMBER = re.compile(r"|row_?(names?|number)?|index|unnamed_0|no|nr")


def find_roles(frame: Frame, options: Options) -> Roles:
    unassigned = FreeColumns(frame, options)
    unassigned.take(options.ignore)
    keys, values = unassigned.take(options.keys), unassigned.take(options.values)
    taken = {plain(column.name) for column in keys}
    by = [name for name in options.by if plain(name) not in taken and unassigned.matches(name)]
    splits = unassigned.take(by)
    _take_flag(unassigned)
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
    _find_details(unassigned, bool(options.keys))
    return unassigned.found


def names_quantity(name: str) -> bool:
    return bool(
        _MEASURE.fullmatch(plain(name))
        or RATIO.search(name.replace("_", " "))
        or mentions_total(name.replace("_", " "))
    )


def split_flag(argument: str) -> tuple[str, list[str]]:
    """`COLUMN` or `COLUMN=CODE,CODE`."""
    name, _, codes = argument.partition("=")
    return name, [code.strip() for code in codes.split(",") if code.strip()]


def _take_flag(unassigned: FreeColumns) -> None:
    if unassigned.options.flag:
        for column in unassigned.take([split_flag(unassigned.options.flag)[0]])[:1]:
            unassigned.found.flag = column.index
            return
    named = unassigned.named(_FLAG)
    suspects = [
        column
        for column in unassigned.free.values()
        if column in named or (_may_be_flag(unassigned, column) and len(set(column.texts)) > 1)
    ]
    if len(named) == 1:
        unassigned.found.flag = unassigned.free.pop(named[0].index).index
    elif suspects:
        name = suspects[0].name
        codes = sorted(set(filter(None, suspects[0].texts)))
        raise AmbiguousColumn(
            f"column {name!r} may say which cells are hidden: it holds {listed(codes)}",
            f"If it does, give --flag {name!r}, or --flag '{name}=CODE' with the code of hidden "
            "cells. If not, name it in --keys or --ignore.",
        )


def _may_be_flag(unassigned: FreeColumns, column: Labels) -> bool:
    texts = {text.lower() for text in column.texts}
    if _MAYBE_FLAG.search(plain(column.name)):
        return len(texts) <= 8 and (column.index not in unassigned.figures or texts <= {"0", "1", ""})
    return texts <= {"true", "false", ""} and plain(column.name) != "keep"


def _take_row_numbers(unassigned: FreeColumns) -> None:
    first = unassigned.all[0]
    numbers = [text for text in first.texts if text and not means_total(text)]
    start = int(numbers[:1] != ["0"])
    counts = numbers == [str(start + step) for step in range(len(numbers))]
    if first.index in unassigned.free and counts and numbers and _ROW_NUMBER.fullmatch(plain(first.name)):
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
        if any(any_number(text.rstrip("% ")) is not None for text in set(column.texts))
        and (names_quantity(column.name) or (column.index not in used and not is_key(column)))
    ]
    unused = [column.name or f"#{i + 1}" for i, column in unassigned.free.items() if i not in used]
    if unused:
        unassigned.found.notes.append(f"columns not used: {listed(unused)}")
