"""`pgsec audit` of a file of a million lines, against pandas.read_csv and the audit of the same cells."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pgsec
from benchmarks.harness import Bench


def run(bench: Bench) -> None:
    path = Path(bench.enter_context(tempfile.TemporaryDirectory()), "table.csv")
    for case in bench.pick(["10x10", "1000x1000"]):
        cells = _published(int(case.split("x")[0]))
        cells.drop(columns="suppressed").to_csv(path, index=False, na_rep="*")
        command = [sys.executable, "-m", "pgsec", "audit", path, "--marker", "*"]
        seconds = bench.time(lambda command=command: _run(command), budget=20)
        if len(cells) < 1000:
            bench.report(case, "time, pgsec audit", seconds, "s", at_most=1)
            continue
        reading, audit = bench.time(lambda: pd.read_csv(path)), bench.time(pgsec.Table(cells).audit)
        bench.ratio(case, "time, pgsec audit / (read_csv + audit)", seconds, reading + audit, at_most=5)
        bench.ratio(case, "time, (pgsec audit - audit) / read_csv", seconds - audit, reading, at_most=5)


def _run(command: list) -> None:
    assert subprocess.run(command, capture_output=True, check=False).returncode in (0, 1)


def _published(side: int) -> pd.DataFrame:
    """With its totals, and 5% of its inner cells hidden."""
    random = np.random.default_rng(1)
    values, hidden = random.integers(1, 5000, (side, side)), random.random((side, side)) < 0.05
    values[-1], hidden[-1] = values[:-1].sum(axis=0), False
    values[:, -1], hidden[:, -1] = values[:, :-1].sum(axis=1), False
    areas, trades = ([*(f"{name} {i}" for i in range(side - 1)), "Total"] for name in ("area", "trade"))
    counts = pd.Series(values.ravel(), dtype="Int64").mask(hidden.ravel())
    return pd.DataFrame(
        {
            "area": np.repeat(areas, side),
            "trade": trades * side,
            "count": counts,
            "suppressed": hidden.ravel(),
        }
    )
