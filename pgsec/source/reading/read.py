"""Reading a source into the engine's tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pgsec.engine.arrays import exact, indices, row_keys
from pgsec.engine.audit.insiders import with_respondents
from pgsec.engine.checkpoints import checkpoint, warn
from pgsec.engine.errors import BadData, DuplicateCell, MissingValue
from pgsec.engine.model.axis import Axis
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.listed import Listed
from pgsec.engine.model.table import MismatchError
from pgsec.engine.solvers.settle import settle
from pgsec.source.database.relation import Column
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import Source
from pgsec.source.layouts.expressions import total_labels
from pgsec.source.releases.fingerprints import remembered

from . import duplicates
from .cells import Cells
from .dimensions import dimension, splitter
from .labels import REST, Label, Labels
from .query import Fetched, add_published_sums, fetch
from .sheet import Sheet
from .terms import read_terms
from .unnamed_totals import refuse_unnamed_totals

_PRECISION = {"real": 1e-4, "double precision": 1e-9}
_MOST_NAMED = 6


def read(db: Session, source: Source, everything: bool = False) -> list[Sheet]:
    """A checked table for each `by` group, in order.

    Unless `everything` is asked for, a flat table comes with only its suppressed cells and its totals.
    """
    with db.reading(source.has_view):
        return _read(db, source, everything or not source.layout.flat or source.layout.rounding is not None)


def _read(db: Session, source: Source, everything: bool) -> list[Sheet]:
    fetched = _fetch(db, source, everything)
    if not fetched.count:
        return []
    n_by = len(source.layout.by)
    columns = [(key, set(found.numbers)) for key, found in zip(source.keys, fetched.keys, strict=True)]
    by = [splitter(db, source, *column) for column in columns[:n_by]]
    dims, relations, build = _builder(db, source, columns[n_by:])
    codes = np.column_stack([fetched.keys.pop(0).encode(labels.codes) for labels in (*by, *dims)])
    keys = row_keys(codes)
    order = np.argsort(keys, kind="stable")
    codes, keys = codes.take(order, axis=0), keys[order]

    def name(row: int) -> str:
        pairs = zip((*by, *dims), codes[row].tolist(), strict=True)
        return "{" + ", ".join(labels.member(code) for labels, code in pairs) + "}"

    if (repeats := keys[1:] == keys[:-1]).any():
        raise _duplicate(name(int(repeats.argmax())))
    cells = Cells(source, fetched, order, name)
    table = build(codes[:, n_by:], step=cells.step, slack=cells.slack, **cells.arrays())
    refuse_unnamed_totals(db, source, dict(columns), table.is_published, everything, _precision(source))
    starts = np.flatnonzero(np.diff(row_keys(codes[:, :n_by]))) + 1
    sheets = []
    for start, stop in pairwise([0, *starts.tolist(), len(codes)]):
        checkpoint()
        group = list(zip(by, codes[start, :n_by].tolist(), strict=True))
        sheet = Sheet(table.take(slice(start, stop)), dims, group, cells.scale, cells.cost_scale, relations)
        sheets.append(_settled(source, sheet))
    return sheets


def _builder(
    db: Session, source: Source, columns: list[tuple[Column, set[Label]]]
) -> tuple[list[Labels], Labels | None, Callable[..., Grid]]:
    """The labels of the dimensions and of any listed relations, and what builds the table."""
    if source.terms:
        cells, relations, terms = read_terms(db, source, columns[0][1])
        return [cells], relations, partial(Listed.of, (Axis.without_sums(terms.n_codes - 1),), terms=terms)
    dims, axes = zip(*(dimension(db, source, *column) for column in columns), strict=True)
    return list(dims), None, partial(Grid.of, axes)


def _fetch(db: Session, source: Source, everything: bool) -> Fetched:
    may_repeat = not everything and duplicates.may_repeat(db, source)
    hashed = duplicates.hidden_hash(source) if may_repeat else None
    fetched = fetch(db, source, everything, remembered(db, source), hashed)
    if may_repeat and fetched.count and (cell := duplicates.repeated_cell(db, source, fetched.hashes)):
        raise _duplicate(cell)
    marks, dims = [None, *total_labels(source)], fetched.keys[len(source.layout.by) :]
    if not everything and any(mark in column.numbers for column in dims for mark in marks):
        add_published_sums(db, source, fetched)
    return fetched


def _duplicate(cell: str) -> DuplicateCell:
    return DuplicateCell(
        f"the cell {cell} has more than one row",
        'If another column tells them apart, add it to the layout\'s "by" or "dims". Otherwise add them up.',
    )


def _precision(source: Source) -> float:
    return _PRECISION.get(source.column(source.layout.value).type, 0)


def _settled(source: Source, sheet: Sheet) -> Sheet:
    table = sheet.table
    if table.is_published and not table.is_total.any() and not source.terms:
        _without_totals(source, sheet)
    if not table.stored.all():
        table = _with_corner(sheet)
    try:
        settled = settle(table, _precision(source))
    except MismatchError as mismatch:
        raise _mismatch(source, sheet, mismatch) from None
    if len(settled) > len(table) and (table.hidden & table.known).any():
        cell = sheet.json(sheet.place(int(table.known.argmin())))
        warn(
            f"the suppressed cell {cell} has no value, though others have. That makes this a published "
            "table, whose readers are taken not to know the totals that are not stored."
        )
    return replace(sheet, table=with_respondents(settled))


def _without_totals(source: Source, sheet: Sheet) -> None:
    """One stray NULL must not turn an owner's table into one whose totals nobody knows."""
    table, hint = sheet.table, "Add the totals as rows, labelled Total."
    if (table.hidden & table.known).any():
        cell = sheet.json(sheet.place(int(table.known.argmin())))
        raise MissingValue(
            f"the suppressed cell {cell} has no value, though others have, and no total is stored",
            f"Give it its value. For a published table, make every hidden value NULL. {hint}",
        )
    where = f" for {sheet.json()}" if sheet.by else ""
    warn(f"{source.relation.name} is a published table with no totals{where}. {hint}")


def _with_corner(sheet: Sheet) -> Grid:
    """The sums of rows and those of columns each hold all published cells. This takes them out once."""
    table = sheet.table
    (row, column), (all_rows, all_columns) = (
        (d.codes[REST] for d in sheet.dims),
        (a.total for a in table.axes),
    )
    published = sum(table.value[table.codes[:, 0] == row].tolist())
    places = indices([[row, column], [row, all_columns], [all_rows, column]])
    return table.extended(places, value=exact([-published, 0, 0]))


def _mismatch(source: Source, sheet: Sheet, mismatch: MismatchError) -> BadData:
    lines = []
    for name in mismatch.names.tolist():
        if all(code != labels.codes.get(REST) for labels, code in zip(sheet.dims, name[1:], strict=True)):
            lines.append(sheet.relation_keys(name)[2])
        if len(lines) > _MOST_NAMED:
            lines[-1] = "others"
            break
    if sheet.table.is_published:
        what = "relations" if source.terms else "lines"
        message = f"no table fits the published totals and the bounds of the {what} {', '.join(lines)}"
    elif source.terms:
        message = f"the terms of {lines[0]} do not add up to 0"
    else:
        message = f"the stored total {lines[0]} is not the sum of its cells"
    if source.layout.rounding is None:
        hint = 'If the figures were rounded, give the unit in the layout, as in {"rounding": 1}.'
    else:
        hint = 'They differ by more than the layout\'s "rounding" explains.'
    return BadData(message, f"{hint} A cell with no row counts as zero.")
