"""sdc_suggest and sdc_protect."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from pgsec.engine import suppress
from pgsec.engine.arrays import Indices, indices
from pgsec.engine.checkpoints import alerts, cancellable, warn
from pgsec.engine.errors import BadArgument, MissingValue, NotSupported, Unprotectable
from pgsec.engine.paper import Level
from pgsec.engine.suppress import MEASURES, Goal, Measure, ObstacleError, costs
from pgsec.source import flags
from pgsec.source.database.executor import identifier
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.figures import decimal
from pgsec.source.reading.portions import in_portions
from pgsec.source.reading.read import read
from pgsec.source.reading.sheet import Sheet

from .audit import findings, findings_in, unsafe
from .rows import Suggestion
from .settings import choose_k, choose_level

_MORE_CANDIDATES = "Let more cells be hidden: clear their keep flags, store the totals, or merge categories."
_REASONS = {
    "no room": ("its bounds are equal, so they give its value away", "Widen its bounds, or publish it."),
    "remembered": (
        "an earlier release showed its value",
        "Publish it. If that release never went out, forget it with sdc_forget_release.",
    ),
    "shown": (
        "another member of the link shows it, and cannot hide it",
        "Store that total in every member that has it, without the keep flag.",
    ),
    "invariant": ("it can be worked out even if every cell that may be hidden is", _MORE_CANDIDATES),
    "narrow": ("it misses its protection level even if every cell that may be hidden is", _MORE_CANDIDATES),
    "insider": ("the sole contributor to another cell can work it out, whatever is hidden", _MORE_CANDIDATES),
    "sum": (
        "it is in a sum that fails the rules, and no choice of further cells prevents that",
        _MORE_CANDIDATES,
    ),
    "few": ("too few cells of its row or column may be hidden", _MORE_CANDIDATES),
    "corner": ("the block of rows and columns around it has a cell that may not be hidden", _MORE_CANDIDATES),
    "together": (
        "no choice of further cells protects both it and all others that are hidden",
        _MORE_CANDIDATES,
    ),
}


def suggest(
    db: Session,
    source: str | None,
    level: str | None = None,
    k: int | None = None,
    minimize: str | None = "cells",
    time_limit: float | None = 30,
    layout: str | None = None,
) -> list[Suggestion]:
    found = describe(db, source, layout)
    settings = (
        choose_level(found, level),
        choose_k(found, k),
        _measure(found, minimize),
        _seconds(time_limit),
    )
    return _search(db, found, *settings, lambda _: None)


def protect(
    db: Session,
    source: str | None,
    level: str | None = None,
    k: int | None = None,
    minimize: str | None = "cells",
    time_limit: float | None = 30,
    layout: str | None = None,
) -> list[Suggestion]:
    """Any error rolls the statement back, so the source is either protected or as it was."""
    found = describe(db, source, layout)
    chosen, size, measure = choose_level(found, level), choose_k(found, k), _measure(found, minimize)
    seconds = _seconds(time_limit)
    for each in [member.source for member in found.members] or [found]:
        flags.lock(db, each)
    rows = _protect(db, found, chosen, size, measure, seconds)
    # A member must go on passing its own level, which may be higher than that of a link.
    while more := [
        row for member, _ in found.members for row in _protect_member(db, member, measure, seconds)
    ]:
        more += _protect(db, found, chosen, size, measure, seconds)
        rows = [
            row._replace(optimal=False, cost_bound=(rows or more)[0].cost_bound * bool(rows))
            for row in rows + more
        ]
    return rows


def _protect(
    db: Session, source: Source, level: Level, k: int, measure: Measure, seconds: float
) -> list[Suggestion]:
    if rows := _search(db, source, level, k, measure, seconds, partial(flags.hide, db, source)):
        with alerts():  # They have been given once.
            leaks = findings(db, source, level, k)
        if leaks:
            raise unsafe(source.relation.name, level, leaks)
    return rows


def _protect_member(db: Session, member: Source, measure: Measure, seconds: float) -> list[Suggestion]:
    if (level := choose_level(member, None)) == "cells":
        return []
    try:
        return _protect(db, member, level, choose_k(member, None), measure, seconds)
    except Unprotectable:
        warn(f"No pattern lets {member.relation.name} pass its own level '{level}'. Register it at 'cells'.")
        return []


def _measure(source: Source, minimize: str | None) -> Measure:
    for measure in MEASURES:
        if measure == ("cells" if minimize is None else minimize.lower()):
            if measure == "cost" and source.layout.cost is None:
                raise BadArgument(
                    f"{source.relation.name} has no column of costs to minimize",
                    'Add a column "cost", or name one in the layout, as in {"cost": "loss"}.',
                )
            return measure
    raise BadArgument(f"there is no measure {to_json(minimize)}", "Minimize 'cells', 'value' or 'cost'.")


def _seconds(time_limit: float | None) -> float:
    if time_limit is None or not time_limit >= 0:
        raise BadArgument("time_limit must be 0 or more", "It is in seconds, and 0 skips the search.")
    return float(time_limit)


def _search(
    db: Session,
    source: Source,
    level: Level,
    k: int,
    measure: Measure,
    seconds: float,
    apply: Callable[[list[tuple[Sheet, Indices]]], None],
) -> list[Suggestion]:
    """`apply` gets the cells of each portion. What is proven of all portions is in every row."""

    def job(portion: Source, share: float) -> list[Suggestion]:
        rows, cells = _suggestions(db, portion, level, k, measure, seconds * share)
        if rows:
            apply(cells)
        return rows

    parts = [rows for rows in in_portions(db, source, job) if rows]
    if len(parts) == 1:
        return parts[0]
    optimal, bound = (
        all(rows[0].optimal for rows in parts),
        sum((rows[0].cost_bound for rows in parts), Decimal()),
    )
    return [row._replace(optimal=optimal, cost_bound=bound) for rows in parts for row in rows]


def _suggestions(
    db: Session, source: Source, level: Level, k: int, measure: Measure, seconds: float
) -> tuple[list[Suggestion], list[tuple[Sheet, Indices]]]:
    """The result's rows, and the cells of each sheet."""
    sheets = read(db, source, everything=True, candidates=True)
    for sheet in sheets:
        _check(source, sheet, measure)
    sheets = [sheet.reopen() for sheet in sheets]
    try:
        goal = Goal(level, k, measure, source.layout.hide_totals)
        plan = suppress.suggest([sheet.table.hiding(_failing(sheet)) for sheet in sheets], goal, seconds)
    except ObstacleError as obstacle:
        sheet, cause = sheets[obstacle.table], obstacle.reason
        reason, hint = _REASONS["shown" if cause == "no room" and obstacle.cell in sheet.reopened else cause]
        reason, hint = _REASONS["remembered"] if obstacle.remembered else (reason, hint)
        if sheet.table.alone() is not sheet.table and hint is _MORE_CANDIDATES:
            reason += ", given the totals of earlier releases"
            hint += ' To add periods with no total across them, put them in "by".'
        cell = sheet.cell_keys(obstacle.cell)[2]
        raise Unprotectable(
            f"no pattern can protect the cell {cell} at the level '{level}': {reason}", hint
        ) from None
    chosen, bound, picked, protected = [], plan.cost_bound, [], []
    for sheet, cells in zip(sheets, plan.cells, strict=True):
        # What one member of a link hides, all must hide.
        forced = np.union1d(_failing(sheet), indices(list(sheet.reopened)))
        bound += sum(costs(sheet.table, measure)[forced].tolist())
        picked.append((sheet, cells := np.union1d(cells, forced)))
        protected.append(replace(sheet, table=sheet.table.hiding(cells)))
        prices = costs(sheet.table, measure)[cells].tolist()
        chosen += [(sheet, cell, cost) for cell, cost in zip(cells.tolist(), prices, strict=True)]
    # The search has its own view of the table. This is the audit's.
    if leaks := findings_in(db, source, protected, level, k):
        raise unsafe(source.relation.name, level, leaks)
    if not chosen:
        return [], []
    scale = {"cells": 0, "value": sheets[0].scale, "cost": sheets[0].cost_scale}[measure]
    proof = sum(cost for _, _, cost in chosen) == bound, decimal(bound, scale)
    rows = [
        Suggestion(*sheet.cell_keys(cell), sheet.value(cell), decimal(cost, scale), *proof)
        for sheet, cell, cost in cancellable(chosen)
    ]
    return rows, picked


def _check(source: Source, sheet: Sheet, measure: Measure) -> None:
    table = sheet.table
    if table.is_published:
        raise NotSupported(
            f"{source.relation.name} is a published table: its hidden values are NULL, and readers have seen "
            "the others, so hiding more would protect nothing",
            "Ask for suggestions on the table that holds the true values, before it is published.",
        )
    if measure == "cost" and len(wrong := np.flatnonzero(table.eligible & (table.cost < 0))):
        raise MissingValue(
            f"the column {identifier(source.layout.cost or '')} is NULL or negative "
            f"in the cell {sheet.json(sheet.place(int(wrong[0])))}",
            "Every cell that may be hidden needs a cost of 0 or more.",
        )


def _failing(sheet: Sheet) -> Indices:
    """The shown cells that fail the layout's rules."""
    cells = np.flatnonzero(sheet.table.failing & ~sheet.table.hidden)
    if len(stuck := cells[~sheet.table.eligible[cells]]):
        raise Unprotectable(
            f"the cell {sheet.cell_keys(int(stuck[0]))[2]} fails the rules, and may not be hidden",
            "Clear its keep flag, or widen its bounds. No cell that a release has shown can be hidden.",
        )
    return cells
