"""The solver for relations that are no network. It says that a cell can move only with a witness in hand."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Exact, Mask, exact
from pgsec.engine.checkpoints import cancellable, progress
from pgsec.engine.model.system import UNBOUNDED, Dual, System

from . import linear
from .checker import Checker
from .duals import shortest_dual
from .presolve import Merged, merged
from .proposals import Proposal, Proposer
from .solver import Amount, Move, Solver

_DIGITS = 20
"""A witness has decimals, unless it would take more than these to go far enough."""
_VAST = 3000
"""With more unknown cells than this, a local search for each move is quicker than a basis of them all."""

Way = tuple[int, int]
"""A merged variable, and a direction."""


class Witnessed(Solver):
    """Merges variables, asks a `Proposer` in whole steps, and believes what the `Checker` accepts."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._step = system.step or 1
        self._witnesses: dict[Way, tuple[Amount, Move]] = {}
        """The one that goes furthest each way, and how many steps."""
        self._ends: dict[Way, Amount | None] = {}
        self._unproven: set[Way] = set()
        self._gone: set[int] = set()

    @cached_property
    def _merged(self) -> Merged:
        system = self.system
        down, up = (exact(np.where(r == UNBOUNDED, r, r // self._step)) for r in (system.down, system.up))
        return merged(replace(system, down=down, up=up, step=min(system.step, 1)))

    @cached_property
    def _images(self) -> list[Way]:
        return list(zip(self._merged.image.tolist(), self._merged.sign.tolist(), strict=True))

    @cached_property
    def _members(self) -> list[list[tuple[int, int]]]:
        """For each merged variable, the system's own, each with its change for one step."""
        members: list[list[tuple[int, int]]] = [[] for _ in range(len(self._merged.system))]
        for variable, (image, sign) in enumerate(self._images):
            if sign:
                members[image].append((variable, sign * self._step))
        return members

    @cached_property
    def _proposer(self) -> Proposer:
        return Proposer(self._merged.system)

    @cached_property
    def _checker(self) -> Checker:
        return Checker(self.system)

    @cached_property
    def _is_vast(self) -> bool:
        return self.system.incidental is not None and int(self.system.incidental.sum()) > _VAST

    def _ways(self, variable: int, signs: Sequence[int]) -> list[Way]:
        image, own = self._images[variable]
        return [(image, own * sign) for sign in signs if own]

    def _invariant(self) -> Mask:
        """Vectors that fit by themselves come first, since each serves many variables with no program."""
        skipped = set(
            np.flatnonzero(False if self.system.incidental is None else self.system.incidental).tolist()
        )
        asked = ([v for v, _ in members if v not in skipped] for members in self._members)
        firsts = [members[0] for members in asked if members]
        waiting = [v for v in cancellable(firsts, 16) if self._find(v, (1, -1), 0, (), search=False) is None]
        stuck = np.zeros(len(self._members) + 1, dtype=bool)
        for done, variable in enumerate(cancellable(waiting, 1)):
            progress(f"auditing: {done} of {len(waiting)} cells")
            stuck[self._images[variable][0]] = self.nudge(variable) is None
        return np.asarray(stuck[self._merged.image] | (self._merged.sign == 0), dtype=bool)

    def move(self, variable: int, sign: int, amount: int, banned: Collection[int] = ()) -> Move | None:
        return self._find(variable, (sign,), -(-amount // self._step), banned)

    def nudge(self, variable: int, banned: Collection[int] = ()) -> Move | None:
        return self._find(variable, (1, -1), 0, banned)

    def _find(
        self, variable: int, signs: Sequence[int], goal: int, banned: Collection[int], search: bool = True
    ) -> Move | None:
        ways = self._ways(variable, signs)
        self._unproven.difference_update(ways)
        for way in ways:
            reach, move = self._known(way)
            if move and reach >= goal and not any(other in move for other in banned):
                return move
        self._hold(banned)
        for way in ways if goal < 2 and self._is_vast else ():
            if way[0] not in self._proposer.held and (found := self._proposer.stroll(*way)).meets(goal):
                return self._accepted(way, found, goal, banned)
        for way in ways:
            if (found := self._proposer.single(*way, goal)).meets(goal):
                return self._accepted(way, found, goal, banned)
        for way in ways if search else ():
            found, is_proven = self._proposer.search(*way, goal)
            if found.meets(goal):
                return self._accepted(way, found, goal, banned)
            if not is_proven:
                self._unproven.add(way)
        return None

    def _known(self, way: Way) -> tuple[Amount, Move]:
        if way in self._witnesses and not self._gone.isdisjoint(self._witnesses[way][1]):
            del self._witnesses[way]
        return self._witnesses.get(way, (0, {}))

    def _hold(self, variables: Collection[int]) -> None:
        self._proposer.held = {image for v in variables for image, sign in [self._images[v]] if sign}

    def _accepted(self, way: Way, proposal: Proposal, goal: Amount, banned: Collection[int]) -> Move | None:
        """The proposal as a move of the system's own variables, if the checker accepts it."""
        vector, own = proposal.vector, abs(proposal.vector[way[0]])
        factor = _decimal(proposal.factor, goal, own)
        move: Move = {
            variable: size * change * factor
            for image, change in vector.items()
            for variable, size in self._members[image]
        }
        if not self._checker.accepts(move, banned) or own * factor < goal:
            self._unproven.add(way)
            return None
        for image, change in vector.items():
            other, reach = (image, 1 if change > 0 else -1), abs(change) * factor
            if banned or self._gone or other not in self._witnesses or reach > self._witnesses[other][0]:
                self._witnesses[other] = reach, move
        return move

    def reach(self, variable: int, sign: int, limit: int | None = None) -> Amount | None:
        if limit is not None and (not limit or self.move(variable, sign, limit)):
            return limit
        if not (ways := self._ways(variable, (sign,))):
            return 0
        way = ways[0]
        if limit is not None:
            return self._step * self._known(way)[0]
        if way not in self._ends:
            self._ends[way] = self._end(way)
        return None if (end := self._ends[way]) is None else self._step * end

    def _end(self, way: Way) -> Amount | None:
        self._unproven.discard(way)
        known = self._known(way)[0]
        if known == self._merged.system.room(way[1])[way[0]]:
            return known
        self._hold(())
        found, is_proven = self._proposer.search(*way, None)
        if not is_proven:
            self._unproven.add(way)
        if found.meets(0) and self._accepted(way, found, found.reach or 0, ()):
            return None if found.reach is None else max(known, found.reach)
        return known

    def hurry(self) -> None:
        self._proposer.is_hasty = True

    def is_proven(self, variable: int, signs: Sequence[int]) -> bool:
        return self._unproven.isdisjoint(self._ways(variable, signs))

    def without(self, variables: Collection[int]) -> Solver:
        self._hold(variables)
        self._proposer.lattice.keep_holding()
        self._hold(())
        self._gone.update(variables)
        self._ends = {}
        return self

    @cached_property
    def _barriers(self) -> linear.Barriers:
        return linear.Barriers(self.system)

    def barrier(self, variable: int, sign: int, limit: int) -> Dual | None:
        return self._barriers.find(variable, sign, limit)

    def shortest_proof(self, variable: int, sign: int) -> Dual | None:
        return shortest_dual(self.system, variable, sign)

    def absorb(self, gaps: Exact, reluctant: Mask) -> Exact:
        return linear.absorb(self.system, gaps, reluctant)


def _decimal(most: Amount | None, goal: Amount, own: int) -> Amount:
    """The factor up to `most` with the fewest decimals that still takes a change of `own` to the `goal`."""
    if most is None:
        return max(1, math.ceil(Fraction(goal) / own))
    for digits in range(_DIGITS if isinstance(most, Fraction) else 0):
        factor = Fraction(math.floor(most * 10**digits), 10**digits)
        if factor > 0 and factor * own >= goal:
            return factor if digits else int(factor)
    return most
