"""What sdc_register has stored about a source."""

from __future__ import annotations

from typing import NamedTuple

from .executor import Executor


class Registration(NamedTuple):
    layout: str | None = None
    level: str | None = None
    k: int | None = None


def registration(db: Executor, oid: int) -> Registration:
    """The source's settings. All are None if it is not registered, or if the database has no pgsec."""
    if not db.rows("SELECT FROM pg_proc WHERE oid = to_regprocedure('pgsec.registration(regclass)')"):
        return Registration()
    found = db.rows(f"SELECT layout::text, level, k FROM pgsec.registration({oid}::regclass)")
    return Registration(**found[0]) if found else Registration()
