"""The column that says which cells are hidden."""

from __future__ import annotations

import re
import shlex

from pgsec.client.files.finding.keys import is_key
from pgsec.client.files.finding.labels import Labels, identify
from pgsec.client.files.finding.names import plain
from pgsec.client.files.finding.roles import FreeColumns
from pgsec.client.files.grid import listed
from pgsec.engine.errors import AmbiguousColumn

_FLAG = re.compile(r"(is_)?(suppress(ed)?|hidden|hide|confidential)")
_MAYBE_FLAG = re.compile(
    r"flag|disclos|suppress|confiden|hidden|primary|secondary|sensitive|(obs|conf)_status"
)
_WITHHELD = set("CDNQSWX*")
"""The letters by which agencies mean that."""


def _split_flag(argument: str) -> tuple[str, list[str]]:
    """`COLUMN` or `COLUMN=CODE,CODE`."""
    name, _, codes = argument.partition("=")
    return name, [code.strip() for code in codes.split(",") if code.strip()]


def take_flag(unassigned: FreeColumns, values: list[Labels]) -> None:
    if unassigned.options.flag:
        name, codes = _split_flag(unassigned.options.flag)
        for column in unassigned.take([name])[:1]:
            unassigned.found.flag, unassigned.found.flag_codes = column.index, codes
            return
    named = unassigned.named(_FLAG)
    if len(named) != 1 and _take_letters(unassigned, values):
        return
    suspects = [
        column
        for column in unassigned.free.values()
        if column in named or (_may_be_flag(unassigned, column) and len(column.distinct) > 1)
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
    texts = {text.lower() for text in column.distinct}
    if _MAYBE_FLAG.search(plain(column.name)):
        return len(texts) <= 8 and (column.index not in unassigned.figures or texts <= {"0", "1", ""})
    return texts <= {"true", "false", ""} and plain(column.name) != "keep"


def _take_letters(unassigned: FreeColumns, values: list[Labels]) -> bool:
    """A column of letters that is no key, one of which stands only beside zeros."""
    free = list(unassigned.free.values())
    figures = values or [column for column in free if column.index in unassigned.figures]
    letters = [
        c for c in free if c not in figures and max(map(len, c.distinct)) <= 2 and 1 < len(c.distinct) <= 8
    ]
    pairs = [(a, b) for a in letters for b in figures if len(values) == 1 or abs(a.index - b.index) == 1]
    for flags, column in sorted(
        pairs, key=lambda pair: (pair[0].index > pair[1].index, abs(pair[0].index - pair[1].index))
    ):
        beside = {code for code, text in zip(flags.texts, column.texts, strict=True) if text.strip("0.,")}
        codes = sorted(code for code in flags.distinct - beside if code and not code.isdigit())
        keys = [
            c
            for c in unassigned.all
            if c not in (flags, column) and (c.index not in unassigned.figures or is_key(c))
        ]
        keys = [key for key in keys if not _MAYBE_FLAG.search(plain(key.name))]
        if not codes or not beside or not identify(keys):
            continue
        option = "--flag " + shlex.quote(f"{flags.name}={','.join(codes)}")
        if not _WITHHELD.issuperset(map(str.upper, codes)):
            raise AmbiguousColumn(
                f"in column {flags.name!r}, {listed(codes)} stands only beside zeros, which may be "
                "hidden cells",
                f"If they are, give {option}. If not, leave the column out with --ignore.",
            )
        unassigned.found.flag, unassigned.found.flag_codes = unassigned.free.pop(flags.index).index, codes
        unassigned.found.notes.append(
            f"{listed(codes)} stands only beside zeros, so it is read with {option}"
        )
        return True
    return False
