"""What protecting sums and insiders adds, on turnover by two keys, in cost and in time."""

from __future__ import annotations

from psycopg.types.json import Jsonb

from benchmarks.harness import Bench
from benchmarks.patterns import suggest, warm_connection

# A firm sells in a few places of one region, and some cells have a single firm.
_RECORDS = """
SELECT setseed(0.5);
CREATE TABLE records AS
SELECT region, product, region * 1000 + floor(40 * random()) AS firm, ceil(exp(6 * random())) AS amount
FROM (SELECT *, CASE WHEN random() < 0.04 THEN 1 + floor(2 * random()) ELSE 14 END::int AS n
      FROM generate_series(1, {0}) region, generate_series(1, {0}) product) cells, generate_series(1, n)"""
_RULES = {"min_count": 3, "p_percent": 10, "contributor": "firm"}
_QUERY = "SELECT region, product, sum(amount) FROM records GROUP BY 1, 2"


def run(bench: Bench) -> None:
    for case in bench.pick(["30x30", "100x100"]):
        with warm_connection(bench) as db:
            db.execute(f"DROP TABLE IF EXISTS records, cells, people; {_RECORDS.format(case.split('x')[0])}")
            for name, unions in (("cells", False), ("people", None)):
                db.execute(
                    "SELECT sdc_tabulate(%s, %s, %s)", [_QUERY, name, Jsonb(_RULES | {"unions": unions})]
                )
            db.execute("""SELECT sdc_register('cells', '{"contributors": null, "sole_contributor": null}')""")
            cells, people = (suggest(bench, db, name, time_limit=0, repeat=3) for name in ("cells", "people"))
            bench.ratio(
                case, "time, no search: respondents / cells", people.seconds, cells.seconds, at_most=2
            )
            cells, people = (suggest(bench, db, name, time_limit=5) for name in ("cells", "people"))
            bench.ratio(case, "time, search: respondents / cells", people.seconds, cells.seconds, at_most=2)
            bench.report(
                case, "cost, respondents / cells", people.cost / cells.cost, "×", note=f"{people}; {cells}"
            )
