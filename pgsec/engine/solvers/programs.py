"""The linear programs that ask how the cells of a system can move."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, Mask, floats, number
from pgsec.engine.model.system import UNBOUNDED, Dual, System

from .highs import INFINITY, Program, Status

TOLERANCE = 1e-6
"""A program's answer is trusted to this share of the move that it was asked about."""

LEVERAGE = 1e4
"""No move may need another cell to change by more than this many times as much."""


def real_rooms(room: Exact, unit: float = 1) -> Floats:
    return np.where(room == UNBOUNDED, INFINITY, floats(room) / unit)


class Changes(Program):
    """Each variable is a rise (column j) less a fall (column n + j), so that a vertex changes few of them."""

    def __init__(self, system: System, cost: Any) -> None:
        super().__init__()
        self.n = n = len(system)
        row, position = number(system.relation)
        self.relations = system.relation[position]
        self.add_empty_rows(np.zeros(len(position)), np.zeros(len(position)))
        entries = np.append(system.variable, system.variable + n), np.tile(row, 2)
        zeros, signs = np.zeros(2 * n), np.append(system.coefficient, -system.coefficient)
        self.add_columns(np.tile(np.full(n, cost, dtype=np.float64), 2), zeros, zeros, *entries, signs)
        self.rooms = np.append(real_rooms(system.up), real_rooms(system.down))
        self._lower, self._upper = zeros, zeros

    def confine(self, upper: Floats, lower: Floats | None = None) -> None:
        lower = np.zeros(2 * self.n) if lower is None else lower
        changed = np.flatnonzero((upper != self._upper) | (lower != self._lower))
        self.bound(changed, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper

    def columns(self, variable: int, sign: int) -> tuple[int, int]:
        """The column that moves `variable` that way, and the one that moves it back."""
        return (variable, variable + self.n) if sign > 0 else (variable + self.n, variable)

    @property
    def changes(self) -> Floats:
        values = self.values
        return values[: self.n] - values[self.n :]

    def dual(self, weights: Floats) -> Dual:
        used = np.abs(weights) > 1e-9
        return Dual(self.relations[used], weights[used])


class Mover(Changes):
    """Finds the cheapest move of one variable by a given amount."""

    def move(
        self, variable: int, sign: int, amount: float, banned: Collection[int] = ()
    ) -> tuple[Indices, Floats] | None:
        """The variables that change and by how much, as shares of `amount`. An amount of 0 is any at all."""
        upper = np.minimum(self.rooms / amount, LEVERAGE) if amount else np.where(self.rooms, LEVERAGE, 0.0)
        upper.reshape(2, -1)[:, list(banned)] = 0
        forth, back = self.columns(variable, sign)
        if upper[forth] < 1:
            return None
        lower = np.zeros(2 * self.n)
        lower[forth], upper[forth], upper[back] = 1, 1, 0
        self.confine(upper, lower)
        if self.solve() != Status.kOptimal:
            return None
        changes = self.changes
        changed = np.flatnonzero(np.abs(changes) > 1e-9)
        return changed, changes[changed]


class Stretcher(Changes):
    """Finds how far one variable can move."""

    def __init__(self, system: System) -> None:
        super().__init__(system, 0)
        self.configure(simplex_strategy=4)  # Only the objective changes, which suits the primal simplex.
        self.unit = max(1.0, self.rooms[self.rooms < INFINITY].max(initial=0) / 1e8)
        self._aimed: tuple[int, ...] = ()

    def stretch(self, variable: int, sign: int, limit: float) -> tuple[Floats, Dual] | None:
        """The changes at the far end, and the dual that stops it there. None if there is no end."""
        forth, back = self.columns(variable, sign)
        upper = self.rooms / self.unit
        upper[forth] = min(upper[forth], limit / self.unit)
        self.confine(upper)
        self.price(self._aimed, 0)
        self._aimed = (forth, back)
        self.price(self._aimed, [-1, 1])
        if self.solve() != Status.kOptimal:
            return None
        return self.changes * self.unit, self.dual(-self.duals)


class Sweeper(Changes):
    """Finds one move that takes as many as it can of some variables a step further."""

    def __init__(self, system: System) -> None:
        super().__init__(system, 0)
        self._unit = system.step or 1
        self._most = (
            np.minimum(self.rooms / system.step, LEVERAGE) if system.step else np.sign(self.rooms) * 100
        )

    def sweep(self, variables: Indices, upwards: Mask) -> Floats:
        """A variable that has room on one side only goes to that side."""
        upwards = (self._most[variables] > 0) & (upwards | (self._most[variables + self.n] == 0))
        forth, back = variables + self.n * ~upwards, variables + self.n * upwards
        upper, cost = self._most.copy(), np.zeros(2 * self.n)
        upper[forth], cost[forth], cost[back] = np.minimum(upper[forth], 1), -1, 1
        self.confine(upper)
        self.price(np.arange(2 * self.n), cost)
        changes = self.changes if self.solve() == Status.kOptimal else np.zeros(self.n)
        return np.where(np.abs(changes) > TOLERANCE, changes * self._unit, 0)
