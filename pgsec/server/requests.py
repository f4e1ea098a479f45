"""Asking for a change to the catalog. The triggers of pgsec.request check the caller's rights."""

from __future__ import annotations

from typing import Any

from pgsec.source.database.executor import Executor, literal
from pgsec.source.layouts.layout import to_json


def request(
    db: Executor,
    action: str,
    source: int,
    target: int | None = None,
    fingerprints: str = "NULL",
    **arguments: Any,
) -> None:
    """`source` and `target` are OIDs, and `fingerprints` is an SQL expression."""
    db.rows(
        f"""INSERT INTO pgsec.request (action, source, target, arguments, fingerprints)
            VALUES ({literal(action)}, {source}::oid, {target or "NULL"}::oid,
                    {literal(to_json(arguments))}, {fingerprints})"""
    )
