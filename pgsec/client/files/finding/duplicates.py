"""One cell on two lines, and one label in two spellings."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.labels import Labels
from pgsec.client.files.grid import listed
from pgsec.client.files.table import Cell, Dimension
from pgsec.engine.errors import BadData, DuplicateCell


def check_distinct(cells: list[Cell], frame: Frame) -> None:
    seen: dict[tuple[str, ...], Cell] = {}
    for cell in cells:
        first = seen.setdefault(cell.keys, cell)
        if first is not cell and first.place and cell.place:
            raise DuplicateCell(
                f"lines {frame.lines[first.place[0]]} and {frame.lines[cell.place[0]]} are both the cell "
                f"{listed(cell.keys)}",
                "If another column tells them apart, name all columns of labels with --keys. If the "
                "file holds records, add them up first: sdc_tabulate does that for a table in PostgreSQL.",
            )


def check_spelling(
    cells: list[Cell], dimensions: Sequence[Dimension], columns: Sequence[Labels], strict: bool
) -> list[str]:
    """Refuse, or warn of, labels that look alike and fill each other's gaps: a line split in two."""
    warnings = []
    for axis, dimension in enumerate(dimensions):
        alike = defaultdict(list)
        for label in columns[axis].distinct:
            alike[_skeleton(label)].append(label)
        places: dict[str, set[tuple[str, ...]]] = {
            label: set() for labels in alike.values() if len(labels) > 1 for label in labels
        }
        for cell in cells if places else ():
            if cell.keys[axis] in places:
                places[cell.keys[axis]].add(cell.keys[:axis] + cell.keys[axis + 1 :])
        for first, *others in alike.values():
            for other in (other for other in others if places[first].isdisjoint(places[other])):
                problem = f"{first!r} and {other!r} in {dimension.name!r} may be one label spelt in two ways"
                if strict:
                    raise BadData(
                        problem, "Spell them alike. If they differ, name the columns of labels with --keys."
                    )
                warnings.append(f"warning: {problem}")
    return warnings


def _skeleton(label: str) -> str:
    """`label` without its letter case, accents, spaces and closing punctuation."""
    letters = unicodedata.normalize("NFKD", label.casefold())
    return "".join(char for char in letters if char != " " and not "\u0300" <= char <= "\u036f").rstrip(
        ".,;:*"
    )
