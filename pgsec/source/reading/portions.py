"""A source with more rows than one read takes, as sources of a few of its `by` tables each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from pgsec.engine.checkpoints import progress
from pgsec.source.database.executor import text_array
from pgsec.source.database.relation import Column
from pgsec.source.database.session import Session
from pgsec.source.layouts.source import Source

from . import query
from .dimensions import splitter

T = TypeVar("T")


def in_portions(db: Session, source: Source, job: Callable[[Source, float], T]) -> Iterator[T]:
    """The result of `job` on the source, or else on each portion in turn. It also gets that one's share.

    Releases and links may tie the tables together, so a source with either stays whole.
    """
    try:
        found = job(source, 1)
    except query.TooManyRows:
        if not source.layout.by or source.members or source.registered.released:
            raise
    else:
        yield found
        return
    portions = list(_portions(db, source))
    for done, (portion, share) in enumerate(portions):
        progress(f"reading the tables a few at a time: {done} of {len(portions)} times")
        yield job(portion, share)


def _portions(db: Session, source: Source) -> Iterator[tuple[Source, float]]:
    """In order. Each has one table, or as many as make a quarter of the limit."""
    keys = source.keys[: len(source.layout.by)]
    texts = ", ".join(f'min({key.sql}::text COLLATE "C")' for key in keys)
    order = ", ".join(key.sql + ' COLLATE "C"' * (key.kind == "text") for key in keys)
    with db.reading(source.has_view):
        for key in keys:
            splitter(db, source, key, set())  # It refuses a total across the tables.
        groups = db.rows(f"""SELECT ARRAY[{texts}] AS labels, count(*) AS size FROM {source.relation.sql} s
                             GROUP BY {", ".join(key.sql for key in keys)} ORDER BY {order}""")
    batches: list[list[Any]] = []
    size, total = 0, sum(group["size"] for group in groups)
    for group in groups:
        if not batches or (size := size + group["size"]) > query.MOST_CELLS // 4:
            batches.append([])
            size = group["size"]
        batches[-1].append(group)
    for batch in batches:
        among = _among(keys, [each["labels"] for each in batch])
        rows = f"(SELECT * FROM {source.relation.sql} s WHERE {among})"
        relation = replace(source.relation, sql=rows, kind=source.relation.kind.replace("p", "r"))
        yield replace(source, relation=relation), sum(each["size"] for each in batch) / total


def _among(keys: list[Column], places: list[list[str | None]]) -> str:
    """The test on the first key can use an index, or leave partitions out. In arrays, NULLs are equal."""
    arrays = [
        f"{text_array(texts)}::{key.type}[]"
        for key, texts in zip(keys, zip(*places, strict=True), strict=True)
    ]
    first = f"{keys[0].sql} = ANY ({arrays[0]})" + f" OR {keys[0].sql} IS NULL" * any(
        x[0] is None for x in places
    )
    if len(keys) == 1:
        return first
    names = [f"key{i}" for i in range(len(keys))]
    listed = (
        f"SELECT ARRAY[{'], ARRAY['.join(names)}] FROM unnest({', '.join(arrays)}) k ({', '.join(names)})"
    )
    return f"({first}) AND (ARRAY[{'], ARRAY['.join(key.sql for key in keys)}]) IN ({listed})"
