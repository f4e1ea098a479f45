"""Completing a partial layout from a relation's columns, where only one reading is possible."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from pgsec.engine.errors import AmbiguousColumn, BadArgument, MissingColumn, WrongType
from pgsec.engine.rules.primary import CELL_KEYS, KEYS, make_rules
from pgsec.source.database.executor import identifier
from pgsec.source.database.relation import Column, Relation

from .layout import Layout, to_json

# The standard name comes first. The others are compared in lower case, without punctuation.
_NAMES = {
    "row": "row_key row rows rowid rowlabel rowname",
    "column": "col_key col cols column columns colid columnid columnkey collabel colname columnname",
    "suppressed": "suppressed issuppressed suppress supp hidden ishidden hide masked redacted withheld",
    "value": "value val cellvalue obsvalue count cnt n freq frequency amount",
    "lower": "lower_bound lower lb",
    "upper": "upper_bound upper ub",
    "protect_lower": "protect_lower",
    "protect_upper": "protect_upper",
    "keep": "keep",
    "cost": "cost",
    "contributors": "contributors",
    "sole_contributor": "sole_contributor",
}
OPTIONAL_COLUMNS = {
    key: names.split()[0]
    for key, names in _NAMES.items()
    if key not in ("row", "column", "suppressed", "value")
}
"""The standard name of each optional column, by its key in a layout."""
# A flag with such a name is true for the cells that are not hidden.
_OPPOSITES = re.compile(
    r"(is|can|may)?(publish(ed|able)?|public|visible|shown?|safe|releas(ed?|able)|disclos(ed?|able)|ok)"
    r"|(is)?(not|un)(suppressed|hidden|masked)"
)
_NO_EQUALITY = ("json", "jsonpath", "xml", "point", "line", "lseg", "box", "path", "polygon", "circle")
_FLAGS = ("suppressed", "keep")
_NUMBERS = ("value", "lower", "upper", "protect_lower", "protect_upper", "cost", "contributors")
_SINGLES = (*_FLAGS, *_NUMBERS, "sole_contributor")
MOST_DIMENSIONS = 8
MOST_LINKED_KEYS = 32


def complete_layout(relation: Relation, given: dict[str, Any]) -> Layout:
    reading = _Reading(relation, given)
    for key in _SINGLES:
        if key not in given and (name := reading.named(key)):
            reading.found[key] = name
    if given.get("tables") and "dims" not in given:
        keys = dict.fromkeys(name for table in given["tables"] for name in table)
        reading.found["dims"] = tuple(name for name in keys if name not in given.get("by", ()))
    elif given.get("relations") is not None:
        if "dims" not in given and "cell" in (column.name for column in reading.left()):
            reading.found["dims"] = ("cell",)
    elif "dims" not in given and (row := reading.named("row")) and (column := reading.named("column")):
        reading.found["dims"] = (row, column)
    flags = [column.name for column in reading.left() if column.kind == "boolean"]
    if "suppressed" not in reading.found and len(flags) == 1 and _OPPOSITES.fullmatch(_plain(flags[0])):
        raise MissingColumn(
            f"{relation.name} has no suppressed column: {identifier(flags[0])} seems to mean the opposite",
            f"Add NOT {identifier(flags[0])} AS suppressed in a view.",
        )
    reading.take("suppressed", flags)
    reading.take("value", [column.name for column in reading.left() if column.is_number])
    dims = [column.name for column in reading.left()]
    if "reason" in dims and len(dims) == reading.n_dims + 1 and reading.found.get("contributors"):
        dims.remove("reason")  # A copy of what sdc_tabulate made.
    reading.take("dims", dims)
    # Last, since a key may have this name.
    if "reason" not in given and "reason" in (column.name for column in reading.left()):
        reading.found["reason"] = "reason"
    return Layout(**reading.found)


class _Reading:
    def __init__(self, relation: Relation, given: dict[str, Any]) -> None:
        self.relation, self.given, self.found = relation, given, dict(given)
        self.n_dims = 2 if given.get("relations") is None else 1
        for key, name in _uses(given):
            if name not in relation.columns:
                raise MissingColumn(
                    f'{relation.name} has no column {identifier(name)}, which the layout names as "{key}"',
                    f"Its columns are {_listed(list(relation.columns))}.",
                )

    def left(self) -> list[Column]:
        used = {name for _, name in _uses(self.found)}
        return [column for column in self.relation.columns.values() if column.name not in used]

    def named(self, key: str) -> str | None:
        """The free column that has the key's standard name, or else the only one with a usual name."""
        standard, *usual = _NAMES[key].split()
        free = [column.name for column in self.left()]
        if standard in free:
            return standard
        for names in ([_plain(standard)], usual):
            if len(matches := [name for name in free if _plain(name) in names]) > 1:
                raise self._ambiguous("dims" if key in ("row", "column") else key, matches)
            if matches:
                return matches[0]
        return None

    def take(self, key: str, candidates: list[str]) -> None:
        """Give a required key the only columns that could have it."""
        if key in self.found:
            return
        wanted = self.n_dims if key == "dims" else 1
        if len(candidates) > wanted:
            raise self._ambiguous(key, candidates)
        if len(candidates) < wanted:
            keys = "two key columns" if self.n_dims == 2 else "key column"
            what = {"dims": keys, "value": "value column", "suppressed": "suppressed column"}
            message = f"{self.relation.name} has no {what[key]} that pgsec can recognise"
            raise MissingColumn(message, self._hint(key, []))
        self.found[key] = tuple(candidates) if key == "dims" else candidates[0]

    def _ambiguous(self, key: str, candidates: list[str]) -> AmbiguousColumn:
        message = f'in {self.relation.name}, "{key}" could be any of the columns {_listed(candidates)}'
        return AmbiguousColumn(message, self._hint(key, candidates))

    def _hint(self, key: str, candidates: list[str]) -> str:
        example: dict[str, Any] = {key: candidates[-1] if candidates else "COLUMN"}
        if key == "dims":
            example = {key: candidates[-self.n_dims :] or ["COLUMN"] * self.n_dims}
            if candidates[: -self.n_dims]:
                example["by"] = [*self.given.get("by", ()), *candidates[: -self.n_dims]]
        source, layout = (
            text.replace("'", "''") for text in (self.relation.name, to_json(self.given | example))
        )
        return f"Name the right one, as in: SELECT * FROM sdc_audit('{source}', layout => '{layout}')"


def _uses(layout: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each column that a layout names, with the key that names it."""
    for key in ("dims", "by", "top"):
        yield from ((key, name) for name in layout.get(key, ()))
    yield from (("tables", name) for table in layout.get("tables", ()) for name in table)
    yield from ((key, layout[key]) for key in (*_SINGLES, "reason") if isinstance(layout.get(key), str))


def check_layout(relation: Relation, layout: Layout) -> None:
    """Refuse keys that contradict each other, or the types of their columns."""
    distinct = [*layout.dims, *layout.by, layout.value, layout.suppressed]
    if twice := [name for name in distinct if distinct.count(name) > 1]:
        raise BadArgument(
            f"the layout gives the column {identifier(twice[0])} two meanings",
            'A column may stand only once among "dims", "by", "value" and "suppressed".',
        )
    tables = [set(table).difference(layout.by) for table in layout.tables] or [set(layout.dims)]
    if max(map(len, tables)) > MOST_DIMENSIONS:
        raise BadArgument(f"a table may have {MOST_DIMENSIONS} dimensions at most", 'Move some to "by".')
    if len(layout.dims) > MOST_LINKED_KEYS:
        raise BadArgument(f"linked tables may have {MOST_LINKED_KEYS} keys at most", 'Move some to "by".')
    if odd := sorted(set(layout.dims).symmetric_difference(set().union(*tables))):
        raise BadArgument(
            f'the column {identifier(odd[0])} is in only one of the layout\'s "dims" and "tables"',
            "Every dimension is a key of some table, and every key of a table is a dimension.",
        )
    if layout.relations is not None and (layout.hierarchy or layout.tables):
        raise BadArgument(
            'a layout with "relations" has no hierarchy or tables',
            "List every sum that readers know among the relations.",
        )
    if strays := [name for name in layout.hierarchy if name not in layout.dims]:
        raise BadArgument(
            f"the layout has a hierarchy for {identifier(strays[0])}, which is not a dimension",
            f"The dimensions are {_listed(list(layout.dims))}.",
        )
    _check_rules(layout)
    for key, name in _uses(vars(layout)):
        column = relation.columns[name]
        if key in (*_NUMBERS, "top") and not column.is_number:
            expected = "be a number"
        elif key in ("dims", "by", "sole_contributor") and column.type.removesuffix("[]") in _NO_EQUALITY:
            expected = "have a type with equality"
        else:
            continue
        raise WrongType(
            f'the column {identifier(name)} is the layout\'s "{key}", but has the type {column.type}',
            f"It must {expected}. Cast it in a view, or name another column in the layout.",
        )


def _check_rules(layout: Layout) -> None:
    if layout.rules is None:
        if layout.top:
            raise BadArgument('the layout has "top" and no "rules"', 'Add them: {"rules": {"p_percent": P}}.')
        return
    if strays := [key for key in layout.rules if key in KEYS and key not in CELL_KEYS]:
        raise BadArgument(f'the rule "{strays[0]}" needs the records', "Give it to sdc_tabulate.")
    rules = make_rules(layout.rules)
    if len(layout.top) < rules.largest:
        raise BadArgument(
            'the rules look at more of a cell\'s largest shares than "top" has columns',
            'List a column for each, the largest first, as in {"top": ["x1", "x2"]}.',
        )
    if layout.top and rules.min_count and not layout.contributors:
        raise BadArgument(
            "a minimum count on a table of magnitudes needs the number of each cell's respondents",
            'Name that column as "contributors".',
        )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _listed(names: list[str]) -> str:
    return ", ".join(map(identifier, names))
