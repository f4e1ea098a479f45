"""Hierarchies, in the form that adding up needs: each leaf with every code that it counts in."""

from __future__ import annotations

from pgsec.engine.errors import BadData, MissingColumn
from pgsec.source.executor import identifier
from pgsec.source.relation import Relation
from pgsec.source.session import Session

from .cells import STRAY
from .records import Key
from .scratch import Scratch

# UNION keeps each pair once, so a leaf counts once in a code that it reaches by two ways, and a cycle ends.
_ABOVE = """
WITH RECURSIVE edge AS (
    SELECT code::text COLLATE "C" AS code, parent::text COLLATE "C" AS parent
    FROM {tree} WHERE code IS NOT NULL
), above AS (
    SELECT code, parent FROM edge
    UNION SELECT above.code, edge.parent FROM above JOIN edge ON edge.code = above.parent
)
SELECT * FROM above"""

# The code NULL is the total. A root that is called Total is the same thing.
_LEAVES = """
WITH leaves AS (SELECT code FROM {above} EXCEPT SELECT parent FROM {above})
SELECT code AS leaf, CASE WHEN lower(up) <> 'total' THEN up END AS code
FROM {above} JOIN leaves USING (code), unnest(ARRAY[code, parent, NULL]) AS up
WHERE lower(code) <> 'total' GROUP BY 1, 2"""


def expand_tree(db: Session, scratch: Scratch, key: Key, tree: Relation) -> str:
    """Make a table of `(leaf, code)` and return its name."""
    for name in ("code", "parent"):
        if name not in tree.columns:
            raise MissingColumn(
                f"the hierarchy {tree.name} has no column {identifier(name)}",
                "A hierarchy is a relation with the columns code and parent.",
            )
    above = scratch.table(f"above{key.number}", _ABOVE.format(tree=tree.sql))
    if cycle := db.rows(f"SELECT code FROM {above} WHERE code = parent ORDER BY code LIMIT 1"):
        raise BadData(
            f"the hierarchy {tree.name} has a cycle through the code {cycle[0]['code']!r}",
            "A code cannot be above itself. Give the top codes a NULL parent.",
        )
    leaves = scratch.table(f"leaves{key.number}", _LEAVES.format(above=above))
    db.rows(f"ANALYZE {leaves}")
    return leaves


def check_codes(db: Session, cells: str, key: Key, tree: Relation) -> None:
    """Every record must be at a leaf. One at a parent code would be taken for part of its subtotal."""
    if strays := db.rows(
        f"SELECT {key.sql} AS code FROM {cells} WHERE {key.state} = {STRAY} ORDER BY 1 LIMIT 1"
    ):
        code = "NULL" if strays[0]["code"] is None else repr(strays[0]["code"])
        raise BadData(
            f"records have the code {code} in {identifier(key.name)}, "
            f"which is not a leaf of the hierarchy {tree.name}",
            "Give them a code in the hierarchy that has none below it, or leave them out with WHERE.",
        )
