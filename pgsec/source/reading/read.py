"""Reading a source into the engine's tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np

from pgsec.engine.arrays import Indices, row_keys
from pgsec.engine.checkpoints import checkpoint, warn
from pgsec.engine.errors import BadArgument, BadData, DuplicateCell, Error
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.leeway import lacks_leeway
from pgsec.source.database.relation import Column, Relation, find_relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import source_with_tables
from pgsec.source.layouts.expressions import flag_is, is_harmless, total_labels
from pgsec.source.layouts.layout import Layout, to_json
from pgsec.source.layouts.source import Source
from pgsec.source.releases.fingerprints import has_releases, remembered

from . import duplicates
from .cells import Cells
from .dimensions import dimension, splitter
from .history import History, aligned
from .labels import Label, Labels
from .link import as_it_is_now
from .query import Fetched, add_published_sums, fetch
from .remainders import Row, rows_of, stored
from .settling import precision, settled
from .sheet import Sheet
from .summing_labels import summing_label
from .tallies import tally_number, with_rules, with_tallies
from .terms import read_terms
from .unnamed_totals import refusal, refuse_unnamed_totals


def read(db: Session, source: Source, everything: bool = False, candidates: bool = False) -> list[Sheet]:
    """A checked table for each `by` group, in order.

    Unless `everything` is asked for, a flat table comes with only its suppressed cells and its totals.
    Only with `candidates` do the shown cells get their releases and their shares.
    """
    layout = source.layout
    everything |= not layout.flat or layout.rounding is not None or layout.rules is not None
    everything |= source.relation.is_small
    with db.reading(source.has_view):
        past = [(row, aligned(row["keys"], [key.name for key in source.keys])) for row in _stored(db, source)]
        for member, names in source.members:
            for row in _stored(db, member):
                past.append((row, {old: names[new] for old, new in aligned(row["keys"], [*names]).items()}))
        source = as_it_is_now(source) if source.members else source
        while True:
            sheets = _read(db, source, everything, candidates)
            if not everything and any(lacks_leeway(sheet.table) for sheet in sheets):
                everything = True
                continue
            if not past or any(sheet.table.is_published for sheet in sheets) or (everything and not sheets):
                return sheets
            history = History(db, source, sheets, past) if sheets else None
            if history and (everything or not history.lacks_cells):
                history.with_margins()
                return history.sheets(precision(source))
            everything = True


def _stored(db: Session, source: Source) -> list[Row]:
    if not has_releases(source) or source.registered.unrecalled is None:
        return []
    return stored(db, source, recalled(db, source))


def recalled(db: Session, source: Source) -> list[Row]:
    """The remainders of the releases of 0.1.0 that their targets still hold."""
    rows: list[Row] = []
    for release, name in source.registered.unrecalled or ():
        relation = find_relation(db, name)
        try:
            target = _as_released(source, relation)
            found = rows_of(db, target, _read(db, target, everything=True), 0)
            rows += [row | {"since": release} for row in found]
        except Error:
            warn(f"{name} no longer fits the layout of {source.relation.name}, so its totals do not count.")
    return rows


def _as_released(source: Source, target: Relation) -> Source:
    """A target as its readers see it. It has the keys, the value and the flag, in that order."""
    layout, columns = source.layout, list(target.columns)[: len(source.keys) + 2]
    own = aligned([key.name for key in source.keys], columns[:-2])
    if len(own) != len(source.keys):
        raise BadData("the keys have changed", "")
    dims, by = (tuple(own[name] for name in names) for names in (layout.dims, layout.by))
    lower, upper = (None if isinstance(bound, str) else bound for bound in (layout.lower, layout.upper))
    rounding = layout.rounding or (Decimal("0.000001") if precision(source) else None)
    plain = Layout(dims, columns[-2], columns[-1], by=by, total=layout.total, rounding=rounding)
    trees = {own[name]: tree for name, tree in source.trees.items()}
    tables = tuple(tuple(own[name] for name in keys) for keys in layout.tables)
    return Source(
        target, replace(plain, lower=lower, upper=upper, tables=tables), trees=trees, terms=source.terms
    )


def _read(db: Session, source: Source, everything: bool, candidates: bool = False) -> list[Sheet]:
    fetched = _fetch(db, source, everything, candidates)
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

    if source.relation.kind == "v" and not source.layout.tables and len(dims) > 1:
        has_key = codes[:, n_by:] != [labels.codes[None] for labels in dims]
        if not has_key.all(axis=1).any():
            source = _as_linked(db, source)
    if (repeats := keys[1:] == keys[:-1]).any():
        if source.members:
            raise BadData(
                f"the members of {source.relation.name} differ in the cell {name(int(repeats.argmax()))}",
                "Linked tables come from the same records. Correct them, or rename a key that means "
                "another thing.",
            )
        raise _duplicate(name(int(repeats.argmax())))
    cells = Cells(source, fetched, order, name)
    table = build(codes[:, n_by:], step=cells.step, slack=cells.slack, **cells.arrays())
    refuse_unnamed_totals(db, source, dict(columns), table.is_published, everything, precision(source))
    if everything:
        _refuse_summing_labels(source, table, codes[:, :n_by], dims)
    if source.layout.rules is not None:
        table = with_rules(table, source.layout.rules, *cells.shares())
    else:
        table = with_tallies(db, source, table, cells.scale)
    starts = np.flatnonzero(np.diff(row_keys(codes[:, :n_by]))) + 1
    sheets = []
    for start, stop in pairwise([0, *starts.tolist(), len(codes)]):
        checkpoint()
        group = list(zip(by, codes[start, :n_by].tolist(), strict=True))
        sheet = Sheet(table.take(slice(start, stop)), dims, group, cells.scale, cells.cost_scale, relations)
        sheet = replace(
            sheet,
            reopened={row - start: rooms for row, rooms in cells.reopened.items() if start <= row < stop},
        )
        sheets.append(settled(source, sheet))
    return sheets


def _refuse_summing_labels(source: Source, table: Grid, by: Indices, dims: list[Labels]) -> None:
    """Where a key has its total stored, the figures have to add up to that."""
    if source.layout.total == "Total" or source.members or source.terms or source.registered.tabulated:
        return
    for axis, labels in enumerate(dims):
        has_key = (table.codes != [each.total for each in table.axes]).all(axis=1)
        is_summed = ((table.codes[:, axis] == table.axes[axis].total) & table.known).any()
        if labels.column.name in source.trees or (is_summed and has_key.any()):
            continue
        if (code := summing_label(table, by, axis, precision(source))) is not None:
            raise refusal(source, [(labels.column, labels.texts[code] or "")])


def _as_linked(db: Session, source: Source) -> Source:
    """A view in which no row has all keys."""
    found = source_with_tables(db, source)
    if found.layout.tables and source.layout.flat:
        raise BadArgument(
            f"{source.relation.name} holds linked tables, and is no two-way table",
            f"Give the layout {to_json({'tables': found.layout.tables})}, or register it.",
        )
    return found


def _builder(
    db: Session, source: Source, columns: list[tuple[Column, set[Label]]]
) -> tuple[list[Labels], Labels | None, Callable[..., Grid]]:
    """The labels of the dimensions and of any listed relations, and what builds the table."""
    if source.terms:
        return read_terms(db, source, [seen for _, seen in columns])
    dims, axes = zip(*(dimension(db, source, *column) for column in columns), strict=True)
    return list(dims), None, partial(Grid.of, axes)


def _fetch(db: Session, source: Source, everything: bool, candidates: bool) -> Fetched:
    may_repeat = not everything and duplicates.may_repeat(db, source)
    hashed = duplicates.hidden_hash(source) if may_repeat else None

    def if_wanted(sql: str) -> str:
        hidden = flag_is(source.column(source.layout.suppressed), True)
        return sql if candidates else f"CASE WHEN {hidden} THEN {sql} END"

    more = {"remembered": if_wanted(release)} if (release := remembered(source)) else {}
    if source.members:
        more = {"remembered": f"coalesce({release or 'NULL'}, s.remembered)", "tally": "s.tally"}
        more |= {"shown": "s.shown::integer", "harmless": "s.harmless::integer"}
    else:
        more |= {"harmless": f"{is_harmless(source)}::integer"} if source.layout.reason else {}
        more |= {"tally": if_wanted(number)} if (number := tally_number(source)) else {}
    fetched = fetch(db, source, everything, more, hashed)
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
