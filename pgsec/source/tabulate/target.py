"""The table that sdc_tabulate creates: its name, its rows, its privileges and its layout."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from pgsec.engine.errors import DuplicateRelation, MissingSchema, NotAllowed
from pgsec.engine.rules.primary import Rules
from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.names import target_name
from pgsec.source.database.session import Session
from pgsec.source.layouts.layout import Layout

from .cells import Shape
from .empty import with_empty_cells
from .labels import label_sql
from .records import Records
from .sensitive import protection, reason

COLUMNS = (
    "value",
    "suppressed",
    "reason",
    "contributors",
    "protect_lower",
    "protect_upper",
    "sole_contributor",
)

TALLY = "reason"
"""A name that no key can have."""

_RANGE = """
SELECT min(value) < 0 AND max(value) <= 0 AS negative,
       bool_and(value = trunc(value::numeric) AND (value > 0 OR NOT suppressed)) AS whole FROM {table}"""

_PLACE = """
SELECT has_schema_privilege(n.oid, 'CREATE') AS allowed,
       EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = {name}) AS taken
FROM pg_namespace n WHERE nspname = {schema}"""

_GRANTEES = """
SELECT DISTINCT coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC') AS name
FROM pg_class, aclexplode(relacl) WHERE oid = {table}::regclass AND grantee <> relowner"""


@dataclass(frozen=True)
class Target:
    schema: str
    sql: str


def find_target(db: Session, text: str | None) -> Target:
    """Where CREATE TABLE would put a table of this name. Checked first, since adding up may take long."""
    schema, name = target_name(db, text)
    if schema != "pg_temp":
        place = db.rows(_PLACE.format(schema=literal(schema), name=literal(name)))
        if not place:
            raise MissingSchema(f"there is no schema for the target {text}", "Name a schema that exists.")
        if not place[0]["allowed"]:
            raise NotAllowed(f"permission denied for schema {schema}", "Name a schema where you may create.")
        if place[0]["taken"]:
            raise DuplicateRelation(
                f"the target {text} already exists", "Drop it first, or use another name."
            )
    return Target(identifier(schema), f"{identifier(schema)}.{identifier(name)}")


def create_target(
    db: Session, target: Target, cells: str, records: Records, shape: Shape, rules: Rules
) -> str:
    """Returns a query for each inner cell's `tally`, with the target's keys and value."""
    labels = ", ".join(f"{label_sql(db, cells, shape, key)} AS {key.sql}" for key in shape.keys)
    labelled = f"""
        SELECT {labels}, value, mass, contributors, largest, sole, heads, contributors AS stated
        FROM {cells}"""
    if rules.zeros:
        labelled = with_empty_cells(db, labelled, shape)
    keys = ", ".join(f"{key.sql} AS {identifier(key.name)}" for key in shape.keys)
    kind = "bigint" if records.measure.kind == "integer" else "numeric"
    sole = ", CASE WHEN stated = 1 THEN sole END AS sole_contributor" if records.respondent else ""
    db.rows(f"""
        CREATE TABLE {target.sql} AS
        SELECT {keys}, value::{kind} AS value, reason IS NOT NULL AS suppressed, reason,
               stated AS contributors, protection AS protect_lower, protection AS protect_upper{sole}
        FROM ({labelled}) AS cells,
             LATERAL (SELECT {reason(rules)} AS reason, {protection(rules)} AS protection OFFSET 0) AS rules
        ORDER BY {", ".join(f"cells.{key.sql}" for key in (*shape.by, *shape.dims))}""")
    close_to_others(db, target)
    db.rows(
        f"ALTER TABLE {target.sql} REPLICA IDENTITY FULL"
    )  # Or else a publication would stop sdc_protect.
    db.rows(f"ANALYZE {target.sql}")
    inner = f"SELECT {labels}, value, tally, is_inner FROM {cells}"
    return f"SELECT {keys}, value, tally AS {TALLY} FROM ({inner}) AS cells WHERE is_inner"


def close_to_others(db: Session, target: Target) -> None:
    """ALTER DEFAULT PRIVILEGES may have opened a new relation to roles that cannot read its sources."""
    for grantee in db.rows(_GRANTEES.format(table=literal(target.sql))):
        db.rows(f"REVOKE ALL ON {target.sql} FROM {grantee['name']}")


def target_layout(
    db: Session,
    target: Target,
    records: Records,
    shape: Shape,
    rules: Rules,
    trees: dict[str, str],
    signed: bool,
) -> Layout:
    """`signed` says that some cell is negative, so that a reader knows no lower bound.

    Negative shares alone, such as refunds, do not lift the bound. A pattern that holds against a reader who
    counts on it also holds against one who does not, but not the other way round.

    Readers of a sum see more than its query says: that it counts things, or is never positive.
    """
    (facts,) = db.rows(_RANGE.format(table=target.sql))
    least = rules.least_hidden_count if records.counts or facts["whole"] else 0
    return Layout(
        dims=tuple(key.name for key in shape.dims),
        by=tuple(key.name for key in shape.by),
        hierarchy=trees,
        tables=tuple(tuple(key.name for key in keys) for keys in shape.tables) * shape.is_linked,
        lower=None if signed else Decimal(least),
        upper=Decimal(0) if facts["negative"] else None,
        value="value",
        suppressed="suppressed",
        reason="reason",
        contributors="contributors",
        sole_contributor="sole_contributor" if records.respondent else None,
        protect_lower="protect_lower",
        protect_upper="protect_upper",
    )
