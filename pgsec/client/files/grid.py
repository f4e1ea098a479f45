"""A file as rows of text, whatever its format."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

from pgsec.engine.errors import BadData, TooLarge

Place = tuple[int, int]

_MOST_FIELDS = 100_000_000
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")
_WRAPPED = re.compile(r'="([^"]*)"|\'([=+\-@＝＋－＠].*)')


class Number(str):
    """The digits of a cell that a workbook stores as a number, so that no number style applies."""

    __slots__ = ()


@dataclass(frozen=True)
class Dialect:
    """How a text file was written."""

    encoding: str = "utf-8"
    bom: bool = False
    separator: str = ","
    newline: str = "\r\n"


@dataclass
class Sheet:
    """What a worksheet has besides its text. A merged range is its first and its last place.

    `covert` are the cells whose text nobody typed or nobody sees: formulas, and hidden rows and columns.
    """

    title: str = "Sheet1"
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    covert: set[Place] = field(default_factory=set)
    bold: set[Place] = field(default_factory=set)
    formats: dict[Place, str] = field(default_factory=dict)
    indents: dict[Place, int] = field(default_factory=dict)


@dataclass
class Grid:
    """`rows` as they were written, and the line of the file on which each starts.

    A format may define `options` for reading, and the `totals` and `trees` of columns, by their names.
    """

    rows: list[list[str]]
    lines: Sequence[int]
    origin: Dialect | Sheet
    notes: list[str]
    options: dict[str, Any] = field(default_factory=dict)
    totals: dict[str, str] = field(default_factory=dict)
    trees: dict[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    strays: list[int] = field(default_factory=list)
    """The rows with a stray quotation mark. Each is one field."""

    @cached_property
    def distinct(self) -> set[str]:
        return set(chain.from_iterable(self.rows))

    def texts(self) -> list[list[str]]:
        """The rows cleaned and of equal length, with each merged range filled from its first cell."""
        width = max(map(len, self.rows), default=0)
        if width * len(self.rows) > _MOST_FIELDS:
            raise TooLarge(f"the file has {width:,} columns in {len(self.rows):,} lines", "Split it.")
        # Most lines are clean, and are then not copied.
        dirty = {text for text in self.distinct if clean(text) != text}
        if isinstance(self.origin, Dialect) and not dirty and min(map(len, self.rows), default=0) == width:
            return self.rows[:]
        texts = [
            row
            if len(row) == width and dirty.isdisjoint(row) and isinstance(self.origin, Dialect)
            else [*map(clean, row), *[""] * (width - len(row))]
            for row in self.rows
        ]
        for (top, left), (bottom, right) in self.origin.merged if isinstance(self.origin, Sheet) else ():
            # A title or note across the table stays one cell, and no number is counted twice.
            if top < len(texts) and left < width and (bottom > top or any(texts[top][:left])):
                first = texts[top][left]
                for row in texts[top : bottom + 1]:
                    row[left : right + 1] = [Merged(first)] * len(row[left : right + 1])
                texts[top][left] = first
        return texts


class Merged(str):
    """The text of a merged range, in one of its cells other than the first."""

    __slots__ = ()


def clean(text: str) -> str:
    """`text` as a person reads it: composed, with single spaces, and out of a spreadsheet's `="007"`."""
    if text.isascii() and (text.isalnum() or isinstance(text, Number)):
        return text
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    wrapped = _WRAPPED.fullmatch(text)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else text


def stray_quote(line: int) -> BadData:
    return BadData(
        f"line {line} has a quotation mark that is not closed at the end of its field",
        'Close it, and write a quotation mark inside a field as "". '
        "If the separator was misread, give --separator.",
    )


def listed(texts: Iterable[str], most: int = 8) -> str:
    """The first few of `texts`, quoted, for a message."""
    first = list(islice(texts, most + 1))
    shown = [repr(text if len(text) <= 60 else f"{text[:57]}...") for text in first[:most]]
    return ", ".join(shown + ["..."] * (len(first) > most))
