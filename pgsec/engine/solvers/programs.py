"""Linear programs whose variables are the changes to the cells. They guide, and decide nothing."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, floats, number
from pgsec.engine.model.system import UNBOUNDED, Dual, System

from .highs import INFINITY, Program, Status

TOLERANCE = 1e-6
"""A program's answer is trusted to this share of the move that it was asked about."""

_FAR = 1e7
"""A bound that is this many times as far as the move in question is left out. It would cost precision."""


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

    def shares(self, amount: float) -> Floats:
        """The rooms as shares of `amount`. Beside an amount of 0, any room is without end."""
        shares = self.rooms / amount if amount else np.where(self.rooms, INFINITY, 0.0)
        return np.where(shares > _FAR, INFINITY, shares)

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
        upper = self.shares(amount)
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
