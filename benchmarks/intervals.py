"""sdc_intervals on protected tables, beside the audit of pytauargus."""

from __future__ import annotations

import numpy as np

from benchmarks import peer
from benchmarks.harness import Bench
from benchmarks.patterns import protect
from benchmarks.tables import hidden_cells, load, sample

SPEEDUP = {"count_dense_100": 5, "mag_dense_100": 5, "count_sparse_300": None, "count_dense_300": 10}


def run(bench: Bench) -> None:
    for name in bench.pick(SPEEDUP):
        db = bench.connect()
        load(db, table := sample(name))
        protect(bench, db, name, time_limit=0)
        query = f"SELECT low::float8, high::float8 FROM sdc_intervals('{name}') ORDER BY row_key, col_key"
        ours, seconds = bench.fetch(db, query)
        bench.report(name, "time, sdc_intervals", 1000 * seconds, "ms", note=f"{len(ours):,} cells")
        if bench.peer:
            theirs = peer.intervals(table, hidden_cells(db, table), cap=min(max(20, 12 * seconds), 120))
            measure = "time, pytauargus / sdc_intervals"
            bench.ratio(name, measure, theirs.seconds, seconds, at_least=SPEEDUP[name], capped=theirs.capped)
            if not theirs.capped:
                different = ~np.isclose(ours, theirs.answer, rtol=0, atol=0.01).all(axis=1)
                bench.report(name, "intervals on which the two differ", different.sum(), at_most=0)
