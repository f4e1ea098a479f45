"""The solver for a system that is no network as a whole. Its parts that are get the graph methods."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.model.networks import as_network, in_networks
from pgsec.engine.model.system import Dual, System

from .network import Network
from .presolve import determined
from .solver import Amount, Move, Solver
from .witnessed import Witnessed


class Partition(Solver):
    """Leaves out the variables that are `determined`, and hands each question to the solver of its part."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._whole = Witnessed(system)

    @cached_property
    def _members(self) -> list[Indices]:
        free = np.flatnonzero(~determined(self.system))
        is_network = in_networks(self.system.only(free))
        return [members for members in (free[is_network], free[~is_network]) if len(members)]

    @cached_property
    def _solvers(self) -> list[Solver]:
        systems = [self.system.only(members).compact() for members in self._members]
        return [Witnessed(s) if (network := as_network(s)) is None else Network(network) for s in systems]

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """The part of each variable that has one, and its number there."""
        return {v: (p, i) for p, members in enumerate(self._members) for i, v in enumerate(members.tolist())}

    def _within(self, part: int, variables: Collection[int]) -> list[int]:
        return [place[1] for v in variables if (place := self._places.get(v)) and place[0] == part]

    def _lifted(self, part: int, move: Move | None) -> Move | None:
        return move and dict(zip(self._members[part][list(move)].tolist(), move.values(), strict=True))

    def _invariant(self) -> Mask:
        invariant = np.ones(len(self.system), dtype=bool)
        for members, solver in zip(self._members, self._solvers, strict=True):
            invariant[members] = solver.invariant
        return invariant

    def move(self, variable: int, sign: int, amount: int, banned: Collection[int] = ()) -> Move | None:
        if variable not in self._places:
            return None
        part, local = self._places[variable]
        return self._lifted(part, self._solvers[part].move(local, sign, amount, self._within(part, banned)))

    def nudge(self, variable: int, banned: Collection[int] = ()) -> Move | None:
        if variable not in self._places:
            return None
        part, local = self._places[variable]
        return self._lifted(part, self._solvers[part].nudge(local, self._within(part, banned)))

    def reach(self, variable: int, sign: int, limit: int | None = None) -> Amount | None:
        if variable not in self._places:
            return 0
        part, local = self._places[variable]
        return self._solvers[part].reach(local, sign, limit)

    def hurry(self) -> None:
        for solver in self._solvers:
            solver.hurry()

    def is_proven(self, variable: int, signs: Sequence[int]) -> bool:
        place = self._places.get(variable)
        return place is None or self._solvers[place[0]].is_proven(place[1], signs)

    def surely_reach(self, sign: int, amounts: Exact) -> Mask:
        sure = super().surely_reach(sign, amounts)
        for members, solver in zip(self._members, self._solvers, strict=True):
            sure[members] = solver.surely_reach(sign, amounts[members])
        return sure

    def without(self, variables: Collection[int]) -> Solver:
        for part, solver in enumerate(self._solvers):
            if held := self._within(part, variables):
                self._solvers[part] = solver.without(held)
        return self

    def barrier(self, variable: int, sign: int, limit: int) -> Dual | None:
        return self._whole.barrier(variable, sign, limit)

    def shortest_proof(self, variable: int, sign: int) -> Dual | None:
        return self._whole.shortest_proof(variable, sign)

    def absorb(self, gaps: Exact, reluctant: Mask) -> Exact:
        return self._whole.absorb(gaps, reluctant)
