"""The program that finds a short sum of relations to prove that a cell cannot move."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices, number
from pgsec.engine.model.system import Dual, System

from .highs import INFINITY, Program, Status

_WHOLE = 1e-7
"""A weight this close to a whole number is one."""
_MOST_NODES = 200
"""The work spent on whole weights, which only make a derivation easier to read."""


def shortest_dual(system: System, variable: int, sign: int) -> Dual | None:
    """The lightest sum of relations that keeps `variable` from moving, in whole weights if those are found.

    Its coefficient there is `sign`. Any other variable in it is at the bound that would have to give way.
    """
    linked = np.flatnonzero(system.component == system.component[variable])
    part, target = system.only(linked), int(np.searchsorted(linked, variable))
    program = _Weights(part, target, sign)
    if program.solve() != Status.kOptimal:
        return None
    dual = program.dual()
    if np.abs(dual.weights - dual.weights.round()).max() > _WHOLE:
        whole = _Weights(part, target, sign, mip_max_nodes=_MOST_NODES)
        whole.solve_whole(np.arange(2 * len(whole.relations)))
        if whole.highs.getSolution().value_valid and whole.highs.getInfo().num_primal_infeasibilities == 0:
            relations, weights = whole.dual()
            return Dual(relations, weights.round())
    return dual


class _Weights(Program):
    """A row for each variable's coefficient. A relation's weight is column i less column n + i."""

    def __init__(self, system: System, variable: int, sign: int, **options: int) -> None:
        super().__init__(**options)
        column, position = number(system.relation)
        self.relations: Indices = system.relation[position]
        lower, upper = np.where(system.up == 0, -INFINITY, 0.0), np.where(system.down == 0, INFINITY, 0.0)
        lower[variable] = upper[variable] = sign
        self.add_empty_rows(lower, upper)
        ones, signs = np.ones(2 * len(position)), np.append(system.coefficient, -system.coefficient)
        entries = np.append(column, column + len(position)), np.tile(system.variable, 2)
        self.add_columns(ones, 0 * ones, INFINITY * ones, *entries, signs)

    def dual(self) -> Dual:
        weights = np.subtract(*self.values.reshape(2, -1))
        used = np.abs(weights) > _WHOLE
        return Dual(self.relations[used], weights[used])
