"""What runs with the rights of a source's owner: the audits that are stored, and recalling old releases."""

from __future__ import annotations

import json
from typing import Any

from pgsec.calls.audit import findings, unsafe
from pgsec.calls.settings import choose_k, choose_level
from pgsec.engine.checkpoints import alerts
from pgsec.engine.errors import Error
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.layouts.expressions import flag_is
from pgsec.source.layouts.layout import to_json
from pgsec.source.reading.read import recalled

_json = json.JSONEncoder(ensure_ascii=False).encode


def inspect(db: Session, name: str) -> str:
    """JSON with the counts and findings, and with the parts of an error unless the source is safe."""
    try:
        return _report(db, name)
    except Error as error:
        return _json(_parts(error))


def recall(db: Session, name: str) -> str:
    """JSON with the remainders of the source's releases of 0.1.0."""
    source = describe(db, name, None)
    with db.reading(source.has_view):
        return to_json({"remainders": recalled(db, source)})


def _report(db: Session, name: str) -> str:
    source = describe(db, name, None)
    level = choose_level(source, None)
    with alerts() as warnings:
        leaks = findings(db, source, level, choose_k(source, None))
    hidden = flag_is(source.column(source.layout.suppressed), True)
    (report,) = db.rows(
        f"""SELECT count(*) AS cells, count(*) FILTER (WHERE {hidden}) AS suppressed_cells
            FROM {source.relation.sql} s"""
    )
    report["warnings"] = warnings
    if leaks:
        report |= _parts(unsafe(name, level, leaks))
    # One by one, since a single call on a great many findings could not be cancelled.
    listed = ", ".join(
        _json(leak._asdict() | {"value": None if leak.value is None else f"{leak.value:f}"}) for leak in leaks
    )
    return f'{_json(report)[:-1]}, "findings": [{listed}]}}'


def _parts(error: Error) -> dict[str, Any]:
    return {"sqlstate": error.sqlstate, "message": error.message, "detail": error.detail, "hint": error.hint}
