"""The labels in a key column, and the codes that stand for them in the engine."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from functools import cached_property, singledispatch
from heapq import merge
from itertools import count, islice
from typing import Any, Literal, TypeAlias

import numpy as np

from pgsec.engine.arrays import Indices, indices
from pgsec.engine.checkpoints import cancellable, checkpoint
from pgsec.source.database.executor import text_array
from pgsec.source.database.relation import Column
from pgsec.source.database.session import Session
from pgsec.source.layouts.layout import from_json, is_number, to_json


class _Marker(Enum):
    REST = 0


REST = _Marker.REST
"""The label of a line that stands for all published cells."""

Label: TypeAlias = str | Literal[_Marker.REST] | None

_json_text = json.JSONEncoder(ensure_ascii=False).encode
_CHUNK = 1 << 17


def has_one_spelling(column: Column) -> bool:
    """Whether equal values always have the same text. 1.0 and 1.00 do not, nor do names in a citext."""
    return column.kind in ("text", "integer", "boolean") or column.type in ("date", "uuid")


class KeyColumn:
    """A label for each row. `numbers` has the distinct ones, and a row holds only its label's number."""

    def __init__(self) -> None:
        self.numbers: dict[Label, int] = defaultdict(count().__next__)
        self._chunks = [indices([])]

    @classmethod
    def split(cls, text: str, separator: str, null: str) -> KeyColumn:
        """Read joined labels a chunk at a time, so that a million rows never make a million strings."""
        column, start = cls(), 0
        while (stop := text.find(separator, start + _CHUNK)) >= 0:
            column.extend(text[start:stop].split(separator))
            start = stop + len(separator)
        column.extend(text[start:].split(separator))
        if null in column.numbers:
            column.numbers[None] = column.numbers.pop(null)
        return column

    def __len__(self) -> int:
        return sum(map(len, self._chunks))

    def extend(self, labels: Collection[Label]) -> None:
        checkpoint()
        self._chunks.append(np.fromiter(map(self.numbers.__getitem__, labels), np.int64, len(labels)))

    def encode(self, codes: dict[Label, int]) -> Indices:
        """Each row's code."""
        code = np.empty(len(self.numbers), dtype=np.int64)
        code[list(self.numbers.values())] = [codes[label] for label in cancellable(self.numbers)]
        return code[np.concatenate(self._chunks)]


@dataclass
class Labels:
    """`texts` has a label for each code, and `codes` every spelling of it that was read.

    Codes follow the order of the column's type, and for text that of its code points.
    """

    column: Column
    texts: list[str | None]
    codes: dict[Label, int]
    jsons: dict[str | None, str]
    """The JSON of the labels that are neither text nor integers."""

    @classmethod
    def of(cls, db: Session, column: Column, spellings: Collection[str]) -> Labels:
        labels = cls(column, [], {}, {None: "null"})
        if column.kind in ("text", "integer"):
            texts = _sorted(spellings, int if column.kind == "integer" else None)
            labels.texts, labels.codes = (
                [*texts],
                dict(zip(cancellable(texts), range(len(texts)), strict=True)),
            )
            return labels
        for same, text in equal_spellings(db, column, spellings):
            labels.jsons[same[0]] = text
            labels.add(same[0], same)
        return labels

    def add(self, text: str | None, spellings: Iterable[Label]) -> None:
        self.codes.update(dict.fromkeys(spellings, len(self.texts)))
        self.texts.append(text)

    def json(self, code: int) -> str:
        text = self.texts[code]
        if text in self.jsons:
            return self.jsons[text]
        return text if text and self.column.kind == "integer" and _is_integer(text) else _json_text(text)

    def member(self, code: int) -> str:
        """The label as a member of a JSON object."""
        return f"{self._quoted_name}: {self.json(code)}"

    def find(self, value: Any) -> int | None:
        """The code of a JSON value, or of a label's text."""
        if isinstance(value, str | None) and value in self.codes:
            return self.codes[value]
        if self.column.kind == "integer" and is_number(value):
            return self.codes.get(str(int(value))) if value == int(value) else None
        return self._by_json.get(_hashable(value))

    @cached_property
    def _quoted_name(self) -> str:
        return _json_text(self.column.name)

    @cached_property
    def _by_json(self) -> dict[Any, int]:
        codes = (code for code, text in enumerate(self.texts) if text is not None)
        return {_hashable(from_json(self.json(code), "a label")): code for code in cancellable(codes)}


@singledispatch
def equal_spellings(db: Session, column: Column, spellings: Collection[str]) -> list[tuple[list[str], str]]:
    """For each value, in the order of the column's type: its spellings, the shortest first, and its JSON."""
    typed = f"spelling::{column.type}" + (f" COLLATE {column.collation}" if column.collation else "")
    same = 'array_agg(spelling ORDER BY length(spelling), spelling COLLATE "C")'
    keys = f"SELECT {typed} AS key, {same} AS same FROM unnest({text_array(spellings)}) spelling GROUP BY 1"
    rows = db.rows(
        f"SELECT same, to_jsonb(same[1]::{column.type})::text AS json FROM ({keys}) q ORDER BY key"
    )
    return [(row["same"], row["json"]) for row in rows]


def _sorted(texts: Iterable[str], key: Callable[[str], int] | None) -> list[str]:
    """A chunk at a time, since one sort of a million labels could not be cancelled."""
    rest, runs = cancellable(texts), []
    while run := sorted(islice(rest, _CHUNK), key=key):
        runs.append(run)
    return list(cancellable(merge(*runs, key=key)))


def _is_integer(text: str) -> bool:
    return text.isascii() and text.removeprefix("-").isdigit() and str(int(text)) == text


def _hashable(value: Any) -> Any:
    return value if isinstance(value, Decimal) else to_json(value)
