"""Variables that share no relation with any others, and the search for their moves."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from .arrays import Floats, Indices
from .blend import blend, stretch
from .circuits import Circuits
from .programs import Mover, Stretcher, Sweeper
from .system import System


class Part:
    """Its methods take the whole system's variables. A move has a change for each of its own."""

    def __init__(self, system: System, variables: Indices) -> None:
        self.variables, self.system = variables, system.only(variables)
        self.local = {variable: i for i, variable in enumerate(variables.tolist())}
        self._frozen: list[int] = []

    @cached_property
    def _circuits(self) -> Circuits:
        return Circuits(self.system)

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
        return self._circuits.is_complete

    def _hold(self, banned: Collection[int]) -> list[int]:
        self._circuits.hold(held := [self.local[other] for other in banned if other in self.local])
        return held

    def stocked(
        self, variable: int, signs: Sequence[int], amount: int, banned: Collection[int] = ()
    ) -> Floats | None:
        """A move by at least `amount` that takes no linear program."""
        self._hold(banned)
        return self._circuits.find(self.local[variable], signs, amount)

    def is_fixed(self, variable: int) -> bool:
        self._hold(())
        return self._circuits.is_fixed(self.local[variable])

    def move(
        self, variable: int, signs: Sequence[int], amount: int, banned: Collection[int]
    ) -> Floats | None:
        held, local = self._hold(banned), self.local[variable]
        if (move := self._circuits.find(local, signs, amount)) is not None or self._circuits.is_fixed(local):
            return move
        if self.has_basis:
            blends = (blend(self._circuits, local, sign, amount) for sign in signs)
            return next((move for move in blends if move is not None), None)
        for sign in signs:
            if found := self._mover.move(local, sign, amount, self._frozen + held):
                move = np.zeros(len(self.variables))
                move[found[0]] = found[1] * (amount or 1)
                self._circuits.add(move)
                return move if (longer := self._circuits.find(local, signs, amount)) is None else longer
        return None

    def furthest(self, variable: int, sign: int, limit: float) -> Floats | None:
        """The move that takes `variable` furthest, up to `limit`. None if there is no end."""
        local = self.local[variable]
        self._hold(())
        if self.has_basis and (move := stretch(self._circuits, local, sign, limit)) is not None:
            return move
        found = self.stretcher.stretch(local, sign, limit)
        return found[0] if found else None

    def freeze(self, variables: Collection[int]) -> None:
        self._frozen += self._hold(variables)
        self._circuits.keep_holding()
