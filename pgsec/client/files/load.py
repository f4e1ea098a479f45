"""A file's table as a source in PostgreSQL."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.sql import SQL, Identifier, Literal

from pgsec.client.connection import Connection, extension_schema, query, value
from pgsec.client.files.finding.names import column_names
from pgsec.client.files.progress import announce
from pgsec.client.files.schema import Listing, Source
from pgsec.client.files.table import Table
from pgsec.client.text import to_json
from pgsec.engine.errors import BadArgument, NotSupported, WrongState

Name = tuple[str, str]


def with_details(source: Source, table: Table) -> Source:
    """With further columns for the file's codes and groups."""
    (types, columns), details = source.cells, table.roles.details
    n_keys, positions = len(table.dimensions), {row: i for i, row in enumerate(table.frame.body)}
    names = column_names([*list(types)[:n_keys], *(detail.name for detail in details)])[n_keys:]
    more = [
        [(detail.texts[positions[cell.place[0]]] or None) if cell.place else None for cell in table.cells]
        + [None] * len(source.unknown)
        for detail in details
    ]
    return source._replace(cells=Listing(types | dict.fromkeys(names, "text"), columns + more))


def create_source(
    connection: Connection, source: Source, name: str | None, replace: bool
) -> tuple[str, dict[str, Any]]:
    """The new table's name in SQL, and its layout. Call it inside a transaction."""
    types, columns = source.cells
    values = columns[list(types).index("value")]
    if source.unknown and None not in values[: source.unknown.start]:
        raise NotSupported(
            "the file has the true values of its hidden cells, but lacks lines that are not zeros",
            "Add those lines, or audit the file itself.",
        )
    target, layout = _target(connection, name or source.name), dict(source.layout)
    announce(f"loading {len(values)} cells", len(values))
    _fill(connection, target, source.cells, replace)
    names = {}
    for key, listing in source.beside.items():
        beside = target[0], f"{target[1].encode()[:54].decode(errors='ignore')}_{key}"
        _fill(connection, beside, listing, replace)
        names[key] = _quoted(connection, beside)
    if "hierarchy" in layout:
        layout["hierarchy"] = {dimension: names[key] for dimension, key in layout["hierarchy"].items()}
    if "relations" in layout:
        layout["relations"] = names[layout["relations"]]
    return _quoted(connection, target), layout


def register_source(connection: Connection, name: str, layout: Mapping[str, Any]) -> bool:
    """Whether the database has the extension, which now knows the layout."""
    if (schema := extension_schema(connection)) is not None:
        call = SQL("SELECT {}.sdc_register({}::pg_catalog.regclass, {}::pg_catalog.jsonb)")
        connection.execute(call.format(SQL(schema), Literal(name), Literal(to_json(layout))))
    return schema is not None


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


def _fill(connection: Connection, name: Name, listing: Listing, replace: bool) -> None:
    target = Identifier(*name)
    definitions = SQL(", ").join(
        SQL("{} {}").format(Identifier(column), SQL(kind)) for column, kind in listing.types.items()
    )
    if replace:
        connection.execute(SQL("DROP TABLE IF EXISTS {}").format(target))
    try:
        connection.execute(SQL("CREATE TABLE {} ({})").format(target, definitions))
    except psycopg.errors.DuplicateTable:
        hint = "Choose another name with --table, or give --replace."
        raise WrongState(f"{'.'.join(name)} already exists", hint) from None
    with connection.cursor().copy(SQL("COPY {} FROM STDIN").format(target)) as copy:
        for row in zip(*listing.columns, strict=True):
            copy.write_row(row)
    connection.execute(SQL("ANALYZE {}").format(target))
