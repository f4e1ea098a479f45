"""The executor with which the client does the work itself, on a server that has no pgsec."""

from __future__ import annotations

from typing import Any

from psycopg.rows import dict_row

from pgsec.client.connection import Connection, cursor


class PsycopgExecutor:
    """Runs SQL on a psycopg connection, in whatever transaction it is in."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, sql: str) -> list[dict[str, Any]]:
        with cursor(self._connection, dict_row) as opened:
            opened.execute(sql, prepare=False)
            return opened.fetchall() if opened.description is not None else []
