"""What earlier releases showed, as fingerprints of a cell's keys and value.

Fingerprints are stored in the catalog and in dumps, so how they are made must never change.
"""

from __future__ import annotations

from pgsec.engine.errors import NotAllowed
from pgsec.source.database.relation import Column
from pgsec.source.layouts.expressions import exact_number, is_total
from pgsec.source.layouts.source import Source, tree_columns


def has_releases(source: Source) -> bool:
    """Whether it has any. A role that may not see what they showed cannot audit it."""
    if source.registered.released and not source.registered.readable:
        raise NotAllowed(
            f"{source.relation.name} has earlier releases, and this role may not see what they showed",
            "It needs SELECT on the source, or on every column of a registered layout. "
            "For a security_invoker view it must be the owner.",
        )
    return source.registered.released


def remembered(source: Source) -> str | None:
    """For the row `s`: the first release that showed this cell with this value, or NULL. None if none did."""
    if not has_releases(source):
        return None
    known, value = source.registered, exact_number(source.column(source.layout.value))
    cell = fingerprint(source, key_order(source, known.key_order), value)
    since = "1" if known.unrecalled is None else "r.since"  # The catalog of 0.1.0 does not say.
    shown = (
        f"SELECT {since} FROM pgsec.remembered r WHERE r.source_id = {known.id} AND r.fingerprint = c.cell"
    )
    # The OFFSET makes the fingerprint a parameter, which unlike an expression passes the view's barrier and
    # reaches the index.
    return f"(SELECT ({shown} LIMIT 1) FROM (SELECT {cell} OFFSET 0) c (cell))"


def key_order(source: Source, earlier: list[str] | None) -> list[str]:
    """Each key keeps its `earlier` place, however the source was rebuilt. New ones fill the gaps."""
    keys = [name for name, column in source.relation.columns.items() if column in source.keys]
    new = (name for name in keys if name not in (earlier or ()))
    placed = [name if name in keys else next(new, None) for name in earlier or ()]
    return [name for name in (*placed, *new) if name is not None]


def released_type(source: Source, key: Column) -> str:
    """The type of a key in a release, which also holds the codes of its hierarchy."""
    columns = [key, *tree_columns(source.trees[key.name])] if key.name in source.trees else [key]
    if len({column.type for column in columns}) == 1:
        return key.type
    return "bigint" if all(column.kind == "integer" for column in columns) else "text"


def fingerprint(source: Source, keys: list[str], value: str) -> str:
    """For a row `s` of the source or of its release. Neither the keys' names nor their roles count."""
    labels = (plain_label(source, source.column(name)) for name in keys)
    parts = ", ".join([*labels, f"trim_scale({value}::numeric)"])
    return f"substr(sha256(convert_to(ROW({parts})::text, 'UTF8')), 1, 16)"


def plain_label(source: Source, key: Column) -> str:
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
