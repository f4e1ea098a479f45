"""A source's key columns as the engine's axes, with their totals and hierarchies."""

from __future__ import annotations

from functools import singledispatch

from pgsec.engine.checkpoints import warn
from pgsec.engine.errors import BadData, MissingValue
from pgsec.engine.model.axis import Axis, CycleError, hierarchy
from pgsec.source.database.executor import identifier
from pgsec.source.database.relation import Column, Relation
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import is_total, total_labels
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source, tree_columns

from .labels import REST, Label, Labels
from .query import texts_of


def dimension(db: Session, source: Source, column: Column, seen: set[Label]) -> tuple[Labels, Axis]:
    """`seen` has the column's labels among the rows that were read."""
    marks = total_labels(source)
    spelled = sorted(mark for mark in marks if mark in seen)
    if source.layout.total is not None:
        _check_spelling(column, source.layout.total, seen)
    labels = Labels.of(db, column, {label for label in seen.difference(marks) if isinstance(label, str)})
    if column.name in source.trees:
        axis = tree_axis(db, source.trees[column.name], labels, marks, bool(spelled) or None in seen)
    else:
        labels.add(None, [REST])
        axis = Axis.flat(len(labels.texts))
    labels.add(spelled[0] if spelled else None, [None, *marks])
    return labels, axis


def _check_spelling(column: Column, total: str, seen: set[Label]) -> None:
    """The layout's label is exact, so a near miss would make a total pass for an ordinary line."""
    plain = total.strip().casefold()
    if near := [s for s in seen if isinstance(s, str) and s != total and s.strip().casefold() == plain]:
        warn(
            f"the label {to_json(min(near))} in {identifier(column.name)} is read as an ordinary one. "
            f"The layout's total is {to_json(total)}."
        )


def splitter(db: Session, source: Source, column: Column, seen: set[Label]) -> Labels:
    """The labels of a `by` column."""
    hint = 'Tables that have a total between them are not independent: move the column from "by" to "dims".'
    kinds = kinds_of_labels(db, source, column, seen)
    if "ordinary" in kinds and len(kinds) > 1:
        if "total" in kinds:
            raise BadData(f'the "by" column {identifier(column.name)} has a total', hint)
        warn(f'NULL in the "by" column {identifier(column.name)} is read as a table of its own. {hint}')
    labels = Labels.of(db, column, {label for label in seen if isinstance(label, str)})
    labels.add(None, [None])
    return labels


@singledispatch
def kinds_of_labels(db: Session, source: Source, column: Column, seen: set[Label]) -> set[str]:
    """Which of "null", "total" and "ordinary" it has. `seen` lacks a table in which nothing is suppressed."""
    total, rows = is_total(source, column), f"SELECT 1 FROM {source.relation.sql} s"
    if not db.rows(f"{rows} WHERE {total} LIMIT 1"):
        return {"ordinary"}
    tests = {"null": f"{column.sql} IS NULL", "total": f"{total} AND {column.sql} IS NOT NULL"}
    tests["ordinary"] = f"NOT {total}"
    return {kind for kind, test in tests.items() if db.rows(f"{rows} WHERE {test} LIMIT 1")}


def read_links(db: Session, tree: Relation) -> list[tuple[str, str | None]]:
    codes, parents = texts_of(db, tree, tree_columns(tree))
    if None in codes:
        raise MissingValue(f"the hierarchy {tree.name} has a NULL code", "Only a parent may be NULL.")
    return list(zip(codes, parents, strict=True))


def tree_axis(db: Session, tree: Relation, labels: Labels, marks: list[str], has_total: bool) -> Axis:
    """The checked hierarchy. Its codes that are not among `labels` are added to them."""
    links = read_links(db, tree)
    listed = {code for code, _ in links}
    parents = {parent for _, parent in links if parent is not None}
    for code, parent in links:
        if code in marks and parent is not None:
            raise BadData(f"in the hierarchy {tree.name}, the total has a parent", "Make that parent NULL.")
    # A hierarchy that lists its top codes lists them all, so any other parent is a slip of the pen.
    if any(parent is None for _, parent in links) and (strays := parents.difference(listed, marks)):
        raise BadData(
            f"the hierarchy {tree.name} has the unknown parent {to_json(min(strays))}",
            "Correct it, or give that code a row of its own.",
        )
    names = (listed | parents).difference(marks)
    covered = {labels.codes[name] for name in names if name in labels.codes}
    for number, text in enumerate(labels.texts):
        if number not in covered:
            raise BadData(
                f"the code {to_json(text)} in {identifier(labels.column.name)} "
                f"is not in the hierarchy {tree.name}",
                "Give it a row there, with its parent or NULL.",
            )
    for name in sorted(names.difference(labels.codes)):
        labels.add(name, [name])
    pairs = [(labels.codes[code], labels.codes[parent]) for code, parent in links if parent in names]
    try:
        return hierarchy(len(labels.texts), pairs, has_total or not (listed | parents).isdisjoint(marks))
    except CycleError as cycle:
        raise BadData(
            f"the hierarchy {tree.name} has a cycle through the code {to_json(labels.texts[cycle.code])}",
            "No code may be above itself. A top code has the parent NULL.",
        ) from None
