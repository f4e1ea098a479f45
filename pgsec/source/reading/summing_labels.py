"""Labels that their figures show to be totals, whatever they are called."""

from __future__ import annotations

import math

import numpy as np

from pgsec.engine.arrays import Indices, floats, number, row_keys
from pgsec.engine.model.grid import Grid

_CHANCE = 1e-4
"""How unlikely the fit must be. More would refuse ordinary labels, and less miss the totals of small tables.
"""


def summing_label(table: Grid, by: Indices, axis: int, precision: float) -> int | None:
    """The code that is the sum of the others along an axis, in each line with no unknown cell.

    `table` has all the rows of a source, and `by` the codes of their other keys. A line of size n fits by
    chance once in n, and lines that repeat one another's figures count once.
    """
    code = table.codes[:, axis]
    is_term = (code != table.axes[axis].total) & table.stored
    keys = np.column_stack([by, np.delete(table.codes, axis, axis=1), np.zeros(len(table), dtype=np.int64)])
    line, code = number(row_keys(keys))[0][is_term], code[is_term]
    if len(line) < 3:
        return None
    value, known = floats(table.value[is_term]), table.known[is_term]
    total, size, count = (np.bincount(line, weights) for weights in (value, np.abs(value), None))
    slack = (count + 1) * table.slack + size * max(precision, 1e-15)
    is_whole = (np.bincount(line, ~known) == 0) & (size > 0)
    fits = is_whole[line] & (np.abs(2 * value - total[line]) <= slack[line])
    several = np.bincount(line, value != 0) > 2
    for label in np.flatnonzero(np.bincount(code[fits]) >= max(1, is_whole.sum())).tolist():
        lines = line[fits & (code == label)]
        lines = lines[several[lines]]
        odds = np.unique(size[lines] / 2 / np.maximum(2 * slack[lines], table.step or 1))
        if np.log(np.maximum(odds, 1)).sum() > math.log(table.axes[axis].size / _CHANCE):
            return int(label)
    return None
