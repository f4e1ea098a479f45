"""Connecting as the administrator of a server on this machine."""

from __future__ import annotations

import os
import pwd
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from pgsec.client.connection import Connection, connect


def connect_admin(dsn: str | None, **overrides: Any) -> Connection:
    """Connect as libpq would. If that fails for root, connect as `sudo -u postgres psql` would.

    Only root can write the server's folders, while a packaged server admits only the system account
    `postgres` as its superuser, and only on its socket.
    """
    try:
        return connect(dsn, **overrides)
    except psycopg.OperationalError:
        if os.geteuid() == 0 and _may_be_postgres(conninfo_to_dict(dsn or "", **overrides)):
            with suppress(KeyError, psycopg.OperationalError):
                os.seteuid(pwd.getpwnam("postgres").pw_uid)
                try:
                    return connect(dsn, **{**overrides, "user": "postgres"})
                finally:
                    os.seteuid(0)
        raise


def _may_be_postgres(parameters: dict[str, Any]) -> bool:
    """Whether the connection is to a socket, and names no other role."""

    def given(name: str) -> str:
        return str(parameters.get(name, os.environ.get(f"PG{name.upper()}", "")))

    socket = given("host")[:1] in ("", "/") and not given("hostaddr") and not given("service")
    return socket and given("user") in ("", "postgres")
