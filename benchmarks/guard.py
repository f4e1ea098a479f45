"""Updating 100,000 of a million cells under the guard, and publishing them."""

from __future__ import annotations

from benchmarks import tables
from benchmarks.harness import Bench

CASE = "mag_5pct_1000"
# A tenth of the rows, hidden ones among them. Values only grow, so the table stays safe.
UPDATE = f"UPDATE {CASE} SET value = value + 1 WHERE row_key < 'r0100'"


def run(bench: Bench) -> None:
    if not bench.wants(CASE):
        return
    db = bench.connect()
    tables.load(db, tables.sample(CASE))

    def update(setting: str) -> float:
        db.execute(f"SELECT {setting}")
        db.execute(f"VACUUM {CASE}")
        return bench.time_query(db, UPDATE, repeat=1)

    def audit() -> float:
        return bench.time_query(db, f"SELECT * FROM sdc_audit('{CASE}')")

    # Each round leaves the table a little larger, so the two kinds take turns.
    plain, guarded = [], []
    for _ in range(3):
        plain.append(update(f"sdc_unguard('{CASE}'), sdc_unregister('{CASE}')"))
        guarded.append(update(f"sdc_guard('{CASE}')"))
    first_audit = audit()
    allowed = 2 * min(plain) + first_audit
    bench.ratio(CASE, "guarded update / (2 updates + audit)", min(guarded), allowed, at_most=1)
    bench.ratio(CASE, "guarded update / unguarded update", min(guarded), min(plain))

    for which in ("first", "second"):
        seconds = bench.time_query(db, f"SELECT sdc_publish('{CASE}', 'web')", repeat=1)
        bench.ratio(CASE, f"{which} release / audit", seconds, first_audit)
    released_audit, seconds = audit(), update(f"sdc_guard('{CASE}')")
    bench.ratio(CASE, "audit after a release / before", released_audit, first_audit)
    allowed = 2 * min(plain) + released_audit
    bench.ratio(CASE, "after a release: guarded update / (2 updates + audit)", seconds, allowed, at_most=1)
