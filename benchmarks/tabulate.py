"""sdc_tabulate of ten million records into 100x50 cells, against the GROUP BY that it must at least do."""

from __future__ import annotations

from typing import NamedTuple

from psycopg.types.json import Jsonb

from benchmarks.harness import Bench, Connection

RECORDS = 10_000_000

# Some products are so rare that every rule finds cells. A firm sells in one region, a chain in all of them.
_SALES = f"""
SELECT setseed(0.5);
CREATE UNLOGGED TABLE sales AS
SELECT id, firm, 'region ' || firm % 100 AS region,
       'product ' || least(49, floor(-5 * ln(1 - random()))) AS product,
       floor(100000 * random())::int AS chain, round(exp(8 * random())::numeric, 2) AS amount
FROM (SELECT id, floor(100000 * random())::int AS firm FROM generate_series(1, {RECORDS}) AS id) AS records"""

_MAGNITUDE: dict[str, object] = {"dominance": [[1, 60], [2, 85]], "p_percent": 10}


class Case(NamedTuple):
    measure: str
    rules: dict[str, object]
    respondent: str | None = None


CASES = {
    "minimum count": Case("count(*)", {"min_count": 5}),
    "magnitude, a respondent a record": Case("sum(amount)", _MAGNITUDE, "id"),
    "magnitude, 100,000 local respondents": Case("sum(amount)", _MAGNITUDE | {"contributor": "firm"}, "firm"),
    "magnitude, 100,000 respondents everywhere": Case(
        "sum(amount)", _MAGNITUDE | {"contributor": "chain"}, "chain"
    ),
}


def run(bench: Bench) -> None:
    if not (names := bench.pick(CASES)):
        return
    db = bench.connect()
    db.execute(_SALES)
    db.execute("VACUUM ANALYZE sales")
    for name in names:
        _compare(bench, db, name, CASES[name])


def _compare(bench: Bench, db: Connection, name: str, case: Case) -> None:
    def grouped(keys: str) -> str:
        return f"SELECT {keys}, {case.measure} AS total FROM sales GROUP BY {keys}"

    def tabulate() -> None:
        db.execute("DROP TABLE IF EXISTS cells")
        db.execute("SELECT sdc_tabulate(%s, 'cells', %s)", [grouped("region, product"), Jsonb(case.rules)])

    # The groups are counted, so that sending millions of them is no part of the time.
    keys = ", ".join(filter(None, ["region", "product", case.respondent]))
    [(groups,)], base = bench.fetch(db, f"SELECT count(total) FROM ({grouped(keys)}) AS groups")
    measure = (
        f"time, sdc_tabulate / GROUP BY {'per respondent ' if case.respondent else ''}({groups:,} groups)"
    )
    bench.ratio(name, measure, bench.time(tabulate), base, at_most=3)
