"""Files as a source in memory, which needs no server."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from pgsec.calls.rows import Finding, Suggestion
from pgsec.client.api import functions
from pgsec.client.api.route import log
from pgsec.client.files.description import cautions
from pgsec.client.files.formats import sheets_of
from pgsec.client.files.link import link, title
from pgsec.client.files.options import Options
from pgsec.client.files.read import no_collections, read_table
from pgsec.client.files.schema import Listing, Schema, Source
from pgsec.client.files.sums.hierarchy import check_subtotals
from pgsec.client.files.sums.relations import add_unshown_totals
from pgsec.client.files.table import CLUES, Table
from pgsec.client.text import to_json
from pgsec.engine.errors import BadArgument, Error
from pgsec.source.memory import Held, Memory

_BY_CLUES = " This uses the percentages, the N in a heading or the range in a marker."


def read_tables(paths: Sequence[Path], options: Options, all_sheets: bool = False) -> Iterator[Table]:
    """The table of each file, or of each sheet."""
    if all_sheets and options.sheet is not None:
        raise BadArgument("--sheet and --all-sheets contradict each other", "Give one of them.")
    places = [
        (path, sheet) for path in paths for sheet in (sheets_of(path) if all_sheets else [options.sheet])
    ]
    for path, sheet in places:
        try:
            yield read_table(path, replace(options, sheet=sheet, linked=len(places) > 1))
        except Error as error:
            if len(places) > 1:
                error.message = f"{path}{'' if sheet is None else f', sheet {sheet!r}'}: {error.message}"
            raise


def in_memory(source: Source) -> tuple[Memory, str, dict[str, Any]]:
    """The arguments of `Opened`."""
    name = f'"{source.name}"' if source.name in source.beside else source.name
    listings = {**source.beside, name: source.cells}
    memory = Memory({key: _held(listing) for key, listing in listings.items()}, {"outside": source.unknown})
    return memory, name, source.layout


def _held(listing: Listing) -> dict[str, Held]:
    columns = {}
    for (name, kind), values in zip(listing.types.items(), listing.columns, strict=True):
        if kind != "text":
            texts = {value: _text(value) for value in set(values)}
            values = [*map(texts.__getitem__, values)]
        columns[name] = Held(kind, values)
    return columns


def _text(value: object) -> str | None:
    if not isinstance(value, Decimal):
        return None if value is None else str(value).lower()
    return f"{value:f}".rstrip("0").rstrip(".") if "." in f"{value:f}" else f"{value:f}"


class Opened:
    """A source in memory, with the arguments that the functions of the API take for it."""

    def __init__(self, memory: Memory, name: str, layout: Mapping[str, Any]) -> None:
        self.memory, self.name, self.layout = memory, name, layout

    @property
    def hidden(self) -> list[bool]:
        """Each row's flag, as `protect` has left it."""
        return [text == "true" for text in self.memory.tables[self.name]["suppressed"].texts]

    @property
    def cautions(self) -> list[str]:
        return []

    def coverage(self) -> tuple[int, int]:
        """How many hidden cells are known to be in no sum, and of how many."""
        return 0, 0

    def audit(self, level: str | None, k: int | None) -> list[Finding]:
        return functions.audit(self.memory, self.name, level, k, self.layout)

    def protect(self, level: str | None, k: int | None, minimize: str, time_limit: float) -> list[Suggestion]:
        return functions.protect(self.memory, self.name, level, k, minimize, time_limit, self.layout)


class OpenedTables(Opened):
    """One table, or several that are linked."""

    def __init__(self, tables: Sequence[Table]) -> None:
        for table in tables:
            check_subtotals(table)
            if table.is_listed and not table.published:
                add_unshown_totals(table)
        self.table = link(tables) if len(tables) > 1 else tables[0]
        with no_collections():
            self._schema = Schema(self.table)
            self.source = self._schema.source()
            super().__init__(*in_memory(self.source))

    @cached_property
    def cautions(self) -> list[str]:
        members = self.table.members
        return (
            [f"{title(each)}: {line}" for each in members for line in cautions(each)]
            if members
            else cautions(self.table)
        )

    def coverage(self) -> tuple[int, int]:
        table, hidden = self.table, [cell.keys for cell in self.table.cells if cell.hidden]
        tops = tuple(dimension.total for dimension in table.dimensions)
        if not table.published or (None not in tops and any(cell.keys == tops for cell in table.cells)):
            return 0, len(hidden)
        return self._schema.relations.uncovered(hidden), len(hidden)

    def audit(self, level: str | None, k: int | None) -> list[Finding]:
        """A finding that readers would not have without the file's clues says so."""
        findings, table = super().audit(level, k), self.table
        if not (findings and table.published) or not (
            table.shares or any(key in c.facts for c in table.cells if c.facts for key in CLUES)
        ):
            return findings
        with _unheard():
            plain = {
                _identity(each)
                for each in Opened(*in_memory(Schema(table, clues=False).source())).audit(level, k)
            }
        return [
            each if _identity(each) in plain else each._replace(detail=each.detail + _BY_CLUES)
            for each in findings
        ]

    def protect(self, level: str | None, k: int | None, minimize: str, time_limit: float) -> list[Suggestion]:
        """Also hides the cells in the table."""
        cells = super().protect(level, k, minimize, time_limit)
        for cell, is_hidden in zip(self.table.cells, self.hidden, strict=False):
            cell.hidden = is_hidden
        return cells


@contextmanager
def _unheard() -> Iterator[None]:
    def silence(_: object) -> bool:
        return False

    log.addFilter(silence)
    try:
        yield
    finally:
        log.removeFilter(silence)


def _identity(finding: Finding) -> str:
    return to_json([finding.finding, finding.cell, finding.members])
