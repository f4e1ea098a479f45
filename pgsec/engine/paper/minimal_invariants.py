"""Minimal invariants (section 2)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, Indices, groups
from pgsec.engine.checkpoints import cancellable, checkpoint
from pgsec.engine.connectivity import components

from .suppressed_graph import SuppressedGraph


class MinimalInvariant(NamedTuple):
    """`weight` times the sum of the `variables` of a basic set, each with its sign."""

    weight: int
    variables: Indices
    signs: Indices


def decompose(graph: SuppressedGraph, terms: Mapping[int, int]) -> list[MinimalInvariant] | None:
    """Split a combination of variables into parts whose signs match it. None if it is not invariant.

    Theorem 2.1: every linear invariant is a positive sum of unitary minimal ones, whose cells are basic sets:
    single edges outside the strong components, and minimal cuts of those. Inside one, a combination is
    invariant if and only if each coefficient is the difference of two potentials. Every height
    is then a cut, which splits into minimal cuts. Linear time for each such cut.

    >>> graph = SuppressedGraph.drawn("x x", "x x")
    >>> [(part.weight, part.variables.tolist()) for part in decompose(graph, {0: 3, 1: 2, 2: 1})]
    [(2, [0, 1]), (1, [0, 2])]
    >>> decompose(graph, {0: 1}) is None
    True
    """
    system, inner = graph.system, graph.inner
    coefficients = np.zeros(len(system), dtype=object)
    coefficients[list(terms)] = list(terms.values())
    potential = _potential(graph, coefficients[inner])
    if (potential[system.head[inner]] - potential[system.tail[inner]] != coefficients[inner]).any():
        return None
    weights: dict[tuple[tuple[int, int], ...], int] = {}
    for variable in sorted(set(terms).difference(inner.tolist())):
        if terms[variable]:
            weights[((variable, 1 if terms[variable] > 0 else -1),)] = abs(terms[variable])
    for members in groups(graph.strong[system.tail[inner]]):
        if coefficients[edges := inner[members]].any():
            tail, head = system.tail[edges], system.head[edges]
            heights = sorted({*potential[tail], *potential[head]})
            for low, high in pairwise(heights):
                for cut in _minimal_cuts(tail, head, np.asarray(potential > low, dtype=bool)):
                    key = tuple((e, 1 if coefficients[e] > 0 else -1) for e in edges[cut].tolist())
                    weights[key] = weights.get(key, 0) + high - low
    return [MinimalInvariant(weight, *np.array(key).T) for key, weight in sorted(weights.items())]


def _potential(graph: SuppressedGraph, coefficients: Exact) -> Exact:
    forest = graph.forest
    potential = np.zeros(len(forest.order), dtype=object)
    for vertex in cancellable(forest.order[forest.parent[forest.order] >= 0].tolist()):
        edge = forest.parent_edge[vertex]
        rise = coefficients[edge] if forest.head[edge] == vertex else -coefficients[edge]
        potential[vertex] = potential[forest.parent[vertex]] + rise
    return potential


def _minimal_cuts(tail: Indices, head: Indices, above: Exact) -> Iterator[Indices]:
    """Split the cut round `above`: between each piece of it, and each piece of all that is outside that."""
    import networkx as nx

    within = above[tail] == above[head]
    piece, crossing = components(len(above), tail[within], head[within]), np.flatnonzero(~within)
    upper = piece[np.where(above[tail], tail, head)[crossing]]
    lower = piece[np.where(above[tail], head, tail)[crossing]]
    pieces = nx.Graph(cancellable(zip(upper.tolist(), lower.tolist(), strict=True)))
    for members in groups(upper):
        checkpoint()
        for side in nx.connected_components(nx.restricted_view(pieces, [upper[members[0]]], [])):
            yield crossing[members[np.isin(lower[members], list(side))]]
