"""sdc_suggest at the level 'cells', beside the optimal method of pytauargus."""

from __future__ import annotations

from benchmarks import peer
from benchmarks.harness import Bench
from benchmarks.patterns import compare_costs, suggest, warm_connection
from benchmarks.tables import load, names, sample

SPEEDUP = {10: None, 30: None, 100: 5, 200: 10, 300: 10}


def run(bench: Bench) -> None:
    for size, speedup in SPEEDUP.items():
        for name in bench.pick(names((size,))):
            with warm_connection(bench) as db:
                load(db, table := sample(name))
                ours = suggest(bench, db, name, repeat=3)
            bench.report(name, "cost above the proven bound", ours.gap, "%", at_most=0, note=str(ours))
            if bench.peer:
                # Long enough to settle the target, unless that would take minutes.
                theirs = peer.suppress(table, cap=min(max(20, 12 * ours.seconds), 120))
                measure = "time, pytauargus / sdc_suggest"
                bench.ratio(
                    name, measure, theirs.seconds, ours.seconds, at_least=speedup, capped=theirs.capped
                )
                compare_costs(bench, name, ours, theirs)
