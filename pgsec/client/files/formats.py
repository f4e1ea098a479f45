"""A file's format, which its first bytes tell whatever its name."""

from __future__ import annotations

from pathlib import Path

from pgsec.client.files.grid import Grid
from pgsec.client.files.options import Options
from pgsec.client.files.progress import announce
from pgsec.client.files.text import read_text
from pgsec.engine.errors import NotSupported

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "in the Parquet format",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
}


def sheets_of(path: Path) -> list[str | None]:
    """The sheets of a workbook that are not empty. Any other file has one, with no title."""
    if not (data := path.read_bytes()).startswith(b"PK\x03\x04"):
        return [None]
    from pgsec.client.files.workbook import sheet_titles

    return [*sheet_titles(data)] or [None]


def read_grid(path: Path, options: Options) -> Grid:
    data = path.read_bytes()
    announce(f"reading {path}", len(data) // 4)  # A cell takes a few bytes.
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise NotSupported(f"{path} is {kind}", "Save the table as xlsx, CSV or TSV.")
    if data.startswith(b"PK\x03\x04"):
        from pgsec.client.files.workbook import read_workbook

        return read_workbook(data, options)
    return read_text(data, options)
