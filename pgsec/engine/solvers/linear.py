"""The solver for tables that are not networks: LP, on each independent part of what is not yet determined."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Exact, Floats, Indices, Mask, exact, groups, indices
from pgsec.engine.checkpoints import cancellable, progress
from pgsec.engine.model.system import UNBOUNDED, Dual, System, capped, shifted

from .duals import shortest_dual
from .highs import INFINITY, Status
from .programs import LEVERAGE, TOLERANCE, Changes, Stretcher, real_rooms
from .solver import Amount, ConflictError, Move, Solver
from .subsystem import Subsystem

_EITHER = (1, -1)
_FEW = 10


class Linear(Solver):
    """Where the cells are counts, a change of less than one does not count as a change."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._seen = {sign: np.zeros(len(system)) for sign in (1, -1)}
        self._nudges: dict[int, Move] = {}

    @cached_property
    def _parts(self) -> dict[int, Subsystem]:
        parts = (Subsystem(self.system, members) for members in groups(self.system.component))
        return {variable: part for part in parts for variable in part.local}

    def _invariant(self) -> Mask:
        """The cheapest ways first: stocked moves, then programs that move many variables, then one each."""
        step = self.system.step
        for part in dict.fromkeys(self._parts.values()):
            waiting = []
            for variable in cancellable(part.local, 16):
                if variable not in self._nudges and not part.is_fixed(variable):
                    if (move := part.stocked(variable, _EITHER, step)) is None:
                        waiting.append(variable)
                    else:
                        self._nudged(part, move)
            if not part.has_basis:
                self._sweep(part, waiting)
            for done, variable in enumerate(waiting):
                progress(f"auditing: {done} of {len(waiting)} cells")
                self.nudge(variable)
        invariant = np.ones(len(self.system), dtype=bool)
        invariant[list(self._nudges)] = False
        return invariant

    def _sweep(self, part: Subsystem, waiting: list[int]) -> None:
        random, failures = np.random.default_rng(0), 0
        while failures < 2 and len(waiting := [v for v in waiting if v not in self._nudges]) > _FEW:
            local = indices([part.local[variable] for variable in waiting])
            before = len(self._nudges)
            self._nudged(part, part.sweeper.sweep(local, random.random(len(local)) < 0.5))
            failures += len(self._nudges) - before < _FEW // 2

    def _note(self, variables: Indices, changes: Floats) -> None:
        """Every solution shows how far many other variables can move."""
        for sign, seen in self._seen.items():
            seen[variables] = np.maximum(seen[variables], sign * changes)

    def _nudged(self, part: Subsystem, changes: Floats) -> Move:
        step, changed = self.system.step, np.flatnonzero(changes)
        variables, changes = part.variables[changed], changes[changed]
        if step:
            self._note(variables, changes)
        least = step * (1 - TOLERANCE) or np.abs(changes).max(initial=0) / LEVERAGE * (1 - TOLERANCE)
        counts = np.abs(changes) >= least
        move: Move = dict(zip(variables.tolist(), indices(np.sign(changes) * counts).tolist(), strict=True))
        for variable in variables[counts].tolist():
            self._nudges.setdefault(variable, move)
        return move

    def move(self, variable: int, sign: int, amount: int, banned: Collection[int] = ()) -> Move | None:
        part = self._parts.get(variable)
        if part is None or (changes := part.move(variable, (sign,), amount, banned)) is None:
            return None
        changed = np.flatnonzero(changes)
        sizes = (_signed(change, TOLERANCE) for change in changes[changed].tolist())
        return dict(zip(part.variables[changed].tolist(), sizes, strict=True))

    def nudge(self, variable: int, banned: Collection[int] = ()) -> Move | None:
        known = self._nudges.get(variable)
        if known and not any(other in known for other in banned):
            return known
        part = self._parts.get(variable)
        if part is None or (changes := part.move(variable, _EITHER, self.system.step, banned)) is None:
            return None
        return self._nudged(part, changes)

    def without(self, variables: Collection[int]) -> Solver:
        for part in dict.fromkeys(self._parts[v] for v in variables if v in self._parts):
            part.freeze(variables)
        self._nudges = {}
        return self

    def surely_reach(self, sign: int, amounts: Exact) -> Mask:
        return np.asarray(self._seen[sign] >= amounts, dtype=bool)

    def reach(self, variable: int, sign: int, limit: int | None = None) -> Amount | None:
        room = int(self.system.room(sign)[variable])
        ends = [end for end in (limit, room) if end is not None and end != UNBOUNDED]
        end = min(ends, default=INFINITY)
        if self._seen[sign][variable] >= end:
            return int(end)
        if (part := self._parts.get(variable)) is None:
            return 0
        if limit is not None and part.stocked(variable, (sign,), int(end)) is not None:
            return int(end)
        if (changes := part.furthest(variable, sign, end)) is None:
            return None
        doubt = TOLERANCE * part.stretcher.unit
        if doubt < 0.5:
            self._note(part.variables, changes)
        amount = min([_signed(max(0, sign * changes[part.local[variable]]), doubt), *ends])
        return amount - amount % self.system.step if self.system.step else amount

    @cached_property
    def _whole(self) -> Stretcher:
        return Stretcher(self.system)

    def barrier(self, variable: int, sign: int, limit: int) -> Dual | None:
        found = self._whole.stretch(variable, sign, limit)
        return found[1] if found and sign * found[0][variable] < limit * (1 - TOLERANCE) else None

    def shortest_proof(self, variable: int, sign: int) -> Dual | None:
        return shortest_dual(self.system, variable, sign)

    def absorb(self, gaps: Exact, reluctant: Mask) -> Exact:
        """Solve, round, and solve again for what is left, so that large figures still come out exact."""
        system = self.system
        program = Changes(system, np.where(reluctant, 1.0, 0.0))
        if len(alone := np.setdiff1d(np.flatnonzero(gaps), program.relations)):
            raise ConflictError(alone[:1])
        changes = np.zeros(len(system), dtype=object)
        rows, step, last = np.arange(len(program.relations), dtype=np.int32), system.step or 1, INFINITY
        while (left := (gaps + system.sums(changes))[program.relations]).any():
            largest = float(np.abs(left).max())
            whole, last = largest > last / 2, largest
            unit = step if whole else max(step, largest / 1e6)
            wanted = -left.astype(np.float64) / unit
            program.highs.changeRowsBounds(len(rows), rows, wanted, wanted)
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


def _signed(amount: float, doubt: float) -> Amount:
    """An LP's figure as an exact one: the whole number within `doubt` of it, or else a little nearer to 0."""
    if doubt < 0.5 and abs(amount - round(amount)) <= doubt:
        return round(amount)
    size = Fraction(max(0, math.floor((abs(amount) - (doubt if doubt >= 0.5 else -1e-9)) * 10**6)), 10**6)
    return size if amount > 0 else -size
