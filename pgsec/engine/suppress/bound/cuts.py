"""Inequalities that every safe pattern satisfies, from the sums of relations that give a cell away.

A weighted sum of relations shows that a cell can move only as far as the others in it have room. So those
of them that are hidden must have room enough together (Fischetti and Salazar's capacity constraints).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Floats, Indices, Mask, indices, number
from pgsec.engine.checkpoints import checkpoint, spend
from pgsec.engine.model.system import UNBOUNDED, Dual, System
from pgsec.engine.solvers import solver_for
from pgsec.engine.solvers.programs import real_rooms
from pgsec.engine.solvers.solver import Solver
from pgsec.engine.suppress.check import Check, demands
from pgsec.engine.suppress.problem import Demand, Problem

VIOLATION = 1e-4
"""What a cut must lack to count as broken. It is well above the programs' own tolerance."""
_PARTS = 10**6
"""A fractional room is counted in this many parts of a demand, so that flows stay whole."""


class Cut(NamedTuple):
    """Where all the `triggers` are hidden, the `coefficients` of the hidden `variables` add up to `least`."""

    variables: Indices
    coefficients: Floats
    least: float = 1.0
    triggers: tuple[int, ...] = ()

    def lack(self, x: Any) -> float:
        """By how much a pattern, whole or fractional, falls short."""
        active = 1 - sum(1 - float(x[trigger]) for trigger in self.triggers)
        return float(self.least * active - self.coefficients @ x[self.variables])


def as_rows(cuts: list[Cut], width: int) -> tuple[Any, Floats]:
    """A sparse matrix, and the least that each of its rows may add up to."""
    columns = [np.append(cut.variables, indices(cut.triggers)).astype(np.int32) for cut in cuts]
    values = [np.append(cut.coefficients, [-cut.least] * len(cut.triggers)) for cut in cuts]
    parts = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
    least = np.array([cut.least * (1 - len(cut.triggers)) for cut in cuts], dtype=np.float64)
    return sparse.csr_array(parts, shape=(len(cuts), width)), least


def one_of(problem: Problem, variables: Indices, triggers: Iterable[int]) -> Cut:
    """The cut that asks for any of `variables`."""
    return Cut(variables, np.ones(len(variables)), 1.0, _open_triggers(problem, triggers))


def _open_triggers(problem: Problem, triggers: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted({int(trigger) for trigger in triggers if not problem.given[trigger]}))


def capacity_cut(problem: Problem, demand: Demand, duals: dict[int, Dual]) -> Cut | None:
    """The cut for a demand that moving in the direction of any one of the `duals` would meet."""
    system, table = problem.system, problem.table
    amount = demand.amount or table.step
    spend(170 * len(duals))
    variables, shares = [indices([])], [np.zeros(0)]
    for sign, dual in duals.items():
        found, weights = system.combination(dual)
        own = weights[found == demand.variable].sum() * sign
        if abs(own) < 1e-9:
            return None
        others = (np.abs(weights) > 1e-9) & (found != demand.variable)
        for known in demand.known:
            others &= found != known
        found, weights = found[others], weights[others] / own
        room = real_rooms(np.where(weights > 0, system.down[found], system.up[found]))
        share = np.abs(weights) * room / amount if amount else np.where(room > 0, 1.0, 0.0)
        given = problem.given[found]
        if (left := 1 - share[given].sum()) < 1e-7:
            return None
        useful = ~given & (share > 0)
        variables.append(found[useful])
        shares.append(np.clip(share[useful] / left, 1e-6, 1))
    numbers, position = number(found := np.concatenate(variables))
    most = np.zeros(len(position))
    np.maximum.at(most, numbers, np.concatenate(shares))
    return Cut(found[position], most, 1.0, _open_triggers(problem, problem.conditions(demand)))


def line_cuts(problem: Problem, demand: Demand) -> Iterator[Cut]:
    """The cuts of single relations, which take no search."""
    for relation in problem.relations(indices([demand.variable]))[0]:
        dual = Dual(indices([relation]), indices([1]))
        if cut := capacity_cut(problem, demand, dict.fromkeys(directions(problem, demand), dual)):
            yield cut


def directions(problem: Problem, demand: Demand) -> list[int]:
    """The signs of the moves that could meet a demand."""
    return [demand.sign] if demand.sign else [s for s in (1, -1) if problem.system.room(s)[demand.variable]]


def demand_cuts(check: Check, unmet: Iterable[Demand]) -> Iterator[Cut]:
    """For each demand that a pattern does not meet, a cut that it does not satisfy."""
    problem, solver = check.problem, check.audit.solver
    solved: tuple[tuple[int, ...], bool] = (), False
    for demand in unmet:
        checkpoint()
        amount = demand.amount or problem.table.step
        if solved != (wanted := (demand.known, not amount and not problem.system.is_network)):
            known = np.searchsorted(check.chosen, demand.known)
            solver, solved = solver_for(_opened(check.audit.system, known, wanted[1])), wanted
        local = int(np.searchsorted(check.chosen, demand.variable))
        cut = _barrier_cut(problem, demand, solver, local, amount or 1)
        if cut is None or problem.may_lapse(demand) or cut.lack(check.pattern) < VIOLATION:
            cut = one_of(problem, np.flatnonzero(~check.pattern), problem.conditions(demand))
        yield cut


def _opened(system: System, known: Indices, endless: bool) -> System:
    """With no room for the `known`. Where any change counts, all that matters is whether there is room."""
    if endless:
        down, up = (np.where(room != 0, UNBOUNDED, 0) for room in (system.down, system.up))
        system = replace(system, down=down, up=up)
    return system.holding(known.tolist())


def _barrier_cut(problem: Problem, demand: Demand, solver: Solver, local: int, limit: int) -> Cut | None:
    duals = {}
    for sign in directions(problem, demand):
        if (dual := solver.barrier(local, sign, limit)) is None:
            return None
        duals[sign] = dual
    return capacity_cut(problem, demand, duals)


def protection_cuts(problem: Problem, x: Floats) -> Iterator[Cut]:
    """Cuts of protection levels that a fractional pattern breaks: a cell has that share of its room."""
    chosen = np.flatnonzero(x > VIOLATION)
    system, share = problem.system.only(chosen), x[chosen]
    down, up = real_rooms(system.down), real_rooms(system.up)
    for local in np.flatnonzero(
        (problem.table.need_up[chosen] != 0) | (problem.table.need_down[chosen] != 0)
    ):
        wanted = [demand for demand in demands(problem, int(chosen[local])) if demand.amount]
        solvers: dict[int, Solver] = {}
        for demand in wanted:
            checkpoint()
            if demand.amount not in solvers:
                spend(100 + len(chosen) / 10)
                rooms = (np.ceil(np.minimum(r / demand.amount, 1) * share * _PARTS) for r in (down, up))
                falls, rises = map(indices, rooms)
                falls[local] = rises[local] = _PARTS
                solvers[demand.amount] = solver_for(replace(system, down=falls, up=rises, step=0))
            limit = int(_PARTS * share[local] * (1 - 10 * VIOLATION))
            cut = _barrier_cut(problem, demand, solvers[demand.amount], int(local), limit)
            if cut and cut.lack(x) > VIOLATION:
                yield cut


def greedy_choice(problem: Problem, cut: Cut, allowed: Mask) -> int | None:
    """The allowed variable that does most for a cut at its price."""
    usable = allowed[cut.variables]
    if not usable.any():
        return None
    variables = cut.variables[usable]
    return int(variables[np.argmin(problem.weights[variables] / cut.coefficients[usable])])
