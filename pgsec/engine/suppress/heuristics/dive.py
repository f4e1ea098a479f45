"""Rounding the relaxation to a safe pattern, a few cells at a time."""

from __future__ import annotations

from itertools import chain

import numpy as np

from pgsec.engine.arrays import Floats, Indices, Mask, indices
from pgsec.engine.checkpoints import progress
from pgsec.engine.suppress.bound.cuts import VIOLATION
from pgsec.engine.suppress.bound.level_cuts import broken_cuts
from pgsec.engine.suppress.bound.relaxation import Relaxation
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.problem import Problem


def dive(relaxation: Relaxation, start: Mask) -> Check | None:
    """A safe pattern that holds `start`, or None at a dead end."""
    problem, fixed, failures = relaxation.problem, np.flatnonzero(start), 0
    try:
        while True:
            progress(f"looking for a safe pattern: {len(fixed) - problem.given.sum()} cells so far")
            relaxation.fix(fixed)
            if (x := relaxation.solve()) is None:
                return None
            if len(fractional := np.flatnonzero((x > VIOLATION) & (x < 1 - VIOLATION))):
                fixed = np.append(fixed, _most_hidden(problem, x, fractional))
                continue
            pattern = x > 0.5
            cuts = broken_cuts(check := Check(problem, pattern))
            if (first := next(cuts, None)) is None:
                return check
            if not relaxation.add(chain([first], cuts)):
                return None
            if (failures := failures + 1) > problem.parameters.diving.patience:
                fixed = np.flatnonzero(pattern)
    finally:
        relaxation.fix(indices([]))


def _most_hidden(problem: Problem, x: Floats, fractional: Indices) -> Indices:
    """A few of the variables nearest to 1, no two of them in one relation."""
    ranked = fractional[np.lexsort([problem.weights[fractional], -np.round(x[fractional], 4)])]
    chosen, taken = [], set[int]()
    for variable in ranked.tolist():
        relations = problem.relations(indices([variable]))[0].tolist()
        if taken.isdisjoint(relations):
            taken.update(relations)
            chosen.append(variable)
            if len(chosen) > len(fractional) // problem.parameters.diving.one_in:
                break
    return indices(chosen)
