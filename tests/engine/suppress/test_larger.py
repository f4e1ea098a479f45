"""Tables too large for exhaustive search, with the thresholds lowered so that every strategy has its turn."""

import random
from dataclasses import replace

import numpy as np
import psycopg
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import pgsec
from pgsec.engine import suppress
from pgsec.engine.suppress.parameters import Improving, Parameters, Repairing
from tests.engine.suppress.exhaustive import hiding
from tests.oracle import Reader
from tests.tables import keys_of, load, load_trees, random_cells


@pytest.fixture
def plain(plain_dsn, monkeypatch):
    """Without the extension, the engine runs in this process."""
    improving = Improving(least_candidates=0, patience=30)
    repairing = Repairing(network_candidates=15, block_sizes=(20, 40), many_invariant=2)
    monkeypatch.setattr(suppress, "PARAMETERS", Parameters(improving=improving, repairing=repairing))
    with psycopg.connect(plain_dsn, autocommit=True) as connection:
        yield connection


def magnitudes(rng, shape, hide):
    cells = [
        replace(c, value=rng.randint(3, 30) ** 2, upper=None)
        for c in random_cells(rng, shape, hide, absent=0)
    ]
    return [
        replace(c, protect_lower=c.value // 3, protect_upper=c.value // 3) if c.hidden else c for c in cells
    ]


def least_value(cells, groups):
    """The compact integer program: for each protection level, a move within the room of the hidden cells."""
    matrix = Reader([replace(cell, hidden=True) for cell in cells], groups).matrix
    n, value = len(cells), np.array([cell.value for cell in cells])
    moves = [
        (j, sign * cell.protect_upper) for j, cell in enumerate(cells) if cell.hidden for sign in (1, -1)
    ]
    lower = np.append([cell.hidden for cell in cells], np.full(n * len(moves), -np.inf))
    upper, limits = np.append(np.ones(n), np.full(n * len(moves), np.inf)), []
    for m, (j, amount) in enumerate(moves, 1):
        x, change = (sparse.eye(n, len(lower), k=first) for first in (0, m * n))
        lower[m * n + j] = upper[m * n + j] = amount
        limits.append(LinearConstraint(matrix @ change, 0, 0))
        limits.append(LinearConstraint(change - abs(amount) * x, ub=0))
        limits.append(LinearConstraint(change + sparse.diags(np.minimum(value, abs(amount)) * 1.0) @ x, lb=0))
    cost = np.append(value * (1 - lower[:n]), np.zeros(n * len(moves)))
    whole = np.arange(len(cost)) < n
    found = milp(
        cost, constraints=limits, integrality=whole, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
    )
    return round(found.fun)


@pytest.mark.parametrize(
    "groups", [{}, {0: {"g": ["r0", "r1", "r2"], "h": ["r3", "r4", "r5"]}}], ids=["flat", "tree"]
)
@pytest.mark.parametrize("seed", [1, 3])
def test_protection_levels_against_the_compact_program(plain, groups, seed):
    cells = magnitudes(random.Random(seed), (6, 7), 0.1)
    layout = load_trees(plain, groups, load(plain, [cells]))
    found = pgsec.suggest(plain, "t", "cells", minimize="value", time_limit=120, layout=layout)
    assert sum(row.cost for row in found) == found[0].cost_bound == least_value(cells, groups)
    assert Reader(hiding(cells, set(map(keys_of, found))), groups).passes("cells")


@pytest.mark.parametrize("with_levels", [False, True])
def test_three_ways_against_plain_programs(plain, with_levels):
    rng = random.Random(6)
    cells = magnitudes(rng, (4, 5, 5), 0.05) if with_levels else random_cells(rng, (4, 5, 5), 0.1, absent=0)
    layout = load(plain, [cells])
    quick, searched = (pgsec.suggest(plain, "t", time_limit=limit, layout=layout) for limit in (0, 1))
    assert 0 < searched[0].cost_bound <= len(searched) <= len(quick)
    for found in (searched, quick):
        keys = set(map(keys_of, found))
        assert Reader(hiding(cells, keys), whole=True).passes("cells")
    for key in rng.sample(sorted(keys), 3):
        assert not Reader(hiding(cells, keys - {key}), whole=True).passes("cells")
