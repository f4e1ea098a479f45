"""The table that sdc_tabulate creates: its name, its rows, its privileges and its layout."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from pgsec.engine.errors import DuplicateRelation, MissingSchema, NotAllowed, TooLarge
from pgsec.engine.rules import Rules
from pgsec.source.executor import identifier, literal
from pgsec.source.layout import Layout
from pgsec.source.names import target_name
from pgsec.source.session import Session

from .cells import Shape
from .labels import label_sql
from .records import Records
from .sensitive import protection, reason

COLUMNS = ("value", "suppressed", "reason", "contributors", "protect_lower", "protect_upper")

_MOST_CELLS = 10_000_000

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


def find_target(db: Session, text: str) -> Target:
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
) -> None:
    labels = ", ".join(f"{label_sql(db, cells, shape, key)} AS {key.sql}" for key in shape.keys)
    labelled = f"SELECT {labels}, value, mass, contributors, largest FROM {cells}"
    if rules.zeros:
        labelled = _with_empty_cells(db, labelled, shape)
    keys = ", ".join(f"{key.sql} AS {identifier(key.name)}" for key in shape.keys)
    kind = "bigint" if records.measure.kind == "integer" else "numeric"
    db.rows(f"""
        CREATE TABLE {target.sql} AS
        SELECT {keys}, value::{kind} AS value, reason IS NOT NULL AS suppressed, reason, contributors,
               protection AS protect_lower, protection AS protect_upper
        FROM ({labelled}) AS cells,
             LATERAL (SELECT {reason(rules)} AS reason, {protection(rules)} AS protection OFFSET 0) AS rules
        ORDER BY {", ".join(f"cells.{key.sql}" for key in (*shape.by, *shape.dims))}""")
    # ALTER DEFAULT PRIVILEGES may have opened the new table to roles that cannot read the records.
    for grantee in db.rows(_GRANTEES.format(table=literal(target.sql))):
        db.rows(f"REVOKE ALL ON {target.sql} FROM {grantee['name']}")
    db.rows(f"ANALYZE {target.sql}")


def _with_empty_cells(db: Session, labelled: str, shape: Shape) -> str:
    """Add a row for each combination of a table's labels, totals included, that no record has."""
    keys, by = (", ".join(key.sql for key in part) for part in (shape.keys, shape.by))
    tables = f"SELECT *, dense_rank() OVER ({by and 'ORDER BY ' + by}) AS part FROM ({labelled}) AS labelled"
    axes = [f"SELECT DISTINCT part, {key.sql} FROM parts" for key in shape.keys]
    sizes = [
        f"SELECT part, count(*)::numeric AS n{i} FROM ({axis}) AS a GROUP BY part"
        for i, axis in enumerate(axes)
    ]
    product = " * ".join(f"n{i}" for i in range(len(axes)))
    if db.rows(
        f"WITH parts AS ({tables}) SELECT FROM {_joined(sizes)} HAVING sum({product}) > {_MOST_CELLS}"
    ):
        raise TooLarge(
            f"with its empty cells the table would have more than {_MOST_CELLS:,} rows",
            'Use fewer or coarser keys, or leave out "zeros".',
        )
    return f"""
        WITH parts AS ({tables})
        SELECT {keys}, value, mass, contributors, largest FROM parts
        UNION ALL
        SELECT *, 0, 0, 0, NULL
        FROM (SELECT {keys} FROM {_joined(axes)} EXCEPT SELECT {keys} FROM parts) AS empty"""


def _joined(queries: list[str]) -> str:
    return " NATURAL JOIN ".join(f"({query}) AS q{i}" for i, query in enumerate(queries))


def target_layout(
    records: Records, shape: Shape, rules: Rules, trees: dict[str, str], signed: bool
) -> Layout:
    """`signed` says that some cell is negative, so that a reader knows no lower bound.

    Negative shares alone, such as refunds, do not lift the bound. A pattern that holds against a reader who
    counts on it also holds against one who does not, but not the other way round.
    """
    least = rules.least_hidden_count if records.counts else 0
    return Layout(
        dims=tuple(key.name for key in shape.dims),
        by=tuple(key.name for key in shape.by),
        hierarchy=trees,
        lower=None if signed else Decimal(least),
        value="value",
        suppressed="suppressed",
        contributors="contributors",
        protect_lower="protect_lower",
        protect_upper="protect_upper",
    )
