"""What earlier releases showed, as fingerprints of a cell's keys and value.

Fingerprints are stored in the catalog and in dumps, so how they are made must never change.
"""

from __future__ import annotations

from pgsec.engine.errors import NotAllowed
from pgsec.source.database.catalog import settings
from pgsec.source.database.relation import Column
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import Source, link_columns
from pgsec.source.layouts.expressions import exact_number, is_total


def remembered(db: Session, source: Source) -> str | None:
    """A condition on the row `s`: an earlier release showed this cell with this value. None if none did."""
    known = settings(db, source.relation.oid, "id, released, readable, key_order")
    if not known.get("released"):
        return None
    if not known["readable"]:
        raise NotAllowed(
            f"{source.relation.name} has earlier releases, and this role may not see what they showed",
            "It needs SELECT on the source, or on every column of a registered layout. "
            "For a security_invoker view it must be the owner.",
        )
    value = exact_number(source.column(source.layout.value))
    cell = fingerprint(source, key_order(source, known["key_order"]), value)
    shown = f"SELECT FROM pgsec.remembered r WHERE r.source_id = {known['id']} AND r.fingerprint = c.cell"
    # The first OFFSET stops the planner from hashing the whole history in memory. The second makes the
    # fingerprint a parameter, which unlike an expression passes the view's barrier and reaches the index.
    return f"(SELECT EXISTS ({shown} OFFSET 0) FROM (SELECT {cell} OFFSET 0) c (cell))"


def key_order(source: Source, earlier: list[str] | None) -> list[str]:
    """Each key keeps its `earlier` place, however the source was rebuilt. New ones fill the gaps."""
    keys = [name for name, column in source.relation.columns.items() if column in source.keys]
    new = (name for name in keys if name not in (earlier or ()))
    placed = [name if name in keys else next(new, None) for name in earlier or ()]
    return [name for name in (*placed, *new) if name is not None]


def released_type(source: Source, key: Column) -> str:
    """The type of a key in a release, which also holds the codes of its hierarchy."""
    columns = [key, *link_columns(source.trees[key.name])] if key.name in source.trees else [key]
    if len({column.type for column in columns}) == 1:
        return key.type
    return "bigint" if all(column.kind == "integer" for column in columns) else "text"


def fingerprint(source: Source, keys: list[str], value: str) -> str:
    """For a row `s` of the source or of its release. Neither the keys' names nor their roles count."""
    labels = (_label(source, source.column(name)) for name in keys)
    parts = ", ".join([*labels, f"trim_scale({value}::numeric)"])
    return f"substr(sha256(convert_to(ROW({parts})::text, 'UTF8')), 1, 16)"


def _label(source: Source, key: Column) -> str:
    """The same text for equal keys, whatever the session's settings. NULL for a total."""
    if key.collation or key.type.endswith(".citext"):
        text = f'lower({key.sql}::text COLLATE "default")'
    elif released_type(source, key) != key.type:
        text = f"{key.sql}::text"
    elif key.type == "numeric":
        text = f"trim_scale({key.sql})::text"
    elif key.type == "timestamp with time zone":
        text = f"({key.sql} AT TIME ZONE 'UTC')::text"
    elif key.type.startswith(("tstz", "timestamp with time zone", "bytea", "money")):
        text = f"pgsec.plain_text({key.sql})"
    else:
        text = f"{key.sql}::text"
    return f"CASE WHEN NOT {is_total(source, key)} THEN {text} END"
