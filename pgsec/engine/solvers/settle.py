"""Giving a table values that satisfy every relation: an owner's are checked, and a reader's are found."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pgsec.engine.arrays import exact
from pgsec.engine.model.system import UNBOUNDED, capped, shifted
from pgsec.engine.model.table import MismatchError, T

from . import solver_for
from .solver import ConflictError


def settle(table: T, precision: float = 0) -> T:
    """The table with values that satisfy every relation, or `MismatchError`.

    An owner's totals may be off by `precision` times the size of their terms, as sums of floats are. A total
    that a published table lacks is one more unknown, without bounds.
    """
    if not table.is_published:
        table.check(precision)
        return with_unknowns(table, precision)
    whole = table.completed()
    added = np.arange(len(whole)) >= len(table)
    value = np.where(added, 0, whole.value)
    return _filled(replace(whole, value=value, hidden=whole.hidden | added, known=whole.known & ~added))


def with_unknowns(table: T, precision: float) -> T:
    """An owner's table with values that fit for its cells `outside`, or `MismatchError`."""
    if table.known.all():
        return table
    whole = table.completed()
    inside, slack = ~whole.outside, table.slack or math.ceil(precision * int(abs(table.value).max()))
    down, up = (np.where(inside, UNBOUNDED, room) for room in (whole.down, whole.up))
    # Rounded figures need not add up, so for the search they may move, and sums of them are unknown.
    unknown = ~whole.known | (inside & ~whole.stored & bool(slack))
    found = _filled(replace(whole, slack=slack, down=down, up=up, known=~unknown, hidden=unknown))
    found = found.take(slice(len(table)))
    pairs = {name: (getattr(table, name), getattr(found, name)) for name in ("value", "down", "up")}
    arrays: dict[str, Any] = {name: exact(np.where(~table.outside, *pair)) for name, pair in pairs.items()}
    return replace(table, **arrays)


def as_published(table: T) -> T:
    """The settled table that readers get from an owner's, or `MismatchError`. Cells keep their positions."""
    table = table.completed()
    nothing = np.zeros(len(table), dtype=np.int64)
    plain = replace(table, need_down=nothing, need_up=nothing, sole=nothing.astype(bool))
    return _filled(replace(plain, known=~table.hidden, value=exact(table.value)))


def loosened(table: T) -> T:
    """A settled table in which every rounded figure is hidden too, with the room that rounding leaves it."""
    if not table.is_published:
        table = _rounded(table.completed())
    return replace(table, hidden=np.ones(len(table), dtype=bool))


def _rounded(table: T) -> T:
    slack = exact([table.slack])
    down, up = (
        np.where(table.hidden | table.outside, room, capped(room, slack)) for room in (table.down, table.up)
    )
    return replace(table, down=down, up=up)


def _filled(table: T) -> T:
    if table.slack:
        table = _rounded(table)
    everything = table.relate(np.arange(len(table)))
    cells = np.flatnonzero(~table.known | (~table.hidden & bool(table.slack)))
    system, gaps, shown = everything.only(cells), everything.sums(table.value), table.known[cells]
    try:
        found = solver_for(system).absorb(gaps, shown)
    except ConflictError as conflict:
        raise MismatchError(everything.names[conflict.relations]) from None
    if table.is_published and found[shown].any():
        from .rounded import least_changes

        found = found if (least := least_changes(system, gaps, shown)) is None else least
    changes = np.zeros(len(table), dtype=found.dtype)
    changes[cells] = found
    down, up = shifted(table.down, changes), shifted(table.up, -changes)
    return replace(table, value=exact(table.value + changes), down=exact(down), up=exact(up))
