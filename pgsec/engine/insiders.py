"""What the sole contributor to some hidden cells can work out, since it knows them all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .arrays import Indices, Mask, groups, number, row_keys
from .graph import components
from .pace import checkpoint
from .solver import Solver
from .table import UNNAMED, Table


def with_respondents(table: Table) -> Table:
    """A total with one contributor, hidden or not, has the same one as the sole cells below it.

    A share of 0 does not count in a total, so a name on either side holds against a term that is 0.
    """
    if not table.sole.any():
        return table
    cells = np.flatnonzero(table.sole)
    name = table.respondent[cells]
    named = np.flatnonzero(name != UNNAMED)
    if len(named) == len(cells):
        return table
    parts, wholes = _nested(table, cells)
    unnamed, zero = name == UNNAMED, table.value[cells] == 0
    counts = ~zero[parts] | zero[wholes]
    is_open = np.where(counts, unnamed[parts] | unnamed[wholes], unnamed[parts] & unnamed[wholes])
    if not is_open.any():
        return table
    numbers, first = number(name[named])
    tail, head = np.append(parts[is_open], named), np.append(wholes[is_open], named[first][numbers])
    respondent = np.full(len(table), UNNAMED)
    respondent[cells] = components(len(cells), tail, head)
    return replace(table, respondent=respondent)


def respondents(table: Table, cells: Indices) -> list[list[int]]:
    """For each sole contributor, the positions among `cells` of those that it knows, its own first.

    To know that it is alone in a total is also to know that another's cell below that total is 0.
    """
    members = np.flatnonzero(table.sole[cells])
    sole = cells[members]
    name = table.respondent[sole]
    owner, _ = number(np.where(name == UNNAMED, name.max(initial=0) + 1 + np.arange(len(sole)), name))
    known = [members[same].tolist() for same in groups(owner)]
    if (zero := table.value[sole] == 0).any():
        parts, wholes = _nested(table, sole)
        foreign = zero[parts] & (owner[parts] != owner[wholes])
        pairs = zip(owner[wholes[foreign]].tolist(), members[parts[foreign]].tolist(), strict=True)
        for respondent, member in sorted(set(pairs)):
            known[respondent].append(member)
    return known


def _nested(table: Table, cells: Indices) -> tuple[Indices, Indices]:
    """The pairs of positions among `cells` in which the second is a total above the first."""
    totals = np.flatnonzero(table.is_total[cells])
    parts = np.arange(len(cells) if len(totals) else 0)
    places, sums = table.codes[cells[parts]], table.codes[cells[totals]]
    for a, axis in enumerate(table.axes):
        checkpoint()
        above, owner = axis.ancestors(places[:, a])
        useful = np.isin(above, sums[:, a])
        places, parts = places[owner[useful]], parts[owner[useful]]
        places[:, a] = above[useful]
    numbers, position = number(row_keys(np.concatenate([sums, places])))
    total_at = np.full(len(position), -1)
    total_at[numbers[: len(sums)]] = totals
    wholes = total_at[numbers[len(sums) :]]
    found = (wholes >= 0) & (wholes != parts)
    return parts[found], wholes[found]


def exposures(solver: Solver, table: Table, watched: Mask) -> Iterator[tuple[int, list[int]]]:
    """Each `watched` variable that an insider can work out, once, with what that insider knows.

    Each variable gets a move as its witness, and needs another only where that changes an insider's cell.
    """
    sole = table.sole[solver.system.cells]
    if not (sole & ~solver.invariant).any():
        return
    waiting = set(np.flatnonzero(watched & ~solver.invariant).tolist())
    served: list[list[int]] = []
    witnesses: dict[int, list[int]] = {variable: [] for variable in np.flatnonzero(sole).tolist()}
    for variable in sorted(waiting):
        if variable in waiting:
            move = solver.nudge(variable) or {}
            for other in move.keys() & witnesses.keys():
                witnesses[other].append(len(served))
            served.append([other for other, change in move.items() if change and other in waiting])
            waiting.difference_update(served[-1])
    exposed = set[int]()
    for known in respondents(table, solver.system.cells):
        checkpoint()
        suspects = set[int]()
        for witness in {witness for variable in known for witness in witnesses[variable]}:
            served[witness] = [other for other in served[witness] if other not in exposed]
            suspects.update(served[witness])
        for victim in solver.frozen_by(known, sorted(suspects.difference(known))):
            exposed.add(victim)
            yield victim, known
