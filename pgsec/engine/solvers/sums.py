"""Programs over the weights of a lattice's vectors: which sum of them takes one variable furthest?

They have a column for each vector that has been worth bringing in, and a row for each bounded variable that
those change. Floats have too few digits for large figures, so a program only corrects exact weights, the
`centre`, and works in a `scale` that suits the size of the correction.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Floats, indices
from pgsec.engine.checkpoints import spend
from pgsec.engine.model.system import UNBOUNDED

from .highs import INFINITY, Program, Status
from .lattice import Lattice, Vector

_AT_FIRST = 24
"""The columns of the first round, which each round doubles: fewer rounds against larger programs."""
_FAR = 10**9
"""A bound that is more than this many scales away is left out, since it would only cost precision."""
_MOST_ENTRY = 10**12
"""A vector with a greater entry is beyond floats, and leaves the question open."""
_GAIN = 1e-9
"""A column enters if it gains more than this, which is above the noise in the duals."""


class Rooms(NamedTuple):
    """How far each variable may fall and rise, or `UNBOUNDED`."""

    down: Sequence[int]
    up: Sequence[int]


class Sums:
    """The sums that move `variable` towards `sign`, by `cap` at most.

    With `cone`, only whether a bound leaves room counts: that of a variable at it (0), or any (`UNBOUNDED`).
    """

    def __init__(
        self,
        lattice: Lattice,
        rooms: Rooms,
        variable: int,
        sign: int,
        cap: int | None,
        cone: int | None = None,
    ) -> None:
        self._lattice, self._rooms, self._cone = lattice, rooms, cone
        self._variable, self._sign, self._cap = variable, sign, cap
        self._own = {n: sign * lattice.vectors[n][variable] for n in lattice.changing[variable]}
        self._program, self._rows = Program(simplex_strategy=4), dict[int, int]()
        self.numbers: list[int] = []
        """The vector of each column."""
        self.centre: list[int] = []
        self.scale, self._is_sound = 1, True
        self._change: Vector = {}
        """The sum with the weights of the `centre`."""

    @property
    def reached(self) -> int:
        """How far the `centre` takes the variable."""
        return self._sign * self._change.get(self._variable, 0)

    def gain(self, corrections: Floats) -> float:
        """How much further the `corrections` take it, in scales."""
        return float(np.dot(corrections, [float(self._own.get(number, 0)) for number in self.numbers]))

    def vector(self, weights: Sequence[int]) -> Vector:
        """The sum with these weights."""
        spend(60 + len(self._rows))
        return self._lattice.combined(dict(zip(self.numbers, weights, strict=True)))

    def recentre(self, weights: list[int], scale: int) -> None:
        """Look at the surroundings of `weights`, which may be a little out of bounds."""
        self.centre, self.scale, self._change = weights, scale, self.vector(weights)
        self._program.bound_rows(np.arange(len(self._rows)), *self._ends(list(self._rows)))

    def solve(self, enough: int | None = None) -> Floats | None:
        """The best corrections to the centre, or the first that reach `enough`. None without an answer."""
        gains: dict[int, float] = {} if self.numbers else dict(self._own)
        while True:
            vectors = self._lattice.vectors
            self.add(sorted(gains, key=lambda n: (len(vectors[n]), n))[: _AT_FIRST + len(self.numbers)])
            if not self._is_sound or self._program.run() != Status.kOptimal:
                return None
            corrections = self._program.values
            if enough is not None and self.gain(corrections) >= (enough - self.reached) / self.scale:
                return corrections
            gains, variables = dict(self._own), list(self._rows)
            for row in np.flatnonzero(duals := self._program.duals).tolist():
                variable, dual = variables[row], float(duals[row])
                for number in self._lattice.changing[variable]:
                    gains[number] = gains.get(number, 0) + dual * vectors[number][variable]
            used = set(self.numbers)
            if not (gains := {n: gain for n, gain in gains.items() if abs(gain) > _GAIN and n not in used}):
                return corrections

    def solve_whole(self, least: int, nodes: int, furthest: bool) -> tuple[list[int] | None, bool]:
        """At the scale 1, whole weights that reach `least`; and whether none do, or none go further.

        The program is of no use afterwards.
        """
        if not self._is_sound:
            return None, False
        row = self._rows[self._variable]
        self._cap = None
        (lower,), (upper,) = self._ends([self._variable])
        ends = (least - self.reached, upper) if self._sign > 0 else (lower, self.reached - least)
        self._program.bound_rows(indices([row]), np.array([float(ends[0])]), np.array([float(ends[1])]))
        self._program.configure(mip_max_nodes=nodes, simplex_strategy=1)
        if not furthest:
            self._program.price(np.arange(len(self.numbers)), 0)
        status = self._program.solve_whole(np.arange(len(self.numbers)))
        found = self._program.whole_solutions[:1]
        weights = (
            [c + round(x) for c, x in zip(self.centre, found[0].tolist(), strict=True)] if found else None
        )
        return weights, status in (Status.kOptimal, Status.kInfeasible)

    def add(self, numbers: list[int]) -> None:
        """Bring in further vectors."""
        (down, up), known = self._rooms, len(self._rows)
        columns, rows, values = [], [], []
        for column, number in enumerate(numbers):
            for variable, change in self._lattice.vectors[number].items():
                if down[variable] != UNBOUNDED or up[variable] != UNBOUNDED or variable == self._variable:
                    columns.append(column)
                    rows.append(self._rows.setdefault(variable, len(self._rows)))
                    values.append(change)
        spend(150 + len(values) * 0.8 + len(self._rows) - known)
        if max(map(abs, values), default=0) > _MOST_ENTRY:
            self._is_sound = False
            return
        self._program.add_empty_rows(*self._ends(list(self._rows)[known:]))
        cost = np.array([-self._own.get(number, 0) for number in numbers], dtype=np.float64)
        free = np.full(len(numbers), INFINITY)
        self._program.add_columns(cost, -free, free, indices(columns), indices(rows), values)
        self.numbers += numbers
        self.centre += [0] * len(numbers)

    def _ends(self, variables: list[int]) -> tuple[Floats, Floats]:
        """The least and the most by which the corrections may change each of `variables`."""
        falls, rises = ([self._left(variable, sign) for variable in variables] for sign in (-1, 1))
        return -np.array(falls, dtype=np.float64), np.array(rises, dtype=np.float64)

    def _left(self, variable: int, sign: int) -> float:
        room = self._rooms[sign > 0][variable]
        if self._cone is not None and room != UNBOUNDED:
            room = 0 if self._cone == UNBOUNDED or room == 0 else UNBOUNDED
        if variable == self._variable and sign == self._sign and self._cap is not None:
            room = self._cap if room == UNBOUNDED else min(room, self._cap)
        left = room - sign * self._change.get(variable, 0)
        return INFINITY if room == UNBOUNDED or left > _FAR * self.scale else left / self.scale
