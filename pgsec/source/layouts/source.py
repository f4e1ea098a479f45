"""A source: a relation, with its layout and registered settings resolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pgsec.engine.errors import BadArgument, MissingColumn
from pgsec.source.database.catalog import Registration
from pgsec.source.database.relation import Column, Relation

from .layout import Layout, parse_layout


class Member(NamedTuple):
    """A source in a link. `names` has the link's name for each of its keys."""

    source: Source
    names: dict[str, str]


@dataclass(frozen=True)
class Source:
    """`trees` are its hierarchies, `terms` its listed relations, and `members` the sources that it links."""

    relation: Relation
    layout: Layout
    registered: Registration = field(default_factory=Registration)
    trees: dict[str, Relation] = field(default_factory=dict)
    terms: Relation | None = None
    members: tuple[Member, ...] = ()
    stated: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the layout that were given or registered, and not inferred."""

    @property
    def keys(self) -> list[Column]:
        """The columns that identify a cell: `by`, then the dimensions."""
        return [self.relation.columns[name] for name in (*self.layout.by, *self.layout.dims)]

    @property
    def has_view(self) -> bool:
        """Whether reading it may run a view."""
        return any(each and each.kind == "v" for each in (self.relation, self.terms, *self.trees.values()))

    @property
    def lacks_shares(self) -> bool:
        """Whether sdc_tabulate made it before it kept the respondents' shares."""
        return not self.registered.tabulated and is_old_tabulation(self.relation, self.registered)

    def column(self, name: str) -> Column:
        return self.relation.columns[name]


def is_old_tabulation(relation: Relation, registered: Registration) -> bool:
    """0.1.0 left no mark but the columns, and a layout with every key."""
    layout = parse_layout(registered.layout)
    return (
        "reason" in relation.columns
        and {"keep", "cost", "upper", "rounding", "total", "sole_contributor", "by"} <= layout.keys()
        and all(layout.get(key) for key in ("contributors", "protect_lower", "protect_upper"))
    )


def tree_columns(tree: Relation) -> list[Column]:
    """The code and the parent of a hierarchy."""
    return _columns(tree, "the hierarchy", ["code", "parent"])


def term_columns(source: Source) -> list[Column]:
    """The relation, the keys and the coefficient of listed terms. A single key may be called cell."""
    assert source.terms is not None
    keys = [key.casefold() for key in source.layout.dims]
    names = {name.casefold() for name in source.terms.columns} - {"relation", "coefficient"}
    if len(keys) == 1 and (keys[0] not in names or "cell" in names):
        keys = ["cell"]
    elif not names.issuperset(keys):
        raise BadArgument(
            f'a layout with "relations" has one key in "dims", unless {source.terms.name} has each',
            "Give each cell one label, or name the columns of the terms as the keys are named.",
        )
    return _columns(source.terms, "the list of relations", ["relation", *keys, "coefficient"])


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
