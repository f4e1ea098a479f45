"""The two routes of a call: the extension's SQL function, or the same code run here over the connection."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple, cast

import psycopg
from psycopg.pq import TransactionStatus

from pgsec.client.api.arguments import Argument, text
from pgsec.client.api.interrupts import remembered_interrupts
from pgsec.client.connection import Connection, Target, connected, extension_schema, query, value
from pgsec.client.executor import PsycopgExecutor
from pgsec.client.text import from_json
from pgsec.engine.checkpoints import hosted
from pgsec.engine.errors import BadArgument, WrongState
from pgsec.source.database.session import Session, session
from pgsec.source.layouts.describe import describe

log = logging.getLogger("pgsec")


class Function(NamedTuple):
    sql_name: str
    module: str
    name: str
    columns: Sequence[str] = ()
    writes: bool = False


def call(target: Target | Session, function: Function, source: str, *arguments: Argument) -> list[list[Any]]:
    """The function's rows. A failure leaves the connection, and any transaction of the caller's, usable."""
    if not source:
        raise BadArgument("no source was given", "Name a table or view.")
    given = text("source", source)
    if isinstance(target, Session):  # A source in memory.
        with remembered_interrupts(None) as poll:
            return [
                _parsed(function.columns, row) for row in _run(target, function, (given, *arguments), poll)
            ]
    with connected(target) as connection, notices_logged(connection):
        status = connection.info.transaction_status
        if status == TransactionStatus.INERROR:
            raise WrongState("the connection's transaction has failed", "Roll it back first.")
        with connection.transaction():
            schema = extension_schema(connection)
            name = value(connection, f"SELECT {given.sql}::pg_catalog.regclass::pg_catalog.text")
        arguments = (text("source", name), *arguments)
        with (
            connection.transaction(force_rollback=not function.writes),
            remembered_interrupts(connection) as poll,
        ):
            if schema is not None:
                rows = _in_the_server(connection, schema, function, arguments)
            else:
                if not function.writes:
                    _hold_still(connection, name, nested=status == TransactionStatus.INTRANS)
                with session(PsycopgExecutor(connection)) as db:
                    rows = _run(db, function, arguments, poll)
    return [_parsed(function.columns, row) for row in rows]


def by_columns(connection: Connection, source: str, layout: Argument) -> tuple[str, ...]:
    """The columns that split a source into independent tables."""
    with connection.transaction(force_rollback=True), session(PsycopgExecutor(connection)) as db:
        return describe(db, source, cast("str | None", layout.value)).layout.by


def _in_the_server(
    connection: Connection, schema: str, function: Function, arguments: Sequence[Argument]
) -> list[Any]:
    source, *others = (argument.sql for argument in arguments)
    constants = ", ".join([f"{source}::pg_catalog.regclass", *others])
    columns = ", ".join("cell::pg_catalog.text" if name == "cell" else name for name in function.columns)
    return query(connection, f"SELECT {columns} FROM {schema}.{function.sql_name}({constants})")


def _run(
    db: Session, function: Function, arguments: Sequence[Argument], poll: Callable[[], None]
) -> list[Any]:
    run = getattr(import_module(f"pgsec.calls.{function.module}"), function.name)
    with hosted(poll, log.info, log.warning):
        return list(run(db, *(argument.value for argument in arguments)) or ())


@contextmanager
def snapshot(connection: Connection) -> Iterator[Session]:
    """For reading only. Its queries all see the same data."""
    idle = connection.info.transaction_status == TransactionStatus.IDLE
    executor = PsycopgExecutor(connection)
    with connection.transaction(force_rollback=True):
        if idle:
            executor.rows("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        with session(executor) as db:
            yield db


def _hold_still(connection: Connection, name: str, nested: bool) -> None:
    """Make the several queries of one call see the same table, as they do in a STABLE function.

    A transaction of the caller's keeps its isolation level. If that gives each query a new snapshot,
    writers must wait until the call ends.
    """
    execute = PsycopgExecutor(connection).rows
    if not nested:
        execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
    elif value(connection, "SHOW transaction_isolation") in ("read committed", "read uncommitted"):
        try:
            execute(f"LOCK TABLE {name} IN SHARE MODE")
        except (
            psycopg.errors.InsufficientPrivilege,
            psycopg.errors.ReadOnlySqlTransaction,
            psycopg.errors.WrongObjectType,
        ) as error:
            raise WrongState(
                f"{name} could change while it is read in this READ COMMITTED transaction",
                "Commit or roll back before the call, or use a REPEATABLE READ transaction.",
            ) from error
    execute("SET TRANSACTION READ ONLY")


@contextmanager
def notices_logged(connection: Connection) -> Iterator[None]:
    def relay(notice: psycopg.errors.Diagnostic) -> None:
        # libpq cannot pass an interrupt on. `remembered_interrupts` raises it again.
        with suppress(KeyboardInterrupt, SystemExit):
            if notice.severity_nonlocalized == "WARNING":
                log.warning("%s", notice.message_primary)
            elif notice.severity_nonlocalized == "NOTICE":
                log.info("%s", notice.message_primary)

    connection.add_notice_handler(relay)
    try:
        yield
    finally:
        connection.remove_notice_handler(relay)


def _parsed(columns: Sequence[str], row: Sequence[Any]) -> list[Any]:
    pairs = zip(columns, row, strict=True)
    return [_cell(item) if name == "cell" and item is not None else item for name, item in pairs]


def _cell(document: str) -> dict[str, Any]:
    """Keys in alphabetical order, since the two routes write them in different ones."""
    return dict(sorted(from_json(document).items()))
