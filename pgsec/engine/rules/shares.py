"""The primary rules on respondents' shares, for one cell or a sum of several. All comparisons are exact."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from pgsec.engine.arrays import Indices, Mask
from pgsec.engine.checkpoints import cancellable

from .primary import Rules

Number: TypeAlias = int | Fraction


class Share(NamedTuple):
    """`amount` is that of all the `weight` respondents for whom this one stands."""

    respondent: int | None
    """None for one that is in no other cell."""
    amount: Number
    weight: Number = 1
    waived: bool = False

    @property
    def mass(self) -> Number:
        return max(self.amount, -self.amount)

    @property
    def size(self) -> Number:
        return self.mass if self.weight == 1 else Fraction(self.mass, self.weight)


class Tally(NamedTuple):
    """A cell's respondents. `mass` is the sum of all absolute shares, and `shares` has the largest."""

    value: Number
    mass: Number
    respondents: Number
    """Those with a share other than 0, or all if none has one."""
    shares: Sequence[Share]
    unlisted: Number = 0
    """The most that a respondent who is in other cells too may have, though it is not among the `shares`."""


def merged(tallies: Sequence[Tally]) -> Tally:
    """The sum of some cells. Where a share is not listed, it counts as large as it may be.

    >>> merged([Tally(500, 500, 1, [Share(1, 500)]), Tally(130, 130, 2, [Share(1, 100), Share(2, 30)])])[:3]
    (630, 630, 2)
    """
    named: dict[int, Share] = {}
    shares, listed_in = [], dict[int, Number]()
    for tally in tallies:
        for share in tally.shares:
            if (who := share.respondent) is None:
                shares.append(share)
                continue
            if old := named.get(who):
                share = Share(who, old[1] + share[1], min(old[2], share[2]), old[3] and share[3])
            named[who] = share
            if tally.unlisted:
                listed_in[who] = listed_in.get(who, 0) + tally.unlisted
    value, mass = sum(tally.value for tally in tallies), sum(tally.mass for tally in tallies)
    if unlisted := sum(tally.unlisted for tally in tallies):
        shares += [
            share._replace(amount=share.mass + share.weight * (unlisted - listed_in.get(who, 0)))
            for who, share in named.items()
        ]
        shares.append(Share(None, unlisted * len(shares), len(shares)))
        return Tally(value, max(value, -value), max(tally.respondents for tally in tallies), shares)
    listed = [share for tally in tallies for share in tally.shares if share.respondent is not None]
    mass += sum(share.mass for share in named.values()) - sum(share.mass for share in listed)
    counted = [tally for tally in tallies if (tally.mass or not mass) and not _is_named(tally)]
    respondents = sum(tally.respondents for tally in counted)
    respondents += sum(share.weight for share in named.values() if share.amount or not mass)
    return Tally(value, mass, respondents, [*shares, *named.values()])


def _is_named(tally: Tally) -> bool:
    return bool(tally.shares) and tally.shares[0].respondent is not None


def leaders(shares: Iterable[Share], count: int) -> list[Number]:
    """The largest share that needs protection, then the largest others, with weights expanded. Or none.

    >>> leaders([Share(1, 90, waived=True), Share(2, 10, weight=2), Share(3, 1)], 3) == [5, 90, 5]
    True
    """
    ranked = sorted(([share.size, share.weight, share.waived] for share in shares), key=lambda each: -each[0])
    if (first := next((each for each in ranked if not each[2]), None)) is None:
        return []
    found: list[Number] = [first[0]]
    first[1] = max(first[1] - 1, 0)
    room: Number = 0
    for size, weight, _ in ranked:
        while weight and (room or len(found) < count):
            if not room:
                found.append(0)
                room = 1
            taken = min(weight, room)
            found[-1], weight, room = found[-1] + taken * size, weight - taken, room - taken
    return found


@cache
def _limits(dominance: tuple[tuple[int, object], ...], p: object, q: object) -> list[tuple[int, Fraction]]:
    """Each dominance rule with its share, and then 0 with p / q."""
    found = [(n, Fraction(str(k)) / 100) for n, k in dominance]
    return found + ([] if p is None else [(0, Fraction(str(p)) / Fraction(str(q)))])


def protection(rules: Rules, tally: Tally) -> Number:
    """What the rules of magnitudes ask for, or 0 if the cell passes them."""
    most: Number = 0
    if rules.largest and (top := leaders(tally.shares, rules.largest)):
        for n, limit in _limits(rules.dominance, rules.p_percent, rules.q):
            above, below = limit.numerator, limit.denominator
            if n and (excess := below * sum(top[:n]) - above * tally.mass) > 0:
                most = max(most, Fraction(excess, above))
            elif not n and (excess := above * top[0] - below * (tally.mass - sum(top[:2]))) > 0:
                most = max(most, Fraction(excess, below))
    return most


def sum_fails(rules: Rules, tally: Tally) -> bool:
    """Whether readers must not learn a sum of hidden cells."""
    few = tally.respondents > 0 and (
        tally.respondents <= 1 or (bool(rules.unions) and tally.respondents < (rules.min_count or 0))
    )
    counted = [share for share in tally.shares if share.amount or not tally.mass]
    return (few and not (counted and all(share.waived for share in counted))) or protection(rules, tally) > 0


class Shares:
    """A `Judge`. `load` gives the rules and the tally of each of `count` cells, when it is first needed."""

    def __init__(self, count: int, load: Callable[[int], tuple[Rules, Tally]], is_subadditive: bool) -> None:
        self._load, self.is_subadditive = cache(load), is_subadditive
        self._suspects = np.append(np.full(count, -1, dtype=np.int8), 0)
        self._verdicts: dict[bytes, bool] = {}

    def suspects(self, tallies: Indices) -> Mask:
        for number in cancellable(tallies[self._suspects[tallies] < 0].tolist(), 256):
            rules, tally = self._load(number)
            bare = tally._replace(shares=[share._replace(waived=False) for share in tally.shares])
            self._suspects[number] = tally.mass != tally.value or sum_fails(rules, bare)
        return np.asarray(self._suspects[tallies] > 0)

    def fails(self, tallies: Indices) -> bool:
        if (key := tallies.tobytes()) not in self._verdicts:
            cells = [self._load(number) for number in tallies.tolist() if number >= 0]
            rules, tally = {id(rules): rules for rules, _ in cells}, merged([tally for _, tally in cells])
            self._verdicts[key] = any(sum_fails(each, tally) for each in rules.values())
        return self._verdicts[key]
