"""What follows from single relations: variables that cannot move, and those that can only move together."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask, exact, number, sum_by
from pgsec.engine.checkpoints import checkpoint
from pgsec.engine.connectivity import components
from pgsec.engine.model.system import UNBOUNDED, System


def determined(system: System) -> Mask:
    """Variables that single relations fix, one after another, because nothing in them can offset it."""
    rises, falls = (np.asarray(system.room(sign) != 0, dtype=bool) for sign in (1, -1))
    free = rises | falls
    relation, variable, positive = system.relation, system.variable, system.coefficient > 0
    adds = np.where(positive, rises[variable], falls[variable])
    takes = np.where(positive, falls[variable], rises[variable])
    while True:
        checkpoint()
        live = free[variable]
        relation, variable, adds, takes = relation[live], variable[live], adds[live], takes[live]
        n_adds, n_takes = (np.bincount(relation[e], minlength=system.n_relations) for e in (adds, takes))
        stuck = ~((adds & (n_takes[relation] > takes)) | (takes & (n_adds[relation] > adds)))
        if not stuck.any():
            return ~free
        free[variable[stuck]] = False


class Merged(NamedTuple):
    """Each variable changes by `sign` times its `image` in the smaller `system`. A sign of 0 is no change."""

    system: System
    image: Indices
    sign: Indices


def merged(system: System) -> Merged:
    """Merge the two variables of each relation that has no other, until none is left. Linear time a round."""
    image, sign = np.arange(len(system)), np.ones(len(system), dtype=np.int64)
    while True:
        smaller = _merged_once(system)
        image, sign = smaller.image[image], smaller.sign[image] * sign
        if len(smaller.system) in (0, len(system)):
            return Merged(smaller.system, image, sign)
        system = smaller.system


def _merged_once(system: System) -> Merged:
    """In a graph where vertex 2v is the variable v, and 2v + 1 its negation."""
    order, start = system.by_relation
    pairs = start[:-1][np.diff(start) == 2]
    pairs = pairs[np.abs(system.coefficient[order[pairs]]) == np.abs(system.coefficient[order[pairs + 1]])]
    one, other, fixed = order[pairs], order[pairs + 1], 2 * np.flatnonzero(determined(system))
    opposed = system.coefficient[one] == system.coefficient[other]
    tail = np.append(2 * system.variable[one], fixed)
    head = np.append(2 * system.variable[other] + opposed, fixed + 1)
    label = components(2 * len(system), np.append(tail, tail ^ 1), np.append(head, head ^ 1))
    sign, image = np.sign(label[1::2] - label[::2]), np.zeros(len(system), dtype=np.int64)
    free = np.flatnonzero(sign)
    image[free], first = number(label[2 * free] // 2)
    down, up = (
        _least(image[free], np.where(sign > 0, own, opposite)[free], len(first))
        for own, opposite in ((system.down, system.up), (system.up, system.down))
    )
    live = np.flatnonzero(sign[system.variable])
    relation, variable = system.relation[live], image[system.variable[live]]
    entry, position = number(relation * len(first) + variable)
    coefficient = sum_by(entry, (system.coefficient * sign[system.variable])[live], len(position))
    kept = position[coefficient != 0]
    matrix = {
        "relation": relation[kept],
        "variable": variable[kept],
        "coefficient": coefficient[coefficient != 0],
    }
    return Merged(
        replace(system, cells=system.cells[free[first]], incidental=None, down=down, up=up, **matrix),
        image,
        sign,
    )


def _least(groups: Indices, rooms: Exact, count: int) -> Exact:
    beyond = rooms.max(initial=0) + 1
    least = np.full(count, beyond, dtype=rooms.dtype)
    np.minimum.at(least, groups, np.where(rooms == UNBOUNDED, beyond, rooms))
    return exact(np.where(least == beyond, UNBOUNDED, least))
