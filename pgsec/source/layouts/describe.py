"""Resolving a source from its name, its registration and the layout of a call."""

from __future__ import annotations

from dataclasses import replace
from functools import singledispatch
from itertools import compress
from typing import Any

from pgsec.engine.errors import BadArgument, WrongState
from pgsec.source.database.catalog import Registration, registration
from pgsec.source.database.executor import identifier
from pgsec.source.database.relation import Relation, find_relation
from pgsec.source.database.session import Session

from .expressions import is_total
from .infer import MOST_DIMENSIONS, OPTIONAL_COLUMNS, check_layout, complete_layout
from .layout import parse_layout
from .source import Member, Source, is_old_tabulation


def describe(db: Session, name: str | None, layout: str | None) -> Source:
    """Each key of the layout comes from `layout`, else from the registration, else from the columns."""
    if name is None:
        raise BadArgument("the source is NULL", "Name a table or a view.")
    relation = find_relation(db, name)
    registered = registration(db, relation.oid)
    members = tuple(_member(db, name, *each) for each in registered.members or ())
    stated = parse_layout(registered.layout) | shared_keys(members) | parse_layout(layout)
    added = _added_columns(relation, registered) - parse_layout(layout).keys()
    complete = complete_layout(relation, {key: value for key, value in stated.items() if key not in added})
    trees = {dimension: find_relation(db, tree) for dimension, tree in complete.hierarchy.items()}
    terms = None if complete.relations is None else find_relation(db, complete.relations)
    hierarchy = {dimension: tree.sql for dimension, tree in trees.items()}
    qualified = replace(complete, hierarchy=hierarchy, relations=terms.sql if terms else None)
    source = Source(relation, qualified, registered, trees, terms, members, stated)
    # Even one row of a view or another server may take long, so their tables are looked for once read.
    return source_with_tables(db, source, look=relation.kind in "rm" or len(qualified.dims) > MOST_DIMENSIONS)


def _added_columns(relation: Relation, registered: Registration) -> set[str]:
    """The keys for which sdc_tabulate has registered no column, and whose standard column is there now."""
    if not (registered.tabulated or is_old_tabulation(relation, registered)):
        return set()
    layout = parse_layout(registered.layout)
    names = {key: OPTIONAL_COLUMNS[key] for key in ("lower", "upper", "keep", "cost")}
    used = {*layout.get("dims", ()), *layout.get("by", ())}
    return {
        key
        for key, name in names.items()
        if name in relation.columns and name not in used and not isinstance(layout.get(key), str)
    }


def source_with_tables(db: Session, source: Source, look: bool = True) -> Source:
    """The checked source, with the layout's `tables` taken from its rows if it has none."""
    layout = source.layout
    if look and not layout.tables and len(layout.dims) > 1 and not source.terms:
        check_layout(source.relation, replace(layout, tables=tuple((key,) for key in layout.dims)))
        source = replace(source, layout=replace(layout, tables=_tables(db, source)))
    check_layout(source.relation, source.layout)
    return source


def _tables(db: Session, source: Source) -> tuple[tuple[str, ...], ...]:
    """Where no row has all keys, the largest sets of them that rows have, if there are several."""
    dims = source.layout.dims
    return largest_sets(dims, [tuple(compress(dims, has)) for has in keys_in_rows(db, source)])


@singledispatch
def keys_in_rows(db: Session, source: Source) -> list[list[bool]]:
    """Each choice of dimensions in which some row is no total, descending. None if a row has them all."""
    has = [f"NOT {is_total(source, source.column(name))}" for name in source.layout.dims]
    rows = f"FROM {source.relation.sql} s"
    with db.reading(source.has_view):
        if db.rows(f"SELECT true AS found {rows} WHERE {' AND '.join(has)} LIMIT 1"):
            return []
        found = db.rows(f"SELECT DISTINCT ARRAY[{', '.join(has)}] AS has {rows} ORDER BY 1 DESC")
    return [row["has"] for row in found]


def largest_sets(dims: tuple[str, ...], sets: list[tuple[str, ...]]) -> tuple[tuple[str, ...], ...]:
    """Those of `sets` that are part of no other, if they are several and have all of `dims` between them."""
    largest = tuple(keys for keys in sets if not any(set(keys) < set(other) for other in sets))
    return largest if len(largest) > 1 and set(dims) == set().union(*largest) else ()


def _member(db: Session, link: str, name: str, names: list[str]) -> Member:
    """`names` are in the order of its keys, whose own names may have changed."""
    source = describe(db, name, None)
    own = [key.name for key in source.keys]
    if len(own) != len(names):
        raise WrongState(
            f"{name} has other keys than when it joined the link {link}", "Drop that view first."
        )
    return Member(source, dict(zip(own, own if set(own) == set(names) else names, strict=True)))


def shared_keys(members: tuple[Member, ...]) -> dict[str, Any]:
    """The keys of a link's layout that follow from its members as they are now."""
    if not members:
        return {}
    tables, trees = [], dict[str, str]()
    by = [tuple(names[key] for key in source.layout.by) for source, names in members]
    for (source, names), own in zip(members, by, strict=True):
        layout = source.layout
        if source.terms or source.members:
            raise BadArgument(
                f"{source.relation.name} {'has listed relations' if source.terms else 'is a link itself'}",
                "Link tables whose keys are dimensions.",
            )
        if set(own) != set(by[0]):
            raise BadArgument(
                f'{members[0].source.relation.name} and {source.relation.name} differ in their "by" columns',
                'Put a key in "by" for all members, or for none.',
            )
        tables += [tuple(names[key] for key in keys) for keys in layout.tables or [layout.dims]]
        for key, tree in layout.hierarchy.items():
            if trees.setdefault(names[key], tree) != tree:
                raise BadArgument(
                    f"the members have different hierarchies for {identifier(names[key])}",
                    "Give them one hierarchy with all the codes. A code may have several parents.",
                )
    units = [source.layout.rounding for source, _ in members if source.layout.rounding is not None]
    dims = tuple(key for key in dict.fromkeys(key for keys in tables for key in keys) if key not in by[0])
    rounding = max(units, default=None)
    return {
        "dims": dims,
        "by": by[0],
        "tables": tuple(dict.fromkeys(tables)),
        "hierarchy": trees,
        "rounding": rounding,
    }
