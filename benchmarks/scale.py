"""sdc_audit of ten million cells against one million, and of a path of a million suppressed cells."""

from __future__ import annotations

from benchmarks import grids
from benchmarks.harness import Bench

SIDES = {"small": 1000, "large": 3163}
PATH = 1_000_000


def run(bench: Bench) -> None:
    if bench.wants("ten_million"):
        db = bench.connect()
        for name, side in SIDES.items():
            grids.square(db, name, side)
        _compare(bench, "ten_million, no index")
        for name in SIDES:
            grids.add_key(db, name)
        _compare(bench, "ten_million, primary key")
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
