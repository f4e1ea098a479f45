"""What a running server says about itself and about pgsec."""

from __future__ import annotations

import re
from pathlib import Path

import psycopg

from pgsec.client.connection import Connection, query, value
from pgsec.client.deploy.admin import connect_admin
from pgsec.client.deploy.postgres import Postgres
from pgsec.client.deploy.script import ANY_LOADER, loader


def is_superuser(connection: Connection) -> bool:
    return bool(value(connection, "SELECT pg_catalog.current_setting('is_superuser') = 'on'"))


def is_standby(connection: Connection) -> bool:
    return bool(value(connection, "SELECT pg_catalog.pg_is_in_recovery()"))


def created_version(connection: Connection) -> str | None:
    """The version of pgsec in the connection's database."""
    sql = "SELECT extversion FROM pg_catalog.pg_extension WHERE extname = 'pgsec'"
    version: str | None = value(connection, sql)
    return version


def available_version(connection: Connection, extension: str) -> str | None:
    """The version that CREATE EXTENSION would create."""
    sql = "SELECT default_version FROM pg_catalog.pg_available_extensions WHERE name = %s"
    version: str | None = value(connection, sql, [extension])
    return version


def is_newer(version: str, than: str) -> bool:
    ours, theirs = ([int(part) for part in re.findall(r"\d+", text)] for text in (version, than))
    return ours > theirs


def installation(connection: Connection) -> Postgres:
    """Where the server keeps its files, on whatever machine it is. For superusers."""
    return Postgres.from_config(dict(query(connection, "SELECT name, setting FROM pg_catalog.pg_config")))


def local_installation(connection: Connection) -> Postgres | None:
    """The server's installation, or None if the server sees other files than we do. For superusers.

    The address proves nothing: a tunnel or a container is on localhost too.
    """
    postgres = installation(connection)
    witness = postgres.sharedir / "postgres.bki"
    try:
        status = witness.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    sql = "SELECT size, pg_catalog.date_part('epoch', change) FROM pg_catalog.pg_stat_file(%s, true)"
    same = query(connection, sql, [str(witness)]) == [(status.st_size, int(status.st_ctime))]
    return postgres if same else None


def loads_another_library(connection: Connection, library: Path) -> bool:
    """Whether a function of the extension points elsewhere, as they all do after pg_upgrade."""
    sql = """SELECT true FROM pg_catalog.pg_extension e
             JOIN pg_catalog.pg_depend d ON d.refclassid = e.tableoid AND d.refobjid = e.oid
             JOIN pg_catalog.pg_proc p ON p.tableoid = d.classid AND p.oid = d.objid
             WHERE e.extname = 'pgsec' AND pg_catalog.substring(p.prosrc, %s) <> %s LIMIT 1"""
    return bool(value(connection, sql, [ANY_LOADER, loader(library)]))


def setting_path(connection: Connection, name: str) -> Path:
    return Path(value(connection, "SELECT pg_catalog.current_setting(%s)", [name]))


def databases_using(connection: Connection) -> list[str]:
    """The server's other databases that have pgsec, or that could not be asked."""
    sql = """SELECT datname FROM pg_catalog.pg_database
             WHERE datname NOT IN ('template0', pg_catalog.current_database()) ORDER BY 1"""
    return [name for (name,) in query(connection, sql) if _may_use(connection, name)]


def _may_use(connection: Connection, database: str) -> bool:
    info = connection.info
    address = {"host": info.host, "hostaddr": info.hostaddr, "port": info.port, "user": info.user}
    try:
        with connect_admin(info.dsn, **address, dbname=database, password=info.password or None) as other:
            return created_version(other) is not None
    except psycopg.OperationalError:
        return True
