"""The executor with which the client does the work itself, on a server that has no pgsec."""

from __future__ import annotations

from typing import Any

import psycopg
from psycopg.rows import dict_row


class PsycopgExecutor:
    """Runs SQL on a psycopg connection, in whatever transaction it is in."""

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._connection = connection

    def rows(self, sql: str) -> list[dict[str, Any]]:
        with psycopg.Cursor(self._connection, row_factory=dict_row) as cursor:
            cursor.execute(sql, prepare=False)
            return cursor.fetchall() if cursor.description is not None else []
