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
from pgsec.client.files.pool import RATIO, REMARK, Pool, Roles
from pgsec.client.files.values import find_values
from pgsec.engine.errors import AmbiguousColumn

_FLAG = re.compile(r"(is_)?(suppress(ed)?|hidden|hide|confidential)")
_MAYBE_FLAG = re.compile(
    r"flag|disclos|suppress|confiden|hidden|primary|secondary|sensitive|(obs|conf)_status"
)
_MEASURE = re.compile(r"(obs_)?value|val|counts?|n|freq(uency)?|amount|number|ant(all)?|anzahl|aantal")
_ROW_NUMBER = re.compile(r"|row_?(names?|number)?|index|unnamed_0|no|nr")


def find_roles(frame: Frame, options: Options) -> Roles:
    pool = Pool(frame, options)
    pool.take(options.ignore)
    keys, values = pool.take(options.keys), pool.take(options.values)
    taken = {plain(column.name) for column in keys}
    by = [name for name in options.by if plain(name) not in taken and pool.matches(name)]
    splits = pool.take(by)
    _take_flag(pool)
    _take_row_numbers(pool)
    if not values:
        values = _take_measure(pool, keys)
    if len(values) == 1 or pool.found.flag is not None:
        _take_optional(pool)
    if keys:
        tidy(pool, sorted(keys + splits, key=attrgetter("index")))
    else:
        keys = find_keys(pool, splits, values)
    pool.found.keys = splits + keys
    pool.found.values = [column.index for column in values or find_values(pool)]
    _find_details(pool, bool(options.keys))
    return pool.found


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


def _take_flag(pool: Pool) -> None:
    if pool.options.flag:
        pool.found.flag = pool.take([split_flag(pool.options.flag)[0]])[0].index
        return
    named = pool.named(_FLAG)
    suspects = [
        column
        for column in pool.free.values()
        if column in named or (_may_be_flag(pool, column) and len(set(column.texts)) > 1)
    ]
    if len(named) == 1:
        pool.found.flag = pool.free.pop(named[0].index).index
    elif suspects:
        name = suspects[0].name
        codes = sorted(set(filter(None, suspects[0].texts)))
        raise AmbiguousColumn(
            f"column {name!r} may say which cells are hidden: it holds {listed(codes)}",
            f"If it does, give --flag {name!r}, or --flag '{name}=CODE' with the code of hidden "
            "cells. If not, name it in --keys or --ignore.",
        )


def _may_be_flag(pool: Pool, column: Labels) -> bool:
    texts = {text.lower() for text in column.texts}
    if _MAYBE_FLAG.search(plain(column.name)):
        return len(texts) <= 8 and (column.index not in pool.figures or texts <= {"0", "1", ""})
    return texts <= {"true", "false", ""} and plain(column.name) != "keep"


def _take_row_numbers(pool: Pool) -> None:
    first = pool.all[0]
    numbers = [text for text in first.texts if text and not means_total(text)]
    start = int(numbers[:1] != ["0"])
    counts = numbers == [str(start + step) for step in range(len(numbers))]
    if first.index in pool.free and counts and numbers and _ROW_NUMBER.fullmatch(plain(first.name)):
        others = [column for column in pool.free.values() if column is not first]
        labelled = pool.options.keys or any(column.index not in pool.figures for column in others)
        if labelled or (len(others) > 2 and crosses(others[1], others[:1], sparse=False)):
            pool.found.row_numbers = pool.free.pop(first.index).index


def _take_measure(pool: Pool, keys: list[Labels]) -> list[Labels]:
    """The one column of figures of a long table, where its name gives it away."""
    named = [c for c in pool.named(_MEASURE) if c.index in pool.figures or pool.found.flag is not None]
    exact = [column for column in named if plain(column.name) == "value"]
    named = exact or named
    words = keys or [column for column in pool.free.values() if column.index not in pool.figures]
    one_dimension = identify(words) and any(identify([column]) for column in words)
    if len(named) != 1 or (one_dimension and not exact and pool.found.flag is None):
        return []
    return [pool.free.pop(named[0].index)]


def _take_optional(pool: Pool) -> None:
    for column in list(pool.free.values()):
        key = OPTIONAL.get(plain(column.name))
        if key and key not in pool.found.optional:
            pool.found.optional[key] = pool.free.pop(column.index).index


def _find_details(pool: Pool, keys_given: bool) -> None:
    """Keep the columns among the labels that describe a single dimension. The rest go unused."""
    keys, first = pool.found.keys, min(pool.found.values)
    for column in pool.free.values():
        if column.index > first or not any(column.texts) or column in pool.named(REMARK):
            continue
        owners = [key for key in keys if key.determines(column)]
        if not owners and column.index not in pool.figures and not keys_given and not identify([column]):
            raise AmbiguousColumn(
                f"column {column.name!r} may be one more dimension, though the rows differ without it",
                "Name the dimensions with --keys, or leave the column out with --ignore.",
            )
        # With one row to a label, every column is determined by it, a column of figures too.
        repeated = any(not identify([key]) for key in owners)
        quantity = column.index in pool.figures or RATIO.search(column.name)
        if owners and (repeated or not quantity or is_key(column) or column is pool.all[0]):
            pool.found.details.append(column)
    used = {column.index for column in pool.found.details}
    pool.found.unread = [
        column
        for column in pool.free.values()
        if any(any_number(text.rstrip("% ")) is not None for text in set(column.texts))
        and (names_quantity(column.name) or (column.index not in used and not is_key(column)))
    ]
    unused = [column.name or f"#{i + 1}" for i, column in pool.free.items() if i not in used]
    if unused:
        pool.found.notes.append(f"columns not used: {listed(unused)}")
