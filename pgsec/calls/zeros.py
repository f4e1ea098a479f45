"""What readers of counts usually know: where zeros are shown, a hidden count is at least 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import exact
from pgsec.engine.audit.audit import Audit
from pgsec.engine.checkpoints import alert
from pgsec.engine.model.table import MismatchError
from pgsec.engine.solvers.settle import settle
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number, flag_is
from pgsec.source.layouts.source import Source


def warn_of_zeros(db: Session, source: Source, audits: list[Audit]) -> None:
    """Alert the user if that would change a verdict, and the layout has no lower bound of its own."""
    layout, tables = source.layout, [audit.table for audit in audits]
    if "lower" in source.stated or layout.lower != 0 or not all(table.step for table in tables):
        return
    if any((table.hidden & table.stored & table.known & (table.value == 0)).any() for table in tables):
        return
    shown = [table.value[~table.hidden & table.stored & ~table.is_total] for table in tables]
    is_whole = any(map(len, shown)) or source.relation.is_small

    def shows_zero() -> bool:
        if is_whole:
            return not all(values.all() for values in shown)
        flag, value = source.column(layout.suppressed), exact_number(source.column(layout.value))
        zeros = f"{source.relation.sql} s WHERE {flag_is(flag, False)} AND {value} = 0"
        with db.reading(source.has_view):
            return bool(db.rows(f"SELECT 1 FROM {zeros} LIMIT 1"))

    def changes() -> bool:
        return any(map(_changes, audits))

    # A second audit is quicker than a scan only in a network.
    audits_first = not is_whole and all(audit.system.is_network for audit in audits)
    if (changes() and shows_zero()) if audits_first else (shows_zero() and changes()):
        alert(
            f"{source.relation.name} shows zeros, so readers may take a hidden count to be at least 1, and "
            'then they can work out more. Give the layout {"lower": 1}, or {"lower": 0} if they cannot.'
        )


def _changes(audit: Audit) -> bool:
    table = audit.table
    hidden, step = (
        table.hidden & table.stored & (table.down != 0 if not table.is_published else True),
        table.step,
    )
    # In a network every move can be a single step, so only a 1 comes to lie at its bound.
    is_near = table.value <= step * (1 if audit.system.is_network else 3)
    if not (table.is_published or (hidden & (is_near | (table.need_down != 0) | (table.need_up != 0))).any()):
        return False
    hidden &= table.known | (table.up != 0) | (table.value != 0)
    value = np.where(hidden, np.maximum(table.value, step), table.value)
    up = np.where(table.up > 0, table.up - (value - table.value), table.up)
    down = np.where(hidden & (table.remembered == 0), value - step, table.down)
    table = replace(table, value=exact(value), down=exact(down), up=exact(up))
    try:
        stricter = Audit(settle(table, 0) if table.is_published else table)
    except MismatchError:
        return False
    return bool(stricter.cell_leaks) and len(stricter.cell_leaks) > len(audit.cell_leaks)
