"""`pgsec.Table`: every call on a DataFrame or a file, with no server."""

from __future__ import annotations

import os
from copy import copy
from datetime import datetime
from pathlib import Path
from typing import Any

from pgsec.calls.release import release, require_values
from pgsec.calls.rows import Finding, Interval, Suggestion, Term, Verdict, Witness
from pgsec.client.api import functions
from pgsec.client.api.frames import Frame, new_frame
from pgsec.client.api.functions import Json
from pgsec.client.api.inputs import Input, opened_input
from pgsec.client.api.route import log
from pgsec.client.report.assessment import Assessment, Request, assess
from pgsec.client.report.page import grids, page
from pgsec.client.save import check_output, save
from pgsec.client.text import to_json
from pgsec.engine.checkpoints import hosted
from pgsec.engine.errors import Error
from pgsec.source.layouts.describe import describe
from pgsec.source.reading.read import read
from pgsec.source.reading.remainders import key_labels


class Table:
    """A table of cells in a pandas or polars DataFrame, in a list of them that are linked, or in files.

    `layout` is as in SQL, with a frame, a path or a mapping in place of a relation's name. `options` are
    those of the command line for a file, such as `marker="*"`. A Table never changes.

    >>> import pandas as pd
    >>> cells = {"region": [*"aabb"], "year": [1, 2, 1, 2], "n": [2, 10, 11, 12]}
    >>> table = pgsec.Table(pd.DataFrame(cells).assign(suppressed=lambda frame: frame.n < 3))
    >>> [(found.cell, found.value) for found in table.audit("cells")]
    [({'region': 'a', 'year': 1}, Decimal('2'))]
    >>> int(table.protect().published().value.isna().sum())
    4
    """

    def __init__(self, data: Any, layout: Json | None = None, **options: Any) -> None:
        self._input: Input = opened_input(data, layout, options)

    @property
    def frame(self) -> Frame:
        """The frame or the list of frames, with the true values and the present flags."""
        return self._input.frames()

    def audit(self, level: str | None = None, k: int | None = None) -> list[Finding]:
        """What a reader can work out. An empty list means that the table passes the level."""
        return self._input.opened.audit(level, k)

    def assert_safe(self, level: str | None = None, k: int | None = None) -> None:
        """Raise `Unsafe` unless the table passes the level."""
        self._call(functions.assert_safe, level, k)

    def summary(self, k: int | None = None) -> list[Verdict]:
        """Whether the table passes each level."""
        return list(self._call(functions.summary, k))

    def intervals(self) -> list[Interval]:
        """The range to which a reader can narrow each suppressed cell."""
        return list(self._call(functions.intervals))

    def explain(self, target: Json) -> list[Term]:
        """How the cell `target` follows from public figures. Empty if it is protected."""
        return list(self._call(functions.explain, target))

    def witness(self, target: Json | None = None) -> list[Witness]:
        """Other tables that fit all public figures, and protect `target` or every cell that passes."""
        return list(self._call(functions.witness, target))

    def suggest(
        self, level: str | None = None, k: int | None = None, minimize: str = "cells", time_limit: float = 30
    ) -> list[Suggestion]:
        """The cheapest further cells to suppress that a search of `time_limit` seconds finds."""
        return list(self._call(functions.suggest, level, k, minimize, time_limit))

    def protect(
        self, level: str | None = None, k: int | None = None, minimize: str = "cells", time_limit: float = 30
    ) -> Table:
        """A new Table in which those cells are suppressed."""
        safe = copy(self)
        safe._input = self._input.copy()
        safe._input.opened.protect(level, k, minimize, time_limit)
        return safe

    def published(self, level: str | None = None, k: int | None = None) -> Frame:
        """What sdc_publish would write, as a frame of the same kind or a list of them. Raises `Unsafe`."""
        self.assert_safe(level, k)
        frames = []
        for member, originals in self._input.members():
            source = describe(member.memory, member.name, to_json(member.layout))
            require_values(member.name, sheets := read(member.memory, source))
            columns: dict[str, list[Any]] = {key.name: [] for key in source.keys}
            names = (source.layout.value, source.layout.suppressed)
            value, flag = names if columns.keys() & {"value", "suppressed"} else ("value", "suppressed")
            columns |= {value: [], flag: []}
            for sheet in sheets[:1]:
                codes, amounts, hidden = release(sheets)
                for labels, column in zip(key_labels(sheet), codes.T.tolist(), strict=True):
                    own = originals.get(labels.column.name, {})
                    is_mixed = bool(own) and not own.keys() >= set(labels.texts) - {None}
                    columns[labels.column.name] = [
                        labels.texts[x] if is_mixed else own.get(labels.texts[x], labels.texts[x])
                        for x in column
                    ]
                kind = float if source.column(source.layout.value).kind == "float" else None
                kind = kind or (None if sheet.scale else int)  # type: ignore[assignment]
                numbers = (kind(sheet.number(x)) if kind else sheet.number(x) for x in amounts.tolist())
                columns[value] = [
                    None if is_hidden else x for x, is_hidden in zip(numbers, hidden, strict=True)
                ]
                columns[flag] = hidden.tolist()
            frames.append(new_frame(self._input.library, columns))
        return frames if self._input.is_list else frames[0]

    def report(
        self,
        output: str | os.PathLike[str] | None = None,
        level: str | None = None,
        k: int | None = None,
        minimize: str = "cells",
        time_limit: float = 30,
    ) -> str:
        """The confidential HTML report, which is also written to `output` if that is given."""
        if output is not None:
            check_output(Path(output), [], (".html", ".htm"))
        with hosted(lambda: None, log.info):
            html = page(
                self._assess(level, k, minimize, time_limit), self._input.origin, datetime.now().astimezone()
            )
        if output is not None:
            save({Path(output): html.encode(errors="replace")}, private=True)
        return html

    def _repr_html_(self) -> str | None:
        try:
            return grids(self._assess(None, None, "cells", 0), self._input.origin)
        except Error as error:
            log.warning("%s", error.message)
            return None

    def __repr__(self) -> str:
        return f"<pgsec.Table {self._input.origin.name}>"

    def _assess(self, level: str | None, k: int | None, minimize: str, time_limit: float) -> Assessment:
        opened = self._input.opened
        found = assess(
            opened.memory, Request(opened.name, level, k, minimize, time_limit, to_json(opened.layout))
        )
        found.n_uncovered = opened.coverage()[0]
        return found

    def _call(self, function: Any, *arguments: object) -> Any:
        opened = self._input.opened
        return function(opened.memory, opened.name, *arguments, opened.layout)
