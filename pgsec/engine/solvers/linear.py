"""Linear programs over the relations themselves: why a cell cannot move, and one table that fits."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Exact, Mask, exact, floats
from pgsec.engine.model.system import Dual, System, capped, shifted

from .filling import spread
from .highs import INFINITY, Status
from .programs import TOLERANCE, Changes, real_rooms
from .solver import ConflictError


class Barriers(Changes):
    """Finds what keeps one variable from moving, even by fractions."""

    def __init__(self, system: System) -> None:
        super().__init__(system, 0)
        self.configure(simplex_strategy=4)  # Mostly the objective changes, which suits the primal simplex.
        self._aimed: tuple[int, ...] = ()

    def find(self, variable: int, sign: int, limit: int) -> Dual | None:
        """The sum of relations that keeps `variable` short of `limit`, if there is one."""
        forth, back = self.columns(variable, sign)
        upper = self.shares(limit)
        upper[forth] = min(upper[forth], 1)
        self.confine(upper)
        self.price(self._aimed, 0)
        self._aimed = (forth, back)
        self.price(self._aimed, [-1, 1])
        if self.run() != Status.kOptimal or sign * self.changes[variable] >= 1 - TOLERANCE:
            return None
        return self.dual(-self.duals)


def absorb(system: System, gaps: Exact, reluctant: Mask) -> Exact:
    """Solve, round, and solve again for what is left, so that large figures still come out exact."""
    program = Changes(system, np.where(reluctant, 1.0, 1e-3))
    if len(alone := np.setdiff1d(np.flatnonzero(gaps), program.relations)):
        raise ConflictError(alone[:1])
    changes = spread(system, gaps).astype(object)
    rows, step, last = np.arange(len(program.relations)), system.step or 1, INFINITY
    while (left := (gaps + system.sums(changes))[program.relations]).any():
        largest = float(np.abs(floats(left)).max())
        whole, last = largest > last / 2, largest
        unit = step if whole else max(step, largest / 1e6)
        wanted = -floats(left) / unit
        program.bound_rows(rows, wanted, wanted)
        up, down = shifted(system.up, -changes), shifted(system.down, changes)
        program.confine(np.append(real_rooms(up, unit), real_rooms(down, unit)))
        if program.solve() == Status.kInfeasible:
            raise ConflictError(program.dual(program.ray).relations)
        if whole:
            program.price(np.arange(2 * len(system)), 0)
            if program.solve_whole(np.arange(2 * len(system))) != Status.kOptimal:
                raise ConflictError(program.relations[np.asarray(left != 0, dtype=bool)])
        more = np.array([round(change * unit / step) * step for change in program.changes], dtype=object)
        changes = changes + capped(up, -capped(down, -more))
    return exact(changes.tolist())
