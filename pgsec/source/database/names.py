"""The name of a table that a call is to create."""

from __future__ import annotations

from pgsec.engine.errors import BadArgument, MissingSchema

from .executor import literal
from .session import Session


def target_name(db: Session, text: str | None) -> tuple[str, str]:
    """The schema in which CREATE TABLE would put a table that is written so, and its name there."""
    if text is None:
        raise BadArgument("the target is NULL", "Write name or schema.name.")
    with db.callers_path():
        (found,) = db.rows(
            f"SELECT pg_catalog.parse_ident({literal(text)}) AS parts, "
            f"pg_catalog.parse_ident({literal(text)})::pg_catalog.name[]::pg_catalog.text[] AS cut, "
            "pg_catalog.current_schema()::pg_catalog.text AS schema"
        )
    if len(found["parts"]) > 2 or found["parts"] != found["cut"]:
        raise BadArgument(f"the target {text} is too long for a name", "Write name or schema.name.")
    schema, name = [found["schema"], *found["parts"]][-2:]
    if schema is None:
        raise MissingSchema(f"there is no schema for the target {text}", "Name a schema that exists.")
    return schema, name
