"""What the queries of a database do, for a source in memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from itertools import count
from typing import Any

from pgsec.engine.arrays import Indices
from pgsec.engine.errors import MissingRelation
from pgsec.source import flags
from pgsec.source.database.catalog import Registration, registration
from pgsec.source.database.relation import Column, Relation, find_relation
from pgsec.source.layouts.describe import keys_in_rows
from pgsec.source.layouts.expressions import FALSE, TRUE, total_labels
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.dimensions import kinds_of_labels
from pgsec.source.reading.labels import KeyColumn, Label, equal_spellings
from pgsec.source.reading.query import FIGURES, Fetched, fetch, texts_of
from pgsec.source.reading.remainders import key_labels
from pgsec.source.reading.sheet import Sheet

from .store import Memory

_FLAGS = dict.fromkeys(TRUE, "1") | dict.fromkeys(FALSE, "0")


@find_relation.register
def _find_relation(db: Memory, name: str) -> Relation:
    if name not in db.tables:
        raise MissingRelation(f"there is no table {name}", "In the layout, give the frame itself.")
    return db.relation(name)


@registration.register
def _registration(db: Memory, oid: int) -> Registration:
    return Registration()


@texts_of.register
def _texts_of(
    db: Memory, relation: Relation, columns: list[Column], most: int | None = None
) -> list[list[Any]]:
    return [list(db.texts(relation, column.name)[:most]) for column in columns]


@keys_in_rows.register
def _keys_in_rows(db: Memory, source: Source) -> list[list[bool]]:
    marks, found = {None, *total_labels(source)}, set()
    for row in zip(*(db.texts(source.relation, name) for name in source.layout.dims), strict=True):
        if marks.isdisjoint(row):
            return []
        found.add(tuple(label not in marks for label in row))
    return sorted(map(list, found), reverse=True)


@kinds_of_labels.register
def _kinds_of_labels(db: Memory, source: Source, column: Column, seen: set[Label]) -> set[str]:
    marks = total_labels(source)
    return {"null" if label is None else "total" if label in marks else "ordinary" for label in seen}


@equal_spellings.register
def _equal_spellings(db: Memory, column: Column, spellings: Collection[str]) -> list[tuple[list[str], str]]:
    ordered = sorted(spellings, key=Decimal if column.is_number else None)
    return [([text], to_json(text) if column.type == "date" else text) for text in ordered]


@fetch.register
def _fetch(db: Memory, source: Source, *_: object) -> Fetched:
    layout = source.layout

    def texts(name: str) -> Sequence[str | None]:
        return db.texts(source.relation, name)

    keys, size = [KeyColumn() for _ in source.keys], len(texts(layout.value))
    for column, key in zip(keys, source.keys, strict=True):
        column.extend(texts(key.name))
    named = {key: name for key in FIGURES if isinstance(name := getattr(layout, key), str)}
    named |= {f"top{i}": name for i, name in enumerate(layout.top)}
    figures = {key: ",".join(text or "NULL" for text in texts(name)) for key, name in named.items()}
    if layout.sole_contributor:
        numbers = count()
        figures["sole_contributor"] = _each(
            texts(layout.sole_contributor), lambda text: "NULL" if text is None else str(next(numbers)), ","
        )
    if layout.reason:
        figures["harmless"] = _each(texts(layout.reason), lambda text: "0" if text else "1", ",")
    for mark, rows in db.marks.items():
        figures |= {mark: ",".join("1" if row in rows else "0" for row in range(size))} if rows else {}
    marks = {
        key: _each(texts(name), _flag, "") for key in ("suppressed", "keep") if (name := getattr(layout, key))
    }
    return Fetched(size, keys, figures, marks, None)


def _each(texts: Sequence[str | None], convert: Callable[[str | None], str], joint: str) -> str:
    converted = {text: convert(text) for text in dict.fromkeys(texts)}
    return joint.join(map(converted.__getitem__, texts))


def _flag(text: str | None) -> str:
    return "N" if text is None else _FLAGS.get(text.lower(), "?")


@flags.lock.register
def _lock(db: Memory, source: Source) -> None:
    """Nobody else writes it."""


@flags.hide.register
def _hide(db: Memory, source: Source, chosen: list[tuple[Sheet, Indices]]) -> None:
    wanted = {
        (*(code for _, code in sheet.by), *place)
        for sheet, cells in chosen
        for place in sheet.table.codes[cells].tolist()
    }
    codes = (
        map(labels.codes.__getitem__, db.texts(source.relation, labels.column.name))
        for labels in key_labels(chosen[0][0])
    )
    columns, name = db.tables[source.relation.name], source.layout.suppressed
    old = columns[name].texts
    yes = next(
        (text for text in old if _flag(text) == "1"), "true" if columns[name].type == "boolean" else "1"
    )
    new = [
        yes if place in wanted else text for place, text in zip(zip(*codes, strict=True), old, strict=True)
    ]
    columns[name] = columns[name]._replace(texts=new)
    db.marks.pop("shown", None)  # They are all among those chosen.
