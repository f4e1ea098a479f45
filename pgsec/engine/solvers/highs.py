"""Running HiGHS in the caller's thread, silently, and so that the call can be cancelled."""

from __future__ import annotations

import itertools
from typing import Any

import highspy
import numpy as np

from pgsec.engine.arrays import Floats, Indices, group
from pgsec.engine.checkpoints import checkpoint, left, spend
from pgsec.engine.errors import Error

INFINITY = float("inf")
Status = highspy.HighsModelStatus

_ANSWERS = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded)
_SLICE = 1000
"""The iterations between two checkpoints: a prompt cancel against the time that each restart takes."""


class Program:
    """A linear program to minimise, which starts each run from where the last one ended."""

    def __init__(self, **options: Any) -> None:
        self.highs = highspy.Highs()
        self._start: Floats | None = None
        spend(150)
        self.configure(output_flag=False, threads=1, presolve="off", **options)

    @property
    def _size(self) -> int:
        return int(self.highs.getNumRow() + self.highs.getNumCol())

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_rows(self, lower: Floats, upper: Floats, row: Indices, column: Indices, value: Any) -> None:
        """`row` counts from the first new one."""
        self.highs.addRows(len(lower), lower, upper, *_compressed(len(lower), row, column, value))

    def add_empty_rows(self, lower: Floats, upper: Floats) -> None:
        nothing = np.zeros(0, dtype=np.int64)
        self.add_rows(lower, upper, nothing, nothing, nothing)

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, column: Indices, row: Indices, value: Any
    ) -> None:
        self.highs.addCols(len(cost), cost, lower, upper, *_compressed(len(cost), column, row, value))

    def bound(self, columns: Any, lower: Any, upper: Any) -> None:
        columns = np.asarray(columns, dtype=np.int32)
        bounds = (np.full(len(columns), side, dtype=np.float64) for side in (lower, upper))
        self.highs.changeColsBounds(len(columns), columns, *bounds)

    def price(self, columns: Any, cost: Any) -> None:
        columns = np.asarray(columns, dtype=np.int32)
        self.highs.changeColsCost(len(columns), columns, np.full(len(columns), cost, dtype=np.float64))

    def bound_rows(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        if len(rows):
            self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def run(self) -> Any:
        """Run to the end, in slices of iterations, and once more from scratch if HiGHS fails. The status."""
        restarted = False
        self.highs.setOptionValue("simplex_iteration_limit", _SLICE)
        while True:
            self.highs.run()
            spend(60 + self._size / 3 + self.highs.getInfo().simplex_iteration_count * (8 + self._size / 90))
            status = self.highs.getModelStatus()
            if status == Status.kModelEmpty:
                return Status.kOptimal
            if status in _ANSWERS or (restarted and status != Status.kIterationLimit):
                return status
            if status != Status.kIterationLimit:
                restarted = True
                self.highs.clearSolver()

    def solve(self) -> Any:
        """The same, but the status is optimal, infeasible or unbounded."""
        if (status := self.run()) not in _ANSWERS:
            raise Error(
                "the figures are too far apart in size for the linear programs of this table",
                "Take the large and the small cells as separate tables, or use a coarser unit.",
            )
        return status

    def solve_whole(self, columns: Indices, share: float = INFINITY) -> Any:
        """Run with whole values for `columns`, for at most a `share` of the work left. Returns the status."""
        kinds = np.ones(len(columns), dtype=np.uint8)
        self.highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)
        self.configure(presolve="on", mip_rel_gap=0.0, simplex_iteration_limit=2**31 - 1)
        if self._start is not None:
            self.highs.setSolution(len(self._start), np.arange(len(self._start), dtype=np.int32), self._start)
        raised, polls = list[BaseException](), itertools.count()
        allowed, size, entries = share * left(), self._size, self.highs.getNumNz()

        def work(nodes: int, iterations: int) -> float:
            return (
                2000 + 6 * entries + max(nodes, 0) * (300 + size / 3) + max(iterations, 0) * (45 + size / 25)
            )

        def count(event: Any) -> None:
            poll(event)
            # HiGHS does not tell its iterations while it runs. It asks after about size / 7 of them.
            if work(event.data_out.mip_node_count, size * next(polls) // 7) > allowed:
                event.interrupt(True)

        def poll(event: Any) -> None:
            try:
                if not raised:
                    checkpoint()
            except BaseException as error:  # It must not unwind through HiGHS.
                raised.append(error)
            event.interrupt(bool(raised))

        self.highs.cbMipInterrupt.subscribe(count)
        self.highs.cbSimplexInterrupt.subscribe(poll)
        self.highs.run()
        if raised:
            raise raised[0]
        info = self.highs.getInfo()
        spend(min(work(info.mip_node_count, info.simplex_iteration_count), allowed))
        return self.highs.getModelStatus()

    def start_from(self, values: Floats) -> None:
        """Offer `solve_whole` a solution to improve on."""
        self._start = values

    @property
    def whole_bound(self) -> float:
        return float(self.highs.getInfo().mip_dual_bound)

    @property
    def whole_solutions(self) -> list[Floats]:
        """What `solve_whole` found, the best first. It needs the option `mip_improving_solution_save`."""
        saved = [np.array(solution.col_value) for solution in self.highs.getSavedMipSolutions()]
        return [self.values] * self.highs.getSolution().value_valid + saved[-2::-1]

    @property
    def ray(self) -> Floats:
        """Weights of the rows that show the program to be infeasible."""
        return np.array(self.highs.getDualRay()[2], dtype=np.float64)

    @property
    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value, dtype=np.float64)

    @property
    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual, dtype=np.float64)


def _compressed(count: int, major: Indices, minor: Indices, value: Any) -> tuple[int, Any, Any, Floats]:
    order, start = group(major, count)
    values = np.asarray(value, dtype=np.float64)[order]
    return len(order), start[:-1].astype(np.int32), minor[order].astype(np.int32), values
