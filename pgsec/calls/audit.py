"""sdc_audit, sdc_audit_set, sdc_summary and sdc_assert."""

from __future__ import annotations

from collections.abc import Sequence

from pgsec.engine.audit.audit import Audit
from pgsec.engine.audit.leaks import CellLeak, Leak, SensitiveSum
from pgsec.engine.checkpoints import alert, cancellable
from pgsec.engine.errors import BadArgument, Unsafe
from pgsec.engine.paper import LEVELS, Level
from pgsec.engine.paper.protected_lines import UnprotectedLine
from pgsec.engine.paper.protected_sets import UnprotectedSet, is_protected_set
from pgsec.source.database.executor import identifier, text_array
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.labels import has_one_spelling
from pgsec.source.reading.portions import in_portions
from pgsec.source.reading.read import read
from pgsec.source.reading.sheet import Sheet

from .findings import LINES, Findings
from .rows import Finding, Verdict
from .settings import choose_k, choose_level, require_flat
from .zeros import warn_of_zeros

_MOST_NAMED = 5

_VERDICTS = {
    "cells": (
        "No hidden cell can be worked out.",
        "Readers can work out a hidden cell, or come too close to it.",
    ),
    "lines": (
        "No row or column gives away more than its total.",
        "A row or column gives away a hidden cell, or a sum of some of them.",
    ),
    "sets": (
        "No set of up to {k} rows, or columns, gives away more than its totals.",
        "Some set of up to {k} rows, or columns, gives away more than its totals.",
    ),
    "table": (
        "The only sums of hidden cells that can be worked out are those of whole rows and columns.",
        "Readers can work out more about the hidden cells than the sums of whole rows and columns.",
    ),
}


def audit(
    db: Session, source: str | None, level: str | None = None, k: int | None = None, layout: str | None = None
) -> Sequence[Finding]:
    found = describe(db, source, layout)
    return findings(db, found, choose_level(found, level), choose_k(found, k))


def findings(db: Session, source: Source, level: Level, k: int) -> Sequence[Finding]:
    """Those of a portion are written out at once, which frees its cells."""

    def job(portion: Source, share: float) -> Sequence[Finding]:
        found = findings_in(db, portion, read(db, portion), level, k)
        return found if portion is source else list(found)

    parts = list(in_portions(db, source, job))
    return parts[0] if len(parts) == 1 else [row for part in parts for row in part]


def findings_in(db: Session, source: Source, sheets: list[Sheet], level: Level, k: int) -> Findings:
    return Findings((sheet, audit.leaks(level, k)) for sheet, audit in audits_of(db, source, sheets))


def audits_of(db: Session, source: Source, sheets: list[Sheet]) -> list[tuple[Sheet, Audit]]:
    """Each sheet with its audit, after any warning about what readers know."""
    audits = [Audit(sheet.table) for sheet in sheets]
    warn_of_zeros(db, source, audits)
    if any(sheet.table.is_published and (sheet.table.sole & sheet.table.hidden).any() for sheet in sheets):
        alert(
            f"{source.relation.name} lacks its hidden values. What a sole contributor can work out depends "
            "on its own, so insiders may learn more than is found. Audit the table that has the true values."
        )
    return list(zip(sheets, audits, strict=True))


def assert_safe(
    db: Session, source: str | None, level: str | None = None, k: int | None = None, layout: str | None = None
) -> None:
    found = describe(db, source, layout)
    chosen = choose_level(found, level)
    if leaks := findings(db, found, chosen, choose_k(found, k)):
        raise unsafe(found.relation.name, chosen, leaks)


def unsafe(name: str, level: str, leaks: Sequence[Finding]) -> Unsafe:
    """The error for a table with findings. It names the first few, and holds no value."""
    named = []
    for leak in leaks[:_MOST_NAMED]:
        whole_lines = leak.value is None and leak.members is not None
        where = [to_json(leak.members[:_MOST_NAMED])] if whole_lines and leak.members else []
        named.append(" ".join([leak.finding, *where, *([leak.cell] if leak.cell != "{}" else [])]))
    more = f"; and {len(leaks) - _MOST_NAMED} more" if len(leaks) > _MOST_NAMED else ""
    return Unsafe(
        f"{name} is not safe at the level '{level}': {'; '.join(named)}{more}",
        "sdc_audit lists the findings, and sdc_suggest the cells to hide.",
    )


def summary(
    db: Session, source: str | None, k: int | None = None, layout: str | None = None
) -> list[Verdict]:
    """A row for each level that is defined for the source's shape."""
    found = describe(db, source, layout)
    size, levels = choose_k(found, k), LEVELS if found.layout.flat else LEVELS[:1]

    def job(portion: Source, _: float) -> list[int]:
        audits = audits_of(db, portion, read(db, portion))
        return [sum(len(each.leaks(level, size)) for _, each in audits) for level in levels]

    counts = map(sum, zip(*in_portions(db, found, job), strict=True))
    return [
        Verdict(level, not count, count, _VERDICTS[level][count > 0].format(k=size))
        for level, count in zip(levels, counts, strict=True)
    ]


def audit_set(
    db: Session,
    source: str | None,
    row_keys: Sequence[str | None] | None = None,
    col_keys: Sequence[str | None] | None = None,
    layout: str | None = None,
) -> Findings:
    """The findings of the set's cells and lines, and one for the set unless it is protected."""
    found = describe(db, source, layout)
    require_flat(found, "a set of rows or columns", "Use sdc_audit.")
    keys = row_keys or col_keys
    if not keys or (row_keys and col_keys) or not all(isinstance(key, str | None) for key in keys):
        raise BadArgument(
            "give either row_keys or col_keys", "For example: row_keys => ARRAY['north', 'south']"
        )
    axis = 0 if row_keys else 1
    sheets = read(db, found, everything=not has_one_spelling(found.column(found.layout.dims[axis])))
    codes = sheets[0].dims[axis].codes if sheets else {}
    _check_keys(db, found, axis, [key for key in keys if key not in codes])
    lines = sorted({codes[key] for key in keys if key in codes})
    pairs = audits_of(db, found, sheets)
    return Findings((sheet, _set_leaks(sheet, audit, axis, lines)) for sheet, audit in pairs)


def _check_keys(db: Session, source: Source, axis: int, keys: list[str | None]) -> None:
    """A mistyped key would pass for a line with nothing to hide."""
    if not keys:
        return
    column = source.column(source.layout.dims[axis])
    text = f"{column.sql}::text"
    with db.reading(source.has_view):
        rows = db.rows(
            f"""SELECT DISTINCT {text} AS key FROM {source.relation.sql} s
                WHERE {text} = ANY ({text_array(keys)})"""
        )
    present = {row["key"] for row in rows}
    if missing := [key for key in keys if key not in present]:
        raise BadArgument(
            f"{source.relation.name} has no {LINES[axis]} {to_json(missing[0])}",
            f"Give labels from the column {identifier(column.name)}, as text.",
        )


def _set_leaks(sheet: Sheet, result: Audit, axis: int, lines: list[int]) -> list[Leak]:
    chosen, line_of = set(lines), sheet.table.codes[:, axis]
    leaks: list[Leak] = []
    for leak in cancellable(result.leaks("lines", 1)):
        if isinstance(leak, UnprotectedLine):
            if leak.axis == axis and line_of[leak.cells[0]] in chosen:
                leaks.append(leak)
        elif isinstance(leak, SensitiveSum):
            if chosen.issuperset(line_of[leak.cells].tolist()):
                leaks.append(leak)
        elif isinstance(leak, CellLeak) and line_of[leak.cell] in chosen:
            leaks.append(leak)
    return leaks if is_protected_set(result.graph, axis, lines) else [*leaks, UnprotectedSet(axis, lines)]
