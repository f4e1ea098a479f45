"""Ten two-way tables over eight keys of 20 labels, and an audit after 120 releases against one after none."""

from __future__ import annotations

from benchmarks.harness import Bench
from benchmarks.patterns import suggest, warm_connection

PAIRS = ["ab", "bc", "ac", "cd", "de", "ce", "ef", "fg", "eg", "gh"]
_RECORDS = "SELECT setseed(0.5); CREATE TABLE records AS SELECT {} FROM generate_series(1, 30000)"
_WINDOW = """
CREATE TABLE monthly AS SELECT r AS row_key, c AS col_key, 5 + (r * 31 + c * 17) % 90 AS value,
       (r / 2 * 7 + c / 2 * 3) % 20 = 0 AS suppressed
FROM generate_series(0, 99) r, generate_series(0, 99) c"""


def run(bench: Bench) -> None:
    if bench.wants("ten_tables"):
        db = warm_connection(bench)
        db.execute(
            _RECORDS.format(
                ", ".join(f"floor(20 * random() * sqrt(random())) AS {key}" for key in "abcdefgh")
            )
        )
        sets = ", ".join(f"({a}, {b})" for a, b in PAIRS)
        query = f"SELECT {', '.join('abcdefgh')}, count(*) FROM records GROUP BY GROUPING SETS ({sets})"
        db.execute("""SELECT sdc_tabulate(%s, 'faces', '{"min_count": 3}')""", [query])
        bench.report(
            "ten_tables", "time, sdc_audit", bench.time_query(db, "SELECT * FROM sdc_audit('faces')"), "s"
        )
        found = suggest(bench, db, "faces", time_limit=0)
        bench.report("ten_tables", "time, sdc_suggest with no search", found.seconds, "s", note=str(found))
    if bench.wants("releases"):
        db = bench.connect()
        db.execute(_WINDOW)
        before = bench.time_query(db, audit := "SELECT * FROM sdc_audit('monthly')", repeat=9)
        for month in range(120):
            db.execute(
                f"UPDATE monthly SET value = value + 1 WHERE row_key = {month % 100} AND NOT suppressed"
            )
            db.execute("SELECT sdc_publish('monthly', 'web')")
        after = bench.time_query(db, audit, repeat=9)
        bench.ratio(
            "releases", "time, audit after 120 releases of 10,000 cells / before", after, before, at_most=5
        )
