"""Primaries protected by ±20%: sdc_suggest beside pytauargus, and a million cells audited and protected."""

from __future__ import annotations

from benchmarks.harness import Bench
from benchmarks.patterns import DEFAULT_LIMIT, protect, race, warm_connection
from benchmarks.tables import load, sample, scan

COST_SHARE = {"mag_sparse_30": 1, "mag_dense_30": 1, "mag_sparse_100": 0.7}
LARGE = "mag_5pct_1000"
HARDER = 100
"""At ±20% the primaries of the large table protect one another. At this percentage they do not."""


def run(bench: Bench) -> None:
    for name in bench.pick(COST_SHARE):
        with warm_connection(bench) as db:
            load(db, table := sample(name, percent=20))
            race(bench, db, table, COST_SHARE[name])
    if bench.wants(LARGE):
        db = bench.connect()
        load(db, sample(LARGE, percent=20))
        audit, base = bench.time_in_turns(db, f"SELECT * FROM sdc_audit('{LARGE}')", scan(LARGE), rounds=5)
        bench.ratio(LARGE, "time, sdc_audit / scan", audit, base, at_most=100)
        found = protect(bench, db, LARGE, "lines")
        bench.report(LARGE, "time, sdc_protect", found.seconds, "s", at_most=DEFAULT_LIMIT)
        bench.report(LARGE, "cost above the proven bound", found.gap, "%", note=str(found))
        bench.report(LARGE, "peak memory", bench.peak_memory(db), "MB")
        load(db, sample(LARGE, percent=HARDER))
        found = protect(bench, db, LARGE, "lines", time_limit=0)
        bench.report(
            LARGE, f"time, sdc_protect at ±{HARDER}% with no search", found.seconds, "s", note=str(found)
        )
