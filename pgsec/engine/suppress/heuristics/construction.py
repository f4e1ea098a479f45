"""The paper's linear-time constructions, applied to a problem."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import indices
from pgsec.engine.paper.constructions import fewest_edges, least_count
from pgsec.engine.paper.suppressed_graph import SuppressedGraph
from pgsec.engine.suppress.check import Check
from pgsec.engine.suppress.incumbent import Incumbent


def construct(incumbent: Incumbent) -> None:
    """On a flat table with equal costs, bound the number of further cells, and offer a pattern of so many.

    A pattern that passes 'sets' passes 'lines', whose count therefore bounds it. The pattern is no use if one
    of its cells is no candidate, or if bounds or protection levels make it fail the audit.
    """
    problem, given = incumbent.problem, incumbent.problem.given
    costs = problem.objectives[0][~given]
    if problem.system.lines is None or problem.has_totals or not len(costs) or costs.min() != costs.max():
        return
    graph = SuppressedGraph(problem.system)
    is_row = graph.lines.axis == 0
    line, width = np.where(is_row, np.cumsum(is_row), np.cumsum(~is_row)) - 1, int((~is_row).sum())
    rows, columns = line[graph.ends(0)], line[graph.ends(1)]
    level = "lines" if problem.level == "sets" else problem.level
    question = level, int(is_row.sum()), width, rows[given], columns[given]
    least = least_count(*question)
    incumbent.bounds[:2] = least * int(costs[0]), least * (problem.measure != "cells")
    if (edges := fewest_edges(*question)) is not None:
        chosen = np.isin(rows * width + columns, indices([row * width + column for row, column in edges]))
        if chosen.sum() == len(edges) and Check(problem, given | chosen).passes():
            incumbent.offer(given | chosen)
