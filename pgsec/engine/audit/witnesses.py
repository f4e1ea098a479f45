"""Witnesses: other tables that readers cannot tell from the true one, as evidence of protection."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from pgsec.engine.checkpoints import cancellable
from pgsec.engine.errors import Internal
from pgsec.engine.solvers.checker import Checker
from pgsec.engine.solvers.solver import Move

from .audit import Audit
from .insiders import respondents


class Witnesses:
    """Of the cells that pass an audit. Each has been through the checker, even in a network."""

    def __init__(self, audit: Audit) -> None:
        self._audit, self._checker = audit, Checker(audit.system)
        self._failing = {leak.cell for leak in audit.cell_leaks}

    @cached_property
    def _insiders(self) -> dict[int, list[list[int]]]:
        """For each variable, what each insider knows who knows it."""
        found = defaultdict(list)
        for known in respondents(self._audit.table, self._audit.system.cells):
            for variable in known:
                found[variable].append(known)
        return dict(found)

    def protecting(self, variables: Iterable[int]) -> Iterator[Move]:
        """Moves that together protect those `variables` that pass. One serves every cell that it can.

        A cell needs one for each side with a protection level, or else any one. It needs them again for each
        insider who would notice them.
        """
        audit, moving = self._audit, defaultdict[int, list[Move]](list)
        for variable in cancellable(variables, 16):
            if audit.system.cells[variable] in self._failing:
                continue
            for sign, need in audit.requirements(variable):
                waiting: list[list[int]] = [[]]
                for known in waiting:
                    amount = audit.levels.stopped(variable, sign, need, known) if known and sign else need
                    move = next(
                        (m for m in moving[variable] if _serves(m, variable, sign, amount, known)), None
                    )
                    if move is None:
                        yield (move := self._found(variable, sign, amount, known))
                        for other in move:
                            moving[other].append(move)
                    if not known and audit.watched[variable]:
                        noticing = {
                            id(each): each for other in move for each in self._insiders.get(other, ())
                        }
                        waiting += [each for each in noticing.values() if variable not in each]

    def _found(self, variable: int, sign: int, amount: int, known: list[int]) -> Move:
        solver = self._audit.solver
        move = solver.move(variable, sign, amount, known) if amount else solver.nudge(variable, known)
        if not move or not self._checker.accepts(move, known):
            raise Internal("a cell that passed the audit has no witness", "Please report this.")
        return move


def _serves(move: Move, variable: int, sign: int, amount: int, known: list[int]) -> bool:
    return (not amount or sign * move[variable] >= amount) and move.keys().isdisjoint(known)
