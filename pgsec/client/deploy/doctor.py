"""Finding what stands between a database and a working extension."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import psycopg

import pgsec
from pgsec.client.connection import Connection, extension_schema, query
from pgsec.client.deploy import server_facts
from pgsec.client.deploy.folders import open_to_others
from pgsec.client.deploy.library import check_imports
from pgsec.client.deploy.postgres import OLDEST, find, no_plpython
from pgsec.client.errors import translate, translated
from pgsec.engine.errors import Error

_INSTALL = "On the server's machine, run: sudo pgsec install"
_NEWER_CLIENT = "Upgrade the Python package pgsec on this machine."

# One suppressed cell, which its row's total gives away.
_TRIAL = """CREATE TEMPORARY TABLE pgsec_doctor AS
            SELECT * FROM (VALUES ('a', 'x', 1, true), ('a', 'y', 2, false))
                AS cells (row_key, col_key, value, suppressed)"""


class Check(NamedTuple):
    check: str
    ok: bool
    detail: str
    fix: str | None = None


def examine(connection: Connection) -> list[Check]:
    """The checks in the order in which they must be mended, up to the first that fails."""
    checks = []
    for check in _server_checks(connection):
        checks.append(check)
        if not check.ok:
            break
    return checks


def examine_machine(failure: psycopg.Error) -> list[Check]:
    """What can be said when no connection could be made."""
    error = translate(failure)
    connection = Check("connection", False, error.message.splitlines()[0], error.hint)
    try:
        postgres = find()
    except Error as missing:
        return [Check("PostgreSQL", False, missing.message, missing.hint), connection]
    found = Check("PostgreSQL", True, f"version {postgres.major} is on this machine, in {postgres.bindir}")
    return [found, _plpython(postgres.has_plpython, postgres.major), connection]


def _server_checks(db: Connection) -> Iterator[Check]:
    major = db.info.server_version // 10000
    yield Check("connection", True, f"database {db.info.dbname}, role {db.info.user}")
    too_old = f"Use PostgreSQL {OLDEST} or later." if major < OLDEST else None
    yield Check("PostgreSQL", too_old is None, f"version {major}", too_old)
    yield _plpython(server_facts.available_version(db, "plpython3u") is not None, major)
    yield _version("files", server_facts.available_version(db, "pgsec"), _INSTALL, _INSTALL)
    create = "As a superuser, run: CREATE EXTENSION pgsec CASCADE"
    update = "On the server's machine, run: sudo pgsec upgrade"
    yield _version("extension", server_facts.created_version(db), create, update)
    if server_facts.is_superuser(db):
        yield _library(db)
    yield _trial(db)


def _plpython(present: bool, major: int) -> Check:
    missing = no_plpython(major)
    if present:
        return Check("PL/Python", True, "available")
    return Check("PL/Python", False, missing.message, missing.hint)


def _version(check: str, version: str | None, if_missing: str, if_older: str) -> Check:
    if version is None:
        return Check(check, False, "missing", if_missing)
    if version == pgsec.__version__:
        return Check(check, True, f"version {version}")
    fix = _NEWER_CLIENT if server_facts.is_newer(version, than=pgsec.__version__) else if_older
    return Check(check, False, f"version {version}, while this command is {pgsec.__version__}", fix)


def _library(db: Connection) -> Check:
    library = server_facts.installation(db).library
    if server_facts.loads_another_library(db, library):
        return Check("library", False, f"the functions load their code from outside {library}", _INSTALL)
    try:
        with translated():
            versions = check_imports(db, library)
    except Error as error:
        return Check("library", False, error.message, _INSTALL)
    if server_facts.local_installation(db) is not None:
        exposed = open_to_others(library, owner=library.stat().st_uid)
        if exposed is not None:
            return Check("library", False, f"others can write in {exposed}", f"sudo chmod go-w {exposed}")
    return Check("library", True, versions)


def _trial(db: Connection) -> Check:
    try:
        with db.transaction(force_rollback=True):
            try:
                db.execute(_TRIAL)
            except (psycopg.errors.InsufficientPrivilege, psycopg.errors.ReadOnlySqlTransaction):
                return Check("audit", True, "not tried: this connection cannot create a temporary table")
            call = f"{extension_schema(db)}.sdc_audit('pg_temp.pgsec_doctor', 'cells')"
            findings = query(db, f"SELECT finding, value FROM {call}")
    except psycopg.Error as error:
        return Check("audit", False, translate(error).message, _INSTALL)
    if findings != [("invariant_cell", 1)]:
        return Check("audit", False, "missed the leak in a trial table", _INSTALL)
    return Check("audit", True, "found the leak in a trial table")
