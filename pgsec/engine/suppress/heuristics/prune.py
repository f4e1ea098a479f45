"""Dropping from a safe pattern every cell that it can do without."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Indices, Mask, indices
from pgsec.engine.audit.levels import InsiderLevels
from pgsec.engine.checkpoints import progress, spend, spent
from pgsec.engine.suppress.check import Check, demands, sensitive_sums
from pgsec.engine.suppress.problem import Demand

from .demand_moves import DemandMoves
from .insider_moves import InsiderMoves


def prune(check: Check, unmet: list[Demand]) -> Mask:
    """`unmet` is what the given cells alone fail. The dearest cells are tried first."""
    problem, pruner = check.problem, _Pruner(check, unmet)
    tuning, limit = problem.parameters.guiding, math.inf
    if not problem.system.is_network and len(problem) >= tuning.least_cells:
        limit = (
            spent()
            + tuning.pruning
            + tuning.pruning_per_cell * np.count_nonzero(check.pattern & ~problem.given)
        )
    while True:
        extra = np.flatnonzero(pruner.pattern & ~problem.given)
        dropped = False
        for done, cell in enumerate(extra[np.argsort(-problem.weights[extra], kind="stable")].tolist()):
            progress(f"dropping cells that are not needed: {done} of {len(extra)} tried")
            if spent() > limit:
                return pruner.pattern
            dropped |= bool(pruner.pattern[cell]) and pruner.drop(cell)
        if pruner.is_monotone or not dropped:
            return pruner.pattern


class _Pruner:
    def __init__(self, check: Check, unmet: list[Demand]) -> None:
        self.problem, self.pattern, self._check, self._unmet = check.problem, check.pattern, check, unmet
        self._degrees = self.problem.degrees(self.pattern)
        table = self.problem.table
        # Who knows of a sole contributor's zero depends on the pattern, so each pattern then has its audit.
        self._audits_insiders = bool((table.sole & (table.value == 0)).any())
        self._insider_moves = InsiderMoves(check) if table.sole.any() and not self._audits_insiders else None
        self.is_monotone = self.problem.level == "cells" and not self._audits_insiders
        """The stocks of moves decide everything, and a cell that is needed stays needed when others go."""

    @cached_property
    def _demand_moves(self) -> DemandMoves:
        extra = np.flatnonzero(self.pattern & ~self.problem.given).tolist()
        own = (demand for cell in extra for demand in demands(self.problem, cell))
        return DemandMoves(self._check, [*(d for d in self._unmet if not (d.known and d.sign)), *own])

    def drop(self, cell: int) -> bool:
        """Drop a cell, with the extra cells that depend on it, if the rest is safe."""
        spend(60)
        gone = self._peeled(cell)
        if gone is None or not self._holds_without(gone):
            return False
        pattern = self.pattern.copy()
        pattern[list(gone)] = False
        if any(sensitive_sums(self.problem, np.flatnonzero(pattern))) or not self._holds_levels(gone):
            return False
        if not self.is_monotone and not self._passes(pattern):
            return False
        self.pattern = pattern
        np.subtract.at(self._degrees, self.problem.relations(indices(list(gone)))[0], 1)
        self._demand_moves.drop(gone)
        if self._insider_moves:
            self._insider_moves.drop(gone)
        return True

    def _holds_levels(self, gone: set[int]) -> bool:
        """Whether the protection levels hold against insiders without the `gone`."""
        if not (levels := self._levels):
            return True
        chosen = self._check.chosen
        banned = set(np.searchsorted(chosen, sorted(gone)).tolist())
        spend(len(levels.ways) / 5)
        return not any(
            any(levels.of(way, self._demand_moves.solver, banned))
            for way in levels.ways
            if (way not in levels.changed or not banned.isdisjoint(levels.changed[way]))
            and way[0] not in banned
            and self.pattern[chosen[way[0]]]
        )

    @cached_property
    def _levels(self) -> InsiderLevels | None:
        table, chosen = self.problem.table, self._check.chosen
        if not (self.problem.has_protection and table.sole[chosen].any()):
            return None
        return self._check.audit.levels

    def _passes(self, pattern: Mask) -> bool:
        check = Check(self.problem, pattern)
        return check.has_shape() and not (self._audits_insiders and any(check.audit.exposures()))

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
        """An extra cell whose demand fails joins the `gone`."""
        while True:
            failed = set()
            for demand in self._demand_moves.failing(gone):
                if self.problem.given[demand.variable]:
                    return False
                failed.add(demand.variable)
            if not failed:
                cell = (
                    self._insider_moves.exposed(self._demand_moves.solver, gone)
                    if self._insider_moves
                    else None
                )
                if cell is None:
                    return True
                if self.problem.given[cell]:
                    return False
                failed.add(cell)
            gone |= failed
