"""Making a target's rows those of a release. Rows that are right already stay."""

from __future__ import annotations

import numpy as np

from pgsec.calls.release import Release, release
from pgsec.engine.arrays import Mask, find_rows
from pgsec.source.database.executor import identifier, literal, text_array
from pgsec.source.database.session import Session
from pgsec.source.reading.figures import Figures
from pgsec.source.reading.labels import KeyColumn, Labels
from pgsec.source.reading.query import unforeseeable
from pgsec.source.reading.remainders import key_labels
from pgsec.source.reading.sheet import Sheet

from .target import Target

_BATCH = 50_000


def write_release(db: Session, target: Target, sheets: list[Sheet]) -> tuple[int, int]:
    """Returns how many cells it has, and how many are hidden.

    The order is that of the keys, and no value has trailing zeros: either could tell of hidden cells.
    """
    if not sheets:
        db.rows(f"DELETE FROM ONLY {target.sql}")
        return 0, 0
    codes, value, hidden = found = release(sheets)
    columns, scale = key_labels(sheets[0]), sheets[0].scale
    new = np.flatnonzero(~_kept(db, target, found, columns, scale))
    labels = [np.array(key.texts, dtype=object) for key in columns]
    names = [f"key{i}" for i in range(len(columns))]
    keys = ", ".join(f"{name}::{kind}" for name, kind in zip(names, target.columns.values(), strict=False))
    figure = f"trim_scale(units * 1e-{scale})" if scale else "units"
    for rows in np.split(new, range(_BATCH, len(new), _BATCH)):
        arrays = [text_array(texts[column]) for texts, column in zip(labels, codes[rows].T, strict=True)]
        figures = ",".join(np.where(hidden[rows], "NULL", value[rows].astype(str)).tolist())
        unnested = ", ".join(f"unnest({array}) AS {name}" for array, name in zip(arrays, names, strict=True))
        db.rows(f"""
            INSERT INTO {target.sql} ({", ".join(map(identifier, target.columns))})
            SELECT {keys}, {figure}, units IS NULL
            FROM (SELECT {unnested}, unnest('{{{figures}}}'::numeric[]) AS units) cells""")
    return len(codes), int(hidden.sum())


def _kept(db: Session, target: Target, new: Release, columns: list[Labels], scale: int) -> Mask:
    """Delete the rows that are not in the release. Returns the cells whose rows stay."""
    *keys, value, flag = map(identifier, target.columns)
    separator, null = f"\x1f{unforeseeable()[:8]}", unforeseeable()
    is_sound = f"{flag} = ({value} IS NULL) AND coalesce(abs({value}) < 'Infinity', true)"
    joined = [
        f"string_agg(coalesce({key}::text, '{null}'), {literal(separator)}) AS key{i}"
        for i, key in enumerate(keys)
    ]
    db.rows(f"DELETE FROM ONLY {target.sql} WHERE ({is_sound}) IS NOT TRUE")
    (old,) = db.rows(f"""
        SELECT {", ".join(joined)}, string_agg(ctid::text, ' ') AS places,
               string_agg(coalesce({value}::text, 'NULL'), ',') AS figures FROM ONLY {target.sql}""")
    kept = np.zeros(len(new.codes), dtype=bool)
    if old["places"] is None:
        return kept
    codes = []
    for i, labels in enumerate(columns):
        column, known = (
            KeyColumn.split(old.pop(f"key{i}"), separator, null),
            {x: n for n, x in enumerate(labels.texts)},
        )
        codes.append(column.encode({text: known.get(text, len(labels.texts)) for text in column.numbers}))  # type: ignore[arg-type]
    at, figures = find_rows(new.codes, np.column_stack(codes)), Figures.parse(old["figures"])
    finer = max(scale, figures.scale)
    wanted = Figures(new.value, scale, figures.state).at_scale(finer)[at]
    rows = np.flatnonzero(
        (at >= 0) & (figures.finite != new.hidden[at]) & (figures.at_scale(finer) == wanted)
    )
    rows = rows[np.unique(at[rows], return_index=True)[1]]
    kept[at[rows]] = True
    if len(rows) < len(at):
        places = np.delete(np.array(old["places"].split(), dtype=object), rows)
        for batch in np.split(places, range(_BATCH, len(places), _BATCH)):
            db.rows(f"DELETE FROM ONLY {target.sql} WHERE ctid = ANY ({text_array(batch)}::tid[])")
    return kept
