"""The intervals and the derivations of the hidden cells that a report shows."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from pgsec.calls.findings import interval
from pgsec.client.report.audited_table import AuditedTable, Place
from pgsec.engine.arrays import indices
from pgsec.engine.audit.audit import needs
from pgsec.engine.audit.derivations import Derivation, derivation
from pgsec.engine.audit.intervals import intervals
from pgsec.engine.checkpoints import progress

MOST_DERIVED = 500


@dataclass
class Evidence:
    """`value` is None where a published table keeps it secret, and `required` without a protection level.

    An invariant cell has no `terms` if its derivation was not sought, and an empty list if there is none.
    """

    value: Decimal | None
    low: Decimal
    high: Decimal
    required: tuple[Decimal, Decimal] | None
    invariant: bool
    terms: Derivation | None = None


Dossier: TypeAlias = dict[tuple[AuditedTable, Place], Evidence]


def gather(cells: Sequence[tuple[AuditedTable, Place]]) -> Dossier:
    """The evidence on those of `cells` that are hidden, in their order."""
    hidden = [(audited, place) for audited, place in cells if place in audited.hidden]
    wanted: dict[AuditedTable, list[int]] = {}
    for audited, place in hidden:
        wanted.setdefault(audited, []).append(audited.hidden[place])
    found = {
        key: each for audited, chosen in wanted.items() for key, each in _intervals(audited, chosen).items()
    }
    invariant = [key for key in hidden if found[key].invariant][:MOST_DERIVED]
    for done, (audited, place) in enumerate(invariant):
        progress(f"derivations: {done} of {len(invariant)} cells")
        found[audited, place].terms = (
            derivation(audited.audit, _variable(audited, audited.hidden[place])) or []
        )
    return {key: found[key] for key in hidden}


def _intervals(audited: AuditedTable, cells: list[int]) -> Dossier:
    sheet, table = audited.sheet, audited.sheet.table
    # The same audit, which takes only these cells for stored. A large table has too many to do them all.
    narrowed = copy(audited.audit)
    narrowed.stored = np.isin(narrowed.system.cells, cells)
    found = {}
    for cell, down, up in intervals(narrowed):
        invariant = bool(audited.audit.invariant[_variable(audited, cell)])
        need = [int(needs(table, indices([cell]), sign)[0]) for sign in (-1, 1)]
        found[audited, audited.place(cell)] = Evidence(
            sheet.value(cell) if table.known[cell] or invariant else None,
            *interval(sheet, cell, down, up),
            interval(sheet, cell, *need) if any(need) else None,
            invariant,
        )
    return found


def _variable(audited: AuditedTable, cell: int) -> int:
    return int(np.searchsorted(audited.audit.system.cells, cell))
