"""Turnover by a tree of industries and one of regions, exact and at ±15%, beside τ-ARGUS's modular method."""

from __future__ import annotations

from psycopg.types.json import Jsonb

from benchmarks import firms, modular
from benchmarks.harness import Bench, Connection
from benchmarks.patterns import protect, suggest, warm_connection

LIMITS = {"small": 10, "medium": 10, "large": 60}
GAUSS = {"small": 826_814, "medium": 4_532_023}
"""The costs of GaussSuppression's patterns, which were recorded once, since it needs R."""


def run(bench: Bench) -> None:
    for size in LIMITS:
        for percent in (0, 15):
            if bench.wants(case := f"{size}_{percent}"):
                with warm_connection(bench) as db:
                    _compare(bench, db, case, size, percent)
    if bench.wants("million_0"):
        _load(db := warm_connection(bench), "million", 0)
        found = suggest(bench, db, "turnover", time_limit=0)
        bench.report("million_0", "time, no search", found.seconds, "s", note=str(found))
        bench.report("million_0", "peak memory", bench.peak_memory(db), "MB")


def _load(db: Connection, size: str, percent: int) -> tuple[list, list, list]:
    records, industries, regions = firms.make(size)
    cells = firms.cells(records, industries, regions)
    db.execute("""
        DROP TABLE IF EXISTS turnover, industries, regions;
        CREATE TABLE industries (code text, parent text); CREATE TABLE regions (code text, parent text);
        CREATE TABLE turnover (industry text, region text, value bigint, suppressed bool, level numeric)""")
    rows = [
        (i, r, value, n < 3, value * percent / 100 if n < 3 and percent else None) for i, r, value, n in cells
    ]
    for name, listed in {"industries": industries, "regions": regions, "turnover": rows}.items():
        with db.cursor().copy(f"COPY {name} FROM STDIN") as copy:
            for row in listed:
                copy.write_row(row)
    layout = {"dims": ["industry", "region"], "hierarchy": {"industry": "industries", "region": "regions"}}
    layout |= {"protect_lower": "level", "protect_upper": "level", "hide_totals": "any"}
    db.execute("SELECT sdc_register('turnover', %s)", [Jsonb(layout)])
    return cells, industries, regions


def _compare(bench: Bench, db: Connection, case: str, size: str, percent: int) -> None:
    cells, *trees = _load(db, size, percent)
    first = suggest(bench, db, "turnover", time_limit=0)
    best = protect(bench, db, "turnover", time_limit=LIMITS[size])
    most = None if size == "large" else 10 if percent else 3
    bench.report(case, "cost above the proven bound", best.gap, "%", at_most=most, note=str(best))
    bench.ratio(
        case,
        "time / (1.2 limits + first pattern)",
        best.seconds,
        1.2 * LIMITS[size] + first.seconds,
        at_most=1,
    )
    if size == "large":
        bench.report(case, "peak memory", bench.peak_memory(db), "MB", at_most=1500)
        audit = bench.time_query(db, "SELECT * FROM sdc_audit('turnover')", repeat=1)
        bench.report(case, "time, sdc_audit", audit, "s", at_most=10)
    if not percent and size in GAUSS:
        bench.report(case, "cost / GaussSuppression's", best.cost / GAUSS[size], "×", at_most=1)
    if not bench.peer:
        bench.report(case, "time, no search", first.seconds, "s", note=str(first))
        return
    seconds, picked = modular.suppress(cells, *trees, percent)
    cost = sum(value for *keys, value, _ in cells if tuple(keys) in picked)
    bench.ratio(case, "time, no search / modular", first.seconds, seconds, at_most=1)
    note = f"{first.cost:,.0f} / {cost:,}"
    bench.report(
        case, "cost, no search / modular", first.cost / cost, "×", at_most=1.1 if percent else 1.05, note=note
    )
    bench.report(case, "cost / modular", best.cost / cost, "×")
    _load(db, size, percent)
    keys = [f"{industry or ''} {region or ''}" for industry, region in picked]
    db.execute("UPDATE turnover SET suppressed = true WHERE concat(industry, ' ', region) = ANY (%s)", [keys])
    repaired = cost + suggest(bench, db, "turnover", time_limit=0).cost
    bench.report(
        case, "cost / modular, repaired", best.cost / repaired, "×", at_most=1, note=f"{repaired:,.0f}"
    )
