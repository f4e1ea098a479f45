"""The SQL that reads a source's cells. postgres_fdw can send all its conditions to the other server."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from pgsec.engine.errors import TooLarge
from pgsec.source.database.executor import literal
from pgsec.source.database.relation import Column, Relation, shards
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number, figure, flag_is, is_total
from pgsec.source.layouts.source import Source

from .labels import REST, KeyColumn, Label

MOST_CELLS = 4_000_000
FIGURES = (
    "value",
    "lower",
    "upper",
    "protect_lower",
    "protect_upper",
    "cost",
    "contributors",
    "sole_contributor",
)


class TooManyRows(TooLarge):
    """There are more rows than one read takes."""


@dataclass
class Fetched:
    """Rows, a column at a time. `figures` are texts joined by commas, and `flags` have a character a row.

    A flag is 1 or 0, N for NULL, ? for anything else, and S for a sum of published cells.
    """

    count: int
    keys: list[KeyColumn]
    figures: dict[str, str]
    flags: dict[str, str]
    hashes: str | None


@singledispatch
def texts_of(
    db: Session, relation: Relation, columns: list[Column], most: int | None = None
) -> list[list[Any]]:
    """Some columns of up to `most` rows, as texts or None."""
    names = [f"c{i}" for i in range(len(columns))]
    rows = (
        f"SELECT {', '.join(f'{c.sql}::text' for c in columns)} FROM {relation.sql} s LIMIT {most or 'ALL'}"
    )
    arrays = ", ".join(f"array_agg({name}) AS {name}" for name in names)
    (found,) = db.rows(f"SELECT {arrays} FROM ({rows}) q ({', '.join(names)})")
    return [found[name] or [] for name in names]


@singledispatch
def fetch(
    db: Session,
    source: Source,
    everything: bool,
    more: dict[str, str],
    hashed: str | None,
    separator: str = "\x1f",
) -> Fetched:
    """In one scan: all rows, or else the suppressed cells, the totals and any row that is faulty.

    `more` has SQL for further whole numbers of a row. Labels come joined, which is several times faster than
    an array. Should one of them hold the `separator`, there are too many pieces, and a second scan uses a
    separator that nobody can foresee.
    """
    layout, null = source.layout, unforeseeable()
    named = {key: source.column(name) for key in FIGURES if isinstance(name := getattr(layout, key), str)}
    figures = {
        key: _identity(column) if key == "sole_contributor" else _figure(column, figure(source, key))
        for key, column in named.items()
    }
    figures |= {f"top{i}": _figure(source.column(name)) for i, name in enumerate(layout.top)}
    flags = {
        key: _flag(source.column(name)) for key in ("suppressed", "keep") if (name := getattr(layout, key))
    }
    figures |= {key: f"coalesce({sql}, 0)::text" for key, sql in more.items()}
    joined = f"string_agg(coalesce({{}}, '{null}'), {literal(separator)})"
    columns = {f"key{i}": (f"{key.sql}::text", joined) for i, key in enumerate(source.keys)}
    columns |= {key: (sql, "string_agg({}, ',')") for key, sql in figures.items()}
    columns |= {key: (sql, "string_agg({}, '')") for key, sql in flags.items()}
    if hashed:
        columns["hashes"] = (hashed, "array_agg({})::text")
    inner = ", ".join(f"{sql} AS {name}" for name, (sql, _) in columns.items())
    outer = ", ".join(
        f"CASE WHEN count(*) <= {MOST_CELLS} THEN {gather.format(name)} END AS {name}"
        for name, (_, gather) in columns.items()
    )
    where = "true" if everything else _of_interest(source)
    rows = f"SELECT {inner} FROM {source.relation.sql} s WHERE {where} LIMIT {MOST_CELLS + 1}"
    (found,) = db.rows(f"SELECT count(*) AS count, {outer} FROM ({rows}) q")
    if found["count"] > MOST_CELLS:
        what = "cells" if everything else "suppressed cells and totals"
        raise TooManyRows(
            f"{source.relation.name} has more than {MOST_CELLS:,} {what}, the most that this call reads",
            'If it holds independent tables, name their keys in "by", or take each through a view.',
        )
    texts = (found.pop(f"key{i}") for i in range(len(source.keys)))
    keys = [KeyColumn() if text is None else KeyColumn.split(text, separator, null) for text in texts]
    if any(len(column) != found["count"] for column in keys):
        return fetch(db, source, everything, more, hashed, f"\x1f{unforeseeable()}")
    return Fetched(
        found["count"],
        keys,
        {key: found[key] or "" for key in figures},
        {key: found[key] or "" for key in flags},
        found.get("hashes"),
    )


def unforeseeable() -> str:
    return os.urandom(16).hex()


def _figure(column: Column, number: str | None = None) -> str:
    number = number or exact_number(column)
    return f"coalesce({number if column.kind == 'integer' else f'trim_scale({number})'}::text, 'NULL')"


def _identity(column: Column) -> str:
    """A number that equal values share, however they are spelt."""
    if column.kind == "integer":
        return _figure(column)
    rank = f"dense_rank() OVER (ORDER BY {column.sql})"
    return f"CASE WHEN num_nulls({column.sql}) = 0 THEN {rank}::text ELSE 'NULL' END"


def _flag(column: Column) -> str:
    cases = f"WHEN {flag_is(column, True)} THEN '1' WHEN {flag_is(column, False)} THEN '0'"
    return f"CASE {cases} WHEN {column.sql} IS NULL THEN 'N' ELSE '?' END"


def _of_interest(source: Source) -> str:
    flag, value = source.column(source.layout.suppressed), source.column(source.layout.value)
    tests = [f"NOT {flag_is(flag, False)}"]
    tests += [f"{column.sql} IS NULL" for column in (flag, value) if not column.not_null]
    tests += [is_total(source, source.column(name)) for name in source.layout.dims]
    if value.kind != "integer" and value.type != "money":
        # NaN sorts above infinity.
        tests += [f"{value.sql} >= 'Infinity'", f"{value.sql} <= '-Infinity'"]
    return " OR ".join(tests)


def add_published_sums(db: Session, source: Source, fetched: Fetched) -> None:
    """Add a row for each line of a flat table: the sum of its published cells, at the label `REST`."""
    flag, n_by = source.column(source.layout.suppressed), len(source.layout.by)
    inner = " AND ".join(
        [flag_is(flag, False), *(f"NOT {is_total(source, key)}" for key in source.keys[n_by:])]
    )
    value, relations = exact_number(source.column(source.layout.value)), shards(db, source.relation)
    for kept in (0, 1):
        keys = [*source.keys[:n_by], source.keys[n_by + kept]]
        listed, names = ", ".join(key.sql for key in keys), [f"key{i}" for i in range(len(keys))]
        parts = " UNION ALL ".join(
            f"SELECT {listed}, sum({value}) FROM {relation} s WHERE {inner} GROUP BY {listed}"
            for relation in relations
        )
        sums = (
            f"SELECT {', '.join(names)}, trim_scale(sum(part)) AS total "
            f"FROM ({parts}) p ({', '.join(names)}, part) GROUP BY {', '.join(names)}"
        )
        labels = ", ".join(f"array_agg({name}::text) AS {name}" for name in names)
        (found,) = db.rows(f"SELECT {labels}, array_agg(total::text) AS totals FROM ({sums}) q")
        if totals := found["totals"]:
            columns: list[list[Any]] = [found[name] for name in names]
            columns.insert(n_by + 1 - kept, [REST] * len(totals))
            _append(fetched, columns, totals)


def _append(fetched: Fetched, keys: list[list[Label]], values: list[str]) -> None:
    fetched.count += len(values)
    for column, more in zip(fetched.keys, keys, strict=True):
        column.extend(more)
    for key in fetched.figures:
        fetched.figures[key] += "," + ",".join(values if key == "value" else ["NULL"] * len(values))
    for key in fetched.flags:
        fetched.flags[key] += "S" * len(values)
