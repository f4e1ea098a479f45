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
    _compare(bench, db, "no index", {"lines": 12})
    grids.add_key(db, "tbl")
    _compare(bench, db, "primary key", {"cells": None, "lines": 4, "sets": 50, "table": None})


def _compare(bench: Bench, db: Connection, case: str, targets: dict[str, int | None]) -> None:
    for level, most in targets.items():
        audit = bench.time_query(db, "SELECT * FROM sdc_audit('tbl', %s)", [level], repeat=9)
        base = bench.time_query(db, scan("tbl"), repeat=9)
        bench.ratio(f"1000x1000, {case}", f"time, audit at '{level}' / scan", audit, base, at_most=most)
