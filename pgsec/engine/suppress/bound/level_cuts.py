"""Inequalities for the levels above 'cells'. Once no cell is invariant, those ignore directions."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pgsec.engine.arrays import Indices, groups, indices
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.connectivity import components
from pgsec.engine.model.system import Dual
from pgsec.engine.paper.separators import separator
from pgsec.engine.suppress.check import Check

from .cuts import Cut, demand_cuts, one_of
from .sum_cuts import sum_cuts


def broken_cuts(check: Check) -> Iterator[Cut]:
    """Cuts that a pattern does not satisfy. There are none if and only if it is safe."""
    return chain(demand_cuts(check, check.unmet()), _level_cuts(check), _sum_cuts(check))


def _sum_cuts(check: Check) -> Iterator[Cut]:
    if not len(check.invariant):
        yield from sum_cuts(check)


def _level_cuts(check: Check) -> Iterator[Cut]:
    """Cuts that the pattern does not satisfy. There is one if it passes 'cells' and not its own."""
    level = check.problem.level
    if level == "table":
        yield from _corner_cuts(check)
    elif level != "cells" and check.audit.graph.whole_forest.cut_vertices().any():
        yield from _cut_vertex_cuts(check)
    elif level == "sets":
        yield from _separator_cuts(check)


def _cut_vertex_cuts(check: Check) -> Iterator[Cut]:
    """For each block at a cut vertex, smallest side first."""
    forest = check.audit.graph.whole_forest
    heads = forest.block_heads()
    heads = heads[forest.cut_vertices()[forest.parent[heads]]]
    inside, whole = forest.size[heads], forest.size[forest.root[heads]]
    for i in np.argsort(np.minimum(inside, whole - inside), kind="stable"):
        side, vertex = forest.subtree(heads[i]), forest.parent[heads[i : i + 1]]
        if 2 * inside[i] > whole[i]:
            side = np.setdiff1d(forest.subtree(forest.root[heads[i]]), np.append(side, vertex))
        yield from _bypass(check, vertex, side)


def _separator_cuts(check: Check) -> Iterator[Cut]:
    graph = check.audit.graph
    lines = graph.ends(0), graph.ends(1)
    for edges in groups(graph.whole_forest.root[lines[0]]):
        for axis in (0, 1):
            links, nodes = lines[axis][edges], lines[1 - axis][edges]
            if (removed := separator(links, nodes, check.problem.k)) is not None:
                kept = ~np.isin(links, removed)
                piece = components(graph.system.n_relations, links[kept], nodes[kept])
                vertices = np.union1d(links[kept], nodes)
                sides = sorted((vertices[members] for members in groups(piece[vertices])), key=len)
                for side in sides[:-1]:
                    yield from _bypass(check, removed, side)


def _bypass(check: Check, removed: Indices, side: Indices) -> Iterator[Cut]:
    """A removed line with an edge into `side`, and one elsewhere, needs an edge that goes round them all."""
    checkpoint()
    problem, system = check.problem, check.problem.system
    crossing, weights = system.combination(Dual(side, np.ones(len(side), dtype=np.int64)))
    crossing = crossing[weights != 0]
    crossing = crossing[~np.isin(system.tail[crossing], removed) & ~np.isin(system.head[crossing], removed)]
    pairs = []
    for line in removed.tolist():
        edges = problem.members(line)
        edges = edges[check.pattern[edges]]
        edges = edges[np.argsort(~problem.given[edges], kind="stable")]
        enters = np.isin(system.tail[edges] + system.head[edges] - line, side)
        if enters.any() and not enters.all():
            pairs.append([edges[enters][0], edges[~enters][0]])
    if pairs:
        yield one_of(problem, crossing, max(pairs, key=lambda pair: int(problem.given[pair].sum())))


def _corner_cuts(check: Check) -> Iterator[Cut]:
    """Three hidden corners of a rectangle call for the fourth."""
    problem, graph = check.problem, check.audit.graph
    rows, columns = graph.ends(0), graph.ends(1)
    neighbours: dict[int, dict[int, int]] = {}
    for i in np.argsort(~problem.given[check.chosen], kind="stable").tolist():
        row, column, cell = int(rows[i]), int(columns[i]), int(check.chosen[i])
        neighbours.setdefault(row, {})[column] = neighbours.setdefault(column, {})[row] = cell
    for row in np.unique(rows).tolist():
        checkpoint()
        members, seen = problem.members(row), set(neighbours[row])
        across = problem.system.tail[members] + problem.system.head[members] - row
        for column, first in neighbours[row].items():
            for other_row, second in neighbours[column].items():
                for other_column in sorted(neighbours[other_row].keys() - seen):
                    seen.add(other_column)
                    triggers = first, second, neighbours[other_row][other_column]
                    yield one_of(problem, indices(members[across == other_column]), triggers)
