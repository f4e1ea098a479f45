"""Dropping from a safe pattern every cell that it can do without.

Each demand keeps a move as its witness, and needs another only when a cell of that move is dropped.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from ..arrays import Indices, Mask, indices
from ..pace import checkpoint, progress
from ..solver import solver_for
from .check import Check, demands
from .problem import Demand, Problem

_MOST_BANNED = 16


def prune(problem: Problem, pattern: Mask, unmet: list[Demand]) -> Mask:
    """`unmet` is what the given cells alone fail. The dearest cells are tried first."""
    pruner = _Pruner(problem, pattern, unmet)
    # At level 1 with no insiders, a cell that is needed stays needed when others go.
    is_monotone = problem.level == "cells" and not problem.table.sole.any()
    while True:
        extra = np.flatnonzero(pruner.pattern & ~problem.given)
        dropped = False
        for done, cell in enumerate(extra[np.argsort(-problem.weights[extra], kind="stable")].tolist()):
            progress(f"dropping cells that are not needed: {done} of {len(extra)} tried")
            dropped |= bool(pruner.pattern[cell]) and pruner.drop(cell, is_monotone)
        if is_monotone or not dropped:
            return pruner.pattern


class _Pruner:
    def __init__(self, problem: Problem, pattern: Mask, unmet: list[Demand]) -> None:
        self.problem, self.pattern = problem, pattern.copy()
        self._degrees = problem.degrees(pattern)
        extra = np.flatnonzero(pattern & ~problem.given).tolist()
        self._waiting = [*unmet, *(demand for cell in extra for demand in demands(problem, cell))]
        self._witness: dict[Demand, Collection[int]] = {}
        self._users: dict[int, list[Demand]] = defaultdict(list)
        self._solve_anew()

    def _solve_anew(self) -> None:
        self._chosen = np.flatnonzero(self.pattern).tolist()
        self._local = {variable: i for i, variable in enumerate(self._chosen)}
        self._solver = solver_for(self.problem.system.only(indices(self._chosen)))
        self._banned: list[int] = []

    def drop(self, cell: int, is_monotone: bool) -> bool:
        """Drop a cell, with the extra cells that depend on it, if the rest is safe."""
        checkpoint()
        gone = self._peeled(cell)
        if gone is None or not self._holds_without(gone):
            return False
        pattern = self.pattern.copy()
        pattern[list(gone)] = False
        if not is_monotone and not self._passes(pattern):
            return False
        self.pattern = pattern
        np.subtract.at(self._degrees, self.problem.relations(indices(list(gone)))[0], 1)
        self._banned += [self._local[variable] for variable in sorted(gone)]
        if len(self._banned) > _MOST_BANNED:
            self._solve_anew()
        return True

    def _passes(self, pattern: Mask) -> bool:
        check = Check(self.problem, pattern)
        return check.has_shape() and not any(True for _ in check.audit.exposures())

    def _peeled(self, cell: int) -> set[int] | None:
        """The cell, and those left with too little company in a relation. None if a given one is."""
        gone, queue, lost = {cell}, [cell], defaultdict[int, int](int)
        for variable in queue:
            for relation in self.problem.relations(indices([variable]))[0].tolist():
                lost[relation] += 1
                if 0 < self._degrees[relation] - lost[relation] < self.problem.least_degree:
                    members = self._hidden_members(relation)
                    if self.problem.given[members].any():
                        return None
                    queue += sorted(set(members.tolist()) - gone)
                    gone.update(members.tolist())
        return gone

    def _hidden_members(self, relation: int) -> Indices:
        members = self.problem.members(relation)
        return members[self.pattern[members]]

    def _holds_without(self, gone: set[int]) -> bool:
        """Find new witnesses. An extra cell that has none joins the `gone`."""
        while self._waiting:
            self._renew(self._waiting.pop(), ())
        queue = sorted(gone)
        for variable in queue:
            users = self._users[variable] = [
                demand for demand in dict.fromkeys(self._users[variable]) if variable in self._witness[demand]
            ]
            for demand in sorted(users, key=lambda demand: len(self._witness[demand])):
                applies = demand.variable not in gone and self.pattern[demand.variable]
                if applies and not gone.isdisjoint(self._witness[demand]) and not self._renew(demand, gone):
                    if self.problem.given[demand.variable]:
                        return False
                    gone.add(demand.variable)
                    queue.append(demand.variable)
        return True

    def _renew(self, demand: Demand, gone: Collection[int]) -> bool:
        local = self._local
        if demand.variable not in local:
            return True
        banned = [*self._banned, *(local[variable] for variable in (*gone, *demand.known))]
        if demand.sign:
            move = self._solver.move(local[demand.variable], demand.sign, demand.amount, banned)
        else:
            move = self._solver.nudge(local[demand.variable], banned)
        if move:
            self._witness[demand] = cells = {self._chosen[i] for i in move}
            for variable in cells:
                self._users[variable].append(demand)
        return bool(move)
