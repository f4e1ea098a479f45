"""The intervals, derivations and witnesses of the hidden cells that a report shows."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import TypeAlias

import numpy as np

from pgsec.calls.findings import interval
from pgsec.client.report.audited_table import AuditedTable, Place
from pgsec.engine.arrays import indices
from pgsec.engine.audit.derivations import Derivation, derivation
from pgsec.engine.audit.intervals import intervals
from pgsec.engine.audit.levels import needs
from pgsec.engine.audit.witnesses import Witnesses
from pgsec.engine.checkpoints import progress
from pgsec.engine.solvers.solver import Move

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
    witnesses: list[Move] = field(default_factory=list)
    """The first of those that protect the cell, if they were sought."""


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
        found[audited, place].terms = derivation(audited.audit, variable_of(audited, place)) or []
    witnesses = {audited: Witnesses(audited.audit) for audited in wanted}
    for audited, place in [key for key in hidden if not found[key].invariant][:MOST_DERIVED]:
        moves = witnesses[audited].protecting([variable_of(audited, place)])
        found[audited, place].witnesses = list(islice(moves, 2))
    return {key: found[key] for key in hidden}


def _intervals(audited: AuditedTable, cells: list[int]) -> Dossier:
    sheet, table = audited.sheet, audited.sheet.table
    # The same audit, which takes only these cells for stored. A large table has too many to do them all.
    narrowed = copy(audited.audit)
    narrowed.stored = np.isin(narrowed.system.cells, cells)
    found = {}
    for cell, down, up in intervals(narrowed):
        invariant = bool(audited.audit.invariant[variable_of(audited, audited.place(cell))])
        need = [int(needs(table, indices([cell]), sign)[0]) for sign in (-1, 1)]
        found[audited, audited.place(cell)] = Evidence(
            sheet.value(cell) if table.known[cell] or (invariant and not audited.audit.unproven) else None,
            *interval(sheet, cell, down, up),
            interval(sheet, cell, *need) if any(need) else None,
            invariant,
        )
    return found


def variable_of(audited: AuditedTable, place: Place) -> int:
    return int(np.searchsorted(audited.audit.system.cells, audited.hidden[place]))
