"""sdc_intervals."""

from __future__ import annotations

from pgsec.engine import intervals as engine
from pgsec.engine.audit import Audit
from pgsec.source.describe import describe
from pgsec.source.read import read
from pgsec.source.session import Session

from .findings import interval
from .rows import Interval


def intervals(db: Session, source: str | None, layout: str | None = None) -> list[Interval]:
    rows = []
    for sheet in read(db, describe(db, source, layout)):
        for cell, down, up, safe in engine.intervals(Audit(sheet.table)):
            value = sheet.value(cell) if sheet.table.known[cell] else None
            rows.append(
                Interval(*sheet.keys(sheet.place(cell)), value, *interval(sheet, cell, down, up), safe)
            )
    return rows
