"""A source: a relation, with its layout and registered settings resolved."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pgsec.engine.errors import BadArgument

from .catalog import registration
from .infer import complete_layout
from .layout import Layout, parse_layout
from .relation import Column, Relation, find_relation
from .session import Session


@dataclass(frozen=True)
class Source:
    """`level` and `k` are the registered ones, if any. `trees` has each dimension's hierarchy."""

    relation: Relation
    layout: Layout
    level: str | None
    k: int | None
    trees: dict[str, Relation]

    @property
    def keys(self) -> list[Column]:
        """The columns that identify a cell: `by`, then the dimensions."""
        return [self.relation.columns[name] for name in (*self.layout.by, *self.layout.dims)]

    @property
    def has_view(self) -> bool:
        return any(relation.kind == "v" for relation in (self.relation, *self.trees.values()))

    def column(self, name: str) -> Column:
        return self.relation.columns[name]


def describe(db: Session, name: str | None, layout: str | None) -> Source:
    """Each key of the layout comes from `layout`, else from the registration, else from the columns."""
    if name is None:
        raise BadArgument("the source is NULL", "Name a table or a view.")
    relation = find_relation(db, name)
    registered = registration(db, relation.oid)
    complete = complete_layout(relation, parse_layout(registered.layout) | parse_layout(layout))
    trees = {dimension: find_relation(db, tree) for dimension, tree in complete.hierarchy.items()}
    qualified = replace(complete, hierarchy={dimension: tree.sql for dimension, tree in trees.items()})
    return Source(relation, qualified, registered.level, registered.k, trees)
