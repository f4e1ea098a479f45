"""What the sole contributor to a hidden cell can work out, since it knows that cell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .arrays import Mask, groups
from .graph import components
from .pace import checkpoint
from .solver import Solver
from .system import System


def respondents(system: System, sole: Mask) -> list[list[int]]:
    """The `sole` variables by respondent: a total has the same one as its term."""
    chosen = sole[system.variable]
    relation, variable = system.relation[chosen], system.variable[chosen]
    is_sum = system.sign[chosen] != system.orientation[relation]
    sum_of = np.full(system.n_relations, -1)
    sum_of[relation[is_sum]] = variable[is_sum]
    nested, members = ~is_sum & (sum_of[relation] >= 0), np.flatnonzero(sole)
    ends = (np.searchsorted(members, end) for end in (variable[nested], sum_of[relation[nested]]))
    return [members[same].tolist() for same in groups(components(len(members), *ends))]


def exposures(solver: Solver, sole: Mask, watched: Mask) -> Iterator[tuple[int, list[int]]]:
    """Each `watched` variable that an insider can work out, once, with what that insider knows.

    Each variable gets a move as its witness, and needs another only where that changes an insider's cell.
    """
    if not (sole := sole & ~solver.invariant).any():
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
    for known in respondents(solver.system, sole):
        checkpoint()
        suspects = set[int]()
        for witness in {witness for variable in known for witness in witnesses[variable]}:
            served[witness] = [other for other in served[witness] if other not in exposed]
            suspects.update(served[witness])
        for victim in solver.frozen_by(known, sorted(suspects.difference(known))):
            exposed.add(victim)
            yield victim, known
