"""The best pattern by trying them all, and the comparison of sdc_suggest with it."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import psycopg
from scipy.linalg import null_space

from tests.oracle import EPS, Reader
from tests.tables import call, keys_of


def hiding(cells, keys):
    return [replace(cell, hidden=True) if cell.keys in keys else cell for cell in cells]


def score(extra, minimize):
    count, value = len(extra), sum(abs(cell.value) for cell in extra)
    return {
        "cells": (count, value),
        "value": (value, count),
        "cost": (sum(c.cost for c in extra), count, value),
    }[minimize]


def has_company(hidden):
    """Without it a cell is invariant, which saves the oracle most of its work."""
    places = [
        (axis, cell.keys[:axis] + cell.keys[axis + 1 :]) for cell in hidden for axis in range(len(cell.keys))
    ]
    return all(places.count(place) > 1 for place in places)


class Unbounded(Reader):
    """A reader who knows no bounds and needs no LP. What leaks to this one leaks to any."""

    narrow = frozenset()

    @cached_property
    def invariant(self):
        free = null_space(self.matrix) if self.hidden else []
        return {cell.keys for cell, row in zip(self.hidden, free, strict=True) if np.abs(row).sum() < EPS}


def is_safe(cells, keys, level, k, **reader):
    cells = hiding(cells, keys)
    return Unbounded(cells, **reader).passes(level, k) and Reader(cells, **reader).passes(level, k)


def best_score(cells, level, k, minimize, **reader):
    """None if no pattern is safe."""
    given, candidates = [c for c in cells if c.hidden], [c for c in cells if c.may_be_hidden]
    utmost = Reader(hiding(cells, {cell.keys for cell in candidates}), **reader)
    if (utmost.invariant | utmost.narrow) & {cell.keys for cell in given}:
        return None
    patterns = (extra for size in range(len(candidates) + 1) for extra in combinations(candidates, size))
    for extra in sorted(patterns, key=lambda extra: score(extra, minimize)):
        if has_company([*given, *extra]) and is_safe(
            cells, {cell.keys for cell in extra}, level, k, **reader
        ):
            return score(extra, minimize)
    return None


def few_candidates(rng, cells, most):
    """Costs at random, and a keep flag on all but `most` of the published cells."""
    shown = [cell.keys for cell in cells if not cell.hidden]
    free = set(rng.sample(shown, min(most, len(shown))))
    return [replace(cell, keep=cell.keys not in free, cost=rng.choice([0, 1, 1, 2, 5])) for cell in cells]


def suggestions(db, layout, n, **arguments):
    """For table `n` alone. None if the answer is that no pattern exists."""
    db.execute(f"CREATE OR REPLACE VIEW one AS SELECT * FROM t WHERE n = {n}")
    try:
        with db.transaction():
            return call(db, "sdc_suggest", "one", layout=layout, **arguments)
    except psycopg.Error as error:
        if error.sqlstate != "SD002":
            raise
        return None


def compare(db, layout, n, cells, level, k, minimize, **reader):
    """Check the search and the heuristic on one table. Returns how many cells it needs, or None."""
    best = best_score(cells, level, k, minimize, **reader)
    for time_limit in (0, 60):
        rows = suggestions(db, layout, n, level=level, k=k, minimize=minimize, time_limit=time_limit)
        assert (rows is None) == (best is None), n
        if rows is None:
            continue
        keys = {keys_of(row) for row in rows}
        extra = [cell for cell in cells if cell.keys in keys]
        assert all(cell.may_be_hidden for cell in extra), n
        assert is_safe(cells, keys, level, k, **reader), n
        assert sum(row.cost for row in rows) == score(extra, minimize)[0], n
        assert all(row.cost_bound <= best[0] for row in rows), n
        assert all(row.optimal == (row.cost_bound == score(extra, minimize)[0]) for row in rows), n
        if time_limit:
            assert score(extra, minimize) == best, n
            assert all(row.optimal for row in rows), n
        else:
            assert not any(is_safe(cells, keys - {key}, level, k, **reader) for key in keys), n
    return None if best is None else len(rows)
