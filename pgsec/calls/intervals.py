"""sdc_intervals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pgsec.engine.audit import intervals as engine
from pgsec.engine.audit.audit import Audit
from pgsec.engine.errors import BadData
from pgsec.engine.model.table import MismatchError
from pgsec.engine.solvers.settle import as_published
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.source import Source
from pgsec.source.reading.portions import in_portions
from pgsec.source.reading.read import read
from pgsec.source.reading.sheet import Sheet

from .audit import audits_of
from .findings import interval
from .rows import Interval


def intervals(db: Session, source: str | None, layout: str | None = None) -> list[Interval]:
    def job(portion: Source, _: float) -> list[Interval]:
        pairs = audits_of(db, portion, read(db, portion))
        return [row for sheet, audit in pairs for row in sheet_intervals(sheet, audit)]

    return [row for rows in in_portions(db, describe(db, source, layout), job) for row in rows]


def sheet_intervals(sheet: Sheet, audit: Audit) -> Iterator[Interval]:
    table, seen, unsafe = sheet.table, sheet, {leak.cell for leak in audit.cell_leaks}
    if table.slack and not table.is_published and table.hidden.any():
        # An owner's rounded figures need not add up, and readers start from the published ones alone.
        seen = _as_read(sheet)
        audit = Audit(seen.table)
    for cell, down, up in engine.intervals(audit):
        value = sheet.value(cell) if table.known[cell] else None
        ends = interval(seen, cell, down, up)
        yield Interval(*sheet.cell_keys(cell), value, *ends, cell not in unsafe)


def _as_read(sheet: Sheet) -> Sheet:
    try:
        return replace(sheet, table=as_published(sheet.table))
    except MismatchError as mismatch:
        line = sheet.relation_keys(mismatch.names[0].tolist())[2]
        raise BadData(
            f"no table fits the published figures of the line {line} and of those that cross it",
            'They differ by more than the layout\'s "rounding" explains.',
        ) from None
