"""A file's table as a source: its columns, its layout, and the hierarchies or relations beside it."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from pgsec.client.files.finding.labels import TOTAL
from pgsec.client.files.finding.names import OPTIONAL, plain
from pgsec.client.files.options import UNBOUNDED
from pgsec.client.files.sums.relations import Relations
from pgsec.client.files.table import Cell, Fact, Keys, Table
from pgsec.source.layouts.layout import LIKE_A_TOTAL


class Listing(NamedTuple):
    """A relation as the type and the values of each column."""

    types: dict[str, str]
    columns: list[list[Any]]


class Source(NamedTuple):
    """`layout` names the `beside` relations by their keys. The rows in `unknown` are no cells of the file."""

    name: str
    cells: Listing
    layout: dict[str, Any]
    beside: dict[str, Listing]
    unknown: range = range(0)


def default_name(path_stem: str) -> str:
    """A name for a file's source that needs no quotes unless it is a key word."""
    name = plain(path_stem).encode()[:40].decode(errors="ignore")
    return name if name[:1].isalpha() else f"file_{name}"


class Schema:
    """Without `clues`, readers are taken to overlook percentages, the N of headings and ranges in markers."""

    def __init__(self, table: Table, clues: bool = True) -> None:
        self.table, self._clues = table, clues
        self.cells = [cell for cell in table.cells if clues or "clue" not in cell.facts]
        self._is_listed = table.is_listed
        self._labels = [table.labels(axis) for axis in range(len(table.dimensions))]
        labels = {
            label.casefold()
            for dimension, own in zip(table.dimensions, self._labels, strict=True)
            for label in own
            if label != dimension.total and not dimension.splits
        }
        self.total = TOTAL
        while self.total.casefold() in labels:  # An ordinary line has the usual label.
            self.total = f"({self.total})"
        # The file's totals are settled. Naming their label tells the source that All and the like are not.
        self._names_total = any(map(LIKE_A_TOTAL.fullmatch, labels))

    @cached_property
    def relations(self) -> Relations:
        found = Relations(self.table)
        found.add_shares(
            share for share in self.table.shares if self._clues and share.base in self.table.unfixed
        )
        return found

    def source(self) -> Source:
        table, cells = self.table, self.cells
        is_listed = self._is_listed and bool(self.relations.terms)
        if is_listed:
            lacking = [
                *self.relations.unknown,
                *(c.keys for c in table.cells if c.facts.get("clue") and not self._clues),
            ]
            cells = cells + [Cell(keys, None, True, None, {}) for keys in lacking]
            bounds: dict[str, Fact] = {"lower": Decimal(0), "upper": UNBOUNDED}
            cells += [Cell(keys, None, True, None, bounds) for keys in self.relations.slacks]
        names = [dimension.name for dimension in table.dimensions]
        facts = dict(self._facts(cells))
        types = dict.fromkeys(names, "text") | {"value": "numeric", "suppressed": "boolean"}
        types |= {column: "boolean" if column == "keep" else "numeric" for column in facts}
        columns: list[list[Any]] = [
            *self._keys([cell.keys for cell in cells]),
            [c.value for c in cells],
            [c.hidden for c in cells],
        ]
        by = [dimension.name for dimension in table.dimensions if dimension.splits]
        layout: dict[str, Any] = {
            "dims": [name for name in names if name not in by] + by * is_listed,
            "value": "value",
            "suppressed": "suppressed",
            "lower": _finite(table.lower),
            "upper": _finite(table.upper),
            "by": None if is_listed else by,
            "rounding": table.rounding,
            "total": self.total if self._names_total else None,
        }
        layout = {key: value for key, value in layout.items() if value or key in ("lower", "upper")}
        if table.members:
            tables = (tuple(d.name for d in each.dimensions if not d.splits) for each in table.members)
            layout["tables"] = list(dict.fromkeys(tables))
        beside = {"sums": self._terms(names)} if is_listed else dict(self._trees(layout))
        layout |= {OPTIONAL[column]: column for column in facts} | (
            {"relations": "sums"} if is_listed else {}
        )
        listing = Listing(types, [*columns, *facts.values()])
        return Source(
            default_name(table.path.stem), listing, layout, beside, range(len(self.cells), len(cells))
        )

    def _keys(self, places: list[Keys]) -> Iterator[list[str]]:
        for axis, dimension in enumerate(self.table.dimensions):
            labels = [keys[axis] for keys in places]
            yield (
                labels
                if dimension.total in (None, self.total)
                else [self.total if x == dimension.total else x for x in labels]
            )

    def _facts(self, cells: list[Cell]) -> Iterator[tuple[str, list[Fact]]]:
        """A cell that is not there has no bound but a lower one of 0."""
        present = {key for cell in cells if cell.facts for key in cell.facts}
        defaults: dict[str, Fact] = {"lower": self.table.lower, "upper": self.table.upper, "keep": False}
        is_bounded = len(cells) > len(self.cells) and (self.table.lower > 0 or self.table.upper < UNBOUNDED)
        for column, key in OPTIONAL.items():
            clue = f"clue_{key}" if self._clues else ""
            if key in present or clue in present or (is_bounded and key in ("lower", "upper")):
                facts = [cell.facts.get(key, defaults.get(key)) for cell in cells]
                for row, cell in enumerate(cells) if key in ("lower", "upper") else ():
                    if row >= len(self.cells) and not cell.facts:
                        facts[row] = min(self.table.lower, Decimal(0)) if key == "lower" else UNBOUNDED
                    elif clue in cell.facts:
                        facts[row] = (max if key == "lower" else min)(
                            Decimal(facts[row] or 0), Decimal(cell.facts[clue] or 0)
                        )
                yield column, [*map(_finite, facts)]

    def _trees(self, layout: dict[str, Any]) -> Iterator[tuple[str, Listing]]:
        for number, dimension in enumerate(self.table.dimensions, 1):
            if dimension.tree:
                links = [
                    (code, None if up == dimension.total else up)
                    for code, up in dimension.tree
                    if code != dimension.total
                ]
                layout.setdefault("hierarchy", {})[dimension.name] = f"tree_{number}"
                yield (
                    f"tree_{number}",
                    Listing({"code": "text", "parent": "text"}, [*map(list, zip(*links, strict=True))]),
                )

    def _terms(self, names: list[str]) -> Listing:
        terms = [(name, keys, factor) for name, each in self.relations.terms.items() for keys, factor in each]
        columns: list[list[Any]] = [
            [name for name, _, _ in terms],
            *self._keys([keys for _, keys, _ in terms]),
            [n for _, _, n in terms],
        ]
        return Listing({"relation": "text", **dict.fromkeys(names, "text"), "coefficient": "bigint"}, columns)


def _finite(fact: Fact) -> Fact:
    """In a layout and in a column of bounds, NULL is unbounded."""
    return None if isinstance(fact, Decimal) and fact.is_infinite() else fact
