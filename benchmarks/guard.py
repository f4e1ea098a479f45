"""Updating 100,000 of a million cells under the guard, and publishing them."""

from __future__ import annotations

from benchmarks import tables
from benchmarks.harness import Bench, Connection

CASE = "mag_5pct_1000"
# A tenth of the rows, hidden ones among them. Values only grow, so the table stays safe.
UPDATE = f"UPDATE {CASE} SET value = value + 1 WHERE row_key < 'r0100'"


def run(bench: Bench) -> None:
    if not bench.wants(CASE):
        return
    db = bench.connect()
    tables.load(db, tables.sample(CASE))

    audit = _compare(bench, db, "")
    columns = "row_key, col_key, CASE WHEN NOT suppressed THEN value END::numeric AS value, suppressed"
    copy = bench.time_query(
        db, f"DROP TABLE IF EXISTS plain; CREATE TABLE plain AS SELECT {columns} FROM {CASE} ORDER BY 1, 2"
    )
    for which in ("first", "second"):
        seconds = bench.time_query(db, f"SELECT sdc_publish('{CASE}', 'web')", repeat=1)
        bench.ratio(CASE, f"{which} release / CREATE TABLE AS", seconds, copy, at_most=3)
    bench.ratio(CASE, "audit after a release / before", _compare(bench, db, "after a release: "), audit)


def _compare(bench: Bench, db: Connection, when: str) -> float:
    """Returns the audit's seconds. Each update leaves the table larger, so the three take turns."""

    def after(setting: str, query: str) -> float:
        db.execute(f"SELECT {setting}")
        db.execute(f"VACUUM {CASE}")
        return bench.time_query(db, query, repeat=1)

    off, on = f"sdc_unguard('{CASE}'), sdc_unregister('{CASE}')", f"sdc_guard('{CASE}')"
    turns = [(off, UPDATE), (on, UPDATE), (on, f"SELECT * FROM sdc_audit('{CASE}')")]
    plain, guarded, audit = map(min, zip(*([after(*turn) for turn in turns] for _ in range(3)), strict=True))
    bench.ratio(CASE, f"{when}guarded update / (2 updates + audit)", guarded, 2 * plain + audit, at_most=1)
    bench.ratio(CASE, f"{when}guarded update / unguarded update", guarded, plain)
    return audit
