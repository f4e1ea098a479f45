"""The sum of stocked moves that takes a variable furthest, where no single one goes far enough.

The linear program has a column for each move that has been worth bringing in, and a row for each variable
that those change. It is far smaller than one over the relations, and it starts from a solution: no change.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .circuits import Circuits, entries
from .highs import INFINITY, Program, Status
from .programs import LEVERAGE, TOLERANCE

_AT_FIRST = 24


def blend(circuits: Circuits, variable: int, sign: int, amount: float) -> Floats | None:
    """A move of `variable` by `amount`, where 0 is any at all. None if the stock has no such sum."""
    up, down = (
        np.minimum(room / amount, LEVERAGE) if amount else np.where(room, LEVERAGE, 0.0)
        for room in (circuits.up, circuits.down)
    )
    if (up if sign > 0 else down)[variable] < 1:
        return None
    (up if sign > 0 else down)[variable] = 1
    program, row_of = Program(simplex_strategy=4), np.full(len(up), -1)
    rows, used, blocks = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), []
    own = gains = sign * circuits.columns([variable])[:, 0]
    while len(new := np.flatnonzero(np.abs(gains) > 1e-9)):
        new = circuits.shortest(new)[: _AT_FIRST + len(used)]
        blocks.append(moves := circuits.moves(new))
        column, changed = entries(moves)
        fresh = np.unique(changed[row_of[changed] < 0])
        row_of[fresh] = len(rows) + np.arange(len(fresh))
        rows, used = np.append(rows, fresh), np.append(used, new)
        program.add_empty_rows(-down[fresh], up[fresh])
        free = np.full(len(new), INFINITY)
        program.add_columns(-own[new], -free, free, column, row_of[changed], moves[column, changed])
        if program.solve() != Status.kOptimal:
            return None
        if (weights := program.values) @ own[used] >= 1 - 1e-9:
            move = np.einsum("i,ij", weights, np.concatenate(blocks))
            move[np.abs(move) < 1e-9] = 0
            fits = (move <= up + TOLERANCE).all() and (-move <= down + TOLERANCE).all()
            return circuits.checked(move * (amount or 1), amount) if fits else None
        tight = np.flatnonzero(duals := program.duals)
        gains = own + np.einsum("ij,j", circuits.columns(rows[tight]), duals[tight])
        gains[used] = 0
    return None
