"""A stock of moves for a system that is no network, so that most questions need no linear program.

The moves start as a basis of all changes that keep the relations, bounds aside. A variable that none of them
changes is invariant. One that a move takes far enough before any variable meets a bound is not. To hold a
variable still, it is eliminated from the moves, as in Gaussian elimination. A system too large for a
basis stocks the moves that linear programs find.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask, indices
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.model.system import System

from .programs import LEVERAGE, TOLERANCE, real_rooms

MOST_FOR_BASIS = 6000
_MOST_ENTRIES = 10**7
_NOISE = 1e-11


class Rows(NamedTuple):
    """Moves whose largest change is 1, how many times each fits forth and back, and how many it changes."""

    moves: Floats
    extents: Floats
    sizes: Indices


class Basis:
    def __init__(self, system: System) -> None:
        self._system, self.up, self.down = system, real_rooms(system.up), real_rooms(system.down)
        self.is_complete = len(system) <= MOST_FOR_BASIS
        self._rows = self._measured(_basis(system) if self.is_complete else np.zeros((0, len(system))))
        self._count = len(self._rows.sizes)
        self._held: tuple[int, ...] = ()
        self._changed, self._changes = indices([]), self._measured(np.zeros((0, len(system))))

    def _measured(self, moves: Floats) -> Rows:
        row, column = entries(moves)
        size = np.abs(value := moves[row, column])
        largest = np.zeros(len(moves))
        np.maximum.at(largest, row, size)
        moves[row, column] = value / largest[row]
        extents = np.full((2, len(moves)), np.inf)
        for extent, rises in zip(extents, (value > 0, value < 0), strict=True):
            np.minimum.at(
                extent, row, np.where(rises, self.up[column], self.down[column]) * largest[row] / size
            )
        return Rows(moves, extents.T, np.bincount(row, minlength=len(moves)))

    def hold(self, variables: Sequence[int]) -> None:
        """Until the next call, offer only moves that leave `variables` as they are."""
        if (held := tuple(variables)) != self._held:
            self._held = held
            self._changed = np.flatnonzero(self._rows.moves[: self._count, list(held)].any(axis=1))
            moves = self._rows.moves[self._changed]
            for variable in held:
                _eliminate(moves, moves[:, variable].copy(), np.zeros(len(moves), dtype=bool))
            self._changes = self._measured(moves)

    def keep_holding(self) -> None:
        """Hold the present variables for good."""
        for stock, changes in zip(self._rows, self._changes, strict=True):
            stock[self._changed] = changes
        self.hold(())

    def add(self, move: Floats) -> None:
        """Stock a move that leaves the held variables as they are. Past a limit, it replaces another."""
        at = self._count
        if at * len(move) > _MOST_ENTRIES:
            held = self._held
            self.hold(())
            self._count = at = at // 2
            self.hold(held)
        if at == len(self._rows.sizes):
            self._rows = Rows._make(
                np.concatenate([a, np.zeros((16 + at, *a.shape[1:]), dtype=a.dtype)]) for a in self._rows
            )
        for stock, new in zip(self._rows, self._measured(move[np.newaxis].copy()), strict=True):
            stock[at] = new[0]
        self._count += 1

    def columns(self, variables: Sequence[int] | Indices) -> Floats:
        """How each move changes `variables`."""
        columns = self._rows.moves[: self._count, variables]
        columns[self._changed] = self._changes.moves[:, variables]
        return columns

    def moves(self, rows: Indices) -> Floats:
        moves = self._rows.moves[rows]
        wanted, changed = np.nonzero(rows[:, np.newaxis] == self._changed)
        moves[wanted] = self._changes.moves[changed]
        return moves

    def shortest(self, rows: Indices) -> Indices:
        return rows[np.argsort(self._rows.sizes[rows], kind="stable")]

    def is_fixed(self, variable: int) -> bool:
        return self.is_complete and not self.columns([variable]).any()

    def find(self, variable: int, signs: Sequence[int], amount: float) -> Floats | None:
        """The shortest move that takes `variable` that far, stretched to its end. 0 is any amount."""
        column = self.columns([variable])
        extents, sizes = self._rows.extents[: self._count].copy(), self._rows.sizes[: self._count].copy()
        extents[self._changed], sizes[self._changed] = self._changes.extents, self._changes.sizes
        extents = np.minimum(extents, LEVERAGE * amount) if amount else np.where(extents > 0, LEVERAGE, 0)
        reach = extents * column * [1, -1]
        enough = np.logical_or.reduce([sign * reach >= (amount or 1) * (1 - 1e-9) for sign in signs])
        rows, ways = np.nonzero(enough)
        if not len(rows):
            return None
        row, way = rows[best := np.argmin(sizes[rows])], ways[best]
        changed = np.flatnonzero(self._changed == row)
        move = self._changes.moves[changed[0]] if len(changed) else self._rows.moves[row]
        return self.checked(move * extents[row, way] * (1 - 2 * way), amount)

    def checked(self, move: Floats, amount: float) -> Floats | None:
        """The move, unless rounding errors have made it break a relation."""
        system = self._system
        gaps = np.bincount(system.relation, system.coefficient * move[system.variable])
        return move if np.abs(gaps).max(initial=0) <= TOLERANCE * (amount or 1) else None


def entries(matrix: Floats) -> tuple[Indices, Indices]:
    """As `np.nonzero`, which is ten times slower."""
    return np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])


def _basis(system: System) -> Floats:
    """Start with each variable's own move, and impose the relations, the shortest first.

    A variable at a bound keeps its move if it can, so that it is in no other and blocks none.
    """
    moves = np.eye(len(system))
    order, start = system.by_relation
    lengths = np.diff(start)
    # Which moves change a variable is read from a copy by columns, since the matrix is large and sparse.
    touches = np.eye(len(system), dtype=bool)
    for relation in np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :].tolist():
        checkpoint()
        own = order[start[relation] : start[relation + 1]]
        variables = system.variable[own]
        rows = np.flatnonzero(touches[variables].any(axis=0))
        terms = moves[rows[:, np.newaxis], variables]
        gaps = terms @ system.coefficient[own]
        broken = np.abs(gaps) > 100 * _NOISE * np.abs(terms).max(axis=1)
        if len(rows := rows[broken]):
            some = moves[rows]
            columns = _eliminate(some, gaps[broken], system.at_bound[rows])
            moves[rows[:, np.newaxis], columns] = some = some[:, columns]
            touches[columns[:, np.newaxis], rows] = some.T != 0
    return moves[touches.any(axis=0)]


def _eliminate(moves: Floats, gaps: Floats, spared: Mask) -> Indices:
    """Cancel each move's gap with one of them, which becomes 0. Returns the columns that change."""
    if not len(rows := np.flatnonzero(gaps)):
        return indices([])
    steady = rows[np.abs(gaps[rows]) >= np.abs(gaps).max() / 4]
    if len(steady) > 1:
        sizes = (moves[steady] != 0).sum(axis=1)
        steady = steady[np.lexsort([sizes, spared[steady]])]
    pivot = steady[0]
    columns = np.flatnonzero(moves[pivot] != 0)
    block = rows[:, np.newaxis], columns
    before = moves[block]
    after = before - np.outer(gaps[rows] / gaps[pivot], moves[pivot, columns])
    moves[block] = np.where(np.abs(after) > 100 * _NOISE * np.abs(before), after, 0)
    return columns
