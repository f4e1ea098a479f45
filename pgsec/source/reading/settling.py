"""Checking that a sheet's figures add up, and finding values for those that are not known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import exact, indices
from pgsec.engine.audit.insiders import with_respondents
from pgsec.engine.checkpoints import warn
from pgsec.engine.errors import BadData, MissingValue, TooLarge
from pgsec.engine.model.grid import Grid
from pgsec.engine.model.leeway import with_leeway
from pgsec.engine.model.linked import MOST_UNKNOWNS, CliqueError, linked
from pgsec.engine.model.system import UNBOUNDED
from pgsec.engine.model.table import MismatchError
from pgsec.engine.model.terms import EVERY_AXIS
from pgsec.engine.solvers.settle import settle
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source

from .labels import REST
from .sheet import Sheet
from .tallies import with_group_shares

_PRECISION = {"real": 1e-4, "double precision": 1e-9}
_MOST_NAMED = 6


def precision(source: Source) -> float:
    """The share of their size by which sums of its values may be off."""
    own = _PRECISION.get(source.column(source.layout.value).type, 0)
    return max([own, *(precision(member.source) for member in source.members)])


def settled(source: Source, sheet: Sheet) -> Sheet:
    table = sheet.table
    if table.is_published and not table.is_total.any() and not source.terms:
        _without_totals(source, sheet)
    if source.layout.tables:
        table = _linked(source, sheet)
    elif not (table.stored | table.outside).all():
        table = _with_corner(sheet)
    try:
        found = settle(table, precision(source))
    except MismatchError as mismatch:
        raise _mismatch(source, sheet, mismatch) from None
    if len(found) > len(table) and (table.hidden & table.known).any():
        cell = sheet.json(sheet.place(int(table.known.argmin())))
        warn(
            f"the suppressed cell {cell} has no value, though others have. That makes this a published "
            "table, whose readers are taken not to know the totals that are not stored."
        )
    if source.layout.rules is not None:
        found = with_group_shares(found, source.layout.rules)
    return replace(sheet, table=with_leeway(with_respondents(found)))


def _linked(source: Source, sheet: Sheet) -> Grid:
    table, layout = sheet.table, source.layout
    tables = [
        frozenset(layout.dims.index(key) for key in keys if key in layout.dims) for keys in layout.tables
    ]
    has_key = table.codes != [axis.total for axis in table.axes]
    if len(
        strays := np.flatnonzero(
            np.logical_and.reduce([np.delete(has_key, [*keys], 1).any(1) for keys in tables])
        )
    ):
        raise BadData(
            f'the cell {sheet.json(sheet.place(int(strays[0])))} is in none of the layout\'s "tables"',
            "List every set of keys that is published. Make the other keys of a row NULL.",
        )
    # A shown figure outside its bounds has none, and says nothing of the others.
    bounded = (table.down != UNBOUNDED) | (table.up != UNBOUNDED) | table.hidden
    signs = [
        sign
        for sign, room in ((1, table.down), (-1, table.up))
        if (bounded.any() or (sign > 0 and layout.lower is not None))
        and (
            ((room != UNBOUNDED) & (sign * table.value >= room)) | (~bounded & (sign * table.value >= 0))
        ).all()
    ]
    try:
        return linked(table, tables, signs[0] if signs else 0)
    except CliqueError as error:
        named = [keys for keys, own in zip(layout.tables, tables, strict=True) if len(own & error.keys) > 1]
        raise TooLarge(
            f"the tables {', '.join(map(to_json, named))} are linked through more than {MOST_UNKNOWNS:,} "
            f"unknown cells over the keys {to_json([layout.dims[a] for a in sorted(error.keys)])}",
            "Their keys form cycles. Leave out a table, or use coarser labels.",
        ) from None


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
    if source.layout.tables and (mismatch.names[:, 0] == EVERY_AXIS).any():
        message = (
            f"no inner table within the bounds has the linked tables as its margins: see {', '.join(lines)}"
        )
    elif sheet.table.is_published:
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
