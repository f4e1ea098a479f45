"""The choice to be made: which candidates to hide, and what makes one pattern better than another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, Mask, floats, spans
from pgsec.engine.model.system import System
from pgsec.engine.model.table import Table
from pgsec.engine.paper import Level

from .parameters import Parameters

Measure: TypeAlias = Literal["cells", "value", "cost"]
Totals: TypeAlias = Literal["last", "any", "never"]
"""When a total is a candidate."""
MEASURES: tuple[Measure, ...] = ("cells", "value", "cost")


class Demand(NamedTuple):
    """`variable` must be able to move by `amount`, while the cells that an insider knows stay as they are.

    A `sign` of 0 asks only that it is not invariant.
    """

    variable: int
    sign: int = 0
    amount: int = 0
    known: tuple[int, ...] = ()


class InfeasibleError(Exception):
    """It is proven that no pattern is safe."""


def costs(table: Table, measure: Measure) -> Exact:
    """What it costs to hide each cell."""
    if measure == "cells":
        return np.ones(len(table), dtype=np.int64)
    return abs(table.value) if measure == "value" else table.cost


@dataclass(frozen=True, eq=False)
class Problem:
    """`table` has only the hidden cells and the candidates, so its cells are the variables of `system`.

    A pattern is a mask of them that includes the `given` ones.
    """

    table: Table
    cells: Indices
    """Their positions in the whole table."""
    level: Level
    k: int
    measure: Measure
    parameters: Parameters
    totals: Totals = "last"

    def __len__(self) -> int:
        return len(self.table)

    @property
    def given(self) -> Mask:
        """The cells that are hidden already."""
        return self.table.hidden

    @cached_property
    def system(self) -> System:
        """The system in which every candidate is hidden."""
        return self.table.relate(np.arange(len(self)))

    @cached_property
    def lines(self) -> System:
        """The `Table.sums` of all its cells."""
        return self.table.sums(np.arange(len(self)))

    def with_table(self, table: Table) -> Problem:
        """The problem for the same cells, with other flags or protection levels."""
        changed = replace(self, table=table)
        vars(changed)["system"] = self.system
        return changed

    @property
    def least_degree(self) -> int:
        """A relation with a hidden cell needs this many."""
        return self.k + 1 if self.level == "sets" else 2

    @cached_property
    def has_protection(self) -> bool:
        """Whether any cell has a protection level."""
        return bool(self.table.need_down.any() or self.table.need_up.any())

    @cached_property
    def has_totals(self) -> bool:
        """Whether any candidate is a total that is to be hidden last."""
        return self.totals == "last" and bool((self.table.is_total & ~self.given).any())

    @property
    def main_stage(self) -> int:
        """The position of the measure among the `objectives`."""
        return int(self.has_totals)

    @cached_property
    def objectives(self) -> list[Exact]:
        """In this order: few totals, where they are candidates; the measure; few cells; small values."""
        measures = {
            "cells": ("cells", "value"),
            "value": ("value", "cells"),
            "cost": ("cost", "cells", "value"),
        }
        found = [costs(self.table, measure) for measure in measures[self.measure]]  # type: ignore[arg-type]
        totals = [self.table.is_total.astype(np.int64)] * self.has_totals
        return [np.where(self.given, 0, objective) for objective in totals + found]

    def score(self, pattern: Mask) -> tuple[int, ...]:
        """The pattern's value of each objective. The lesser tuple is the better."""
        cells = np.flatnonzero(pattern)
        return tuple(sum(objective[cells].tolist()) for objective in self.objectives)

    @cached_property
    def weights(self) -> Floats:
        """The objectives blended into one, for the heuristics. A typical candidate weighs about 1."""
        size, tuning = floats(abs(self.table.value)), self.parameters.weighting
        weights = 1 + 2 * tuning.tie * size / (size + typical(size))
        if self.measure != "cells":
            cost = floats(self.objectives[self.main_stage])
            unit = typical(cost)
            weights = (cost + tuning.tie * cost[cost > 0].min(initial=unit) * weights) / unit
        weights = np.minimum(weights, tuning.most)
        if self.has_totals:
            weights = weights + self.table.is_total * min(tuning.total * weights.max(), 10 * tuning.most)
        return np.where(self.given, 0.0, weights)

    def conditions(self, demand: Demand) -> tuple[int, ...]:
        """The cells that make the demand by being hidden.

        To publish an insider's cell tells everyone what it knew, and so is no way out. But a zero may be
        another's, and known only through a hidden total.
        """
        table = self.table
        knows_zero = any(table.value[cell] == 0 for cell in demand.known)
        return (*(cell for cell in demand.known if knows_zero and table.is_total[cell]), demand.variable)

    def may_lapse(self, demand: Demand) -> bool:
        """A zero is no news to the insider once a total above it, of which that is all, is hidden too."""
        table, cell = self.table, demand.variable
        if not (demand.known and table.sole[cell] and table.value[cell] == 0):
            return False
        return bool((table.sole & table.is_total & ~self.given).any())

    def members(self, relation: int) -> Indices:
        """The variables of a relation."""
        order, start = self.system.by_relation
        return self.system.variable[order[start[relation] : start[relation + 1]]]

    def relations(self, variables: Indices) -> tuple[Indices, Indices]:
        """The relations that hold `variables`, and for each the position of its variable."""
        order, start = self.system.by_variable
        found, owner = spans(start, variables)
        return self.system.relation[order[found]], owner

    def degrees(self, pattern: Mask) -> Indices:
        """How many of the pattern's cells each relation has. One that needs no company counts twice."""
        cells = np.flatnonzero(pattern)
        cells = np.append(cells, cells[~self.is_guarded[cells]])
        return np.bincount(self.relations(cells)[0], minlength=self.system.n_relations)

    @cached_property
    def is_guarded(self) -> Mask:
        """The cells that readers must not work out, if they are hidden."""
        return ~self.table.outside | self.table.departed


def typical(costs: Floats) -> float:
    """The median of a sample of the positive costs."""
    positive = costs[costs > 0]
    return float(np.median(positive[:: 1 + len(positive) // 10_000])) if len(positive) else 1.0
