"""sdc_graph."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices, number
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.paper.protected_cells import invariant_cells
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.reading.read import read

from .audit import audits_of
from .rows import Edge
from .settings import require_flat

_DIRECTIONS = ("none", "row_to_column", "column_to_row", "both")


def graph(db: Session, source: str | None, layout: str | None = None) -> list[Edge]:
    """Components are numbered from 1 in the order of their first cells, on through the `by` groups."""
    found = describe(db, source, layout)
    require_flat(found, "the suppressed graph", "Use sdc_audit or sdc_intervals.")
    edges: list[Edge] = []
    n_components = n_strong = 0
    for sheet, audit in audits_of(db, found, read(db, found)):
        suppressed = audit.graph
        system = suppressed.system
        shown = np.flatnonzero(sheet.table.stored[system.cells])
        inner = np.zeros(len(system), dtype=bool)
        inner[suppressed.inner] = True
        from_row = suppressed.lines.axis[system.tail] == 0
        rises, falls = suppressed.rises.astype(int), suppressed.falls.astype(int)
        direction = np.where(from_row, rises + 2 * falls, falls + 2 * rises)
        component = _in_order(suppressed.whole_forest.root[system.tail[shown]]) + n_components
        strong = np.zeros(len(shown), dtype=np.int64)
        strong[inner[shown]] = _in_order(suppressed.strong[system.tail[shown[inner[shown]]]]) + n_strong
        n_components, n_strong = component.max(initial=n_components), strong.max(initial=n_strong)
        columns = (
            system.cells[shown],
            direction[shown],
            component,
            strong,
            (inner & invariant_cells(suppressed))[shown],
        )
        for cell, way, whole, part, bridge in cancellable(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            edges.append(Edge(*sheet.cell_keys(cell), _DIRECTIONS[way], whole, part or None, bridge))
    return edges


def _in_order(labels: Indices) -> Indices:
    numbers, first = number(labels)
    return number(first[numbers])[0] + 1
