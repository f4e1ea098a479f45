"""Protection levels: how far they reach, and whether they hold against each insider."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.checkpoints import progress, spend
from pgsec.engine.model.system import UNBOUNDED, capped
from pgsec.engine.model.table import Table
from pgsec.engine.solvers.solver import Move, Solver

from .insiders import respondents


def needs(table: Table, cells: Indices, sign: int) -> Exact:
    """How far `cells` must be able to move: to their protection level or a bound, in whole steps."""
    need, room, leeway = _side(table, sign)
    need = need[cells]
    return capped(leeway[cells], capped(room[cells], need + -need % table.step if table.step > 1 else need))


def _side(table: Table, sign: int) -> tuple[Exact, Exact, Exact]:
    if sign > 0:
        return table.need_up, table.up, table.leeway_up
    return table.need_down, table.down, table.leeway_down


class Shortfall(NamedTuple):
    """While the `known` variables stay as they are, `variable` cannot move by `amount`."""

    variable: int
    sign: int
    amount: int
    known: tuple[int, ...]


class InsiderLevels:
    """A move protects a cell from every insider whose own cells it leaves alone, so a few serve for all."""

    def __init__(self, table: Table, cells: Indices, watched: Mask) -> None:
        self._table, self._cells = table, cells
        self._known = respondents(table, cells)
        self._knowers: dict[int, list[int]] = defaultdict(list)
        for insider, known in enumerate(self._known):
            for variable in known:
                self._knowers[variable].append(insider)
        self._needs = {sign: np.where(watched, needs(table, cells, sign), 0) for sign in (-1, 1)}
        self.ways = [(v, sign) for sign, need in self._needs.items() for v in np.flatnonzero(need).tolist()]
        """Each variable and sign that has a level."""
        self.changed: dict[tuple[int, int], set[int]] = {}
        """For each of the `ways` that has passed, the variables that its moves change."""
        self._stock: dict[tuple[int, int], list[tuple[Move, set[int]]]] = defaultdict(list)
        """For each way, the moves found so far that go far enough, with the insiders who would notice."""

    def shortfalls(self, solver: Solver) -> Iterator[Shortfall]:
        """Leaves out the levels that fail against any reader."""
        for done, way in enumerate(self.ways if self._known else ()):
            progress(f"checking protection levels against insiders: {done} of {len(self.ways)}")
            yield from (each for each in self.of(way, solver, ()) if each.known)

    def of(self, way: tuple[int, int], solver: Solver, banned: Collection[int]) -> Iterator[Shortfall]:
        """Those of one way, if the `banned` variables are shown."""
        variable, sign = way
        need, changed, passes = int(self._needs[sign][variable]), set[int](), True
        stocked = [each for each in self._stock[way] if not any(other in each[0] for other in banned)]
        spend(5 + len(stocked))
        if not (found := min(stocked, key=lambda each: len(each[1]), default=None)):
            found = self._move(solver, way, need, banned)
        if not found:
            yield Shortfall(variable, sign, need, ())
            return
        changed.update(found[0])
        waiting = found[1].difference(self._knowers.get(variable, ()))
        while waiting:
            waiting.remove(insider := min(waiting))
            found = next((each for each in stocked if insider not in each[1]), None)
            amount = need if found else self.stopped(variable, sign, need, self._known[insider])
            if not amount:
                continue
            if found := found or self._move(solver, way, amount, [*banned, *self._known[insider]]):
                changed.update(found[0])
                waiting &= found[1] if amount == need else waiting
            else:
                passes = False
                yield Shortfall(variable, sign, amount, tuple(self._known[insider]))
        if passes:
            self.changed[way] = changed | self.changed.get(way, set()) if banned else changed

    def _move(
        self, solver: Solver, way: tuple[int, int], amount: int, held: Collection[int]
    ) -> tuple[Move, set[int]] | None:
        spend(30)
        if not (move := solver.move(*way, amount, list(dict.fromkeys(held)))):
            return None
        found = (
            move,
            {insider for other in move.keys() & self._knowers.keys() for insider in self._knowers[other]},
        )
        for other, change in move.items():
            if 0 < self._needs[sign := 1 if change > 0 else -1][other] <= abs(change):
                stock = self._stock[other, sign]
                stock[:] = [*stock[-5:], found]
        return found

    def stopped(self, variable: int, sign: int, need: int, known: list[int]) -> int:
        """The level of a total stops at the bound that follows for an insider who has cells below it."""
        table, (_, room, leeway) = self._table, _side(self._table, sign)
        if (most := int(leeway[self._cells[variable]])) == UNBOUNDED:
            return need
        own = self._cells[[v for v in known if v in self._sole_below.get(variable, ())]]
        rooms: dict[int, int] = defaultdict(int)
        for face, each in zip(table.faces(own).tolist(), room[own].tolist(), strict=True):
            rooms[face] += max(each, 0)
        return max(0, min(need, most - max(rooms.values(), default=0)))

    @cached_property
    def _sole_below(self) -> dict[int, set[int]]:
        table, below = self._table, defaultdict(set)
        is_total = table.is_total[self._cells]
        wanted = np.flatnonzero(
            np.where(is_total, self._needs[-1] + self._needs[1] > 0, table.sole[self._cells])
        )
        parts, wholes = (wanted[each] for each in table.nested(self._cells[wanted]))
        for part, whole in zip(
            parts[~is_total[parts]].tolist(), wholes[~is_total[parts]].tolist(), strict=True
        ):
            below[whole].add(part)
        return below
