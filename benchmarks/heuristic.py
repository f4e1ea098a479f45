"""sdc_suggest with time_limit => 0, beside the optimum and the heuristics of two R packages."""

from __future__ import annotations

from benchmarks.harness import Bench
from benchmarks.patterns import suggest, warm_connection
from benchmarks.tables import load, names, sample

# The costs of GaussSuppression 1.2.3 and of the heuristic of sdcTable 0.32.6, recorded on these tables with
# totals and zeros kept and singleton handling off. None stands for no answer, or no run.
RECORDED = {
    "count_dense_10": (28, 29),
    "count_sparse_10": (241, 241),
    "mag_dense_10": (525, 745),
    "mag_sparse_10": (847, 847),
    "count_dense_30": (52, 52),
    "count_sparse_30": (368, 372),
    "mag_dense_30": (1317, 1547),
    "mag_sparse_30": (1348, 1365),
    "count_dense_100": (121, 121),
    "count_sparse_100": (1051, 1055),
    "mag_dense_100": (843, 858),
    "mag_sparse_100": (2719, 2887),
    "count_dense_300": (None, 252),
    "count_sparse_300": (None, 2110),
    "mag_sparse_300": (None, 6741),
}


def run(bench: Bench) -> None:
    cost = bound = 0.0
    for name in bench.pick(names((10, 30, 100, 200, 300))):
        with warm_connection(bench) as db:
            load(db, sample(name))
            quick, best = suggest(bench, db, name, time_limit=0), suggest(bench, db, name)
        cost, bound = cost + quick.cost, bound + best.bound
        theirs = min(filter(None, RECORDED.get(name, ())), default=None)
        note = f"{quick}; the search proves {best.bound:,.0f}"
        bench.report(name, "cost, against the better R heuristic", quick.cost, at_most=theirs, note=note)
    if bound:
        excess, note = 100 * (cost / bound - 1), f"{cost:,.0f} / {bound:,.0f}"
        bench.report("together", "cost above the search's proven bound", excess, "%", at_most=3, note=note)
