"""PC-Axis."""

from __future__ import annotations

import re

from pgsec.client.files.formats.cubes import HIDDEN, NO_CELL, Variable, cube_grid
from pgsec.client.files.formats.text import decoded
from pgsec.client.files.grid import Grid
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadData, NotSupported

_ENTRY = re.compile(r'\s*([A-Z][A-Z0-9-]*)(\[[^\]]*\])?(?:\(("[^"]*"(?:\s*,\s*"[^"]*")*)\))?\s*=\s*')
_TOKEN = re.compile(r'"[^"]*"|[^\s",;:]+|[,;:]')


def read_px(data: bytes, options: Options) -> Grid:
    """In the file's first language. Two dots or more are a hidden cell, one is no cell, and a dash is 0."""
    page = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', data[:2000])
    text = decoded(data, options.encoding or (page[1].decode() if page else None))[0]
    entries: dict[tuple[str, str], list[str]] = {}
    at = 0
    while (entry := _ENTRY.match(text, at)) and entry[1] != "DATA":
        items, at = _items(text, entry.end())
        if not entry[2]:
            entries[entry[1], (entry[3] or "").strip('"')] = items
    if not entry:
        line = text.count("\n", 0, at) + 1
        raise BadData(
            f"after line {line} the PC-Axis file has neither a keyword nor DATA", "Download it again."
        )
    if any(key == "KEYS" for key, _ in entries):
        raise NotSupported(
            "the PC-Axis file lists its cells by KEYS", "Download it with all cells, or as CSV."
        )
    variables = [
        Variable(
            name,
            entries.get(("VALUES", name), []),
            entries.get(("CODES", name), []),
            "".join(entries.get(("ELIMINATION", name), ())),
            [
                (pair[2], pair[0])
                for x in entries.get(("HIERARCHIES", name), ())
                if (pair := x.partition("\0"))[1]
            ],
            [name] == entries.get(("CONTVARIABLE", "")),
        )
        for name in (*entries.get(("STUB", ""), ()), *entries.get(("HEADING", ""), ()))
    ]
    figures = (
        token.strip('"') for token in re.findall(r'"[^"]*"|[^\s",;]+', text[entry.end() :].rstrip("\x1a"))
    )
    symbols = {"-": "0", ".": NO_CELL} | {"." * count: HIDDEN for count in range(2, 7)}
    return cube_grid(variables, lambda _: (symbols.get(each, each) for each in figures), "PC-Axis file")


def _items(text: str, at: int) -> tuple[list[str], int]:
    """A keyword's list, and where it ends. A long text comes in pieces, and a colon becomes a NUL."""
    items = [""]
    for token in _TOKEN.finditer(text, at):
        if token[0] == ";":
            return items, token.end()
        if token[0] == ",":
            items.append("")
        else:
            items[-1] += "\0" if token[0] == ":" else token[0].strip('"')
    return items, len(text)
