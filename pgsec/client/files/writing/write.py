"""Writing a protected copy, in the format that its name asks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pgsec.client.files.formats.text import write_text
from pgsec.client.files.grid import Dialect, Number, clean
from pgsec.client.files.table import Table
from pgsec.client.files.writing.release import Release
from pgsec.client.text import defused
from pgsec.engine.errors import BadArgument

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


def check_marker(marker: str) -> str:
    """The marker, cleaned. One for all hidden cells, so it can say nothing of their size."""
    marker = clean(marker)
    if any(char.isdigit() for char in marker):
        raise BadArgument(
            f"the marker {marker!r} reads as a figure or a bound, but stands for cells of any size",
            "Choose one without digits, such as * or x.",
        )
    return marker


def release_bytes(releases: Sequence[tuple[Table, Release]], marker: str, output: Path) -> bytes:
    """The contents of `output`. Only a workbook takes several tables."""
    suffix = output.suffix.lower()
    if suffix == ".xlsx":
        from pgsec.client.files.formats.workbook import write_workbook

        return write_workbook(((_with_numbers(each.rows, each), each.sheet) for _, each in releases), marker)
    ((table, release),) = releases
    rows = [[defused(text) if text.strip("- ") else text for text in row] for row in release.rows]
    if isinstance(table.grid.origin, Dialect):
        dialect = table.grid.origin
        for row, column in release.figures:
            rows[row][column] = release.rows[row][column]
    else:
        dialect, rows = Dialect(bom=True), _with_numbers(rows, release)
    if suffix in (".tsv", ".tab") and dialect.separator != "\t":
        dialect = replace(dialect, separator="\t")
        rows = [row for row in rows if not (row and row[0].startswith("sep="))]
    return write_text(rows, dialect)


def _with_numbers(rows: list[list[str]], release: Release) -> list[list[str]]:
    rows = [list(row) for row in rows]
    for (row, column), value in release.figures.items():
        rows[row][column] = Number(f"{value:f}")
    return rows
