"""Random changes that keep every relation, bounds aside. A sum that none of them changes is invariant."""

from __future__ import annotations

import numpy as np

from pgsec.engine.arrays import Indices
from pgsec.engine.connectivity import DepthFirstForest
from pgsec.engine.model.system import System

from .lattice import Lattice
from .presolve import merged

_SPREAD = 2**24
"""The range of the random weights. Wider ones would overflow, and narrower ones agree by chance."""


def samples(system: System, count: int) -> Indices:
    """A row for each variable and a column for each change. The same system always gives the same."""
    random = np.random.default_rng(0)
    if system.is_network:
        return _circulations(system, random.integers(-_SPREAD, _SPREAD, (len(system), count)))
    smaller, image, sign = merged(system)
    changes = np.zeros((len(smaller) + 1, count), dtype=np.int64)
    for vector in Lattice(smaller).vectors.values():
        if vector:
            changes[list(vector)] += np.outer(
                list(vector.values()), random.integers(-_SPREAD, _SPREAD, count)
            )
    return changes[image] * sign[:, None]


def _circulations(system: System, flows: Indices) -> Indices:
    """The edges of a forest take back what the others' `flows` bring into each subtree."""
    forest = DepthFirstForest(system.n_relations, system.tail, system.head)
    children = np.flatnonzero(forest.parent >= 0)
    edges, first = forest.parent_edge[children], forest.index[children]
    flows[edges] = 0
    excess = np.zeros((system.n_relations + 1, flows.shape[1]), dtype=np.int64)
    np.add.at(excess, 1 + forest.index[system.relation], system.coefficient[:, None] * flows[system.variable])
    np.cumsum(excess, axis=0, out=excess)
    inflow = excess[first + forest.size[children]] - excess[first]
    flows[edges] = np.where((system.tail[edges] == children)[:, None], inflow, -inflow)
    return flows
