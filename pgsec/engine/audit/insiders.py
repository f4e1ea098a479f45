"""What the sole contributor to some hidden cells can work out, since it knows them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import Indices, Mask, groups, number
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.connectivity import components
from pgsec.engine.model.table import UNNAMED, T, Table
from pgsec.engine.solvers.solver import Solver


def with_respondents(table: T) -> T:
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
    parts, wholes = table.nested(cells)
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

    To know that it is alone in a total is also to know that the cells of others below that total are 0.
    """
    members = np.flatnonzero(table.sole[cells])
    sole = cells[members]
    name = table.respondent[sole]
    owner, _ = number(np.where(name == UNNAMED, name.max(initial=0) + 1 + np.arange(len(sole)), name))
    known = [members[same].tolist() for same in groups(owner)]
    if table.is_total[sole].any():
        for respondent, zeros in _known_zeros(table, sole, owner).items():
            known[respondent] += np.flatnonzero(np.isin(cells, list(zeros))).tolist()
    return known


def _known_zeros(table: Table, sole: Indices, owner: Indices) -> dict[int, set[int]]:
    """For each `owner`, the cells of 0 below its `sole` totals, and the totals of nothing but such cells."""
    zeros = np.flatnonzero((table.value == 0) & (table.known | table.sole) & (table.hidden | table.eligible))
    if not len(zeros):
        return {}
    cells, owners = np.union1d(sole, zeros), dict(zip(sole.tolist(), owner.tolist(), strict=True))
    parts, wholes = (cells[each] for each in table.nested(cells))
    found, inner = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    for part, whole in zip(parts.tolist(), wholes.tolist(), strict=True):
        if not table.value[part] and whole in owners and owners.get(part) != owners[whole]:
            found[owners[whole]].add(part)
        if not table.value[whole] and not table.is_total[part]:
            inner[whole].add(part)
    for respondent, known in found.items():
        own = set(sole[owner == respondent].tolist())
        known |= {whole for whole, below in inner.items() if below <= known | own} - own
    return found


def exposures(solver: Solver, table: Table, watched: Mask) -> Iterator[tuple[int, list[int]]]:
    """Each `watched` variable that an insider can work out, once, with what that insider knows.

    Each variable gets a move, and needs another only where that changes an insider's cell.
    """
    sole = table.sole[solver.system.cells]
    if not (sole & ~solver.invariant).any():
        return
    waiting = set(np.flatnonzero(watched & ~solver.invariant).tolist())
    insiders = respondents(table, solver.system.cells)
    served: list[list[int]] = []
    moves_of: dict[int, list[int]] = {variable: [] for known in insiders for variable in known}
    for variable in sorted(waiting):
        if variable in waiting:
            move = solver.nudge(variable) or {}
            for other in move.keys() & moves_of.keys():
                moves_of[other].append(len(served))
            served.append([other for other in move if other in waiting])
            waiting.difference_update(served[-1])
    exposed = set[int]()
    for known in insiders:
        checkpoint()
        suspects = set[int]()
        for index in {index for variable in known for index in moves_of[variable]}:
            served[index] = [other for other in served[index] if other not in exposed]
            suspects.update(served[index])
        for victim in solver.frozen_by(known, sorted(suspects.difference(known))):
            exposed.add(victim)
            yield victim, known
