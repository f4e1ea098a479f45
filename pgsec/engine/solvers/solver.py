"""What a reader can do with a system. Two solvers answer: flows on a network, and witnesses elsewhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.model.system import Dual, System

Amount: TypeAlias = int | Fraction
Move: TypeAlias = dict[int, Amount]
"""Changes to variables that leave every published figure as it is."""


class ConflictError(Exception):
    """No values satisfy these relations together."""

    def __init__(self, relations: Indices) -> None:
        self.relations = relations


class Solver(ABC):
    """`sign` is 1 for a move up and -1 for a move down. A `banned` variable must stay as it is."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def invariant(self) -> Mask:
        """The variables that no move is known to change."""
        return self._invariant()

    @abstractmethod
    def _invariant(self) -> Mask: ...

    @abstractmethod
    def move(self, variable: int, sign: int, amount: int, banned: Collection[int] = ()) -> Move | None:
        """A move of `variable` by `amount` or more that changes few others, if there is one."""

    @abstractmethod
    def nudge(self, variable: int, banned: Collection[int] = ()) -> Move | None:
        """A move that shows `variable` not to be invariant."""

    @abstractmethod
    def reach(self, variable: int, sign: int, limit: int | None = None) -> Amount | None:
        """How far a known move takes `variable`, up to `limit`. None if there is no end."""

    @abstractmethod
    def barrier(self, variable: int, sign: int, limit: int) -> Dual | None:
        """The sum of relations that keeps `variable` short of `limit`, which is within its own room.

        Its coefficient there is `sign`, and the rooms of the others add up to less than `limit`.
        """

    @abstractmethod
    def shortest_proof(self, variable: int, sign: int) -> Dual | None:
        """A dual of few relations for a variable that they keep from moving."""

    @abstractmethod
    def absorb(self, gaps: Exact, reluctant: Mask) -> Exact:
        """Whole changes that cancel each relation's gap, or `ConflictError`. `reluctant` ones come last."""

    @abstractmethod
    def without(self, variables: Collection[int]) -> Solver:
        """A solver for the moves that leave `variables` as they are. It takes the place of this one."""

    def hurry(self) -> None:
        """From now on, give up on any move that would take long to find."""
        return

    def is_proven(self, variable: int, signs: Sequence[int]) -> bool:
        """Whether the latest answers about `variable` are final, or the work allowed ran out before that."""
        return True

    def surely_reach(self, sign: int, amounts: Exact) -> Mask:
        """Variables that a cheap test shows to move by their `amounts`."""
        return np.asarray(amounts == 0, dtype=bool)

    def frozen_by(self, banned: Collection[int], suspects: list[int]) -> list[int]:
        """The `suspects` that are invariant once the `banned` are known."""
        frozen, free = [], set[int]()
        for suspect in suspects:
            if suspect not in free:
                if move := self.nudge(suspect, banned):
                    free.update(move)
                else:
                    frozen.append(suspect)
        return frozen
