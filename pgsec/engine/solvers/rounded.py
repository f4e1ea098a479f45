"""Values for a published table whose rounded figures do not add up, so that no verdict rests on chance.

The figures are moved as little as they can be in all. Several tables do that. One is taken in which a hidden
cell is held at a bound only if all of them hold it there.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Mask, exact, floats
from pgsec.engine.model.system import UNBOUNDED, System, shifted

from . import solver_for
from .highs import INFINITY, Program, Status
from .solver import ConflictError

_TOLERANCE = 1e-6
_MOST_ROUNDS = 50


def least_changes(system: System, gaps: Exact, shown: Mask) -> Exact | None:
    """Changes of all variables that close the `gaps` of the relations. None if floats are too coarse."""
    if (prices := _prices(system, gaps, shown)) is None:
        return None
    # By complementary slackness, these are the rooms of all the cheapest changes.
    rises, falls = prices > shown + _TOLERANCE, -prices > shown + _TOLERANCE
    start = exact(np.where(rises, system.up, 0) - np.where(falls, system.down, 0))
    down, up = (
        np.where(rises | falls | (shown & (sign * prices < 1 - _TOLERANCE)), 0, system.room(sign))
        for sign in (-1, 1)
    )
    face = replace(system, down=exact(down), up=exact(up))
    try:
        found = _absorbed(face, gaps + system.sums(start), shown)
    except ConflictError:
        return None
    return exact(start + found + _inwards(_moved(face, found), system, start + found, shown))


def _prices(system: System, gaps: Exact, shown: Mask) -> Floats | None:
    """What a rise of each variable is worth in a linear program that charges 1 for a change of a figure."""
    program, count = Program(), len(system)
    program.add_empty_rows(-floats(gaps), -floats(gaps))
    for sign in (1, -1):
        room = np.where(system.room(sign) == UNBOUNDED, INFINITY, floats(system.room(sign)))
        matrix = system.variable, system.relation, sign * system.coefficient
        program.add_columns(shown.astype(np.float64), np.zeros(count), room, *matrix)
    if program.run() != Status.kOptimal:
        return None
    worth = program.duals[system.relation] * system.coefficient
    return np.bincount(system.variable, worth, count).astype(np.float64)


def _absorbed(system: System, gaps: Exact, shown: Mask) -> Exact:
    """Variables with no room are left out."""
    free = np.flatnonzero((system.down != 0) | (system.up != 0))
    found = solver_for(system.only(free)).absorb(gaps, shown[free])
    changes = np.zeros(len(system), dtype=found.dtype)
    changes[free] = found
    return changes


def _moved(system: System, changes: Exact) -> System:
    return replace(system, down=exact(shifted(system.down, changes)), up=exact(shifted(system.up, -changes)))


def _inwards(face: System, whole: System, made: Exact, shown: Mask) -> Exact:
    """Changes within the `face` after which no bound holds a hidden cell by chance. Some have been `made`."""
    hidden, total = np.flatnonzero(~shown), np.zeros(len(face), dtype=np.int64)
    endless = np.full(len(hidden), UNBOUNDED)
    fixed = solver_for(replace(whole.only(hidden), down=endless, up=endless)).invariant
    fixed = fixed | solver_for(face).invariant[hidden]
    for _ in range(_MOST_ROUNDS):
        now = _moved(whole, made + total).only(hidden)
        held = hidden[solver_for(now).invariant & ~fixed & ((now.down == 0) != (now.up == 0))]
        before = total
        for cells in (held, *held[:, None]) if len(held) else ():
            step = np.zeros(len(face), dtype=np.int64)
            step[cells] = np.sign((face.up[cells] != 0) * 1 - (face.down[cells] != 0))
            down, up = (np.where(step == sign, 0, _moved(face, step).room(-sign)) for sign in (1, -1))
            with suppress(ConflictError):
                inner = replace(face, down=exact(down), up=exact(up))
                found = _absorbed(inner, face.sums(step), shown)
                face, total = _moved(inner, found), total + step + found
                if len(cells) == len(held):
                    break
        if not (total != before).any():
            break
    return exact(total)
