"""The paper's levels 2 to 4, on the suppressed graph of a flat table.

Totals that are hidden make one more row and one more column. A vertex's relation runs along axis 1 if it
is a row, and along axis 0 if it is a column.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from .arrays import Indices, Mask, groups, indices, number, row_keys
from .graph import components
from .leaks import UnprotectedLine, UnprotectedSet, UnprotectedTable
from .network import Network
from .pace import checkpoint, paced
from .separators import separator
from .table import Table


def ends(graph: Network, axis: int) -> Indices:
    """For each edge, the vertex of its row (axis 0) or its column (axis 1)."""
    system = graph.system
    return np.where(system.along[system.tail] == axis, system.head, system.tail)


def unprotected_lines(table: Table, graph: Network) -> Iterator[UnprotectedLine]:
    """A line is unprotected if it has an invariant cell or is a cut vertex of its strong component.

    Then the line's cells in any one block have a sum that is invariant. The smallest such piece is named,
    but not one with the line's own total, which would make it a difference.
    """
    system, invariant = graph.system, graph.invariant
    failing = _failing(graph)
    if not failing.any():
        return
    piece = np.arange(len(system)) + len(system)
    piece[graph.inner] = graph.forest.blocks()
    for axis in (0, 1):
        checkpoint()
        edges = np.flatnonzero(failing[ends(graph, axis)])
        cells = system.cells[edges]
        numbers, first = number(row_keys(np.column_stack([table.codes[cells, axis], piece[edges]])))
        size = np.bincount(numbers)
        is_total = table.codes[cells, 1 - axis] == table.axes[1 - axis].total
        has_total = np.bincount(numbers, is_total) > 0
        usable = np.bincount(numbers, ~table.stored[cells]) == 0
        usable = np.flatnonzero(usable & (~has_total | invariant[edges[first]]))
        line = table.codes[cells[first], axis]
        ranked = usable[np.lexsort([key[usable] for key in (cells[first], has_total, size, line)])]
        chosen = np.zeros(len(first), dtype=bool)
        chosen[ranked[number(line[ranked])[1]]] = True
        order = np.flatnonzero(chosen[numbers])
        order = order[np.argsort(numbers[order], kind="stable")]
        members, start = cells[order].tolist(), 0
        for count in paced(size[chosen].tolist()):
            yield UnprotectedLine(axis, members[start : (start := start + count)])


def _failing(graph: Network) -> Mask:
    failing = graph.forest.cut_vertices()
    failing[graph.system.tail[graph.invariant]] = failing[graph.system.head[graph.invariant]] = True
    return failing


def unprotected_sets(table: Table, graph: Network, k: int) -> Iterator[UnprotectedSet]:
    """Every component must be bipartite-(k + 1)-connected. Names a set in each that passes level 2."""
    if k < 2:
        return
    root, line_ends = graph.whole_forest.root, (ends(graph, 0), ends(graph, 1))
    failed = np.zeros(len(root), dtype=bool)
    failed[root[_failing(graph)]] = True
    component = root[graph.system.tail]
    for edges in groups(component):
        if not failed[component[edges[0]]]:
            for axis in (0, 1):
                found = separator(line_ends[axis][edges], line_ends[1 - axis][edges], k)
                if found is not None:
                    yield UnprotectedSet(axis, graph.system.place[found, axis].tolist())


def is_protected_set(graph: Network, axis: int, lines: Collection[int]) -> bool:
    """The lines must have no invariant cell, and include no vertex cut of a strong component."""
    system, own, other = graph.system, ends(graph, axis), ends(graph, 1 - axis)
    removed = np.isin(system.place[own, axis], indices(list(lines)))
    if graph.invariant[removed].any():
        return False
    kept = ~removed & ~graph.invariant
    piece = components(system.n_relations, own[kept], other[kept])[other[removed]]
    return all((piece[edges] == piece[edges[0]]).all() for edges in groups(own[removed]))


def incomplete_components(graph: Network) -> Iterator[UnprotectedTable]:
    """Every component must be complete, with at least two rows and two columns."""
    system, root = graph.system, graph.whole_forest.root
    rows, columns = (np.unique(ends(graph, axis)) for axis in (0, 1))
    n_columns, n_cells = (np.bincount(root[v], minlength=len(root)) for v in (columns, system.tail))
    for members in paced(groups(root[rows])):
        component = root[rows[members[0]]]
        width, count = int(n_columns[component]), int(n_cells[component])
        if min(len(members), width) < 2 or count < len(members) * width:
            yield UnprotectedTable(system.place[rows[members], 0].tolist(), width, count)
