"""The intervals and the derivations of the hidden cells that a report shows."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from pgsec.calls.findings import interval
from pgsec.client.report.part import Part, Place
from pgsec.engine.arrays import indices
from pgsec.engine.audit import needs
from pgsec.engine.intervals import intervals
from pgsec.engine.pace import progress
from pgsec.engine.proofs import Derivation, derivation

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


Dossier: TypeAlias = dict[tuple[Part, Place], Evidence]


def gather(cells: Sequence[tuple[Part, Place]]) -> Dossier:
    """The evidence on those of `cells` that are hidden, in their order."""
    hidden = [(part, place) for part, place in cells if place in part.hidden]
    wanted: dict[Part, list[int]] = {}
    for part, place in hidden:
        wanted.setdefault(part, []).append(part.hidden[place])
    found = {key: each for part, chosen in wanted.items() for key, each in _intervals(part, chosen).items()}
    invariant = [key for key in hidden if found[key].invariant][:MOST_DERIVED]
    for done, (part, place) in enumerate(invariant):
        progress(f"derivations: {done} of {len(invariant)} cells")
        found[part, place].terms = derivation(part.audit, _variable(part, part.hidden[place])) or []
    return {key: found[key] for key in hidden}


def _intervals(part: Part, cells: list[int]) -> Dossier:
    sheet, table = part.sheet, part.sheet.table
    # The same audit, which takes only these cells for stored. A large table has too many to do them all.
    narrowed = copy(part.audit)
    narrowed.stored = np.isin(narrowed.system.cells, cells)
    found = {}
    for cell, down, up, _ in intervals(narrowed):
        invariant = bool(part.audit.invariant[_variable(part, cell)])
        need = [int(needs(table, indices([cell]), sign)[0]) for sign in (-1, 1)]
        found[part, part.place(cell)] = Evidence(
            sheet.value(cell) if table.known[cell] or invariant else None,
            *interval(sheet, cell, down, up),
            interval(sheet, cell, *need) if any(need) else None,
            invariant,
        )
    return found


def _variable(part: Part, cell: int) -> int:
    return int(np.searchsorted(part.audit.system.cells, cell))
