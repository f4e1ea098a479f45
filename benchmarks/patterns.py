"""Timed calls of sdc_suggest, for the benchmarks that make them. All minimise the value hidden."""

from __future__ import annotations

from dataclasses import dataclass

from benchmarks import peer
from benchmarks.figures import duration
from benchmarks.harness import Bench, Connection
from benchmarks.tables import Sample, load, sample

DEFAULT_LIMIT = 30


@dataclass(frozen=True)
class Pattern:
    cells: int
    cost: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """How many percent the cost is above the proven bound."""
        if self.cost == self.bound:
            return 0
        return 100 * (self.cost / self.bound - 1) if self.bound else float("inf")

    def __str__(self) -> str:
        return (
            f"cost {self.cost:,.0f}, bound {self.bound:,.0f}, {self.cells:,} cells, {duration(self.seconds)}"
        )


def warm_connection(bench: Bench) -> Connection:
    """A new backend that has imported the solvers, as the peer has before its clock starts."""
    db = bench.connect()
    load(db, sample("mag_sparse_5", percent=20))
    suggest(bench, db, "mag_sparse_5")
    return db


def suggest(
    bench: Bench,
    db: Connection,
    name: str,
    level: str = "cells",
    time_limit: float = DEFAULT_LIMIT,
    *,
    function: str = "sdc_suggest",
    repeat: int = 1,
) -> Pattern:
    call = f"{function}(%s, %s, minimize => 'value', time_limit => %s)"
    query = f"SELECT count(*), coalesce(sum(cost), 0), coalesce(min(cost_bound), 0) FROM {call}"
    [(cells, cost, bound)], seconds = bench.fetch(db, query, [name, level, float(time_limit)], repeat)
    return Pattern(cells, float(cost), float(bound), seconds)


def protect(
    bench: Bench, db: Connection, name: str, level: str = "cells", time_limit: float = DEFAULT_LIMIT
) -> Pattern:
    return suggest(bench, db, name, level, time_limit, function="sdc_protect")


def race(bench: Bench, db: Connection, table: Sample, cost_share: float = 1) -> None:
    """Give the peer a minute, which it may overrun, and sdc_suggest under a fifth. Compare their costs."""
    theirs = peer.suppress(table, cap=600, minutes=1) if bench.peer else None
    ours = suggest(bench, db, table.name, time_limit=min(theirs.seconds if theirs else 60, 60) / 6)
    bench.report(table.name, "cost above the proven bound", ours.gap, "%", note=str(ours))
    if theirs:
        measure = "time, pytauargus / sdc_suggest"
        bench.ratio(table.name, measure, theirs.seconds, ours.seconds, at_least=5, capped=theirs.capped)
        compare_costs(bench, table.name, ours, theirs, cost_share)


def compare_costs(bench: Bench, name: str, ours: Pattern, theirs: peer.Run, at_most: float = 1) -> None:
    """A run that was stopped left no pattern to compare with."""
    if not theirs.capped:
        share = 1 if ours.cost == theirs.answer else ours.cost / max(theirs.answer, 1e-9)
        note = f"{ours.cost:,.0f} / {theirs.answer:,}"
        bench.report(name, "cost, sdc_suggest / pytauargus", share, "×", at_most=at_most, note=note)
