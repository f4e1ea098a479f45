"""Moves that keep cells from insiders, stocked so that dropping a cell takes no new audit.

A move protects each cell that it changes from every respondent whose own cells it leaves alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from pgsec.engine.arrays import indices
from pgsec.engine.audit.insiders import respondents
from pgsec.engine.checkpoints import spend
from pgsec.engine.solvers.solver import Move, Solver
from pgsec.engine.suppress.check import Check


class InsiderMoves:
    """Of a pattern that no insider gets through, and in which no cell is known to two of them."""

    def __init__(self, check: Check) -> None:
        self._chosen, self._watched = check.chosen, check.audit.watched
        self._known = respondents(check.problem.table, check.chosen)
        self._owner = {cell: owner for owner, known in enumerate(self._known) for cell in known}
        self._moves: dict[int, tuple[Move, set[int]]] = {}
        """By number, each with the respondents that would notice it."""
        self._count = 0
        self._using: dict[int, set[int]] = defaultdict(set)
        self._unproven = set(range(len(check.chosen)))

    def exposed(self, solver: Solver, gone: Collection[int]) -> int | None:
        """A cell that an insider can work out without the `gone`, if there is one."""
        banned = self._local(gone)
        lost = set[int]().union(*(self._using[cell] for cell in banned))
        suspects = self._unproven.union(*(self._moves[number][0] for number in lost)).difference(banned)
        near = set(solver.system.neighbours(indices(banned)).tolist())
        for cell in sorted(suspects, key=lambda cell: (cell not in near, cell)):
            if self._watched[cell] and not self._is_protected(solver, cell, banned, lost):
                return int(self._chosen[cell])
            self._unproven.discard(cell)
        return None

    def _is_protected(self, solver: Solver, cell: int, banned: list[int], lost: set[int]) -> bool:
        moves = (self._moves[number] for number in self._using[cell] - lost)
        noticed = (owners for _, owners in moves)
        spend(4 + len(self._using[cell]) / 4)
        left = next(noticed, None)
        if left is None and (left := self._stock(solver, cell, banned)) is None:
            return False
        left = left - {self._owner.get(cell)}
        while left:
            if (owners := next(noticed, None)) is None:
                left.remove(insider := min(left))
                owners = self._stock(solver, cell, [*banned, *self._known[insider]])
            if owners is None:
                return False
            left &= owners
        return True

    def _stock(self, solver: Solver, cell: int, held: list[int]) -> set[int] | None:
        spend(40)
        if not (move := solver.nudge(cell, list(dict.fromkeys(held)))):
            return None
        owners = {self._owner[other] for other in move.keys() & self._owner.keys()}
        self._moves[number := self._count] = move, owners
        self._count += 1
        for other in move:
            self._using[other].add(number)
        return owners

    def drop(self, gone: Collection[int]) -> None:
        """After `exposed` has found nothing."""
        for cell in self._local(gone):
            self._unproven.discard(cell)
            for number in list(self._using[cell]):
                for other in self._moves.pop(number)[0]:
                    self._using[other].discard(number)

    def _local(self, gone: Collection[int]) -> list[int]:
        return [*np.searchsorted(self._chosen, sorted(gone)).tolist()]
