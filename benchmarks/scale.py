"""sdc_audit of ten million cells against one million, and of a path of a million suppressed cells."""

from __future__ import annotations

from benchmarks import grids
from benchmarks.harness import Bench

SIDES = {"small": 1000, "large": 3163}
PATH = 1_000_000
_YEARS = """
CREATE UNLOGGED TABLE years AS
SELECT i / 100000 AS year, i % 100000 / 250 AS row_key, i % 250 AS col_key,
       1 + abs(hashint4(i) % 90) AS value, hashint4(i + 1) % 8 = 0 AS suppressed
FROM (SELECT generate_series(0, 39999999)) cells (i);
CREATE INDEX ON years USING brin (year); ANALYZE years"""


def run(bench: Bench) -> None:
    if bench.wants("ten_million"):
        db = bench.connect()
        for name, side in SIDES.items():
            grids.square(db, name, side)
        _compare(bench, "ten_million, no index")
        for name in SIDES:
            grids.add_key(db, name)
        _compare(bench, "ten_million, primary key")
    if bench.wants("forty_million"):
        bench.connect().execute(_YEARS)
        db = bench.connect()
        for call in ("sdc_audit('years', 'cells'", "sdc_suggest('years', 'cells', time_limit => 0"):
            seconds = bench.time_query(
                db, f"""SELECT count(*) FROM {call}, layout => '{{"by": ["year"]}}')""", repeat=1
            )
            bench.report("forty_million", f"time, {call.split('(')[0]} of 400 tables", seconds, "s")
        bench.report("forty_million", "peak memory", bench.peak_memory(db), "MB", at_most=1000)
    if bench.wants("path"):
        grids.path(bench.connect(), "path", PATH)
        db = bench.connect()
        query = "SELECT count(*) FILTER (WHERE finding = 'invariant_cell'), count(*) FROM sdc_audit('path')"
        [(invariant, findings)], seconds = bench.fetch(db, query, repeat=1)
        bench.report("path", "invariant cells found", invariant, at_least=PATH)
        bench.report("path", "time", seconds, "s", note=f"{findings:,} findings")
        bench.report("path", "peak memory", bench.peak_memory(db), "MB")


def _compare(bench: Bench, case: str) -> None:
    with bench.connect() as db:
        audits = (f"SELECT * FROM sdc_audit('{name}')" for name in SIDES)
        small, large = bench.time_in_turns(db, *audits, rounds=4)
        bench.ratio(case, "time, ten million cells / one million", large, small, at_most=12)
        bench.report(case, "peak memory", bench.peak_memory(db), "MB", at_most=500)
