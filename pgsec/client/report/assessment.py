"""Everything that a report needs from the database, read from one snapshot."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar

from pgsec.calls.audit import audits_of, summary
from pgsec.calls.findings import finding
from pgsec.calls.graph import graph
from pgsec.calls.rows import Edge, Suggestion, Verdict
from pgsec.calls.settings import choose_k, choose_level
from pgsec.calls.suggest import suggest
from pgsec.client.report.audited_table import AuditedTable, Found, Mark, Place
from pgsec.engine.audit.audit import Audit
from pgsec.engine.checkpoints import alerts, hosted
from pgsec.engine.errors import Error, NotSupported, OutOfTime, TooLarge, Unprotectable
from pgsec.engine.paper import LEVELS, Level
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.layout import from_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.labels import Labels
from pgsec.source.reading.query import texts_of
from pgsec.source.reading.read import read
from pgsec.source.reading.sheet import Sheet

Row = TypeVar("Row", Edge, Suggestion)


class Request(NamedTuple):
    """The arguments of sdc_suggest."""

    source: str
    level: str | None
    k: int | None
    minimize: str
    time_limit: float
    layout: str | None


@dataclass
class Assessment:
    """Only a flat table has `verdicts`. Any other has one level, and a second audit of it would be slow.

    `refusal` says why an unsafe table of an owner's has no suggestions.
    """

    request: Request
    source: Source
    level: Level
    k: int
    verdicts: list[Verdict]
    tables: list[AuditedTable]
    warnings: list[str]
    refusal: Error | None = None
    n_uncovered: int = 0
    """How many hidden cells of a file no sum covers."""

    @property
    def n_findings(self) -> int:
        return sum(len(audited.found) for audited in self.tables)

    @property
    def n_cells(self) -> int:
        return sum(int(audited.sheet.table.stored.sum()) for audited in self.tables)

    @property
    def n_hidden(self) -> int:
        return self.marked.total() - self.marked[Mark.SUGGESTED]

    @property
    def published(self) -> bool:
        return any(audited.sheet.table.is_published for audited in self.tables)

    @cached_property
    def marked(self) -> Counter[Mark]:
        return Counter(mark for audited in self.tables for mark in audited.marks.values())


def assess(db: Session, request: Request) -> Assessment:
    """The work is done here in the client, so the server needs no extension."""
    source = describe(db, request.source, request.layout)
    level, k = choose_level(source, request.level), choose_k(source, request.k)
    warnings: list[str] = []
    with hosted(lambda: None, warnings.append):
        pairs = audits_of(db, source, read(db, source, everything=True))
    tables = [_audited(n, *pair, level, k) for n, pair in enumerate(pairs)]
    result = Assessment(request, source, level, k, [], tables, warnings)
    with alerts():  # They are among the warnings.
        if source.layout.flat:
            result.verdicts = summary(db, request.source, k, request.layout)
            for audited, place, edge in _located(tables, graph(db, request.source, request.layout)):
                audited.edges[place] = edge
        if result.published and source.layout.rounding is not None:
            _restate(db, source, tables)
        if result.n_findings and not result.published:
            try:
                for audited, place, suggestion in _located(tables, suggest(db, *request)):
                    audited.suggested[place] = suggestion
            except (Unprotectable, OutOfTime, TooLarge, NotSupported) as refusal:
                result.refusal = refusal
    return result


def _audited(number: int, sheet: Sheet, audit: Audit, level: Level, k: int) -> AuditedTable:
    required = audit.leaks(level, k)
    # Levels repeat each other's leaks, which hold lists and so are told apart by their text.
    levels = [name for name in LEVELS if name != level and sheet.table.is_flat]
    others = {repr(leak): leak for name in levels for leak in audit.leaks(name, k)}
    for leak in required:
        others.pop(repr(leak), None)
    found, beyond = (
        [Found(leak, finding(sheet, leak)) for leak in leaks] for leaks in (required, others.values())
    )
    return AuditedTable(number, sheet, audit, found, beyond)


def _key_labels(tables: Sequence[AuditedTable]) -> list[Labels]:
    """The labels of the `by` columns and of the dimensions, which all tables share."""
    return [
        labels
        for audited in tables[:1]
        for labels in (*(by for by, _ in audited.sheet.by), *audited.sheet.dims)
    ]


def _by_group(tables: Sequence[AuditedTable]) -> dict[Place, AuditedTable]:
    return {tuple(code for _, code in audited.sheet.by): audited for audited in tables}


def _located(
    tables: Sequence[AuditedTable], rows: Iterable[Row]
) -> Iterator[tuple[AuditedTable, Place, Row]]:
    columns, groups = _key_labels(tables), _by_group(tables)
    for row in rows:
        keys, n_by = from_json(row.cell, "a cell"), len(tables[0].sheet.by)
        found = (labels.find(keys[labels.column.name]) for labels in columns)
        codes = tuple(code for code in found if code is not None)
        assert len(codes) == len(columns)
        yield groups[codes[:n_by]], codes[n_by:], row


def _restate(db: Session, source: Source, tables: Sequence[AuditedTable]) -> None:
    columns, groups, n_by = _key_labels(tables), _by_group(tables), len(source.layout.by)
    texts = texts_of(db, source.relation, [*source.keys, source.column(source.layout.value)])
    for *keys, value in zip(*texts, strict=True):
        with suppress(TypeError, ArithmeticError):  # It is NULL, or money.
            codes = tuple(labels.codes[key] for labels, key in zip(columns, keys, strict=True))
            groups[codes[:n_by]].stated[codes[n_by:]] = Decimal(value)
