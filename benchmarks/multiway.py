"""Three-way tables with all their margins, protected and audited beside pytauargus."""

from __future__ import annotations

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks import peer
from benchmarks.harness import Bench
from benchmarks.patterns import protect, race, warm_connection
from benchmarks.tables import Sample, hidden_cells, load, sample

NAME = "mag_5pct_20x20x20"
WITH_LEVELS = "mag_5pct_12x12x12"
WITH_INSIDERS = "count_dense_20x20x20"


def run(bench: Bench) -> None:
    if bench.wants(NAME):
        _beside_the_peer(bench)
    if bench.wants(WITH_LEVELS):
        db = warm_connection(bench)
        load(db, sample(WITH_LEVELS, percent=20))
        found = protect(bench, db, WITH_LEVELS, time_limit=0)
        bench.report(
            WITH_LEVELS,
            "time, sdc_protect at ±20% with no search",
            found.seconds,
            "s",
            at_most=4,
            note=str(found),
        )
    if bench.wants(WITH_INSIDERS):
        db = warm_connection(bench)
        load(db, sample(WITH_INSIDERS))
        db.execute(f"ALTER TABLE {WITH_INSIDERS} ADD contributors bigint GENERATED ALWAYS AS (value) STORED")
        found = protect(bench, db, WITH_INSIDERS, time_limit=0)
        measure = "time, sdc_protect against insiders with no search"
        bench.report(WITH_INSIDERS, measure, found.seconds, "s", note=str(found))


def _beside_the_peer(bench: Bench) -> None:
    db = warm_connection(bench)
    load(db, table := sample(NAME))
    race(bench, db, table)
    found = protect(bench, db, NAME, time_limit=0)
    bench.report(NAME, "time, sdc_protect with no search", found.seconds, "s", note=str(found))
    hidden = hidden_cells(db, table)
    pinned = _pinned(table, hidden)
    note = f"{(pinned & table.primary).sum()} of them primary"
    bench.report(NAME, "hidden cells that whole numbers pin down", pinned.sum(), at_most=0, note=note)
    # The peer's audit finds every interval, so both calls stand beside it.
    theirs = peer.intervals(table, hidden, cap=60) if bench.peer else None
    for function, speedup in (("sdc_audit", 5), ("sdc_witness", None), ("sdc_intervals", None)):
        seconds = bench.time_query(db, f"SELECT * FROM {function}('{NAME}')")
        bench.report(NAME, f"time, {function}", seconds, "s", note=f"{hidden.sum():,} suppressed cells")
        if theirs:
            measure = f"time, pytauargus / {function}"
            bench.ratio(NAME, measure, theirs.seconds, seconds, at_least=speedup, capped=theirs.capped)


def _pinned(table: Sample, hidden: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The hidden cells that no table of whole numbers changes, found without pgsec."""
    places, values = np.argwhere(hidden), table.values[hidden]
    lines = (
        np.unique(np.delete(places, axis, 1), axis=0, return_inverse=True)[1].ravel() for axis in range(3)
    )
    totals = [LinearConstraint(line == np.arange(line.max() + 1)[:, np.newaxis], 0, 0) for line in lines]
    moves = np.zeros(len(values), dtype=bool)
    for cell, sign in product(range(len(values)), (1, -1)):
        if not moves[cell]:
            lower, upper = -values.astype(float), np.full(len(values), np.inf)
            (lower if sign > 0 else upper)[cell] = sign
            found = milp(0 * values, constraints=totals, integrality=1, bounds=Bounds(lower, upper))
            moves |= found.success and np.abs(found.x) > 0.5
    pinned = hidden.copy()
    pinned[hidden] = ~moves
    return pinned
