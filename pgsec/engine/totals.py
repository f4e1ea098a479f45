"""Making a table's figures add up: checking stored totals, and filling in a published table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import Exact, Indices, Mask, exact, number, row_keys, sum_by
from .errors import TooLarge
from .pace import checkpoint
from .solver import ConflictError, solver_for
from .system import relate
from .table import Table, capped, shifted

MOST_TOTALS = 50_000_000


class MismatchError(Exception):
    """The totals at these places do not fit their terms. An axis is -1 for a total of all cells below."""

    def __init__(self, along: Indices, places: Indices) -> None:
        self.along, self.places = along, places


def settle(table: Table, precision: float = 0) -> Table:
    """The table with values that satisfy every relation, or `MismatchError`.

    An owner's totals may be off by `precision` times the size of their terms, as sums of floats are.
    """
    if table.is_published:
        return _filled(table)
    if table.is_total.any():
        _check(table, precision)
    return table


def as_published(table: Table) -> Table:
    """The settled table that readers get from an owner's, or `MismatchError`. Cells keep their positions."""
    places, values, _ = with_totals(table)
    missing = np.delete(np.arange(len(places)), _positions(table, places))
    table = table.extended(places[missing], value=values[missing])
    nothing = np.zeros(len(table), dtype=np.int64)
    plain = replace(table, need_down=nothing, need_up=nothing, sole=nothing.astype(bool))
    return _filled(replace(plain, known=~table.hidden, value=exact(table.value)))


def loosened(table: Table) -> Table:
    """A settled table in which every rounded figure is hidden too, with the room that rounding leaves it."""
    if not table.is_published:
        table = _rounded(table.extended(_missing_totals(table)))
    return replace(table, hidden=np.ones(len(table), dtype=bool))


def with_totals(table: Table) -> tuple[Indices, Exact, Mask]:
    """An owner's cells and every total above them, in order: their codes, values, and which are hidden."""
    places, (values,) = _roll_up(table, table.value)
    stored, hidden = _positions(table, places), np.zeros(len(places), dtype=bool)
    values[stored], hidden[stored] = table.value, table.hidden
    return places, values, hidden


def _rounded(table: Table) -> Table:
    slack = exact([table.slack])
    down, up = (np.where(table.hidden, room, capped(room, slack)) for room in (table.down, table.up))
    return replace(table, down=down, up=up)


def _roll_up(table: Table, *figures: Exact) -> tuple[Indices, list[Exact]]:
    """Every place at or above a cell, with the sums of `figures` over the inner cells below it."""
    codes, sums = table.codes, [np.where(table.is_total, 0, figure) for figure in figures]
    for a, axis in enumerate(table.axes):
        checkpoint()
        above, owner = axis.ancestors(codes[:, a])
        if len(owner) > MOST_TOTALS:
            raise TooLarge("the table has too many totals", "Move a dimension to the layout's key 'by'.")
        codes = codes[owner]
        codes[:, a] = above
        checkpoint()
        numbers, position = number(row_keys(codes))
        codes, sums = codes[position], [sum_by(numbers, figure[owner], len(position)) for figure in sums]
    return codes, sums


def _positions(table: Table, places: Indices) -> Indices:
    """Where each cell is among the sorted `places`, which hold them all."""
    return number(row_keys(np.concatenate([places, table.codes])))[0][len(places) :]


def _missing_totals(table: Table) -> Indices:
    places, _ = _roll_up(table)
    return np.delete(places, _positions(table, places), axis=0)


def _check(table: Table, precision: float) -> None:
    ones = np.ones(len(table), dtype=np.int64)
    places, (sums, sizes, counts) = _roll_up(table, table.value, abs(table.value), ones)
    at = _positions(table, places)
    allowed = (counts[at] + 1).astype(object) * table.slack if table.slack else 0
    if precision:
        allowed = allowed + sizes[at] // round(1 / precision)
    wrong = np.flatnonzero(abs(sums[at] - table.value) > allowed)
    if len(wrong):
        wrong = wrong[np.argsort(counts[at[wrong]], kind="stable")]
        raise MismatchError(np.full(len(wrong), -1), table.codes[wrong])


def _filled(table: Table) -> Table:
    """A total that a published table lacks is one more unknown, without bounds."""
    missing = _missing_totals(table)
    table = table.extended(missing, hidden=np.ones(len(missing), bool), known=np.zeros(len(missing), bool))
    if table.slack:
        table = _rounded(table)
    everything = relate(table, np.arange(len(table)))
    cells = np.flatnonzero(~table.known | (~table.hidden & bool(table.slack)))
    try:
        solver = solver_for(everything.only(cells))
        found = solver.absorb(everything.sums(table.value), table.known[cells])
    except ConflictError as conflict:
        raise MismatchError(
            everything.along[conflict.relations], everything.place[conflict.relations]
        ) from None
    changes = np.zeros(len(table), dtype=found.dtype)
    changes[cells] = found
    down, up = shifted(table.down, changes), shifted(table.up, -changes)
    return replace(table, value=exact(table.value + changes), down=exact(down), up=exact(up))
