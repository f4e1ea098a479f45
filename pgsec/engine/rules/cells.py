"""The primary rules on ready-made cells, of which only the largest shares are known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pgsec.engine.arrays import Exact, Mask, exact
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.model.table import UNNAMED, T, Table

from .primary import Rules
from .shares import Share, Shares, Tally, protection


def over_group_share(table: Table, rules: Rules) -> Mask:
    """The cells that hold too much of a total above them. `table` has all its cells."""
    found = np.zeros(len(table), dtype=bool)
    if rules.group_share is not None:
        whole, limit = table.completed(), Fraction(rules.group_share) / 100
        sums = whole.sums(np.arange(len(whole)))
        totals, is_term = np.zeros(sums.n_relations, dtype=object), sums.coefficient > 0
        totals[sums.relation[~is_term]] = whole.value[sums.variable[~is_term]]
        cells, total = sums.variable[is_term], totals[sums.relation[is_term]]
        value = whole.value[cells].astype(object)
        cells = cells[(total > 0) & (value * limit.denominator >= total * limit.numerator)]
        found[cells[cells < len(table)]] = True
    return found & table.stored


def judged(table: T, rules: Rules, respondents: Exact, top: Sequence[Exact]) -> T:
    """With its `failing` cells, their protection levels and a judge of sums. Each cell has a row in the
    source.

    Shares of different cells are taken to be different respondents', unless they are sole and named alike.
    """

    def load(cell: int) -> tuple[Rules, Tally]:
        value, count, name = int(table.value[cell]), int(respondents[cell]), int(table.respondent[cell])
        shares = [Share(None, size) for column in top if (size := abs(int(column[cell])))]
        if table.sole[cell]:
            shares = [Share(None if name == UNNAMED else name, value)]
        return rules, Tally(value, max(abs(value), sum(share.mass for share in shares)), count, shares)

    failing = np.zeros(len(table), dtype=bool)
    if rules.min_count is not None:
        failing |= (respondents < rules.min_count) & ((respondents > 0) | rules.zeros)
    levels = np.zeros(len(table), dtype=object)
    for cell in cancellable(np.flatnonzero(_may_be_dominated(table, rules, top)).tolist(), 256):
        levels[cell] = math.ceil(protection(*load(cell)))
    return replace(
        table,
        failing=failing | (levels > 0),
        need_down=exact(np.maximum(table.need_down, levels)),
        need_up=exact(np.maximum(table.need_up, levels)),
        judge=None if rules.unions is False else Shares(len(table), load, bool((table.value >= 0).all())),
        tally=np.arange(len(table)),
    )


def _may_be_dominated(table: Table, rules: Rules, top: Sequence[Exact]) -> Mask:
    """A quick test in whole numbers, which no sensitive cell passes."""
    if not rules.largest:
        return np.zeros(len(table), dtype=bool)
    least = min([int(k) for _, k in rules.dominance] + [50] * (rules.p_percent is not None))
    held = sum(abs(column).astype(object) for column in top)
    return np.asarray(100 * held > least * abs(table.value).astype(object), dtype=bool) | table.sole
