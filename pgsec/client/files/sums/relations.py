"""A table's sums as listed relations among its cells, and the figures in those that readers lack."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal, localcontext
from operator import contains

from pgsec.client.files.finding.labels import TOTAL
from pgsec.client.files.sums.hierarchy import grand_total
from pgsec.client.files.table import Cell, Keys, Share, Sum, Table
from pgsec.engine.errors import TooLarge

_MOST_PLACES = 2_000_000

Terms = list[tuple[Keys, int]]


class Relations:
    """`terms` add up to 0 under each name. `unknown` are the places in them that are no cells.

    A missing total is unknown. A missing inner cell is 0, unless the totals above it show that it is not.
    """

    def __init__(self, table: Table) -> None:
        self._table, self._values = table, {cell.keys: cell.value for cell in table.cells}
        self._sums: list[dict[str, list[Sum]]] = []
        self._wholes: list[dict[str, list[str]]] = []
        self._labels = [set(table.labels(axis)) for axis in range(len(table.dimensions))]
        for axis, dimension in enumerate(table.dimensions):
            self._sums.append(defaultdict(list))
            self._wholes.append(defaultdict(list))
            for each in dimension.all_sums(table.labels(axis)):
                self._sums[axis][each.whole].append(each)
                for part in each.parts:
                    self._wholes[axis][part].append(each.whole)
        self._places = self.with_totals([*self._values, *sorted(table.unknown)])
        self.missing = self._not_zero() if table.is_listed else []
        """The inner places with no line that are not taken for zeros."""
        self._places = self.with_totals([*self._places, *self.missing])
        self.unknown = [keys for keys in self._places if keys not in self._values]
        self.slacks: list[Keys] = []
        """More unknowns, of 0 or more: how far a percentage is from one end of its rounding."""
        self.terms: dict[str, Terms] = {}
        for whole, stated, parts in self._lines(self._places):
            if held := [(keys, 1) for keys in parts if keys in self._places]:
                self.terms[self._name(whole, stated)] = [(whole, -1), *held]

    def with_totals(self, places: Iterable[Keys]) -> dict[Keys, None]:
        """The places, and all above them."""
        found = dict.fromkeys(places)
        queue = list(found)
        for keys in queue:
            for axis, wholes in enumerate(self._wholes):
                for whole in wholes.get(keys[axis], ()):
                    if (above := (*keys[:axis], whole, *keys[axis + 1 :])) not in found:
                        found[above] = None
                        queue.append(above)
            _check_size(found)
        return found

    def _lines(self, places: Iterable[Keys]) -> Iterator[tuple[Keys, Sum, list[Keys]]]:
        for keys in places:
            for axis, sums in enumerate(self._sums):
                for stated in sums.get(keys[axis], ()):
                    yield keys, stated, [(*keys[:axis], part, *keys[axis + 1 :]) for part in stated.parts]

    def _not_zero(self) -> list[Keys]:
        """If most sums that lack lines fall short, lines are left out at will, and none is known to be 0."""
        found, unsure, short, exact = list[Keys](), list[Keys](), 0, 0
        for whole, _, parts in self._lines(self._places):
            if not (lacking := [keys for keys in parts if keys not in self._places]):
                continue
            total, shown = self._values.get(whole), [self._values.get(x) for x in parts if x in self._places]
            found += [x for x in lacking if not all(map(contains, self._labels, x)) and not self._is_sum(x)]
            if not shown:
                found += lacking * (total != 0)
            elif total is None or None in shown:
                unsure += lacking
            elif total - sum(filter(None, shown)) > (self._table.rounding or 0) * (len(shown) + 1) / Decimal(
                2
            ):
                found, short = found + lacking, short + 1
            else:
                exact += 1
        queue = list(seen := dict.fromkeys(found + unsure * (short > exact)))
        for _, _, parts in self._lines(queue):
            queue += [keys for keys in parts if keys not in seen]
            seen.update(dict.fromkeys(parts))
            _check_size(seen)
        return [keys for keys in seen if keys not in self._places]

    def _is_sum(self, keys: Keys) -> bool:
        return any(label in sums for label, sums in zip(keys, self._sums, strict=True))

    def _name(self, whole: Keys, stated: Sum) -> str:
        name = f"{', '.join(map(str.strip, whole))} = {' + '.join(stated.parts[:3])}" + " + ..." * bool(
            stated.parts[3:]
        )
        while name in self.terms:
            name += "'"
        return name

    def add_shares(self, shares: Iterable[Share]) -> None:
        """A percentage of a base that is not shown ties two unknowns together."""
        for part, base, low, high in shares:
            for word, end, sign in (("least", low, 1), ("most", high, -1)):
                above, below = (end / 100).as_integer_ratio()
                if 0 < end < 100 and below <= 1_000_000 and part != base and base in self._places:
                    name = f"{', '.join(part)} is at {word} {end:f}% of {', '.join(base)}"
                    self.slacks.append(slack := (f"({name})", *part[1:]))
                    self.terms[name] = [(part, sign * below), (base, -sign * above), (slack, -1)]

    def uncovered(self, hidden: Iterable[Keys]) -> int:
        """How many of the `hidden` cells no sum says anything of."""
        told = {share.base for share in self._table.shares} | self._values.keys()

        def is_told(keys: Keys) -> bool:
            return keys in told or any(
                len(sums.get(x, ())) > 1 for x, sums in zip(keys, self._sums, strict=True)
            )

        covered = dict.fromkeys(keys for keys in self._places if self._is_sum(keys) and is_told(keys))
        queue = list(covered)
        for _, _, parts in self._lines(queue):
            queue += [keys for keys in parts if keys not in covered and keys in self._places]
            covered.update(dict.fromkeys(parts))
        return sum(keys not in covered for keys in hidden)

    def worked_out(self, figures: dict[Keys, Decimal]) -> dict[Keys, Decimal]:
        """These `figures`, and each unknown total whose parts all have one."""
        waiting = [terms for terms in self.terms.values() if terms[0][0] not in self._values]
        with localcontext(Context(prec=1000)):
            while more := {
                whole: sum((figures[keys] for keys, _ in parts), Decimal())
                for (whole, _), *parts in waiting
                if whole not in figures and all(keys in figures for keys, _ in parts)
            }:
                figures = figures | more
        return figures


def add_unshown_totals(table: Table) -> None:
    """Make a cell, with no place in the file, of each total that an owner's file lacks.

    Such a total counts as known, as it does in SQL, unless it is sensitive or nothing else will do.
    """
    for axis, dimension in enumerate(table.dimensions):
        if not (dimension.splits or dimension.sums) and grand_total(table, axis) is None:
            dimension.total = (
                f"{TOTAL}\n" if TOTAL in table.labels(axis) else TOTAL
            )  # No label has a line break.
    relations = Relations(table)
    values = relations.worked_out({cell.keys: cell.value or Decimal(0) for cell in table.cells})
    facts = {
        key: relations.worked_out({cell.keys: Decimal(cell.facts.get(key) or 0) for cell in table.cells})
        for key in ("contributors", "cost")
        if key in table.roles.optional
    }
    table.cells += [
        Cell(keys, values[keys], False, None, {key: sums[keys] for key, sums in facts.items()})
        for keys in relations.unknown
        if keys in values
    ]


def _check_size(places: dict[Keys, None]) -> None:
    if len(places) > _MOST_PLACES:
        raise TooLarge(
            f"the sums of the file reach more than {_MOST_PLACES:,} cells and missing lines",
            "Give --by for a dimension whose total is not published, or correct the sums with --structure.",
        )
