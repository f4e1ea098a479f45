"""Views and tables that exist only during one call, and running the user's SQL so that it changes nothing."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from pgsec.source.database.executor import literal
from pgsec.source.database.session import Session

# A transaction cannot become writable again, but a subtransaction can be rolled back. Variables survive that.
_READ_ONLY = """
DECLARE {variables};
BEGIN
    BEGIN
        SET LOCAL transaction_read_only = on;
        {reading};
        RAISE SQLSTATE 'SDRBK';
    EXCEPTION WHEN SQLSTATE 'SDRBK' THEN
        {afterwards};
    END;
END"""

_WITH_HINT = """
BEGIN
    EXECUTE {statement};
EXCEPTION WHEN undefined_column OR ambiguous_column OR undefined_table THEN
    RAISE USING MESSAGE = SQLERRM, ERRCODE = SQLSTATE, HINT = {hint};
END"""


class Scratch:
    def __init__(self, db: Session, schema: str) -> None:
        self._db = db
        self._prefix = f"{schema}.pgsec_{secrets.token_hex(6)}_"
        self._temporary = "TEMPORARY" if schema == "pg_temp" else ""
        self._made: list[tuple[str, str]] = []

    def view(self, name: str, query: str, hint: str | None = None) -> str:
        """A view binds the query's names under the settings now in force, and runs nothing.

        `hint` goes with PostgreSQL's error for a column that it cannot resolve.
        """
        create = f"CREATE {self._temporary} VIEW {self._note('VIEW', name)} AS {query}"
        if hint is not None:
            create = "DO " + literal(_WITH_HINT.format(statement=literal(create), hint=literal(hint)))
        self._db.rows(create)
        return self._prefix + name

    def table(self, name: str, query: str) -> str:
        self._db.rows(f"CREATE TABLE {self._note('TABLE', name)} AS {query}")
        return self._prefix + name

    def _note(self, kind: str, name: str) -> str:
        self._made.append((kind, self._prefix + name))
        return self._prefix + name

    def drop(self) -> None:
        for kind, name in reversed(self._made):
            self._db.rows(f"DROP {kind} {name}")


@contextmanager
def scratch(db: Session, fallback: str) -> Iterator[Scratch]:
    """Temporary objects, or for a role that may make none, objects in the schema `fallback`.

    No other transaction ever sees them: they are dropped at the end, or rolled back after an error.
    """
    (right,) = db.rows("SELECT has_database_privilege(current_database(), 'TEMPORARY') AS temporary")
    objects = Scratch(db, "pg_temp" if right["temporary"] else fallback)
    yield objects
    objects.drop()


def plan_only(db: Session, query: str) -> None:
    """Have PostgreSQL confirm that `query` is one valid statement: it opens no cursor on several."""
    _read_only(db, "probe pg_catalog.refcursor", f"OPEN probe FOR EXECUTE {literal(query)}", "NULL")


def copy_read_only(db: Session, view: str, table: str) -> None:
    """Run `view` read-only, with the caller's settings, and put its rows in `table`."""
    gather = literal(f"SELECT pg_catalog.array_agg(v) FROM {view} v")
    store = f"INSERT INTO {table} SELECT * FROM pg_catalog.unnest(gathered)"
    _read_only(db, f"gathered {view}[]", f"EXECUTE {gather} INTO gathered", store)


def _read_only(db: Session, variables: str, reading: str, afterwards: str) -> None:
    code = _READ_ONLY.format(variables=variables, reading=reading, afterwards=afterwards)
    with db.callers_settings():
        db.rows("DO " + literal(code))
