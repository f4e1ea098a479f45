"""A file's format, which its first bytes tell whatever its name. Each reader makes a grid of it."""

from __future__ import annotations

import re
from pathlib import Path

from pgsec.client.files.formats.archives import is_workbook, unpacked
from pgsec.client.files.formats.exchange import as_exchanged
from pgsec.client.files.formats.text import read_text
from pgsec.client.files.grid import Grid
from pgsec.client.files.options import Options
from pgsec.client.files.progress import announce
from pgsec.engine.errors import NotSupported

_FOREIGN = {
    b"%pdf": "a PDF document",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PX = re.compile(rb"""\s*[A-Z][A-Z-]+(\[\w+\])? ?= ?("[^"]*"\s*|\w+);\s*[A-Z][A-Z-]+[=(\[ ]""")


def sheets_of(path: Path) -> list[str | None]:
    """The sheets of a workbook that are not empty. Any other file has one, with no title."""
    data = unpacked(path.read_bytes(), None)
    if (kind := "old" if data.startswith(_OLD_WORKBOOK) else is_workbook(data)) is None:
        return [None]
    from pgsec.client.files.formats import spreadsheets, workbook

    return [*(workbook if kind == "xlsx" else spreadsheets).sheet_titles(data)] or [None]


def read_grid(path: Path, options: Options) -> Grid:
    data = unpacked(path.read_bytes(), options.sheet)
    announce(f"reading {path}", len(data) // 4)  # A cell takes a few bytes.
    start = data[:2000].removeprefix(b"\xef\xbb\xbf").lstrip()
    for mark, what in _FOREIGN.items():
        if start.lower().startswith(mark):
            raise NotSupported(f"{path} is {what}", "Save the table as xlsx, CSV or TSV.")
    # Each of these is imported only when it is needed.
    if (kind := is_workbook(data)) == "xlsx":
        from pgsec.client.files.formats.workbook import read_workbook

        return read_workbook(data, options)
    if kind or data.startswith(_OLD_WORKBOOK):
        from pgsec.client.files.formats.spreadsheets import read_spreadsheet

        return read_spreadsheet(data, options)
    if data.startswith(b"PAR1") and b"\0" in data:
        from pgsec.client.files.formats.parquet import read_parquet

        return read_parquet(data)
    if re.match(rb'\{\s*"', start) or _PX.match(start):
        from pgsec.client.files.formats import jsonstat, px

        return jsonstat.read_jsonstat(data, options) if start[:1] == b"{" else px.read_px(data, options)
    return as_exchanged(read_text(data, options))
