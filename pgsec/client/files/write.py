"""Writing a protected copy: whole or not at all, and never over the file that it came from."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

from pgsec.client.files.grid import Dialect, Number, clean
from pgsec.client.files.release import Release
from pgsec.client.files.table import Table
from pgsec.client.files.text import write_text
from pgsec.engine.errors import BadArgument

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


def check_marker(marker: str) -> str:
    """The marker, cleaned. One for all hidden cells, so it can say nothing of their size."""
    marker = clean(marker)
    if any(char.isdigit() for char in marker):
        raise BadArgument(
            f"the marker {marker!r} reads as a figure or a bound, but stands for cells of any size",
            "Choose one without digits, such as * or x.",
        )
    return marker


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse a bad place before the work is done."""
    if output.exists() and any(map(output.samefile, inputs)):
        raise BadArgument("--output is an input file, which is never overwritten", "Choose another name.")
    if output.suffix.lower() not in _SUFFIXES:
        raise BadArgument(
            f"the name {output.name!r} does not say what to write", "End it in .csv, .tsv or .xlsx."
        )
    if output.exists() and not output.is_file():
        raise BadArgument(f"{output} is not an ordinary file", "Give --output the name of a file.")
    folder = Path(os.path.realpath(output)).parent
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise BadArgument(
            f"cannot write to the folder {folder}", "Create it, or choose another for --output."
        )


def write_release(table: Table, release: Release, marker: str, output: Path) -> None:
    suffix = output.suffix.lower()
    if suffix == ".xlsx":
        from pgsec.client.files.workbook import write_workbook

        _save(write_workbook(_with_numbers(release.rows, release), release.sheet, marker), output)
        return
    from pgsec.client.cli.output import defused  # The commands import this module.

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
    _save(write_text(rows, dialect), output)


def _with_numbers(rows: list[list[str]], release: Release) -> list[list[str]]:
    rows = [list(row) for row in rows]
    for (row, column), value in release.figures.items():
        rows[row][column] = Number(f"{value:f}")
    return rows


def _save(data: bytes, output: Path) -> None:
    target = Path(os.path.realpath(output))
    draft = target.with_name(f".pgsec-{uuid4().hex}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
