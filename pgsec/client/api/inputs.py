"""What a `pgsec.Table` is made from, as a source in memory."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from pgsec.client.api.arguments import jsonb
from pgsec.client.api.frames import (
    Columns,
    Frame,
    columns_of,
    held,
    library_of,
    new_frame,
    plain_frame,
    values_of,
    with_flags,
)
from pgsec.client.api.linking import linked
from pgsec.client.api.route import log
from pgsec.client.files.finding.numbers import parse
from pgsec.client.files.formats import read_grid
from pgsec.client.files.link import name_dimensions
from pgsec.client.files.opened import Opened, OpenedTables, read_tables
from pgsec.client.files.options import UNBOUNDED, Options, parse_marker
from pgsec.client.files.problems import opened_problem
from pgsec.client.report.origin import Origin, file_origin
from pgsec.client.text import from_json, to_json
from pgsec.engine.errors import BadArgument
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.expressions import TRUE
from pgsec.source.layouts.source import Source
from pgsec.source.memory import Memory

_NAME = "table"
_LISTS = {"marker": "markers", "value": "values", "total": "totals", "not_total": "not_totals"}
_LISTS |= {name: name for name in ("not_applicable", "keys", "by", "ignore")}
_SINGLES = ("sheet", "encoding", "separator", "decimal", "header", "last_line", "flag", "flagged")

Originals = dict[str, dict[str | None, Any]]
"""For each key, the value that each of its texts stands for."""


@dataclass
class Input:
    """`parts` are its frames, each as a source by itself and with its `rows` in `opened`."""

    opened: Opened
    origin: Origin
    parts: Sequence[tuple[Frame, Opened, Sequence[int]]] = ()
    is_list: bool = False

    @property
    def library(self) -> str:
        return next((library_of(frame) or "" for frame, _, _ in self.parts), "pandas")

    def copy(self) -> Input:
        """One whose flags can change by themselves."""
        return replace(
            self,
            opened=Opened(
                Memory(self.opened.memory.tables, self.opened.memory.marks),
                self.opened.name,
                self.opened.layout,
            ),
        )

    def frames(self) -> Frame:
        if not self.parts:
            columns = self.opened.memory.tables[self.opened.name]
            kept = [
                row
                for row in range(len(self._hidden()))
                if row not in self.opened.memory.marks.get("outside", ())
            ]
            kinds: dict[str, Any] = {
                name: {"text": str, "boolean": "true".__eq__, "bigint": int}.get(x.type, Decimal)
                for name, x in columns.items()
            }
            return new_frame(
                "pandas",
                {
                    name: [x.texts[row] and kinds[name](x.texts[row]) for row in kept]
                    for name, x in columns.items()
                },
            )
        hidden, shown = self._hidden(), self.opened.memory.marks.get("shown", ())
        frames = [
            with_flags(
                frame, _described(own).layout.suppressed, [hidden[row] and row not in shown for row in rows]
            )
            for frame, own, rows in self.parts
        ]
        return frames if self.is_list else frames[0]

    def members(self) -> Iterator[tuple[Opened, Originals]]:
        """Each table by itself, with the present flags."""
        if not self.parts:
            yield self.opened, {}
        frames = [] if not self.parts else self.frames() if self.is_list else [self.frames()]
        for frame, (_, own, _) in zip(frames, self.parts, strict=True):
            columns, keys = columns_of(frame), {key.name for key in _described(own).keys}
            originals = {
                str(x): dict(zip(columns[str(x)].texts, values_of(frame, x), strict=True))
                for x in frame.columns
                if str(x) in keys
            }
            yield Opened(Memory({**own.memory.tables, _NAME: columns}, {}), _NAME, own.layout), originals

    def _hidden(self) -> list[bool]:
        flags = self.opened.memory.tables[self.opened.name][_described(self.opened).layout.suppressed]
        return [(text or "").lower() in TRUE for text in flags.texts]


def _described(opened: Opened) -> Source:
    return describe(opened.memory, opened.name, to_json(opened.layout))


def opened_input(data: Any, given: Mapping[str, Any] | str | None, options: Mapping[str, Any]) -> Input:
    layout = dict(
        given if isinstance(given, Mapping) else from_json(str(jsonb("layout", given).value or "{}"))
    )
    items = list(data) if isinstance(data, list | tuple) else [data]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        paths = [Path(item) for item in items]
        # A layout that names columns is about the file's own, and any other about the table found there.
        if options or layout.keys() <= {"lower", "upper", "rounding"}:
            return _of_files(paths, layout | dict(options))
        return _of_frames(
            [None] * len(paths), [_columns(path) for path in paths], layout, len(paths) > 1, paths[0].name
        )
    if not items or not all(map(library_of, items)):
        raise BadArgument(
            f"a Table cannot be made of a {type(data).__name__}",
            "Give a DataFrame, a path, or a list of either.",
        )
    if options:
        raise BadArgument(f"{min(options)} is an option for files", "Describe a frame with its layout.")
    frames = [*map(plain_frame, items)]
    return _of_frames(frames, [*map(columns_of, frames)], layout, isinstance(data, list | tuple), "DataFrame")


def _of_frames(
    frames: list[Frame], tables: list[Columns], layout: dict[str, Any], is_list: bool, name: str
) -> Input:
    beside = {f"hierarchy of {key}": _columns(tree) for key, tree in (layout.get("hierarchy") or {}).items()}
    layout["hierarchy"] = {key: f"hierarchy of {key}" for key in layout.get("hierarchy") or {}}
    if layout.get("relations") is not None:
        beside["relations"], layout["relations"] = _columns(layout["relations"]), "relations"
    members = [
        Opened(
            Memory({**beside, _NAME: columns}, {}),
            _NAME,
            _own_layout(layout, columns) if tables[1:] else layout,
        )
        for columns in tables
    ]
    sources = [*map(_described, members)]
    whole, rows = members[0], [list(range(len(tables[0][sources[0].layout.value].texts)))]
    if members[1:]:
        link = linked(list(zip(sources, tables, strict=True)))
        whole, rows = (
            Opened(Memory({**beside, _NAME: link.columns}, {"shown": link.shown}), _NAME, link.layout),
            link.rows,
        )
    parts = [part for part in zip(frames, members, rows, strict=True) if part[0] is not None]
    return Input(whole, Origin(name, [], (), {}), parts, is_list and bool(parts))


def _own_layout(layout: Mapping[str, Any], columns: Columns) -> dict[str, Any]:
    """What a layout for several frames says of one."""
    own = {key: value for key, value in layout.items() if key != "tables"}
    if dims := layout.get("dims") or [name for keys in layout.get("tables") or () for name in keys]:
        own["dims"] = [
            name for name in dict.fromkeys(dims) if name in columns and name not in (layout.get("by") or ())
        ]
    return own | {"hierarchy": {key: tree for key, tree in layout["hierarchy"].items() if key in columns}}


def _columns(given: Any) -> Columns:
    """Of a frame, of a file whose first line has the names, or of a mapping from codes to their parents."""
    if library_of(given):
        return columns_of(plain_frame(given))
    if isinstance(given, Mapping):
        return {"code": held(list(given)), "parent": held(list(given.values()))}
    if not isinstance(given, str | os.PathLike):
        raise BadArgument(
            f"the layout has a {type(given).__name__} for a relation", "Give a DataFrame or a path."
        )
    lines = [row for row in read_grid(Path(given), Options()).texts() if any(row)]
    return {name: held(_typed(texts)) for name, *texts in zip(*lines, strict=True)}


def _typed(texts: list[str]) -> list[Any]:
    """Truth values or numbers, if all are. A code with a leading zero is no number."""
    distinct = set(texts) - {""}
    values: dict[str, Any] = {text: {"true": True, "false": False}.get(text.lower()) for text in distinct}
    if None in values.values():
        values = {
            text: None if text[0] == "0" and text[1:2].isdigit() else parse(text, ".") for text in distinct
        }
        values = {
            text: int(x) if x is not None and text.lstrip("-").isdecimal() else x
            for text, x in values.items()
        }
    return [text or None for text in texts] if None in values.values() else [*map(values.get, texts)]


def _of_files(paths: list[Path], given: dict[str, Any]) -> Input:
    if problem := opened_problem(paths):
        return Input(problem, Origin(paths[0].name, [], (), {}))
    all_sheets, options = given.pop("all_sheets", False), _options(given)
    tables = list(read_tables(paths, options, all_sheets))
    if tables[1:]:
        name_dimensions(tables, options)
    opened = OpenedTables(tables)
    for caution in opened.cautions:
        log.warning("%s", caution)
    return Input(opened, file_origin(opened.table))


def _options(given: Mapping[str, Any]) -> Options:
    found: dict[str, Any] = {}
    for key, value in given.items():
        if key in _LISTS:
            found[_LISTS[key]] = [value] if isinstance(value, str) else list(value)
        elif key in ("lower", "upper", "rounding"):
            found[key] = (
                {"lower": -UNBOUNDED, "upper": UNBOUNDED}.get(key) if value is None else Decimal(str(value))
            )
        elif key in _SINGLES:
            found[key] = (value, value) if key == "header" and isinstance(value, int) else value
        elif key == "hierarchy":
            found["hierarchies"] = {name: Path(path) for name, path in value.items()}
        elif key == "structure":
            found[key] = Path(value)
        else:
            raise BadArgument(f"a file has no option {key}", "The options are those of 'pgsec audit --help'.")
    found["markers"] = dict(map(parse_marker, found.get("markers", ())))
    return Options(**found)
