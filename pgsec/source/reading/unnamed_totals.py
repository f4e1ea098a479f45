"""Labels such as All, which may be totals that the layout does not name.

Labels are opaque, so the figures decide. A total that passed for an ordinary line would be audited as
part of another table, and a release would add it to its own terms.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import singledispatch

from pgsec.engine.errors import BadData
from pgsec.source.database.executor import identifier, text_array
from pgsec.source.database.relation import Column, shards
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number, is_total, total_labels
from pgsec.source.layouts.layout import LIKE_A_TOTAL, to_json
from pgsec.source.layouts.source import Source

from .labels import Label

_MOST_NAMED = 4

# What is added up over a line. `least` is for the lower bounds of its hidden values.
_SUMS = {
    "amount": "sum({value})",
    "size": "sum(abs({value}))",
    "least": "sum({lower}) FILTER (WHERE {value} IS NULL)",
    "cells": "count(*)",
    "known": "count({value})",
    "bounded": "count({lower}) FILTER (WHERE {value} IS NULL)",
}

# A place is a choice of all other keys. There each suspect is compared with the rest, in two readings:
# the other suspects are totals too, or they are `terms`. Where another key is a total, the terms may
# not all be stored, so a gap proves nothing.
_EVIDENCE = """
WITH lines AS (SELECT {place}label, {margin} AS margin, {added} FROM ({parts}) s GROUP BY {place}label),
     compared AS (SELECT label, margin, terms, amount, known = cells AS is_known, {rest}
                  FROM lines, (VALUES (false), (true)) reading (terms)
                  WINDOW place AS (PARTITION BY {place}terms))
SELECT label,
       count(*) FILTER (WHERE is_whole AND abs(amount - rest_amount) <= slack AND rest_size > 0) AS fits,
       count(*) FILTER (WHERE NOT margin AND is_known AND CASE
           WHEN is_whole THEN abs(amount - rest_amount) > slack
           ELSE rest_known + rest_bounded = rest_cells
                AND rest_amount + rest_least - amount > slack END) AS misses
FROM compared, LATERAL (SELECT is_known AND rest_known = rest_cells AS is_whole,
                               (rest_cells + 1) * {slack:f} + rest_size * {precision} AS slack) facts
WHERE label IS NOT NULL GROUP BY label, terms ORDER BY label COLLATE "C" """


def refuse_unnamed_totals(
    db: Session,
    source: Source,
    seen: dict[Column, set[Label]],
    published: bool,
    whole: bool,
    precision: float,
) -> None:
    """`seen` has each key's labels among the rows that were read, and `whole` says that all rows were."""
    if source.layout.total is not None or source.members:
        return
    marks = {None, *total_labels(source)}
    summed = [*source.trees, *(source.layout.dims if source.terms else ())]
    worded = {key: labels for key, labels in seen.items() if not (key.is_wordless or key.name in summed)}
    unsummed = {key for key, labels in worded.items() if published and marks.isdisjoint(labels)}
    suspects = _suspects(worded, marks)
    if not whole and (suspects or any(key.name in source.layout.dims for key in unsummed)):
        # A total that is all published has not been read.
        suspects = _suspects({key: _labels(db, source, key) for key in worded}, marks)
    totals = {
        (column, label): None
        for column in suspects
        for label, fits, misses in evidence(db, source, column, suspects, precision)
        if fits > misses or (column in unsummed and not misses)
    }
    if totals:
        raise refusal(source, list(totals))


def _suspects(seen: dict[Column, set[Label]], marks: set[str | None]) -> dict[Column, list[str]]:
    found = {
        key: [label for label in labels if isinstance(label, str) and LIKE_A_TOTAL.fullmatch(label)]
        for key, labels in seen.items()
    }
    return {key: left for key, labels in found.items() if (left := sorted(set(labels) - marks))}


def _labels(db: Session, source: Source, column: Column) -> set[Label]:
    parts = " UNION ALL ".join(
        f"SELECT {column.sql} FROM {relation} s GROUP BY 1" for relation in shards(db, source.relation)
    )
    (found,) = db.rows(f"SELECT array_agg(label::text) AS labels FROM ({parts}) p (label)")
    return set(found["labels"] or ())


@singledispatch
def evidence(
    db: Session, source: Source, column: Column, suspects: dict[Column, list[str]], precision: float
) -> list[tuple[str, int, int]]:
    """In either reading, the number of places where each of the column's suspects is the sum, and is not."""
    layout, others = source.layout, [key for key in source.keys if key != column]
    margins = ["false"]
    for i, key in enumerate(others):
        if key.name in layout.dims:
            renamed = replace(key, name=f"key{i}")
            margins += [is_total(source, renamed), _is_among(renamed, suspects.get(key, []))]
    query = _EVIDENCE.format(
        parts=" UNION ALL ".join(_line_sums(db, source, column, suspects[column])),
        margin=" OR ".join(margins),
        place="".join(f"key{i}, " for i in range(len(others))),
        added=", ".join(f'coalesce(sum("{name}"), 0) AS {name}' for name in _SUMS),
        rest=", ".join(
            f'coalesce(sum("{name}") FILTER (WHERE terms OR label IS NULL) OVER place, 0) '
            f'- CASE WHEN terms THEN "{name}" ELSE 0 END AS rest_{name}'
            for name in _SUMS
        ),
        slack=(layout.rounding or Decimal(0)) / 2,
        precision=precision,
    )
    return [(row["label"], row["fits"], row["misses"]) for row in db.rows(query)]


def _line_sums(db: Session, source: Source, column: Column, labels: list[str]) -> Iterator[str]:
    """For each place, the sums of each of `labels` and of the rest. postgres_fdw can send them all."""
    layout, others = source.layout, [key for key in source.keys if key != column]
    if isinstance(layout.lower, str):
        lower = exact_number(source.column(layout.lower))
    else:
        lower = "NULL" if layout.lower is None else f"({layout.lower:f})"
    figures = {"value": f"{exact_number(source.column(layout.value))}::numeric", "lower": f"{lower}::numeric"}
    listed = [f"{key.sql} AS key{i}" for i, key in enumerate(others)]
    listed += [f"{sql.format(**figures)} AS {name}" for name, sql in _SUMS.items()]
    among, place = _is_among(column, labels), [key.sql for key in others]
    for relation in shards(db, source.relation):
        for label, where, keys in (
            (f"{column.sql}::text", among, [*place, column.sql]),
            ("NULL::text", f"NOT {among} AND NOT {is_total(source, column)}", place),
        ):
            yield (
                f"SELECT {', '.join(listed)}, {label} AS label FROM {relation} s "
                f"WHERE {where} GROUP BY {', '.join(keys) or '()'}"
            )


def _is_among(column: Column, labels: list[str]) -> str:
    return f"{column.sql}::text = ANY ({text_array(labels)})"


def refusal(source: Source, totals: list[tuple[Column, str]]) -> BadData:
    column, label = totals[0]
    labels = list(dict.fromkeys(label for _, label in totals))
    if len(labels) > 1:
        listed = ", ".join(map(to_json, labels[:_MOST_NAMED]))
        naming = (
            f"A layout names one label for all totals. If {listed} are totals, give them the same one "
            f"in a view, and name it, as in {to_json({'total': label})}."
        )
    else:
        naming = f"If it is the total, give the layout {to_json({'total': label})}."
    if column.name in source.layout.by:
        naming += ' Also move the column from "by" to "dims".'
    return BadData(
        f"the label {to_json(label)} in {identifier(column.name)} looks like a total, "
        "and the figures do not rule that out",
        f'{naming} If it is an ordinary label, say so with {{"total": "Total"}}.',
    )
