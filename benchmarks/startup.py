"""The first small audit on a new connection, against importing numpy on one."""

from __future__ import annotations

from benchmarks.harness import Bench
from benchmarks.tables import load, sample
from pgsec.client.deploy.script import loader

NAME = "count_dense_10"
ROUNDS = 15


def run(bench: Bench) -> None:
    if not bench.wants(NAME):
        return
    db = bench.connect()
    load(db, sample(NAME))
    body = f"{loader(bench.server.postgres.library)}\nimport numpy"
    db.execute(f"CREATE FUNCTION import_numpy() RETURNS void LANGUAGE plpython3u AS $body${body}$body$")
    queries = (f"SELECT * FROM sdc_audit('{NAME}')", "SELECT import_numpy()")
    audits, imports = zip(*([_first(bench, query) for query in queries] for _ in range(ROUNDS)), strict=True)
    bench.ratio(NAME, "time, first audit / import numpy", min(audits), min(imports), at_most=2)


def _first(bench: Bench, query: str) -> float:
    with bench.connect() as db:
        return bench.time_query(db, query, repeat=1)
