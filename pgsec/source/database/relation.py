"""What the system catalogs say of a relation: its columns, and which of them are unique together."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import Literal

from pgsec.engine.errors import MissingRelation, NotAllowed, WrongObject

from .executor import identifier, literal
from .session import Session

Kind = Literal["boolean", "integer", "decimal", "float", "text", "other"]

_KINDS: dict[str, Kind] = {
    "boolean": "boolean",
    **dict.fromkeys(["smallint", "integer", "bigint"], "integer"),
    **dict.fromkeys(["numeric", "money"], "decimal"),
    **dict.fromkeys(["real", "double precision"], "float"),
    **dict.fromkeys(["text", "character varying", "bpchar", "name"], "text"),
}

_WORDLESS = re.compile(r"date|uuid|interval|time(stamp)? with(out)? time zone")

_PART = r'\s*(?:"(?:[^"]|"")+"|[^\s."][^\s.]*)\s*'
_NAME = re.compile(rf"{_PART}(?:\.{_PART}){{0,2}}", re.ASCII)

_SMALL = 2**17
"""Up to this many bytes, some 2,000 cells, to read a whole table takes no longer than to choose its rows."""

_RELATION = """
SELECT format('%I.%I', n.nspname, c.relname) AS sql, c.relkind::text AS kind,
       row_security_active(c.oid) AS filtered, c.relhassubclass AS has_children,
       c.relkind IN ('r', 'm') AND NOT c.relhassubclass AND pg_relation_size(c.oid) <= {small} AS is_small
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = {oid}"""

_COLUMNS = """
WITH RECURSIVE base AS (
    SELECT attnum, attname, attnotnull AND {enforced} AND NOT EXISTS (
               SELECT FROM pg_constraint
               WHERE conrelid = attrelid AND contype = 'n' AND attnum = ANY (conkey) AND NOT convalidated
           ) AS attnotnull, attcollation, atttypid AS type
    FROM pg_attribute WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, attnotnull, attcollation, typbasetype
    FROM base JOIN pg_type t ON t.oid = base.type WHERE typtype = 'd'
)
SELECT attname::text AS name, format_type(type, -1) AS type, attnotnull AS not_null,
       CASE WHEN NOT collisdeterministic THEN attcollation::regcollation::text END AS collation
FROM base JOIN pg_type t ON t.oid = base.type LEFT JOIN pg_collation c ON c.oid = attcollation
WHERE typtype <> 'd' ORDER BY attnum"""

_ALL_LOCAL = """
NOT EXISTS (SELECT FROM pg_partition_tree({oid}) JOIN pg_class c ON c.oid = relid WHERE relkind = 'f')"""

_UNIQUE = """
SELECT ARRAY(SELECT attname::text FROM pg_attribute
             WHERE attrelid = indrelid AND attnum = ANY (indkey[:indnkeyatts - 1])) AS names
FROM pg_index WHERE indrelid = {oid}
AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL"""

_SHARDS = """
SELECT array_agg(relid::text ORDER BY relid) AS names
FROM pg_partition_tree({oid}) JOIN pg_class c ON c.oid = relid WHERE isleaf
HAVING bool_or(relkind = 'f') AND bool_and(has_table_privilege(relid, 'SELECT')
       AND has_schema_privilege(relnamespace, 'USAGE') AND NOT row_security_active(relid))"""


@dataclass(frozen=True)
class Column:
    """`type` is the base type under any domains. `collation` is set only where it is not deterministic."""

    name: str
    type: str
    not_null: bool
    collation: str | None

    @cached_property
    def kind(self) -> Kind:
        return "other" if self.collation else _KINDS.get(self.type, "other")

    @property
    def is_number(self) -> bool:
        return self.kind in ("integer", "decimal", "float")

    @property
    def is_wordless(self) -> bool:
        """Whether this is a built-in scalar type that cannot hold a label such as Total."""
        return self.is_number or self.kind == "boolean" or bool(_WORDLESS.fullmatch(self.type))

    @property
    def sql(self) -> str:
        """The column in a query where the relation's alias is `s`."""
        return "s." + identifier(self.name)


@dataclass(frozen=True)
class Relation:
    """`name` is as the caller wrote it, `sql` has the schema, and `kind` is pg_class.relkind."""

    oid: int
    name: str
    sql: str
    kind: str
    has_children: bool
    columns: dict[str, Column]
    is_small: bool = False


@singledispatch
def find_relation(db: Session, name: str) -> Relation:
    oid = None
    if _NAME.fullmatch(name):  # Before PostgreSQL 16, to_regclass fails on anything else without naming it.
        with db.callers_path():
            oid = db.rows(f"SELECT pg_catalog.to_regclass({literal(name)})::pg_catalog.int8 AS oid")[0]["oid"]
    if oid is None or not (found := db.rows(_RELATION.format(oid=oid, small=_SMALL))):
        raise MissingRelation(
            f"relation {name} does not exist",
            "Write it as in SQL: schema.table, with double quotes around capitals and spaces.",
        )
    (facts,) = found
    if facts["kind"] not in "rvmpf":
        raise WrongObject(f"{name} is not a table or a view", "Name a relation with one row for each cell.")
    if facts["filtered"]:
        raise NotAllowed(
            f"row-level security may hide rows of {name} from this role",
            "Use a role that sees every row: the table's owner, or one with BYPASSRLS.",
        )
    # A child may hold NULLs that its parent forbids, and so may a table on another server.
    enforced = str(facts["kind"] == "r" and not facts["has_children"])
    if facts["kind"] == "p":
        enforced = _ALL_LOCAL.format(oid=oid)
    columns = {row["name"]: Column(**row) for row in db.rows(_COLUMNS.format(oid=oid, enforced=enforced))}
    return Relation(
        oid, name, facts["sql"], facts["kind"], facts["has_children"], columns, bool(facts["is_small"])
    )


def unique_keys(db: Session, relation: Relation) -> list[set[str]]:
    """The sets of columns that an index keeps unique, over all rows that a query of the relation sees."""
    if relation.has_children and relation.kind != "p":
        return []
    return [set(row["names"]) for row in db.rows(_UNIQUE.format(oid=relation.oid))]


def shards(db: Session, relation: Relation) -> list[str]:
    """The relations to aggregate one by one: postgres_fdw cannot send a partial aggregate to a partition."""
    found = db.rows(_SHARDS.format(oid=relation.oid)) if relation.kind == "p" else []
    return found[0]["names"] if found else [relation.sql]
