"""Reading listed relations: the terms that a layout's key `relations` names."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

import numpy as np

from pgsec.engine.arrays import indices, row_keys
from pgsec.engine.errors import BadData, DuplicateCell, MissingValue, OutOfRange, TooLarge, WrongType
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.listed import Listing
from pgsec.source.database.executor import identifier
from pgsec.source.database.relation import Column
from pgsec.source.database.session import Session
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source, term_columns

from .labels import Label, Labels
from .query import MOST_CELLS, texts_of

MOST_TERMS = 3 * MOST_CELLS
MOST_COEFFICIENT = 1_000_000
"""Larger ones would leave the linear programs too few digits."""


def read_terms(
    db: Session, source: Source, seen: list[set[Label]]
) -> tuple[list[Labels], Labels, Callable[..., Grid]]:
    """The labels of the keys, those of the relations, and what builds a table with the checked terms."""
    assert source.terms is not None
    name, keys, columns = source.terms.name, source.keys[len(source.layout.by) :], term_columns(source)
    if not columns[-1].is_number:
        raise WrongType(
            f"the coefficients in {name} have the type {columns[-1].type}", "Cast them to integer."
        )
    names, *places, coefficients = texts = texts_of(db, source.terms, columns, MOST_TERMS + 1)
    if not names:
        raise BadData(f"{name} lists no relation", "List the terms of every sum that readers know.")
    if len(names) > MOST_TERMS:
        raise TooLarge(f"{name} has more than {MOST_TERMS:,} terms", "Take independent parts one at a time.")
    for column, items in zip(columns, texts, strict=True):
        if None in items:
            raise MissingValue(f"the column {identifier(column.name)} of {name} has a NULL", "Fill it in.")
    dims = [_labels(db, key, labels) for key, labels in zip(keys, seen, strict=True)]
    for labels, place in zip(dims, places, strict=True):
        if strays := set(place).difference(labels.codes):
            raise BadData(
                f"{name} has a term for the cell {to_json(min(strays))}, which {source.relation.name} lacks",
                "Labels are matched as text. Correct it, give the cell a row, or leave out a term that is 0.",
            )
    relations = Labels.of(db, columns[0], set(names))
    codes = [
        *(labels.codes for labels in (relations, *dims)),
        {text: _whole(text) for text in set(coefficients)},
    ]
    listed = np.column_stack(
        [indices([*map(code.__getitem__, each)]) for code, each in zip(codes, texts, strict=True)]
    )
    listed = listed[np.argsort(row_keys(listed[:, :-1]), kind="stable")]

    def term(row: int) -> str:
        which = ", ".join(labels.json(code) for labels, code in zip(dims, listed[row, 1:-1], strict=True))
        return f"the cell {which} in the relation {relations.json(listed[row, 0])} of {name}"

    if (wrong := listed[:, -1] > MOST_COEFFICIENT).any():
        raise OutOfRange(
            f"the coefficient of {term(int(wrong.argmax()))} is no small whole number",
            f"It may be {MOST_COEFFICIENT:,} at most, with either sign. Multiply out any fractions.",
        )
    if (twice := (listed[1:, :-1] == listed[:-1, :-1]).all(axis=1)).any():
        raise DuplicateCell(f"{term(int(twice.argmax()))} has more than one row", "Give it one coefficient.")
    listed, sizes = listed[listed[:, -1] != 0], [len(labels.texts) for labels in dims]
    for labels in dims:
        labels.add(None, [None])
    return dims, relations, Listing(sizes, listed[:, 0], listed[:, 1:-1], listed[:, -1]).table


def _labels(db: Session, key: Column, seen: set[Label]) -> Labels:
    if None in seen:
        raise MissingValue(f"the key {identifier(key.name)} is NULL in a row", "Give every cell a label.")
    return Labels.of(db, key, {label for label in seen if isinstance(label, str)})


def _whole(text: str) -> int:
    """More than the most, unless it is a small whole number."""
    with suppress(ArithmeticError, ValueError):
        if abs(number := Decimal(text)) <= MOST_COEFFICIENT and number == int(number):
            return int(number)
    return MOST_COEFFICIENT + 1
