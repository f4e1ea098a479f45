"""What a benchmark's `run(bench)` is given: a private server, clocks, and a way to report.

def run(bench: Bench) -> None:
    db = bench.connect()
    scan = bench.time_query(db, "SELECT count(*) FROM tbl WHERE suppressed")
    audit = bench.time_query(db, "SELECT * FROM sdc_audit('tbl')")
    bench.ratio("1000x1000", "audit / scan", audit, scan, at_most=4)
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Literal

import psycopg

from benchmarks.figures import HEADER, Figure, duration
from pgsec.client.sandbox import Sandbox

Connection = psycopg.Connection[Any]

# With one process a side, a ratio does not depend on the number of cores.
SETTINGS = {"max_parallel_workers_per_gather": 0, "autovacuum": "off", "max_wal_size": "8GB"}


class Bench(ExitStack):
    """One benchmark's run. What it opens, or is given by `enter_context`, is closed when it ends."""

    def __init__(self, only: Sequence[str] = (), peer: bool = True) -> None:
        super().__init__()
        self.figures: list[Figure] = []
        self.peer = peer
        self._only = only

    @cached_property
    def server(self) -> Sandbox:
        """A server of this benchmark's own, with the extension in the database `postgres`."""
        return self.enter_context(Sandbox(SETTINGS))

    def connect(self) -> Connection:
        """A new superuser's connection in autocommit mode, and so a new backend."""
        return self.enter_context(self.server.connect())

    def wants(self, case: str) -> bool:
        """Whether the command line's --only leaves this case in."""
        return not self._only or any(fnmatchcase(case, pattern) for pattern in self._only)

    def pick(self, cases: Iterable[str]) -> list[str]:
        return [case for case in cases if self.wants(case)]

    def time(self, action: Callable[[], object], repeat: int = 3, budget: float = 5) -> float:
        """The least seconds of `repeat` runs, or of as many as begin within `budget` seconds."""
        times: list[float] = []
        while not times or (len(times) < repeat and sum(times) < budget):
            start = time.perf_counter()
            action()
            times.append(time.perf_counter() - start)
        return min(times)

    def fetch(
        self, db: Connection, query: str, params: Sequence[object] | None = None, repeat: int = 3
    ) -> tuple[list[Any], float]:
        """A query's rows, and its `time` until the last of them has reached the client."""
        cursor = db.cursor()
        seconds = self.time(lambda: cursor.execute(query, params), repeat)
        return cursor.fetchall() if cursor.description else [], seconds

    def time_query(
        self, db: Connection, query: str, params: Sequence[object] | None = None, repeat: int = 3
    ) -> float:
        return self.fetch(db, query, params, repeat)[1]

    def time_in_turns(self, db: Connection, *queries: str, rounds: int = 9) -> list[float]:
        """Each query's least seconds. They take turns, so that a change in the machine's load hits all."""
        turns = [[self.time_query(db, query, repeat=1) for query in queries] for _ in range(rounds)]
        return [min(times) for times in zip(*turns, strict=True)]

    def peak_memory(self, db: Connection) -> float:
        """The most megabytes resident in this connection's backend since it began.

        That includes Python, its libraries and the shared buffers that the backend has touched.
        """
        [(status,)] = db.execute("SELECT pg_read_file('/proc/self/status')")
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6

    def report(
        self,
        case: str,
        measure: str,
        value: float,
        unit: str = "",
        *,
        at_most: float | None = None,
        at_least: float | None = None,
        note: str = "",
        bound: Literal["", ">", "<"] = "",
    ) -> None:
        """Print a figure beside its target, if any. `bound` says the true one is above or below it."""
        if not self.figures:
            print(HEADER)
        self.figures.append(Figure(case, measure, float(value), unit, at_most, at_least, note, bound))
        print(self.figures[-1].row(), flush=True)

    def ratio(
        self,
        case: str,
        measure: str,
        seconds: float,
        base_seconds: float,
        *,
        at_most: float | None = None,
        at_least: float | None = None,
        capped: bool = False,
    ) -> None:
        """Report one time over another. `capped` says that the first was stopped before its end."""
        self.report(
            case,
            measure,
            seconds / base_seconds,
            "×",
            at_most=at_most,
            at_least=at_least,
            note=f"{'stopped at ' if capped else ''}{duration(seconds)} / {duration(base_seconds)}",
            bound=">" if capped else "",
        )
