"""A three-way table with all its margins, protected and audited beside pytauargus."""

from __future__ import annotations

from benchmarks import peer
from benchmarks.harness import Bench
from benchmarks.patterns import protect, race, warm_connection
from benchmarks.tables import hidden_cells, load, sample

NAME = "mag_5pct_20x20x20"


def run(bench: Bench) -> None:
    if not bench.wants(NAME):
        return
    db = warm_connection(bench)
    load(db, table := sample(NAME))
    race(bench, db, table)
    protect(bench, db, NAME, time_limit=0)
    hidden = hidden_cells(db, table)
    # The peer's audit finds every interval, so both calls stand beside it.
    theirs = peer.intervals(table, hidden, cap=60) if bench.peer else None
    for function, speedup in (("sdc_audit", 5), ("sdc_intervals", None)):
        seconds = bench.time_query(db, f"SELECT * FROM {function}('{NAME}')")
        bench.report(NAME, f"time, {function}", seconds, "s", note=f"{hidden.sum():,} suppressed cells")
        if theirs:
            measure = f"time, pytauargus / {function}"
            bench.ratio(NAME, measure, theirs.seconds, seconds, at_least=speedup, capped=theirs.capped)
