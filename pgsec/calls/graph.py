"""sdc_graph."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices, number
from pgsec.engine.audit import Audit
from pgsec.engine.pace import paced
from pgsec.source.describe import describe
from pgsec.source.read import read
from pgsec.source.session import Session

from .rows import Edge
from .settings import require_flat

_DIRECTIONS = ("none", "row_to_column", "column_to_row", "both")


def graph(db: Session, source: str | None, layout: str | None = None) -> list[Edge]:
    """Components are numbered from 1 in the order of their first cells, on through the `by` groups."""
    found = describe(db, source, layout)
    require_flat(found, "the suppressed graph", "Use sdc_audit or sdc_intervals.")
    edges: list[Edge] = []
    n_components = n_strong = 0
    for sheet in read(db, found):
        network = Audit(sheet.table).graph
        system = network.system
        shown = np.flatnonzero(sheet.table.stored[system.cells])
        inner = np.zeros(len(system), dtype=bool)
        inner[network.inner] = True
        from_row = system.along[system.tail] == 1
        rises, falls = network.rises.astype(int), network.falls.astype(int)
        direction = np.where(from_row, rises + 2 * falls, falls + 2 * rises)
        component = _in_order(network.whole_forest.root[system.tail[shown]]) + n_components
        strong = np.zeros(len(shown), dtype=np.int64)
        strong[inner[shown]] = _in_order(network.strong[system.tail[shown[inner[shown]]]]) + n_strong
        n_components, n_strong = component.max(initial=n_components), strong.max(initial=n_strong)
        columns = (
            system.cells[shown],
            direction[shown],
            component,
            strong,
            (inner & network.invariant)[shown],
        )
        for cell, way, whole, part, bridge in paced(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            edges.append(Edge(*sheet.keys(sheet.place(cell)), _DIRECTIONS[way], whole, part or None, bridge))
    return edges


def _in_order(labels: Indices) -> Indices:
    numbers, first = number(labels)
    return number(first[numbers])[0] + 1
