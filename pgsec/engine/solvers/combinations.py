"""The sum of stocked moves that takes a variable furthest, where no single one goes far enough.

The linear program has a column for each move that has been worth bringing in, and a row for each variable
that those change. It is far smaller than one over the relations, and it starts from a solution: no change.
"""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Floats, indices

from .basis import Basis, entries
from .highs import INFINITY, Program, Status
from .programs import LEVERAGE, TOLERANCE

_AT_FIRST = 24


def combine(basis: Basis, variable: int, sign: int, amount: float) -> Floats | None:
    """A move of `variable` by `amount`, where 0 is any at all. None if the stock has no such sum."""
    up, down = (
        np.minimum(room / amount, LEVERAGE) if amount else np.where(room, LEVERAGE, 0.0)
        for room in (basis.up, basis.down)
    )
    move = _furthest(basis, variable, sign, 1, up, down)
    if move is None or sign * move[variable] < 1 - 1e-9:
        return None
    return basis.checked(move * (amount or 1), amount)


def stretch(basis: Basis, variable: int, sign: int, limit: float) -> Floats | None:
    """The move that takes `variable` furthest, up to `limit`. None if there is no end, or any doubt."""
    move = _furthest(basis, variable, sign, limit, basis.up.copy(), basis.down.copy())
    return None if move is None else basis.checked(move, 1e-2)


def _furthest(
    basis: Basis, variable: int, sign: int, limit: float, up: Floats, down: Floats
) -> Floats | None:
    room = up if sign > 0 else down
    room[variable] = limit = min(room[variable], limit)
    program, row_of = Program(simplex_strategy=4), np.full(len(up), -1)
    rows, used, moves, weights = indices([]), indices([]), np.zeros((0, len(up))), np.zeros(0)
    own = gains = sign * basis.columns([variable])[:, 0]
    while weights @ own[used] < limit * (1 - 1e-12) and len(new := np.flatnonzero(np.abs(gains) > 1e-9)):
        more = basis.moves(new := basis.shortest(new)[: _AT_FIRST + len(used)])
        column, changed = entries(more)
        fresh = np.unique(changed[row_of[changed] < 0])
        row_of[fresh] = len(rows) + np.arange(len(fresh))
        rows, used, moves = np.append(rows, fresh), np.append(used, new), np.concatenate([moves, more])
        program.add_empty_rows(-down[fresh], up[fresh])
        free = np.full(len(new), INFINITY)
        program.add_columns(-own[new], -free, free, column, row_of[changed], more[column, changed])
        if program.solve() != Status.kOptimal:
            return None
        weights, tight = program.values, np.flatnonzero(duals := program.duals)
        gains = own + np.einsum("ij,j", basis.columns(rows[tight]), duals[tight])
        gains[used] = 0
    move = np.einsum("i,ij", weights, moves)
    move[np.abs(move) < 1e-9] = 0
    return move if (move <= up + TOLERANCE).all() and (-move <= down + TOLERANCE).all() else None
