"""A file's table as a source in PostgreSQL."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier

from pgsec.client.connection import Connection, query, value
from pgsec.client.files.labels import TOTAL
from pgsec.client.files.names import OPTIONAL, column_names, plain
from pgsec.client.files.progress import announce
from pgsec.client.files.table import Cell, Fact, Table
from pgsec.engine.errors import BadArgument, WrongState
from pgsec.source.layouts.layout import LIKE_A_TOTAL

Name = tuple[str, str]


@dataclass(frozen=True)
class Source:
    """`name` can be cast to `regclass`. Numbers in `layout` are Decimals, so write it with `to_json`."""

    connection: Connection
    name: str
    layout: dict[str, Any]
    table: Table


class Schema:
    """The columns of a table's source, and the layout that names them."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.names = [dimension.name for dimension in table.dimensions]
        present = {key for cell in table.cells for key in cell.facts}
        self.facts = {column: key for column, key in OPTIONAL.items() if key in present}
        labels = {
            label.casefold()
            for axis, dimension in enumerate(table.dimensions)
            for label in {cell.keys[axis] for cell in table.cells}
            if label != dimension.total and not dimension.splits
        }
        self.total = TOTAL
        while self.total.casefold() in labels:  # An ordinary line has the usual label.
            self.total = f"({self.total})"
        # The file's totals are settled. Naming their label tells the server that All and the like are not.
        self.names_total = any(map(LIKE_A_TOTAL.fullmatch, labels))

    def layout(self) -> dict[str, Any]:
        dimensions = self.table.dimensions
        layout: dict[str, Any] = {
            "dims": [dimension.name for dimension in dimensions if not dimension.splits],
            "value": "value",
            "suppressed": "suppressed",
            "lower": _finite(self.table.lower),
            "upper": _finite(self.table.upper),
        }
        if by := [dimension.name for dimension in dimensions if dimension.splits]:
            layout["by"] = by
        if self.table.rounding is not None:
            layout["rounding"] = self.table.rounding
        if self.table.members:
            tables = (tuple(d.name for d in each.dimensions if not d.splits) for each in self.table.members)
            layout["tables"] = list(dict.fromkeys(tables))
        if self.names_total:
            layout["total"] = self.total
        return layout | {key: column for column, key in self.facts.items()}

    def columns(self) -> dict[str, str]:
        facts = {column: "boolean" if column == "keep" else "numeric" for column in self.facts}
        return dict.fromkeys(self.names, "text") | {"value": "numeric", "suppressed": "boolean"} | facts

    def keys(self, cell: Cell) -> tuple[str, ...]:
        pairs = zip(cell.keys, self.table.dimensions, strict=True)
        return tuple(self.total if label == dimension.total else label for label, dimension in pairs)

    def row(self, cell: Cell) -> list[object]:
        defaults: dict[str, Fact] = {"lower": self.table.lower, "upper": self.table.upper, "keep": False}
        facts = (_finite(cell.facts.get(key, defaults.get(key))) for key in self.facts.values())
        return [*self.keys(cell), cell.value, cell.hidden, *facts]


def _finite(fact: Fact) -> Fact:
    """In a layout and in a column of bounds, NULL is unbounded."""
    return None if isinstance(fact, Decimal) and fact.is_infinite() else fact


def default_name(table: Table) -> str:
    """A name for the table's source, after its file, that needs no quotes unless it is a key word."""
    name = plain(table.path.stem).encode()[:40].decode(errors="ignore")
    return name if name[:1].isalpha() else f"file_{name}"


@contextmanager
def temporary_source(connection: Connection, table: Table) -> Iterator[Source]:
    """The table as a source that only this connection sees, inside a transaction that is rolled back."""
    schema, target = Schema(table), ("pg_temp", default_name(table))
    with connection.transaction(force_rollback=True):
        yield _source(connection, schema, target, schema.columns(), map(schema.row, table.cells))


def copy_pattern(source: Source) -> None:
    """Hide in the file's table what is suppressed in its source."""
    schema = Schema(source.table)
    keys = SQL(", ").join(map(Identifier, schema.names))
    sql = SQL("SELECT {} FROM {} WHERE suppressed").format(keys, SQL(source.name))
    cells = {schema.keys(cell): cell for cell in source.table.cells}
    for row in query(source.connection, sql.as_string(source.connection)):
        cells[row].hidden = True


def create_source(connection: Connection, table: Table, name: str | None, replace: bool) -> Source:
    """A lasting table, which also has the file's codes and groups. Call it inside a transaction."""
    schema, target = Schema(table), _target(connection, name or default_name(table))
    details = table.roles.details
    names = column_names([*schema.names, *(detail.name for detail in details)])[len(schema.names) :]
    described = {
        row: [detail.texts[i] or None for detail in details] for i, row in enumerate(table.frame.body)
    }
    rows = (schema.row(cell) + described[cell.place[0]] for cell in table.cells if cell.place)
    return _source(connection, schema, target, schema.columns() | dict.fromkeys(names, "text"), rows, replace)


def _source(
    connection: Connection,
    schema: Schema,
    target: Name,
    columns: dict[str, str],
    rows: Iterator[Sequence[object]],
    replace: bool = False,
) -> Source:
    """Make the source in `target`, with its hierarchies in tables beside it."""
    announce(f"loading {len(schema.table.cells)} cells", len(schema.table.cells))
    _fill(connection, target, columns, rows, replace)
    layout = schema.layout()
    for number, dimension in enumerate(schema.table.dimensions, 1):
        if dimension.tree:
            tree = target[0], f"{target[1].encode()[:54].decode(errors='ignore')}_tree_{number}"
            pairs = ((code, None if up == dimension.total else up) for code, up in dimension.tree)
            links = (pair for pair in pairs if pair[0] != dimension.total)
            _fill(connection, tree, {"code": "text", "parent": "text"}, links, replace)
            layout.setdefault("hierarchy", {})[dimension.name] = _quoted(connection, tree)
    return Source(connection, _quoted(connection, target), layout, schema.table)


def _quoted(connection: Connection, name: Name) -> str:
    return str(value(connection, "SELECT pg_catalog.format('%%I.%%I', %s::text, %s::text)", name))


def _target(connection: Connection, name: str) -> Name:
    """`name` with its schema, so that `--replace` cannot drop a namesake further down the search path."""
    ((parts, current),) = query(
        connection, "SELECT pg_catalog.parse_ident(%s), pg_catalog.current_schema()", [name]
    )
    if len(parts) > 2 or (len(parts) == 1 and current is None) or len(parts[-1].encode()) > 63:
        raise BadArgument(
            f"cannot create a table named {name}", "Give it as schema.table, in at most 63 bytes."
        )
    return parts[0] if len(parts) == 2 else current, parts[-1]


def _fill(
    connection: Connection,
    name: Name,
    columns: dict[str, str],
    rows: Iterator[Sequence[object]],
    replace: bool = False,
) -> None:
    target = Identifier(*name)
    definitions = SQL(", ").join(
        SQL("{} {}").format(Identifier(column), SQL(kind)) for column, kind in columns.items()
    )
    if replace:
        connection.execute(SQL("DROP TABLE IF EXISTS {}").format(target))
    try:
        connection.execute(SQL("CREATE TABLE {} ({})").format(target, definitions))
    except psycopg.errors.DuplicateTable:
        hint = "Choose another name with --table, or give --replace."
        raise WrongState(f"{'.'.join(name)} already exists", hint) from None
    with connection.cursor().copy(SQL("COPY {} FROM STDIN").format(target)) as copy:
        for row in rows:
            copy.write_row(row)
    connection.execute(SQL("ANALYZE {}").format(target))
