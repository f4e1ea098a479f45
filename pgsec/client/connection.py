"""Connections: the caller's own, or one opened for the length of a call."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import psycopg
from psycopg.rows import RowFactory, tuple_row
from psycopg.types.numeric import NumericLoader

from pgsec.client.errors import translated
from pgsec.engine.errors import BadArgument

Connection: TypeAlias = psycopg.Connection[Any]
Target: TypeAlias = Connection | str | None


def connect(dsn: str | None, **overrides: Any) -> Connection:
    """An autocommit connection. libpq takes what `dsn` leaves out from the environment."""
    return psycopg.connect(
        dsn or "", autocommit=True, client_encoding="UTF8", fallback_application_name="pgsec", **overrides
    )


@contextmanager
def connected(target: Target) -> Iterator[Connection]:
    """A connection to `target`, within which database errors become ours. The caller's own stays open."""
    with translated():
        if isinstance(target, psycopg.Connection):
            yield target
        elif target is None or isinstance(target, str):
            with connect(target) as connection:
                yield connection
        else:
            raise BadArgument(
                f"cannot connect through a {type(target).__name__}",
                "Give a psycopg 3 connection or a connection string.",
            )


def cursor(connection: Connection, row_factory: RowFactory[Any]) -> psycopg.Cursor[Any]:
    """A cursor that ignores the factories of the connection's owner, and never reads `numeric` as a float."""
    opened = psycopg.Cursor(connection, row_factory=row_factory)
    opened.adapters.register_loader("numeric", NumericLoader)
    return opened


def query(connection: Connection, sql: str, parameters: Sequence[object] | None = None) -> list[Any]:
    """Rows as tuples."""
    with cursor(connection, tuple_row) as opened:
        return opened.execute(sql, parameters, prepare=False).fetchall()


def value(connection: Connection, sql: str, parameters: Sequence[object] | None = None) -> Any:
    """The first column of the first row, or None if there is no row."""
    rows = query(connection, sql, parameters)
    return rows[0][0] if rows else None


def extension_schema(connection: Connection) -> str | None:
    """The quoted name of the schema that holds the sdc_* functions."""
    sql = """SELECT extnamespace::pg_catalog.regnamespace::text
             FROM pg_catalog.pg_extension WHERE extname = 'pgsec'"""
    schema: str | None = value(connection, sql)
    return schema
