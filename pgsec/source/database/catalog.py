"""What pgsec's catalog holds about a source. Any role that can query the source may ask."""

from __future__ import annotations

from typing import Any, NamedTuple

from .executor import Executor


class Registration(NamedTuple):
    layout: str | None = None
    level: str | None = None
    k: int | None = None


# A schema of this name that is not the extension's could belong to anyone.
_INSTALLED = """
SELECT true AS installed
FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid AND e.tableoid = d.refclassid
WHERE d.classid = 'pg_namespace'::regclass AND d.objid = to_regnamespace('pgsec')
AND d.deptype = 'e' AND e.extname = 'pgsec'"""


def registration(db: Executor, oid: int) -> Registration:
    """The source's settings. All are None if it is not registered, or if the database has no pgsec."""
    return Registration(**settings(db, oid, "layout::text, level, k"))


def settings(db: Executor, oid: int, columns: str) -> dict[str, Any]:
    """Those columns of the source's row in pgsec.settings, or nothing if there is none."""
    if not db.rows(_INSTALLED):
        return {}
    found = db.rows(f"SELECT {columns} FROM pgsec.settings WHERE relation = {oid}::oid")
    return found[0] if found else {}
