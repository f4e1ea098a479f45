"""Time and memory for a table whose rows have a three-level hierarchy, and for one ten times its size."""

from __future__ import annotations

from benchmarks.harness import Bench, Connection
from benchmarks.patterns import suggest
from benchmarks.tables import load, sample

NAMES = ("mag_5pct_2000x50", "mag_5pct_20000x50")


def run(bench: Bench) -> None:
    for name in bench.pick(NAMES):
        with bench.connect() as db:
            load(db, sample(name))
            add_hierarchy(db, name)
        with bench.connect() as db:
            findings, seconds = bench.fetch(db, f"SELECT * FROM sdc_audit('{name}')")
            bench.report(name, "time, sdc_audit", seconds, "s", note=f"{len(findings):,} findings")
            bench.report(name, "peak memory, sdc_audit", bench.peak_memory(db), "MB")
        with bench.connect() as db:
            found = suggest(bench, db, name, time_limit=10)
            bench.report(name, "time, sdc_suggest with time_limit => 10", found.seconds, "s")
            bench.report(name, "cost above the proven bound", found.gap, "%", note=str(found))
            bench.report(name, "peak memory, sdc_suggest", bench.peak_memory(db), "MB")


def add_hierarchy(db: Connection, name: str) -> None:
    """Ten rows make a group and ten groups a division, whose codes are the first digits of theirs."""
    db.execute(
        f"CREATE TABLE {name}_tree AS SELECT DISTINCT left(row_key, length(row_key) - up) AS code, "
        f"CASE WHEN up < 2 THEN left(row_key, -up - 1) END AS parent FROM {name}, generate_series(0, 2) up"
    )
    layout = f'{{"hierarchy": {{"row_key": "{name}_tree"}}}}'
    db.execute("SELECT sdc_register(%s, %s)", [name, layout])
