"""The remainders of releases, as rows of the catalog.

A row names each of its cells by a label for each of its `keys`. Labels are JSON, so the separator is in none.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pgsec.engine.arrays import Exact, Indices, groups
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.model.releases import NEVER, remainders
from pgsec.engine.model.system import UNBOUNDED
from pgsec.source.database.executor import identifier, literal, text_array
from pgsec.source.database.session import Session
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source
from pgsec.source.releases.fingerprints import plain_label, released_type

from .labels import Labels
from .sheet import Sheet

SEPARATOR = "\x1f"

Row = dict[str, Any]

_COLUMNS = "since, until, keys, total, amount, allowance, size, labels, coefficients, bounds"
_STORED = f"""
SELECT keys, array_agg(total) AS totals, string_agg(labels, {literal(SEPARATOR)}) AS labels,
       string_agg(concat_ws(',', since, coalesce(until, {NEVER}), size), ',') AS numbers,
       string_agg(amount || ',' || allowance, ',') AS amounts, string_agg(coefficients, ',') AS coefficients,
       string_agg(bounds, ',') AS bounds
FROM (SELECT {_COLUMNS} FROM pgsec.remainders WHERE source_id = {{id}}
      UNION ALL SELECT {_COLUMNS} FROM jsonb_populate_recordset(NULL::pgsec.remainders, {{more}})) r
GROUP BY keys ORDER BY keys"""


def stored(db: Session, source: Source, more: list[Row]) -> list[Row]:
    """The source's rows and `more`, joined into one for each list of keys that releases had."""
    return db.rows(_STORED.format(id=source.registered.id, more=literal(to_json(more))))


def rows_of(db: Session, source: Source, sheets: Sequence[Sheet], precision: float) -> Iterator[Row]:
    """What a release of `sheets` tells of the cells that it hides, and of those that earlier ones hid."""
    if not sheets:
        return
    keys, columns = [key.name for key in source.keys], key_labels(sheets[0])
    labels = [
        np.array(list(map(json.dumps, plain_labels(db, source, each))), dtype=object) for each in columns
    ]
    for sheet in sheets:
        table, by = sheet.table, [code for _, code in sheet.by]
        system, amounts, allowances = remainders(table, precision)
        shown = [cell for cell in sheet.once_hidden if not table.hidden[cell]]
        cells = np.union1d(system.variable, np.array(shown, dtype=np.int64))
        texts, bounds = np.empty((2, len(table)), dtype=object)
        codes = np.column_stack([np.tile(by, (len(cells), 1)), table.codes[cells]]).astype(np.int64)
        places = zip(*(each[column] for each, column in zip(labels, codes.T, strict=True)), strict=True)
        texts[cells] = list(map(SEPARATOR.join, cancellable(places)))
        bounds[cells] = _bounds(sheet, cells, table.down, -1) + "," + _bounds(sheet, cells, table.up, 1)
        sums = [(sheet.json(sheet.place(cell)), int(table.value[cell]), 0, [cell], [1]) for cell in shown]
        for terms in cancellable(groups(system.relation), 256):
            terms = terms[np.argsort(system.variable[terms], kind="stable")]
            relation = system.relation[terms[0]]
            total = sheet.relation_keys(system.names[relation].tolist())[2]
            figures = int(amounts[relation]), int(allowances[relation])
            sums.append(
                (total, *figures, system.variable[terms].tolist(), system.coefficient[terms].tolist())
            )
        for total, amount, allowance, members, coefficients in cancellable(sums, 256):
            yield {
                "keys": keys,
                "total": total,
                "amount": sheet.number(amount),
                "allowance": sheet.number(allowance),
                "size": len(members),
                "labels": SEPARATOR.join(texts[members]),
                "coefficients": ",".join(map(str, coefficients)),
                "bounds": ",".join(bounds[members]),
            }


def _bounds(sheet: Sheet, cells: Indices, room: Exact, sign: int) -> Any:
    is_free = np.asarray(room[cells] == UNBOUNDED, dtype=bool)
    ends, which = np.unique(
        np.where(is_free, 0, sheet.table.value[cells] + sign * room[cells]), return_inverse=True
    )
    texts = np.array([f"{sheet.number(end):f}" for end in cancellable(ends.tolist())], dtype=object)
    return np.where(is_free, "NULL", texts[which])


def key_labels(sheet: Sheet) -> list[Labels]:
    """Those of the `by` columns and of the dimensions."""
    return [*(labels for labels, _ in sheet.by), *sheet.dims]


def plain_labels(db: Session, source: Source, labels: Labels) -> list[str | None]:
    """For each code, a text that no spelling or setting changes. None for a total."""
    key, total = labels.column, labels.codes.get(None)
    texts = [None if code == total else text for code, text in enumerate(labels.texts)]
    if key.kind in ("text", "integer") or released_type(source, key) != key.type:
        return texts
    typed = f"label::{key.type} AS {identifier(key.name)}, place"
    (found,) = db.rows(
        f"""SELECT array_agg({plain_label(source, key)} ORDER BY s.{identifier("place" + key.name)}) AS labels
            FROM (SELECT {typed} AS {identifier("place" + key.name)}
                  FROM unnest({text_array(texts)}) WITH ORDINALITY l (label, place)) s"""
    )
    return list(found["labels"])
