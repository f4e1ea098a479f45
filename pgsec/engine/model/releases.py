"""The builder of relations from earlier releases.

A total that a release showed, less the cells that it showed, is a remainder: the sum of the cells that it
hid. That still holds of the present cells wherever they add up to it. A cell that has left the source since,
or has been revised, stays in as an unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask, exact, number, row_keys, sum_by
from pgsec.engine.connectivity import components

from .grid import G, Grid
from .system import System
from .terms import RELEASED

NEVER = 2**62
"""In place of a release's number: later than all."""
_FEW_REVISED = 32
"""A release with more revised terms than this, and than unchanged ones, has been replaced. Only chance makes
its remainders fit, and those that do not are left out."""


@dataclass(frozen=True, eq=False)
class Remainders:
    """In each relation, the terms times their coefficients added up to `amount`, give or take `allowance`.

    The releases from `since` up to, but not including, `until` showed that. Each term has the number of its
    `cell`, and each cell its `codes`.
    """

    amount: Exact
    allowance: Exact
    since: Indices
    until: Indices
    relation: Indices
    coefficient: Indices
    cell: Indices
    codes: Indices

    @cached_property
    def was_shown(self) -> Mask:
        """The cells that a release showed after another had hidden them. Each is alone in a relation."""
        alone = np.bincount(self.relation)[self.relation] == 1
        return np.bincount(self.cell, alone, len(self.codes)) > 0


class Present(NamedTuple):
    """For each cell of some `Remainders`: its value now, and whether it has one, and is a total."""

    value: Exact
    exists: Mask
    is_total: Mask


def remainders(table: Grid, precision: float) -> tuple[System, Exact, Exact]:
    """The relations among the cells that a release hides, their remainders, and their allowances."""
    table = table.alone().completed()
    system = table._system(np.arange(len(table)))
    hidden, unknown = table.hidden & ~table.outside, np.zeros(system.n_relations, dtype=bool)
    unknown[system.relation[table.outside[system.variable]]] = True
    kept = hidden[system.variable] & ~unknown[system.relation]
    relation, way = system.relation[kept], system.orientation
    stated = replace(
        system,
        relation=relation,
        variable=system.variable[kept],
        coefficient=system.coefficient[kept] * way[relation],
    )
    allowance = table.allowances(system, precision) + np.zeros(system.n_relations, dtype=np.int64)
    return stated, -system.sums(np.where(hidden, 0, table.value)) * way, allowance


def versions(past: Remainders, present: Present) -> tuple[Mask, Indices]:
    """The relations that are of use, and for each term 0 if it is the present cell, or else its version.

    A cell has had its present value since the first release with a remainder that fits it. One that is only
    in remainders that do not fit has been revised.
    """
    count, relation, cell = len(past.amount), past.relation, past.cell
    gaps = sum_by(relation, past.coefficient * present.value[cell], count) - past.amount
    is_testable = np.bincount(relation, ~present.exists[cell], count) == 0
    fits = is_testable & np.asarray(abs(gaps) <= past.allowance, dtype=bool)
    steady = np.zeros(len(present.exists), dtype=np.int64)
    steady[cell[(is_testable & ~fits)[relation]]] = NEVER
    doubted = fits[relation] & (steady[cell] > 0)
    np.minimum.at(steady, cell[doubted], past.since[relation[doubted]])
    until = past.until[relation]
    revised = ~fits[relation] & present.exists[cell] & (steady[cell] >= until)
    release, inner = number(past.until)[0], ~present.is_total[cell]
    n_revised, n_inner = (np.bincount(release[relation], mask, count) for mask in (revised & inner, inner))
    is_replaced = (n_revised > np.maximum(_FEW_REVISED, n_inner / 2))[release]
    version = np.where(revised, until, ~present.exists[cell])
    return fits | (~is_replaced & (np.bincount(relation, version > 0, count) > 0)), version


class Unknowns(NamedTuple):
    """Some terms' values, whether those are known, and their rooms."""

    value: Exact
    known: Mask
    down: Exact
    up: Exact


def with_remainders(
    table: G,
    past: Remainders,
    terms: Indices,
    version: Indices,
    at: Indices,
    unknowns: Callable[[Indices], Unknowns],
) -> G:
    """The table with those relations of `terms` that bear on it.

    `at` has the position in it of each term's cell, or -1. `unknowns` describes the terms that it lacks.
    """
    own = (at >= 0) & (version[terms] == 0)
    node = number(row_keys(np.column_stack([past.cell[terms], number(version[terms])[0]])))[0]
    if not own.all():
        relation = number(past.relation[terms])[0]
        part = components(2 * len(terms), relation, len(terms) + node)[relation]
        bears = np.isin(part, part[own])
        terms, own, at, node = terms[bears], own[bears], at[bears], node[bears]
    if not len(terms):
        return table
    numbers, first = number(node[~own])
    others, cells = terms[~own][first], at.copy()
    cells[~own] = len(table) + numbers
    yes, departed = (
        np.ones(len(others), dtype=bool),
        (version[others] > 0) & ~past.was_shown[past.cell[others]],
    )
    facts = unknowns(others)._asdict()
    table = table.extended(past.codes[past.cell[others]], hidden=yes, outside=yes, departed=departed, **facts)
    relation, position = number(past.relation[terms])
    kept = past.relation[terms[position]]
    names = np.zeros((len(kept), 1 + len(table.axes)), dtype=np.int64)
    names[:, 0], names[:, 1] = RELEASED, kept
    constants, room = len(table) + np.arange(len(kept)), exact(past.allowance[kept])
    outside = np.ones(len(kept), dtype=bool)
    table = table.extended(0 * names[:, 1:], value=past.amount[kept], down=room, up=room, outside=outside)
    return table.with_terms(
        np.append(relation, np.arange(len(kept))),
        np.append(cells, constants),
        np.append(past.coefficient[terms], np.full(len(kept), -1)),
        names,
    )
