"""pytauargus on the same tables, in a process and a scratch folder of its own.

It gets a JJ file, because its high-level route rescales costs and takes the smallest cell for the lower
bound. Its time is that of the one call: writing the file and importing the package do not count.
"""

from __future__ import annotations

import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.tables import Sample


@dataclass(frozen=True)
class Run:
    """`answer` is None if the run was stopped at its cap."""

    seconds: float
    answer: Any

    @property
    def capped(self) -> bool:
        return self.answer is None


def suppress(table: Sample, cap: float, minutes: int = 60) -> Run:
    """The total value of the extra cells that its optimal method hides, searching for at most `minutes`."""
    run = _run(table, table.primary, cap, minutes)
    if run.capped:
        return run
    extra = np.zeros([side + 1 for side in table.values.shape], dtype=bool)
    extra.flat[run.answer] = True
    return Run(run.seconds, int(table.values[_inner(extra) & ~table.primary].sum()))


def intervals(table: Sample, hidden: NDArray[np.bool_], cap: float) -> Run:
    """The least and the greatest value of each `hidden` cell, in order."""
    return _run(table, hidden, cap, None)


def _inner(array: NDArray[Any]) -> NDArray[Any]:
    return array[(slice(-1),) * array.ndim]


def _jj_lines(table: Sample, hidden: NDArray[np.bool_]) -> Iterator[str]:
    """Totals and zeros must be published. Without a percentage, a primary must be able to move by 1."""
    values = table.values
    for axis in range(values.ndim):
        values = np.concatenate([values, values.sum(axis, keepdims=True)], axis)
    status, most = np.full(values.shape, "z"), 2 * values.max()
    _inner(status)[...] = np.select([table.primary, hidden, table.values > 0], ["u", "m", "s"], "z")
    yield f"0\n{values.size}"
    for index, (value, state) in enumerate(zip(values.ravel().tolist(), status.flat, strict=True)):
        need = (value * table.percent / 100 or 1) if state == "u" else 0
        yield f"{index} {value} {value} {state} 0 {most} {need} {need} 0"
    index = np.arange(values.size).reshape(values.shape)
    yield str(sum(values.size // side for side in values.shape))
    for axis, side in enumerate(values.shape):
        for *terms, total in np.moveaxis(index, axis, -1).reshape(-1, side).tolist():
            yield f"0 {side} : {total} (-1) " + " ".join(f"{term} (1)" for term in terms)


def _run(table: Sample, hidden: NDArray[np.bool_], cap: float, minutes: int | None) -> Run:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.jj").write_text("\n".join(_jj_lines(table, hidden)) + "\n")
        process = context.Process(target=_work, args=(folder, minutes, theirs))
        process.start()
        theirs.close()
        try:
            ours.recv()
            return Run(*ours.recv()) if ours.poll(cap) else Run(cap, None)
        except EOFError:
            log = Path(folder, "log").read_text(errors="replace")[-1000:]
            raise RuntimeError(f"pytauargus failed on {table.name}; --no-peer leaves it out\n{log}") from None
        finally:
            process.kill()
            process.join()


def _work(folder: str, minutes: int | None, pipe: Pipe) -> None:
    os.chdir(folder)
    os.environ["TMPDIR"] = folder
    with open("log", "w") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    from pytauargus._tauargus import HiTaSCtrl, audit_jj

    pipe.send("ready")
    start = time.perf_counter()
    if minutes is None:
        rows = audit_jj("in.jj")
        pipe.send((time.perf_counter() - start, [(row["min"], row["max"]) for row in rows]))
        return
    solver = HiTaSCtrl()
    if (status := solver.full_jj("in.jj", "out.jj", max_time=minutes)) > 1:
        raise RuntimeError(solver.error_string(status))
    seconds, lines = time.perf_counter() - start, Path("out.jj").read_text().splitlines()
    pipe.send((seconds, [int(line.split()[0]) for line in lines if line.strip()]))
