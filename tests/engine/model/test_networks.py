"""Reading networks from relations, against a search over all signs."""

from itertools import product

import numpy as np

from pgsec.engine.model.networks import as_network, as_stated, in_networks
from pgsec.engine.model.system import Dual, System


def system_of(matrix):
    relation, variable = np.nonzero(matrix)
    (m, n), ones = matrix.shape, np.ones(matrix.shape[1], dtype=np.int64)
    entries = relation, variable, matrix[relation, variable]
    return System(np.arange(n), ones, ones, 1, *entries, np.arange(m)[:, None], np.ones(m, dtype=np.int64))


def dense(system):
    matrix = np.zeros((system.n_relations, len(system)), dtype=np.int64)
    matrix[system.relation, system.variable] = system.coefficient
    return matrix


def is_network(matrix):
    counts = np.count_nonzero(matrix, axis=0)
    if np.abs(matrix).max() > 1 or not np.isin(counts, (1, 2)).all():
        return False
    return any(not (signs @ matrix[:, counts == 2]).any() for signs in product((1, -1), repeat=len(matrix)))


def test_networks_are_found_and_say_the_same():
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(400):
        matrix = np.zeros((5, rng.integers(1, 7)), dtype=np.int64)
        for column in matrix.T:
            rows = rng.choice(5, rng.choice(4, p=[0.02, 0.3, 0.64, 0.04]), replace=False)
            column[rows] = rng.choice([1, -1, 2], len(rows), p=[0.49, 0.49, 0.02])
        system = system_of(matrix)
        network = as_network(system)
        assert (network is not None) == is_network(matrix)
        parts = [is_network(matrix[:, system.component == first]) for first in system.component]
        assert in_networks(system).tolist() == parts
        outcomes.add((any(parts), all(parts)))
        if network is not None:
            oriented = dense(network)
            assert (np.sort(oriented, axis=0)[[0, -1]].T == [-1, 1]).all()
            assert (oriented[:5] * network.orientation[:5, None] == matrix).all()
            weights = rng.integers(-3, 4, len(oriented))
            stated = as_stated(network, Dual(np.arange(len(oriented)), weights))
            assert (stated.relations < 5).all()
            assert (stated.weights @ oriented[stated.relations] == weights @ oriented).all()
    assert len(outcomes) == 3
