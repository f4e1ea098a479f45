"""Inequalities against sensitive sums: one more of the cells that readers subtract must be hidden."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pgsec.engine.arrays import Indices, indices
from pgsec.engine.audit.sums import KnownSum
from pgsec.engine.checkpoints import spend
from pgsec.engine.connectivity import components
from pgsec.engine.model.system import Dual
from pgsec.engine.suppress.check import Check

from .cuts import Cut, one_of


def sum_cuts(check: Check) -> Iterator[Cut]:
    """For a pattern with no invariant cell."""
    return (sum_cut(check, known) for known in check.sensitive_sums())


def sum_cut(check: Check, known: KnownSum) -> Cut:
    """Showing a cell of the sum that is no suspect leaves a sum that fails too, or an invariant cell."""
    problem, table, cells = check.problem, check.problem.table, indices(known.cells)
    assert table.judge is not None
    lines = indices(known.lines[1:] if known.part else known.lines)
    used = problem.lines.combination(Dual(lines, np.ones_like(lines)))[0]
    if known.part:
        used = np.union1d(used, _subtracted(check, indices(known.part)))
    if table.judge.is_subadditive and not known.part:
        triggers = cells[table.judge.suspects(table.tally[cells])]
    else:
        triggers = np.union1d(cells, used[check.pattern[used]])
    return one_of(problem, used[~check.pattern[used]], triggers)


def _subtracted(check: Check, part: Indices) -> Indices:
    """The variables of a weighted sum of relations whose hidden cells are just the `part`."""
    from scipy.sparse.linalg import lsqr

    system = check.audit.system
    spend(2000 + 20 * len(system))
    entries = system.coefficient.astype(np.float64), (system.variable, system.relation)
    matrix, wanted = sparse.csr_array(entries, (len(system), system.n_relations)), np.isin(check.chosen, part)
    weights = lsqr(matrix, wanted.astype(np.float64), atol=1e-12, btol=1e-12, iter_lim=10 * len(system))[0]
    if system.is_network:
        # All the relations of a component add up to nothing, so most can be left out.
        piece = components(system.n_relations, system.tail, system.head)
        own = piece == piece[system.tail[wanted.argmax()]]
        weights[own] -= np.sort(weights[own])[own.sum() // 2]
    if np.abs(matrix @ weights - wanted).max() > 1e-6:
        return np.flatnonzero(~check.pattern)
    relations = np.flatnonzero(np.abs(weights) > 1e-7)
    found, coefficients = check.problem.system.combination(Dual(relations, weights[relations]))
    return found[np.abs(coefficients) > 1e-6]
