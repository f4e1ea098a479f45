"""The table that a source is published to: its name, its columns, and whether it may be written."""

from __future__ import annotations

from dataclasses import dataclass

from pgsec.engine.errors import WrongType
from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.names import target_name
from pgsec.source.database.relation import find_relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.source import Source
from pgsec.source.releases.fingerprints import released_type

from .requests import request


@dataclass(frozen=True)
class Target:
    """`columns` has each one's type: the keys, then the value and the flag."""

    oid: int
    sql: str
    columns: dict[str, str]


def open_target(db: Session, source: Source, name: str | None) -> Target:
    """Create the table, or else check that it is this source's. Others cannot write it until the commit."""
    columns, quoted = _columns(source), ".".join(map(identifier, target_name(db, name)))
    (found,) = db.rows(f"SELECT to_regclass({literal(quoted)}) IS NULL AS is_new")
    if found["is_new"]:
        listed = ", ".join(f"{identifier(column)} {kind}" for column, kind in columns.items())
        db.rows(f"CREATE TABLE {quoted} ({listed})")
        # The keys of totals are NULL, so no index can be the identity.
        db.rows(f"ALTER TABLE {quoted} REPLICA IDENTITY FULL")
    relation = find_relation(db, quoted)
    request(db, "claim_target", source.relation.oid, relation.oid, created=found["is_new"])
    db.rows(f"LOCK TABLE ONLY {relation.sql} IN EXCLUSIVE MODE")
    for column, kind in columns.items():
        if column not in relation.columns or relation.columns[column].type != kind:
            raise WrongType(
                f"{name} has no column {identifier(column)} of the type {kind}, which this release needs",
                "Alter it to fit, or drop it. Its releases are remembered either way.",
            )
    return Target(relation.oid, relation.sql, columns)


def _columns(source: Source) -> dict[str, str]:
    keys = {key.name: released_type(source, key) for key in source.keys}
    value, flag = "value", "suppressed"
    if value in keys or flag in keys:
        value, flag = source.layout.value, source.layout.suppressed
    return {**keys, value: "numeric", flag: "boolean"}
