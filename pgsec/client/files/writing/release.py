"""What of a file goes into its protected copy: the labels, the published figures and the titles.

The copy is built up from those rather than made by erasing the rest, so that whatever else the file held
is left out without our having to know of it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, pairwise, product

from pgsec.client.files.finding.columns import names_quantity
from pgsec.client.files.finding.labels import Labels
from pgsec.client.files.finding.numbers import any_number
from pgsec.client.files.grid import Number, Place, Sheet, clean, listed
from pgsec.client.files.progress import announce
from pgsec.client.files.table import Table

_YEAR = re.compile(r"(19|20)\d\d")
_FEWEST_SORTED = 6


@dataclass
class Release:
    """`figures` are the published values by their places in `rows`."""

    rows: list[list[str]] = field(default_factory=list)
    figures: dict[Place, Decimal] = field(default_factory=dict)
    sheet: Sheet = field(default_factory=Sheet)
    notes: list[str] = field(default_factory=list)


def make_release(table: Table, marker: str) -> Release:
    announce("writing the copy", len(table.cells))
    origin = table.grid.origin if isinstance(table.grid.origin, Sheet) else Sheet()
    release, frame = Release(), table.frame
    columns = {old: new for new, old in enumerate(_safe_columns(table, origin))}
    inside = {*frame.header, *frame.body}
    for row, texts in enumerate(table.grid.rows):
        if row in inside:
            release.rows.append([_unwrapped(texts[old]) if old < len(texts) else "" for old in columns])
        else:
            seen = ["" if (row, column) in origin.covert else text for column, text in enumerate(texts)]
            release.rows.append(_title(seen))
    for cell in table.cells:
        if cell.place and cell.value is not None:
            row, column = cell.place[0], columns[cell.place[1]]
            if cell.hidden:
                release.rows[row][column] = marker
            else:
                release.figures[row, column] = cell.value
    _blank_percentages(table, release, columns, marker)
    release.sheet = _styles(origin, table, columns, release)
    release.notes = _notes(table, origin, columns)
    return release


def _blank_percentages(table: Table, release: Release, columns: dict[int, int], marker: str) -> None:
    """One stays only if the count and the base of which it is a share are both shown."""
    shown = {cell.keys for cell in table.cells if not cell.hidden} if table.percentages else set()
    harmless = {share.part for share in table.shares if share.part in shown and share.base in shown}
    for keys, ((row, column), _) in table.percentages.items():
        if column not in columns:
            continue
        place = row, columns[column]
        if column not in table.roles.values:
            release.rows[row][place[1]] = release.rows[row][place[1]] if keys in harmless else marker
        elif keys in harmless:
            del release.figures[place]  # So that its text stays whole.
        elif keys in shown:
            release.rows[row][place[1]] = table.frame.texts[row][column]


def _safe_columns(table: Table, origin: Sheet) -> list[int]:
    roles, body = table.roles, set(table.frame.body)
    covert = {column for row, column in origin.covert if row in body}
    details = [c.index for c in roles.details if c.index not in covert and not _is_quantity(table, c)]
    numbering = [] if roles.row_numbers is None else [roles.row_numbers]
    shares = {table.percentages[share.part][0][1] for share in table.shares}
    return sorted({*numbering, *(key.index for key in roles.keys), *details, *roles.values, *shares})


def _is_quantity(table: Table, detail: Labels) -> bool:
    """Whether a column beside the labels holds totals or shares, by its name or by its numbers."""
    numbers = [any_number(text.rstrip("% ")) for text in detail.texts]
    if 2 * numbers.count(None) > len(numbers):
        return False
    if names_quantity(detail.name) or any(text.endswith("%") for text in detail.texts):
        return True
    axis, owner = next((axis, key) for axis, key in enumerate(table.roles.keys) if key.determines(detail))
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for cell in table.cells:
        others = (pair for i, pair in enumerate(zip(cell.keys, table.dimensions, strict=True)) if i != axis)
        if all(label != dimension.total for label, dimension in others):
            sums[cell.keys[axis]] += cell.value or 0
    equal = sum(sums[label] == number for label, number in zip(owner.texts, numbers, strict=True))
    return 2 * equal > len(numbers)


def _unwrapped(text: str) -> str:
    """`="007"` is a formula, if a harmless one."""
    return clean(text) if text.lstrip().startswith('="') else text


def _title(texts: list[str]) -> list[str]:
    """Outside the table only words and a lone year are kept: a number may be worked out from its cells."""
    figures = [text for text in texts if any_number(clean(text).rstrip("% ")) is not None]
    if len(figures) == 1 and _YEAR.fullmatch(clean(figures[0])):
        figures = []
    return [
        "" if text in figures or re.match(r"=\w+[(\d]", clean(text)) else _unwrapped(text) for text in texts
    ]


def _styles(origin: Sheet, table: Table, columns: dict[int, int], release: Release) -> Sheet:
    """No style of a hidden cell is kept, nor any emphasis in the body: either may mark the primaries."""
    header, body = set(table.frame.header), set(table.frame.body)

    def moved(place: Place) -> Place | None:
        row, column = place
        if row not in header and row not in body:
            return place
        return (row, columns[column]) if column in columns else None

    sheet = Sheet(origin.title)
    sheet.bold = {new for place in origin.bold if place[0] not in body and (new := moved(place))}
    for place, style in origin.formats.items():
        if (new := moved(place)) and isinstance(release.rows[new[0]][new[1]], Number):
            sheet.formats[new] = style
    for start, end in origin.merged:
        if (first := moved(start)) and (last := moved(end)) and first[1] <= last[1]:
            sheet.merged.append((first, last))
    return sheet


def _notes(table: Table, origin: Sheet, columns: dict[int, int]) -> list[str]:
    frame, notes = table.frame, []
    inside = {*frame.header, *frame.body}
    dropped = [
        frame.name(column) or f"#{column + 1}"
        for column in range(len(frame.texts[0]))
        if column not in columns and any(frame.texts[row][column] for row in inside)
    ]
    if dropped:
        notes.append(f"left out, since they could give hidden cells away: {listed(dropped)}")
    if any(any(texts) for row, texts in enumerate(frame.texts) if row not in inside):
        notes.append(
            "titles and notes keep their words and lose their formulas and bare numbers; "
            "check that the words give nothing away"
        )
    labels = chain(
        product(frame.body, (key.index for key in table.roles.keys)), product(frame.header, columns)
    )
    if not origin.covert.isdisjoint(labels):
        notes.append("some labels came from formulas or were out of sight; check that they give nothing away")
    notes += [
        f"warning: the rows are in order of {frame.name(column)!r}, which tells readers the range of its "
        "hidden cells; sort the file by its labels and protect it again"
        for column in _sorted_columns(table)
    ]
    return notes


def _sorted_columns(table: Table) -> list[int]:
    """The columns with a hidden cell whose figures only rise or only fall, totals aside."""
    down = table.dimensions[: len(table.roles.keys)]
    values, hidden = defaultdict(list), set()
    for cell in table.cells:
        if cell.place and all(label != d.total for label, d in zip(cell.keys, down, strict=False)):
            values[cell.place[1]].append(cell.value or 0)
            if cell.hidden:
                hidden.add(cell.place[1])
    return [
        column
        for column in sorted(hidden)
        if len(set(values[column])) >= _FEWEST_SORTED
        and len({a < b for a, b in pairwise(values[column]) if a != b}) == 1
    ]
