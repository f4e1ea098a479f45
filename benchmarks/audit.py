"""sdc_audit of a million cells, 5% suppressed, against one scan that counts the suppressed cells."""

from __future__ import annotations

from benchmarks import grids
from benchmarks.harness import Bench, Connection
from benchmarks.tables import scan


def run(bench: Bench) -> None:
    if not bench.wants("1000x1000"):
        return
    db = bench.connect()
    grids.square(db, "tbl", 1000)
    _compare(bench, db, "no index", {"lines": 4})
    grids.add_key(db, "tbl")
    _compare(bench, db, "primary key", {"cells": None, "lines": 2, "sets": 50, "table": None})


def _compare(bench: Bench, db: Connection, case: str, targets: dict[str, int | None]) -> None:
    """PostgreSQL's default of two parallel workers speeds up all of the scan, but only part of the audit."""
    for workers, suffix in ((0, ""), (2, ", 2 parallel workers")):
        db.execute(f"SET max_parallel_workers_per_gather = {workers}")
        audits = (f"SELECT * FROM sdc_audit('tbl', '{level}')" for level in targets)
        base, *times = bench.time_in_turns(db, scan("tbl"), *audits)
        for (level, most), seconds in zip(targets.items(), times, strict=True):
            measure = f"time, audit at '{level}' / scan"
            bench.ratio(f"1000x1000, {case}{suffix}", measure, seconds, base, at_most=most)
