"""How close sdc_suggest comes to its proven bound in ten seconds, on large tables and at higher levels."""

from __future__ import annotations

from benchmarks.harness import Bench
from benchmarks.patterns import suggest, warm_connection
from benchmarks.tables import load, names, sample

SPARSE = ("count_sparse", "mag_sparse")
LIMIT = 10


def run(bench: Bench) -> None:
    for name in bench.pick(names((1000,), SPARSE)):
        with warm_connection(bench) as db:
            load(db, sample(name))
        with bench.connect() as db:
            found = suggest(bench, db, name, time_limit=LIMIT)
            bench.report(name, "cost above the proven bound", found.gap, "%", at_most=1, note=str(found))
            bench.report(name, "peak memory", bench.peak_memory(db), "MB", at_most=1000)
    for name in names((100, 300), SPARSE):
        for level in ("lines", "sets", "table"):
            if bench.wants(case := f"{name} {level}") or bench.wants(name):
                with warm_connection(bench) as db:
                    load(db, sample(name))
                    if level == "table":  # A block around a zero that must be shown has no completion.
                        db.execute("""SELECT sdc_register(%s, '{"keep": null}')""", [name])
                    found = suggest(bench, db, name, level, LIMIT)
                bench.report(case, "cost above the proven bound", found.gap, "%", note=str(found))
