"""Install, upgrade and uninstall. Each can be repeated, and says what it did to the logger `pgsec`."""

from __future__ import annotations

import logging
from pathlib import Path

import psycopg

import pgsec
from pgsec.client.connection import Connection, Target, connected, query, value
from pgsec.client.deploy import clusters, files, server_facts
from pgsec.client.deploy.library import check_imports, server_python
from pgsec.client.deploy.postgres import Postgres, find, no_plpython
from pgsec.client.deploy.script import relink
from pgsec.client.errors import translated
from pgsec.client.sandbox import Sandbox
from pgsec.engine.errors import NotAllowed, NotSupported, WrongState

log = logging.getLogger("pgsec")


def install(connection: Target = None) -> None:
    """Put the extension's files on this machine's server, and create it in the connection's database."""
    with connected(connection) as db:
        created = server_facts.created_version(db)
        postgres = _put_files(db, created)
        if created not in (None, pgsec.__version__):
            log.warning("Database %s keeps pgsec %s until you run 'pgsec upgrade'.", db.info.dbname, created)
        else:
            _change(db, postgres, "CREATE EXTENSION IF NOT EXISTS pgsec CASCADE")


def upgrade(connection: Target = None) -> None:
    """Bring the connection's database to this version. Other databases keep theirs, and its files."""
    with connected(connection) as db:
        created = server_facts.created_version(db)
        if created is None:
            raise WrongState(f"database {db.info.dbname} has no pgsec to upgrade", "Run 'pgsec install'.")
        _change(db, _put_files(db, created), "ALTER EXTENSION pgsec UPDATE")
        if created != pgsec.__version__:
            log.info("Connections that have used pgsec %s must connect again.", created)


def uninstall(connection: Target = None, *, forget: bool = False) -> None:
    """Drop the extension from the connection's database, and remove its files if nothing else uses them.

    Objects that depend on the extension make this an error. So do registered sources and release
    history, unless `forget` allows them to be lost.
    """
    with connected(connection) as db:
        _require_superuser(db)
        postgres = server_facts.local_installation(db)
        users = [f"database {name}" for name in server_facts.databases_using(db)]
        if postgres is None:
            _drop(db, forget)
            log.info("The server is not on this machine, so its files were left alone.")
        elif users:
            _drop(db, forget)
            _keep_files(users)
        else:
            files.check_writable(postgres)
            _drop(db, forget)
            clusters.note_cluster(db, postgres, uses_files=False)
            if others := clusters.other_clusters(db, postgres):
                _keep_files([f"the cluster in {folder}" for folder in others])
            else:
                files.remove_files(postgres)


def install_files(pg_config: str | Path | None = None) -> None:
    """Install the files with no running server. A private one is started to say which Python it embeds."""
    postgres = find(pg_config)
    if not postgres.has_plpython:
        raise no_plpython(postgres.major)
    files.check_writable(postgres)
    with translated(), Sandbox(extension=False, pg_config=pg_config) as sandbox, sandbox.connect() as db:
        python = server_python(db)
    files.put_files(postgres, python)


def _put_files(db: Connection, created: str | None) -> Postgres:
    _require_superuser(db)
    postgres = server_facts.local_installation(db)
    if postgres is None:
        raise NotSupported(
            "the server is on another machine or in a container, so its files cannot be installed from here",
            "Run 'pgsec install' there. 'pgsec audit --dsn ...' works from here without the extension.",
        )
    if server_facts.is_standby(db):
        raise WrongState(
            "the server is a standby", "Run 'pgsec install --files-only' here, and install on the primary."
        )
    if not postgres.has_plpython:
        raise no_plpython(postgres.major)
    if created is not None and server_facts.is_newer(created, than=pgsec.__version__):
        raise WrongState(
            f"database {db.info.dbname} has pgsec {created}, which is newer than this {pgsec.__version__}",
            "Upgrade the Python package pgsec first.",
        )
    files.put_files(postgres, server_python(db))
    clusters.note_cluster(db, postgres, uses_files=True)
    return postgres


def _change(db: Connection, postgres: Postgres, statement: str) -> None:
    with db.transaction():
        db.execute(statement)
        db.execute(relink(postgres.library))
        check_imports(db, postgres.library)
    log.info("Database %s has pgsec %s.", db.info.dbname, pgsec.__version__)


def _drop(db: Connection, forget: bool) -> None:
    if server_facts.created_version(db) is None:
        log.info("Database %s has no pgsec.", db.info.dbname)
        return
    with db.transaction():
        used = _catalog_in_use(db)
        try:
            db.execute("DROP EXTENSION pgsec RESTRICT")
        except psycopg.errors.DependentObjectsStillExist as error:
            raise WrongState(
                "other objects depend on pgsec",
                "Drop them first. sdc_unguard removes a table's guard.",
                error.diag.message_detail,
            ) from error
        if used and not forget:
            raise WrongState(
                f"the registered settings and history in {', '.join(used)} would be lost",
                "Keep a pg_dump of the database if you may need them, then uninstall with --forget.",
            )
    log.info("Dropped pgsec from database %s.", db.info.dbname)


def _catalog_in_use(db: Connection) -> list[str]:
    """The extension's tables that hold rows for pg_dump, all locked so that none gains a row."""
    sql = """SELECT c.oid::pg_catalog.regclass::text FROM pg_catalog.pg_extension e
             JOIN pg_catalog.pg_class c ON c.oid = ANY (e.extconfig)
             WHERE e.extname = 'pgsec' AND c.relkind = 'r' ORDER BY 1"""
    tables = [table for (table,) in query(db, sql)]
    if tables:
        db.execute(f"LOCK TABLE {', '.join(tables)}")
    return [table for table in tables if value(db, f"SELECT true FROM {table} LIMIT 1")]


def _keep_files(users: list[str]) -> None:
    log.info("Kept the files, which may be in use by %s.", ", ".join(users))
    log.info("'pgsec uninstall --files-only' removes them regardless.")


def _require_superuser(db: Connection) -> None:
    if not server_facts.is_superuser(db):
        raise NotAllowed(
            f"role {db.info.user} is not a superuser",
            "Connect as one, as in --dsn user=postgres. 'pgsec audit --dsn ...' needs no extension.",
        )
