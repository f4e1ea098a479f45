"""Proposing a witness that takes one variable far enough: a vector of the lattice, or else a sum of them.

A proposal is a whole vector times an exact factor. Programs only choose the vector. Their work is counted in
nodes, so an answer never depends on the clock. Where a program finds nothing, its word is taken for the
proof, which can only err on the side of calling a cell unsafe.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Floats
from pgsec.engine.checkpoints import spend
from pgsec.engine.model.system import UNBOUNDED, System

from .lattice import Lattice, Vector
from .solver import Amount
from .sums import Rooms, Sums
from .walk import Walk

_SPAN = 10**6
"""The most scales that a program's answer should span, so that floats still tell whole numbers apart."""
_ZOOM = 10**4
"""Each scale is this much finer than the last, which leaves a margin for that one's errors."""
_TOLERANCE = 1e-6
"""How far a program's answer may be off, in scales."""
_SHORT = 2
"""Vectors with no greater entry than this are not worth shortening."""
_MOST_SHORTENED = 200
"""How many vectors are shortened together. The time grows with the square."""
_MOST_WHOLE = 600
"""The most vectors in an integer program. With more, it could prove nothing within its nodes."""
_FEW_STEPS, _STEPS = 200, 5000
"""The steps of the local search before and after the linear program, lost wherever there is no move."""
_CREDIT = 4
"""So many failures of that search are allowed for each success."""
_NODES = 2000
"""The nodes of an integer program: fewer undecided cells against the time that each such cell takes."""


class Proposal(NamedTuple):
    """`vector` times `factor` takes the variable as far as `reach`. Both are None if any factor fits."""

    vector: Vector
    factor: Amount | None
    reach: Amount | None

    def meets(self, goal: int | None) -> bool:
        """A `goal` of 0 is any change at all, and None one without end."""
        return self.reach is None or (goal is not None and self.reach >= goal and self.reach > 0)


_NOTHING = Proposal({}, 0, 0)


class Proposer:
    """For a system whose `step` is 1 or 0."""

    def __init__(self, system: System) -> None:
        self._system, self._is_whole = system, bool(system.step)
        self.held: Collection[int] = ()
        """The variables that must stay as they are."""
        self._rooms = Rooms(system.down.tolist(), system.up.tolist())
        self._widest = max([1, *self._rooms.down, *self._rooms.up])
        self.is_hasty, self._credit = False, dict[int, int]()
        self._shortened: tuple[tuple[int, ...], set[int]] = (), set()

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self._system)

    @property
    def lattice(self) -> Lattice:
        """Of the moves that leave the `held` as they are."""
        self._lattice.hold(self.held)
        return self._lattice

    def stroll(self, variable: int, sign: int) -> Proposal:
        """A move by one step that takes no lattice. It is worth a try first where that would be vast."""
        return (
            _NOTHING
            if "_lattice" in vars(self) or not self._rooms[sign > 0][variable]
            else self._walked(variable, sign, 10 * _STEPS)
        )

    def single(self, variable: int, sign: int, goal: int | None) -> Proposal:
        """The shortest vector that meets the goal by itself, or else the one that goes furthest."""
        vectors, best = self.lattice.vectors, _NOTHING
        for number in sorted(self.lattice.changing[variable], key=lambda n: (len(vectors[n]), n)):
            if (found := self._fitted(vectors[number], variable, sign)).meets(goal):
                return found
            best = _better(best, found)
        return best

    def search(self, variable: int, sign: int, goal: int | None) -> tuple[Proposal, bool]:
        """The best proposal; and whether it meets the goal, or it is proven that none does.

        Without a goal, that is whether none goes further.
        """
        lattice, room = self.lattice, self._rooms[sign > 0][variable]
        if room == 0 or (room != UNBOUNDED and (goal or 0) > room):
            return _NOTHING, True
        self._shorten(variable)
        enough = room if goal is None and room != UNBOUNDED else goal
        best = self.single(variable, sign, enough)
        if best.meets(enough) or (len(own := lattice.changing[variable]) < 2 and lattice.around(own, 1)[1]):
            return best, True
        if goal == 0 and not self._is_whole:
            return self._ray(variable, sign, 0, goal)
        if goal in (0, 1) and (found := self._walked(variable, sign, _FEW_STEPS)).meets(goal):
            return found, True
        stride = math.gcd(*(lattice.vectors[number][variable] for number in lattice.changing[variable]))
        if self._is_whole and enough is not None:
            enough = enough // stride * stride if goal is None else -(-(enough or 1) // stride) * stride
        # Room to spare lets the weights be rounded.
        sums = Sums(lattice, self._rooms, variable, sign, enough and 2 * enough)
        scale = max(1, (self._widest if enough is None else enough) // _SPAN)
        sums.recentre([], scale)
        while True:
            if (corrections := sums.solve(enough)) is None:
                found, _ = self._ray(variable, sign, UNBOUNDED, None) if enough is None else (_NOTHING, False)
                return _better(best, found), found.meets(None)
            for vector in _directions(sums, corrections, enough):
                if (best := _better(best, self._fitted(vector, variable, sign))).meets(enough):
                    return best, True
            most: Amount = sums.reached + Fraction(sums.gain(corrections) + _TOLERANCE) * scale
            most = most // stride * stride if self._is_whole else most
            if goal is not None and enough is not None and most < enough:
                return best, True
            if best.meets(None) or (goal is None and (best.reach or 0) >= most - 2 * _TOLERANCE):
                return best, True
            sums.recentre(_rounded(sums, corrections), max(1, scale // _ZOOM))
            if scale == 1:
                break
            scale = sums.scale
        return (
            self._whole(sums, variable, sign, best, enough, goal is None) if self._is_whole else (best, False)
        )

    @cached_property
    def _walk(self) -> Walk:
        return Walk(self._system)

    def _walked(self, variable: int, sign: int, steps: int) -> Proposal:
        """Worth a try only where there are too many vectors for an integer program, and while it pays."""
        has_lattice = "_lattice" in vars(self)
        if (
            not self._is_whole
            or self._credit.setdefault(steps, 2 * _CREDIT) <= 0
            or (has_lattice and len(self.lattice.vectors) <= _MOST_WHOLE)
        ):
            return _NOTHING
        gaps = {relation: sign * coefficient for relation, coefficient in self._walk.columns[variable]}
        changes, is_closed = self._walk.closing(
            gaps, steps, [variable, *(self.lattice.all_held if has_lattice else self.held)]
        )
        self._credit[steps] += _CREDIT if is_closed else -1
        return self._fitted(changes | {variable: sign}, variable, sign) if is_closed else _NOTHING

    def _whole(
        self, sums: Sums, variable: int, sign: int, best: Proposal, enough: int | None, furthest: bool
    ) -> tuple[Proposal, bool]:
        """Rounding has failed, so an integer program looks round the linear program's answer."""
        if self.is_hasty:
            return best, False
        if enough == 1 and (found := self._walked(variable, sign, _STEPS)).meets(1):
            return found, True
        numbers, is_all = self.lattice.around(sums.numbers, max(_MOST_WHOLE, len(sums.numbers)))
        sums.add(numbers[len(sums.numbers) :])
        least = int(best.reach or 0) + 1 if furthest or enough is None else enough
        weights, is_done = sums.solve_whole(least, _NODES, furthest)
        if weights is not None:
            found = self._fitted(sums.vector(weights), variable, sign)
            best, is_done = _better(best, found), is_done and found.meets(least)
        return best, best.meets(enough) or (is_done and is_all)

    def _ray(self, variable: int, sign: int, cone: int, goal: int | None) -> tuple[Proposal, bool]:
        """A direction that no bound stops at once (`cone` 0), or ever (`UNBOUNDED`)."""
        sums = Sums(self.lattice, self._rooms, variable, sign, 1, cone)
        if (corrections := sums.solve(1)) is None:
            return _NOTHING, False
        if sums.gain(corrections) < 0.5:
            return _NOTHING, True
        found = (self._fitted(vector, variable, sign) for vector in _directions(sums, corrections, 1))
        return next(((each, True) for each in found if each.meets(goal)), (_NOTHING, False))

    def _fitted(self, vector: Vector, variable: int, sign: int) -> Proposal:
        """The greatest multiple of `vector` within the bounds that moves `variable` towards `sign`."""
        if not (own := sign * vector.get(variable, 0)):
            return _NOTHING
        spend(2 + len(vector) / 8)
        down, up = self._rooms if own > 0 else self._rooms[::-1]
        room, size = 1, 0
        for other, change in vector.items():
            left, change = (up[other], change) if change > 0 else (down[other], -change)
            if left != UNBOUNDED and left * size < room * change:
                if left < (change if self._is_whole else 1):
                    return _NOTHING
                room, size = left, change
        if own < 0:
            vector = {other: -change for other, change in vector.items()}
        if not size:
            return Proposal(vector, None, None)
        factor = room // size if self._is_whole or room % size == 0 else Fraction(room, size)
        return Proposal(vector, factor, factor * abs(own))

    def _shorten(self, variable: int) -> None:
        """Once for each vector, as long as the same variables are held."""
        lattice = self.lattice
        if self._shortened[0] != lattice.held:
            self._shortened = lattice.held, set()
        fresh = (lattice.vectors[number] for number in lattice.changing[variable] - self._shortened[1])
        if any(max(map(abs, vector.values())) > _SHORT for vector in fresh):
            numbers, _ = lattice.around(
                lattice.changing[variable], _MOST_SHORTENED // (1 + 3 * self.is_hasty)
            )
            lattice.shorten(numbers)
            self._shortened[1].update(numbers)


def _better(one: Proposal, other: Proposal) -> Proposal:
    return one if one.reach is None or (other.reach is not None and other.reach <= one.reach) else other


def _rounded(sums: Sums, corrections: Floats, factor: Amount = 1) -> list[int]:
    """`factor` times the corrected weights, as whole numbers."""
    pairs = zip(sums.centre, corrections.tolist(), strict=True)
    if sums.scale == 1 and isinstance(factor, int):
        return [factor * weight + round(factor * correction) for weight, correction in pairs]
    return [round(factor * (weight + sums.scale * Fraction(correction))) for weight, correction in pairs]


def _directions(sums: Sums, corrections: Floats, enough: int | None) -> Iterator[Vector]:
    """Whole vectors along a program's answer: rounded, drawn back from the bounds, and without fractions."""
    yield sums.vector(_rounded(sums, corrections))
    reach = sums.reached + Fraction(sums.gain(corrections)) * sums.scale
    if enough and reach > enough + _TOLERANCE:
        yield sums.vector(_rounded(sums, corrections, (reach + enough) / (2 * reach)))
    parts = np.unique(np.round(corrections % 1, 10)).tolist() if sums.scale == 1 else []
    common = math.lcm(*(Fraction(part).limit_denominator(_ZOOM).denominator for part in parts))
    for factor in dict.fromkeys([common, _SPAN**2] if common > 1 else []):
        if factor <= _SPAN**2:
            vector = sums.vector(_rounded(sums, corrections, factor))
            divisor = math.gcd(*vector.values()) or 1
            yield {variable: change // divisor for variable, change in vector.items()}
