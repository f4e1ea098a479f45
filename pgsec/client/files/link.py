"""The tables of several files or sheets as one, linked by the names of their keys."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import count

from pgsec.client.files.finding.names import plain
from pgsec.client.files.grid import Sheet, listed
from pgsec.client.files.options import Options
from pgsec.client.files.table import Cell, Dimension, Fact, Table
from pgsec.engine.errors import BadArgument, BadData, MissingColumn, NotSupported

_UNNAMED = ("row_key", "col_key")
_TOTAL = "\n"
"""The label of every total in a link. No file's label has a line break."""


def title(table: Table) -> str:
    """What to call one of several tables."""
    origin = table.grid.origin
    return f"{table.path}" + (f", sheet {origin.title!r}" if isinstance(origin, Sheet) else "")


def name_dimensions(tables: Sequence[Table], options: Options) -> list[str]:
    """Give a dimension that has no name that of another table's with the same labels, or one of its own."""
    known: dict[str, set[str]] = {}
    pairs = [(table, axis) for table in tables for axis in range(len(table.dimensions))]
    for table, axis in sorted(pairs, key=lambda pair: pair[0].dimensions[pair[1]].name in _UNNAMED):
        dimension, own = table.dimensions[axis], {other.name for other in table.dimensions}
        labels = {cell.keys[axis] for cell in table.cells} - {dimension.total}
        if dimension.name in _UNNAMED:
            alike = (name for name, theirs in known.items() if labels <= theirs or theirs <= labels)
            unused = (f"{dimension.name}_{n}" for n in count(1))
            dimension.name = next((name for name in alike if name not in own), None) or next(
                name for name in unused if name not in known
            )
        known.setdefault(dimension.name, set()).update(labels)
    for name in options.hierarchies:
        if name not in known and plain(name) not in known:
            raise MissingColumn(
                f"--hierarchy {name!r} is no dimension of any table", f"They are {listed(known)}."
            )
    notes = [f"{title(table)}: {listed(d.name for d in table.dimensions)}" for table in tables]
    names = list(known)
    return notes + [
        f"note: {one!r} and {other!r} have the same labels, but only keys of the same name are linked"
        for i, one in enumerate(names)
        for other in names[:i]
        if known[one] == known[other]
    ]


def link(tables: Sequence[Table]) -> Table:
    """A cell that one table hides and another shows is hidden, between bounds that give it away."""
    dimensions: dict[str, Dimension] = {}
    for dimension in (dimension for table in tables for dimension in table.dimensions):
        shared = dimensions.setdefault(dimension.name, Dimension(dimension.name, dimension.splits))
        shared.total = None if shared.splits else _TOTAL
        links = ((code, None if up == dimension.total else up) for code, up in dimension.tree)
        shared.tree += [pair for pair in links if pair[0] != dimension.total]
    for shared in dimensions.values():
        if shared.tree:  # One table may show subtotals that another lacks.
            placed = {code for code, parent in shared.tree if parent is not None}
            own = [
                (table, a, d)
                for table in tables
                for a, d in enumerate(table.dimensions)
                if d.name == shared.name
            ]
            tops = [(x, None) for table, a, d in own if not d.tree for x in table.labels(a) if x != d.total]
            shared.tree = list(dict.fromkeys(p for p in shared.tree + tops if p[1] or p[0] not in placed))
    for table in tables:
        if table.is_listed:
            raise NotSupported(
                f"{title(table)} has sums that are no hierarchy, or missing lines that are not zeros",
                "Such a file is audited alone. To link it, make a table of each breakdown, with all "
                "its lines.",
            )
        if missing := {d.name for d in dimensions.values() if d.splits} - {d.name for d in table.dimensions}:
            raise BadArgument(f"{title(table)} lacks {listed(missing)}, which --by names", "Leave out --by.")
    whole = replace(tables[0], dimensions=list(dimensions.values()), cells=[], members=list(tables))
    whole.rounding = max(filter(None, (table.rounding for table in tables)), default=None)
    whole.shares = []
    whole.cells = [_merged(keys, found) for keys, found in _places(whole).items()]
    return whole


def share_pattern(whole: Table) -> None:
    """Hide in every member what the link or another member hides."""
    hidden = {cell.keys for cell in whole.cells if cell.hidden}
    for keys, found in _places(whole).items():
        for _, cell in found if keys in hidden else ():
            cell.hidden = True


def _places(whole: Table) -> dict[tuple[str, ...], list[tuple[Table, Cell]]]:
    places: dict[tuple[str, ...], list[tuple[Table, Cell]]] = {}
    for table in whole.members:
        for cell, keys in zip(table.cells, _keys(table, whole.dimensions), strict=True):
            places.setdefault(keys, []).append((table, cell))
    return places


def _keys(table: Table, dimensions: Sequence[Dimension]) -> Iterator[tuple[str, ...]]:
    for cell in table.cells:
        own = {
            d.name: label for d, label in zip(table.dimensions, cell.keys, strict=True) if label != d.total
        }
        yield tuple(own.get(dimension.name, _TOTAL) for dimension in dimensions)


def _merged(keys: tuple[str, ...], found: list[tuple[Table, Cell]]) -> Cell:
    if len(values := {cell.value for _, cell in found} - {None}) > 1:
        raise BadData(
            f"{' and '.join(title(table) for table, _ in found)} differ in the cell "
            f"{listed(label for label in keys if label != _TOTAL) or 'of the grand total'}",
            "Linked tables come from the same records. Audit others one at a time.",
        )
    value, hidden = next(iter(values), None), [pair for pair in found if pair[1].hidden]
    facts: dict[str, Fact] = {}
    for table, cell in hidden or found:
        for key, fact in {"lower": table.lower, "upper": table.upper, **cell.facts}.items():
            choose = min if key in ("upper", "clue_upper", "contributors") else max
            facts[key] = (
                fact if facts.get(key) is None or fact is None else choose(facts[key] or Decimal(0), fact)
            )
    if 0 < len(hidden) < len(found):
        facts |= {"lower": value, "upper": value}
    return Cell(keys, value, bool(hidden), None, facts)
