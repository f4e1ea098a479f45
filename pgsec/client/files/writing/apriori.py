"""The a priori file of τ-ARGUS: a line for each cell whose status is to be set."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from pgsec.client.files.table import Keys, Table
from pgsec.engine.errors import BadData

SUFFIXES = (".hst", ".txt")


def statuses(table: Table, primary: Collection[Keys]) -> Iterator[tuple[list[str], str]]:
    """τ-ARGUS calls a total Total."""
    for cell in (cell for cell in table.cells if cell.hidden):
        pairs = zip(cell.keys, table.dimensions, strict=True)
        codes = ["Total" if label == dimension.total else label for label, dimension in pairs]
        yield codes, "u" if cell.keys in primary else "m"


def apriori_bytes(cells: Iterable[tuple[Sequence[str], str]]) -> bytes:
    """Each cell's codes, and u for a primary or m for a secondary one, with commas between."""
    lines = []
    for codes, status in cells:
        if any("," in code for code in codes):
            raise BadData(
                "a label has a comma, which an a priori file cannot hold", "Use codes, with --keys."
            )
        lines.append(",".join([*codes, status]) + "\n")
    return "".join(lines).encode()
