"""A source: a relation, with its layout and registered settings resolved."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pgsec.engine.errors import BadArgument, MissingColumn
from pgsec.source.database.catalog import registration
from pgsec.source.database.relation import Column, Relation, find_relation
from pgsec.source.database.session import Session

from .infer import complete_layout
from .layout import Layout, parse_layout


@dataclass(frozen=True)
class Source:
    """`level` and `k` are the registered ones, if any. `trees` are hierarchies, `terms` listed relations."""

    relation: Relation
    layout: Layout
    level: str | None
    k: int | None
    trees: dict[str, Relation]
    terms: Relation | None

    @property
    def keys(self) -> list[Column]:
        """The columns that identify a cell: `by`, then the dimensions."""
        return [self.relation.columns[name] for name in (*self.layout.by, *self.layout.dims)]

    @property
    def has_view(self) -> bool:
        """Whether reading it may run a view."""
        return any(each and each.kind == "v" for each in (self.relation, self.terms, *self.trees.values()))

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
    terms = None if complete.relations is None else find_relation(db, complete.relations)
    hierarchy = {dimension: tree.sql for dimension, tree in trees.items()}
    qualified = replace(complete, hierarchy=hierarchy, relations=terms.sql if terms else None)
    return Source(relation, qualified, registered.level, registered.k, trees, terms)


def link_columns(tree: Relation) -> list[Column]:
    """The code and the parent of a hierarchy."""
    return _columns(tree, "the hierarchy", ["code", "parent"])


def term_columns(source: Source) -> list[Column]:
    """The relation, the cell and the coefficient of listed terms. The cell may have the name of the key."""
    assert source.terms is not None
    key = source.layout.dims[0].casefold()
    names = {name.casefold() for name in source.terms.columns}
    cell = key if key in names - {"relation", "coefficient"} and "cell" not in names else "cell"
    return _columns(source.terms, "the list of relations", ["relation", cell, "coefficient"])


def _columns(relation: Relation, what: str, names: list[str]) -> list[Column]:
    """The columns of those names. The others, if there are just enough, stand in for any that it lacks."""
    named = {name.casefold(): column for name, column in relation.columns.items()}
    found = [named.get(name) for name in names]
    others = [column for column in relation.columns.values() if column not in found]
    if None in found and len(others) != found.count(None):
        raise MissingColumn(
            f"{what} {relation.name} needs the columns {', '.join(names[:-1])} and {names[-1]}",
            "Name them so in a view.",
        )
    return [column or others.pop(0) for column in found]
