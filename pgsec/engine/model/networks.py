"""Reading from its relations whether a system is a network, whichever builder made them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pgsec.engine.arrays import Indices, Mask, number
from pgsec.engine.connectivity import components

from .system import Dual, System


def in_networks(system: System) -> Mask:
    """The variables of the connected parts that are networks.

    A part is one if each variable has a coefficient of 1 or -1 in one or two relations, and negating some
    relations gives every such pair opposite signs. Linear time.
    """
    failed = np.zeros(len(system), dtype=bool)
    is_edge = _is_edge(system)
    failed[system.component[~is_edge]] = True
    if (left := np.flatnonzero(~failed[system.component])).size:
        rest = system.only(left)
        failed[system.component[left[rest.variable[_signs(rest)[rest.relation] == 0]]]] = True
    return ~failed[system.component]


def as_network(system: System) -> System | None:
    """The system with a tail and a head for every variable, or None unless all of it is a network.

    Where a variable is in one relation only, its other end is a new relation of its part: the negated sum of
    the others, which says nothing new. Linear time, with no search if the builder has oriented the relations.
    """
    if system.is_network or not _is_edge(system).all():
        return system if system.is_network else None
    if _balance(system)[np.bincount(system.variable, minlength=len(system)) == 2].any():
        if not (signs := _signs(system)).all():
            return None
        coefficient, orientation = system.coefficient * signs[system.relation], system.orientation * signs
        system = replace(system, coefficient=coefficient, orientation=orientation)
    if len(loose := np.flatnonzero(balance := _balance(system))):
        added, position = number(system.component[loose])
        system = replace(
            system,
            relation=np.append(system.relation, system.n_relations + added),
            variable=np.append(system.variable, loose),
            coefficient=np.append(system.coefficient, -balance[loose]),
            names=np.vstack([system.names, np.full((len(position), system.names.shape[1]), -1)]),
            orientation=np.append(system.orientation, np.zeros_like(position)),
        )
    return replace(system, is_network=True)


def as_stated(system: System, dual: Dual) -> Dual:
    """The same sum without the relations that `as_network` has added, which readers do not see."""
    if system.orientation[dual.relations].all():
        return dual
    weights = np.zeros(system.n_relations, dtype=dual.weights.dtype)
    weights[dual.relations] = dual.weights
    part = components(system.n_relations, system.tail, system.head)
    shift, added = np.zeros_like(weights), system.orientation == 0
    shift[part[added]] = weights[added]
    weights -= shift[part]
    return Dual(np.flatnonzero(weights), weights[weights != 0])


def _is_edge(system: System) -> Mask:
    is_edge = np.isin(np.bincount(system.variable, minlength=len(system)), (1, 2))
    is_edge[system.variable[np.abs(system.coefficient) != 1]] = False
    return is_edge


def _balance(system: System) -> Indices:
    return np.bincount(system.variable, system.coefficient, len(system)).astype(np.int64)


def _signs(system: System) -> Indices:
    """The factor that orients each relation, or 0 if none can. Vertex 2r + 1 is relation r negated."""
    order, start = system.by_variable
    pairs = start[:-1][np.diff(start) == 2]
    one, other = order[pairs], order[pairs + 1]
    first = 2 * system.relation[one]
    second = 2 * system.relation[other] + (system.coefficient[one] == system.coefficient[other])
    label = components(2 * system.n_relations, np.append(first, first ^ 1), np.append(second, second ^ 1))
    return np.sign(label[1::2] - label[::2])
