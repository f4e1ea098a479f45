"""The labels of the finished table, in which NULL means a total and nothing else does."""

from __future__ import annotations

from itertools import count

from pgsec.engine.checkpoints import warn
from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.session import Session

from .cells import CATEGORY, Shape
from .records import Key

_MISSING = "missing"


def label_sql(db: Session, cells: str, shape: Shape, key: Key) -> str:
    """The key's label in a row of `cells`. It keeps its type unless a category looks like a total.

    Such a category goes in parentheses, as many as it takes to differ from every other label.
    """
    if key in shape.trees:
        return f'{key.sql} COLLATE "default"'
    text = f'{key.sql}::text COLLATE "C"'
    category = f"{key.state} = {CATEGORY}" if key in shape.dims else "true"
    confusable = f"{category} AND ({key.sql} IS NULL OR lower({text}) = 'total')"
    if not db.rows(f"SELECT FROM {cells} WHERE {confusable} LIMIT 1"):
        return key.sql
    labels = db.rows(
        f"SELECT DISTINCT lower({text}) AS label FROM {cells} WHERE {text} ~* 'total|{_MISSING}'"
    )
    depth = _free_depth({row["label"] for row in labels})
    before, after = "(" * depth, ")" * depth
    warn(
        f"in the column {identifier(key.name)}, NULL is labelled {before}{_MISSING}{after} "
        f"and Total is labelled {before}Total{after}, to tell these categories from totals"
    )
    # Equal values may print differently, as 1.0 and 1.00 do, and must stay one category.
    label = f"min({text}) OVER (PARTITION BY {key.sql})"
    renamed = f"{literal(before)} || coalesce({label}, '{_MISSING}') || {literal(after)}"
    return f'CASE WHEN {confusable} THEN {renamed} ELSE {label} END COLLATE "default"'


def _free_depth(labels: set[str]) -> int:
    renamed = {_MISSING} | {label for label in labels if label == "total"}
    return next(n for n in count(1) if not labels & {"(" * n + label + ")" * n for label in renamed})
