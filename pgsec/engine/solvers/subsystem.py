"""Variables that share no relation with any others, and the search for their moves."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Floats, Indices
from pgsec.engine.model.system import System

from .basis import Basis
from .combinations import combine, stretch
from .programs import Mover, Stretcher, Sweeper


class Subsystem:
    """Its methods take the whole system's variables. A move has a change for each of its own."""

    def __init__(self, system: System, variables: Indices) -> None:
        self.variables, self.system = variables, system.only(variables)
        self.local = {variable: i for i, variable in enumerate(variables.tolist())}
        self._frozen: list[int] = []

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.system)

    @cached_property
    def _mover(self) -> Mover:
        return Mover(self.system, 1)

    @cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(self.system)

    @cached_property
    def stretcher(self) -> Stretcher:
        return Stretcher(self.system)

    @property
    def has_basis(self) -> bool:
        return self._basis.is_complete

    def _hold(self, banned: Collection[int]) -> list[int]:
        self._basis.hold(held := [self.local[other] for other in banned if other in self.local])
        return held

    def stocked(
        self, variable: int, signs: Sequence[int], amount: int, banned: Collection[int] = ()
    ) -> Floats | None:
        """A move by at least `amount` that takes no linear program."""
        self._hold(banned)
        return self._basis.find(self.local[variable], signs, amount)

    def is_fixed(self, variable: int) -> bool:
        self._hold(())
        return self._basis.is_fixed(self.local[variable])

    def move(
        self, variable: int, signs: Sequence[int], amount: int, banned: Collection[int]
    ) -> Floats | None:
        held, local = self._hold(banned), self.local[variable]
        if (move := self._basis.find(local, signs, amount)) is not None or self._basis.is_fixed(local):
            return move
        if self.has_basis:
            sums = (combine(self._basis, local, sign, amount) for sign in signs)
            return next((move for move in sums if move is not None), None)
        for sign in signs:
            if found := self._mover.move(local, sign, amount, self._frozen + held):
                move = np.zeros(len(self.variables))
                move[found[0]] = found[1] * (amount or 1)
                self._basis.add(move)
                return move if (longer := self._basis.find(local, signs, amount)) is None else longer
        return None

    def furthest(self, variable: int, sign: int, limit: float) -> Floats | None:
        """The move that takes `variable` furthest, up to `limit`. None if there is no end."""
        local = self.local[variable]
        self._hold(())
        if self.has_basis and (move := stretch(self._basis, local, sign, limit)) is not None:
            return move
        found = self.stretcher.stretch(local, sign, limit)
        return found[0] if found else None

    def freeze(self, variables: Collection[int]) -> None:
        self._frozen += self._hold(variables)
        self._basis.keep_holding()
