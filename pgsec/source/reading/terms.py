"""Reading listed relations: the terms that a layout's key `relations` names."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import indices, row_keys
from pgsec.engine.errors import BadData, DuplicateCell, MissingValue, OutOfRange, TooLarge, WrongType
from pgsec.engine.model.listed import Listing
from pgsec.source.database.executor import identifier
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source, term_columns

from .labels import KeyColumn, Label, Labels
from .query import MOST_CELLS

MOST_TERMS = 3 * MOST_CELLS
MOST_COEFFICIENT = 1_000_000
"""Larger ones would leave the linear programs too few digits."""


def read_terms(db: Session, source: Source, seen: set[Label]) -> tuple[Labels, Labels, Listing]:
    """The labels of the cells, those of the relations, and the checked terms. `seen` has the keys."""
    assert source.terms is not None
    name, key, (relation, cell, coefficient) = source.terms.name, source.keys[-1], term_columns(source)
    if None in seen:
        raise MissingValue(f"the key {identifier(key.name)} is NULL in a row", "Give every cell a label.")
    if not coefficient.is_number:
        raise WrongType(
            f"the coefficients in {name} have the type {coefficient.type}", "Cast them to integer."
        )
    number = f"{exact_number(coefficient)}::numeric"
    unfit = f"{number} <> trunc({number}) OR abs({number}) > {MOST_COEFFICIENT}"
    whole = f"CASE WHEN {unfit} THEN {MOST_COEFFICIENT + 1} ELSE {number} END"
    (found,) = db.rows(
        f"""SELECT array_agg(r) AS relations, array_agg(c) AS cells, array_agg(n) AS coefficients
            FROM (SELECT {relation.sql}::text, {cell.sql}::text, ({whole})::integer
                  FROM {source.terms.sql} s LIMIT {MOST_TERMS + 1}) terms (r, c, n)"""
    )
    if found["cells"] is None:
        raise BadData(f"{name} lists no relation", "List the terms of every sum that readers know.")
    if len(found["cells"]) > MOST_TERMS:
        raise TooLarge(f"{name} has more than {MOST_TERMS:,} terms", "Take independent parts one at a time.")
    for column, items in zip((relation, cell, coefficient), found.values(), strict=True):
        if None in items:
            raise MissingValue(f"the column {identifier(column.name)} of {name} has a NULL", "Fill it in.")
    names, keys = KeyColumn(), KeyColumn()
    names.extend(found["relations"])
    keys.extend(found["cells"])
    cells = Labels.of(db, key, {label for label in seen if isinstance(label, str)})
    if strays := {label for label in keys.numbers if isinstance(label, str)}.difference(cells.codes):
        raise BadData(
            f"{name} has a term for the cell {to_json(min(strays))}, which {source.relation.name} lacks",
            "Labels are matched as text. Correct it, give the cell a row, or leave out a term that is 0.",
        )
    relations = Labels.of(db, relation, set(found["relations"]))
    listed = np.column_stack(
        [names.encode(relations.codes), keys.encode(cells.codes), indices(found["coefficients"])]
    )
    listed = listed[np.argsort(row_keys(listed[:, :2]), kind="stable")]

    def term(row: int) -> str:
        where, which = relations.json(listed[row, 0]), cells.json(listed[row, 1])
        return f"the cell {which} in the relation {where} of {name}"

    if (wrong := listed[:, 2] > MOST_COEFFICIENT).any():
        raise OutOfRange(
            f"the coefficient of {term(int(wrong.argmax()))} is no small whole number",
            f"It may be {MOST_COEFFICIENT:,} at most, with either sign. Multiply out any fractions.",
        )
    if (twice := (listed[1:, :2] == listed[:-1, :2]).all(axis=1)).any():
        raise DuplicateCell(f"{term(int(twice.argmax()))} has more than one row", "Give it one coefficient.")
    cells.add(None, [None])
    return cells, relations, Listing(len(cells.texts), *listed[listed[:, 2] != 0].T)
