"""Hierarchies, in the form that adding up needs: each leaf with every code that it counts in."""

from __future__ import annotations

import numpy as np

from pgsec.engine.errors import BadData
from pgsec.source.database.executor import identifier, text_array
from pgsec.source.database.relation import Relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import any_case
from pgsec.source.layouts.layout import to_json
from pgsec.source.reading.dimensions import tree_axis
from pgsec.source.reading.labels import Labels

from .cells import STRAY
from .records import Key
from .scratch import Scratch


def expand_tree(db: Session, scratch: Scratch, key: Key, tree: Relation) -> str:
    """Make a table of `(leaf, code)`, in which the code of the total is NULL, and return its name."""
    labels = Labels.of(db, key.column, ())
    axis = tree_axis(db, tree, labels, any_case("total"), has_total=True)
    leaves = np.flatnonzero(~axis.is_sum)
    codes, owners = axis.ancestors(leaves)
    texts = [*labels.texts, None]
    leaf, code = (text_array(texts[i] for i in column.tolist()) for column in (leaves[owners], codes))
    columns = f'unnest({leaf}) COLLATE "C" AS leaf, unnest({code}) COLLATE "C" AS code'
    table = scratch.table(f"tree{key.number}", f"SELECT {columns}")
    db.rows(f"ANALYZE {table}")
    return table


def check_codes(db: Session, cells: str, key: Key, tree: Relation) -> None:
    """Every record must be at a leaf. One at a parent code would be taken for part of its subtotal."""
    if strays := db.rows(
        f"SELECT {key.sql} AS code FROM {cells} WHERE {key.state} = {STRAY} ORDER BY 1 LIMIT 1"
    ):
        raise BadData(
            f"records have the code {to_json(strays[0]['code'])} in {identifier(key.name)}, "
            f"which is not a leaf of the hierarchy {tree.name}",
            "Give them a code in the hierarchy that has none below it, or leave them out with WHERE.",
        )
