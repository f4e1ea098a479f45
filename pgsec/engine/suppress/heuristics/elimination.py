"""Showing cells one after another, unless that would make a given cell invariant. Bounds are left aside."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Floats, Mask
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.solvers.lattice import Lattice
from pgsec.engine.solvers.presolve import merged
from pgsec.engine.suppress.problem import Problem


def eliminated(problem: Problem, pattern: Mask, priority: Floats) -> Mask:
    """What is left of `pattern`. Cells of a higher `priority` are the likelier to stay hidden."""
    # A move that needs an unknown cell to leave its bound seldom fits, as so many of those are at one.
    chosen = np.flatnonzero(pattern & (problem.is_guarded | ~problem.system.at_bound))
    system, image, sign = merged(problem.system.only(chosen))
    lattice, moving = Lattice(system), sign != 0
    is_given, is_guarded = (
        np.bincount(image[mask[chosen] & moving], minlength=len(system)) > 0
        for mask in (problem.given, problem.given & problem.is_guarded)
    )
    least, guarded = np.full(len(system), np.inf), is_guarded.tolist()
    np.minimum.at(least, image[moving], priority[chosen][moving])
    order = np.argsort(least, kind="stable")
    for variable in cancellable(order[~is_given[order]].tolist(), 16):
        if not any(guarded[other] for other in lattice.moving_with(variable)):
            lattice.drop(variable, problem.parameters.guiding.most_entry)
    left = problem.given.copy()
    left[chosen[moving & np.array([*map(bool, lattice.changing), False])[image]]] = True
    return left
