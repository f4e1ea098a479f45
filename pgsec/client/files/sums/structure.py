"""The sums of all a table's dimensions, and the file in which a user corrects them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from pgsec.client.files.finding.names import plain
from pgsec.client.files.formats import read_grid
from pgsec.client.files.formats.text import write_text
from pgsec.client.files.grid import Dialect, Sheet, listed
from pgsec.client.files.options import Options
from pgsec.client.files.sums.lines import Figures, Fit, Lines
from pgsec.client.files.sums.proposals import Context
from pgsec.client.files.sums.relations import Relations
from pgsec.client.files.sums.totals import find_sums
from pgsec.client.files.table import Dimension, Sum, Table
from pgsec.client.text import defused
from pgsec.engine.arrays import number
from pgsec.engine.errors import BadArgument, BadData, MissingColumn

_INDENT = re.compile(r"[\s.·•>_\-–]*")
_OF_WHICH = re.compile(
    r"of which|darunter|davon|dont|di cui|waarvan|varav|hvorav|de los cuales", re.IGNORECASE
)
_COLUMNS = ["dimension", "sum", "total", "part"]
_FLOAT_DIGITS = 12


def find_structure(table: Table, options: Options) -> bool:
    """Also sets the rounding and `has_gaps`. Says whether all sums fit."""
    figures, published = Figures(table.cells, table.rounding), table.published
    given = None if options.structure is None else _read_structure(options.structure, table, options)
    unused, fits = {label.casefold(): label for label in options.totals}, list[Fit]()
    for axis, dimension in enumerate(table.dimensions):
        for label in figures.labels[axis] if unused else ():
            unused.pop(label.casefold(), None)
        if dimension.splits:
            continue
        lines = Lines(figures, axis)
        if given is None or dimension.tree:
            table.notes += find_sums(dimension, lines, _context(table, axis), options, published)
        else:
            _adopt(dimension, given.get(dimension.name, []), lines.labels)
        sums = dimension.all_sums(figures.labels[axis])
        fits += [
            lines.fit(each) for each in sums if all(map(lines.rows.__contains__, (each.whole, *each.parts)))
        ]
    if unused and not options.linked:
        raise BadArgument(f"no row or column is labelled {listed(unused.values())}", "Check --total.")
    table.has_gaps = any(fit.short for fit in fits)
    if table.rounding is None and (unit := _rounding(figures, fits)):
        table.rounding = unit
        table.notes.append(
            f"the sums are off by what rounding explains, so it is read with --rounding {unit:f}"
        )
    table.has_gaps = table.has_gaps and bool(Relations(table).missing)
    return not any(fit.misses for fit in fits)


def _rounding(figures: Figures, fits: Sequence[Fit]) -> Decimal | None:
    matches, off, small, misses = (
        sum(getattr(fit, x) for fit in fits) for x in ("matches", "off", "small", "misses")
    )
    largest = Decimal(float(np.nanmax(np.abs(figures.values), initial=0)))
    if (
        fits
        and figures.unit < 1
        and figures.unit < (noise := Decimal(1).scaleb(largest.adjusted() - _FLOAT_DIGITS))
    ):
        return noise
    fewest = max(3, matches / 8) if small else 3 if figures.unit <= 1 else 1
    return figures.unit if off >= fewest and not misses else None


def _context(table: Table, axis: int) -> Context:
    context, roles, origin = Context(), table.roles, table.grid.origin
    if axis >= len(roles.keys):
        return context
    key = roles.keys[axis]
    beside = [
        *(detail for detail in roles.details if key.determines(detail)),
        *roles.headings.get(key.index, ()),
    ]
    firsts = dict(zip(key.distinct, number(key.codes)[1].tolist(), strict=True))
    for column in beside:
        context.columns[column.name] = {label: column.texts[firsts[label]] for label in firsts}
    for label, position in firsts.items():
        row = table.frame.body[position]
        for column in (key, *beside):
            raw = "".join(table.grid.rows[row][column.index : column.index + 1])
            indent = _INDENT.match(raw)
            depth = (
                indent.end() if indent and indent.end() < len(raw) and not raw[indent.end()].isdigit() else 0
            )
            depth = depth or len(raw) - len(raw.lstrip())
            depth += origin.indents.get((row, column.index), 0) if isinstance(origin, Sheet) else 0
            context.indents[label] = context.indents.get(label, 0) + depth + bool(_OF_WHICH.match(raw, depth))
    return context


def _adopt(dimension: Dimension, sums: list[Sum], labels: Sequence[str]) -> None:
    if len(sums) == 1 and sorted([sums[0].whole, *sums[0].parts]) == sorted(labels):
        dimension.total = sums[0].whole
    else:
        dimension.total, dimension.sums = None, sums


def sums_in_words(dimension: Dimension, labels: Sequence[str]) -> Iterator[str]:
    """The first few, the largest first. A plain total is left out."""
    sums = sorted(dimension.all_sums(labels), key=lambda each: -len(each.parts)) * bool(dimension.parents)
    for whole, parts in sums[:6]:
        more = f" + {len(parts) - 4} more" if len(parts) > 5 else ""
        yield f"  {listed([whole])} = {' + '.join(listed([x]) for x in parts[: 4 if more else 5])}{more}"
    if len(sums) > 6:
        yield f"  and {len(sums) - 6} more sums; --write-structure FILE lists all"


def structure_bytes(tables: Sequence[Table]) -> bytes:
    """A line for each part of each sum."""
    sums = dict.fromkeys(
        (dimension.name, each)
        for table in tables
        for axis, dimension in enumerate(table.dimensions)
        for each in dimension.all_sums(table.labels(axis))
    )
    rows = [
        [name, str(n), defused(whole), defused(part)]
        for n, (name, (whole, parts)) in enumerate(sums, 1)
        for part in parts
    ]
    return write_text([_COLUMNS, *rows], Dialect(newline="\n"))


def _read_structure(path: Path, table: Table, options: Options) -> dict[str, list[Sum]]:
    header, *rows = [row for row in read_grid(path, Options()).texts() if any(row)] or [[]]
    if [plain(name) for name in header if name] != _COLUMNS:
        raise BadData(
            f"{path} lacks the columns {listed(_COLUMNS)}", "Start from what --write-structure saves."
        )
    labels = {d.name: set(table.labels(axis)) for axis, d in enumerate(table.dimensions) if not d.splits}
    parts: dict[tuple[str, str, str], dict[str, None]] = {}
    for name, n, whole, part, *_ in rows:
        if name not in labels:
            if options.linked or any(name == dimension.name for dimension in table.dimensions):
                continue
            raise MissingColumn(
                f"{path} names {name!r}, which is no dimension", f"They are {listed(labels)}."
            )
        for label in (whole, part):
            if label not in labels[name] and not (label.startswith("(") and label.endswith(")")):
                raise BadData(
                    f"{path} names {label!r}, which is no label of {name!r}",
                    "Correct it. Put the name of a figure that has no line in parentheses.",
                )
        if whole == part:
            raise BadData(f"{path} makes {whole!r} a part of itself", "Remove that line.")
        parts.setdefault((name, n, whole), {})[part] = None
    return {
        name: [Sum(key[2], tuple(each)) for key, each in parts.items() if key[0] == name] for name in labels
    }
