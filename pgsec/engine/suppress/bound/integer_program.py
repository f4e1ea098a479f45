"""One integer program over the cuts found so far, on the candidates whose reduced costs are lowest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask
from pgsec.engine.solvers.highs import INFINITY, Program, Status

from .relaxation import Relaxation


class Outcome(NamedTuple):
    """`bound` holds for the patterns within the core. `patterns` may be unsafe, and the best is first."""

    bound: float
    patterns: list[Mask]
    is_complete: bool


def solve_core(relaxation: Relaxation, core: Indices, start: Mask | None, nodes: int, gap: float) -> Outcome:
    """The cheapest whole patterns within `core` that satisfy the cuts, to within `gap` and the limits."""
    problem = relaxation.problem
    relaxation.link(core)
    variables = np.append(core, relaxation.active[relaxation.active >= len(problem)])
    least, n = relaxation.least, len(variables)
    if not len(core):
        return Outcome(INFINITY, [], True) if (least > 0).any() else Outcome(0, [problem.given], True)
    program = Program(mip_max_nodes=nodes, mip_abs_gap=gap, mip_improving_solution_save=True)
    program.add_empty_rows(least, np.full(len(least), INFINITY))
    row, column, value = relaxation.submatrix(variables)
    program.add_columns(relaxation.cost[variables], np.zeros(n), np.ones(n), column, row, value)
    if start is not None:
        known = np.append(start, problem.degrees(start) > 0)
        program.start_from(known[variables].astype(np.float64))
    status = program.solve_whole(np.arange(n), problem.parameters.proving.share)
    if status == Status.kInfeasible:
        return Outcome(INFINITY, [], True)

    def pattern(values: Floats) -> Mask:
        found = problem.given.copy()
        found[core[values[: len(core)] > 0.5]] = True
        return found

    return Outcome(
        program.whole_bound, [pattern(x) for x in program.whole_solutions], status == Status.kOptimal
    )
