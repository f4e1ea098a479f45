"""A quick way to one table of whole numbers with given margins, where linear programs would take minutes.

Proportional fitting spreads the figures over the cells. Rounding leaves small gaps, which a local search
closes one unit at a time. The table has few cells at a bound, so that most moves fit it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import Exact, Floats, exact, floats
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.model.system import UNBOUNDED, System

from .walk import Walk

_ROUNDS = 2000
"""The most rounds of fitting. Large figures need many to get within a unit."""
_STEPS = 400
"""The steps of the search for each relation: more tables filled, against the time lost where it fails."""


def spread(system: System, gaps: Exact) -> Exact:
    """Whole changes that leave the `gaps` as small as it can.

    They are 0 unless all cells can only rise, and without end.
    """
    step = system.step or 1
    is_free = len(system) and ((system.down == 0) & (system.up == UNBOUNDED)).all()
    if not is_free or np.abs(system.coefficient).max() > 1 or abs(gaps).max() // step > 2**50:
        return np.zeros(len(system), dtype=np.int64)
    wanted = exact(-gaps // step)
    fitted = _fitted(system, floats(wanted))
    start = np.floor(fitted + np.random.default_rng(0).random(len(fitted))).astype(np.int64)
    walk, left = Walk(replace(system, down=start)), (system.sums(start) - wanted).tolist()
    for variable, change in walk.closing(dict(enumerate(left)), _STEPS * len(left))[0].items():
        start[variable] += change
    return exact(start.astype(object) * step)


def _fitted(system: System, wanted: Floats) -> Floats:
    """Each relation scales its two sides to fit, and each cell takes the mean of what its relations ask."""
    relation, variable, adds = system.relation, system.variable, system.coefficient > 0
    x, degree = np.ones(len(system)), np.bincount(variable).max()
    for _ in range(_ROUNDS):
        checkpoint()
        plus, minus = (
            np.bincount(relation, x[variable] * side, len(wanted)) + 1e-12 for side in (adds, ~adds)
        )
        if np.abs(plus - minus - wanted)[relation].max() < 0.3:
            break
        root = np.sqrt(wanted**2 + 4 * plus * minus) + np.abs(wanted)
        factor = np.log(np.where(wanted >= 0, root / (2 * plus), 2 * minus / root))
        x *= np.exp(np.bincount(variable, factor[relation] * system.coefficient, len(x)) / degree)
    return x
