"""The sums that have been found along one dimension. None of them follows from the others."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction

from pgsec.client.files.sums.lines import Lines
from pgsec.client.files.table import Sum


class Found:
    """`ordinary` are the labels that the user has said to be no sums."""

    def __init__(self, lines: Lines, ordinary: Collection[str]) -> None:
        self.lines, self.ordinary = lines, ordinary
        self.sums: list[Sum] = []
        self.wholes: set[str] = set()
        self._above: dict[str, set[str]] = {}
        self._basis: dict[str, dict[str, Fraction]] = {}
        """Each label that has been eliminated, as a combination of others that had not been."""

    def roots(self, but: Collection[str | None] = ()) -> list[str]:
        """The labels that are part of no sum."""
        return [label for label in self.lines.labels if label not in self._above and label not in but]

    def leaves(self, but: Collection[str | None] = ()) -> list[str]:
        return [label for label in self.lines.labels if label not in self.wholes and label not in but]

    def above(self, label: str) -> set[str]:
        """The label, and every sum that holds it."""
        found = [label]
        for each in found:
            found += self._above.get(each, set()).difference(found)
        return set(found)

    def add(self, stated: Sum) -> bool:
        """Says whether it was new."""
        whole, parts = stated
        if not parts or whole in self.ordinary or not self.above(whole).isdisjoint(parts):
            return False
        if not (rest := self._reduced({whole: Fraction(-1), **dict.fromkeys(parts, Fraction(1))})):
            return False
        weight = rest.pop(pivot := whole if whole in rest else next(iter(rest)))
        self._basis[pivot] = {label: -factor / weight for label, factor in rest.items()}
        self.sums.append(stated)
        self.wholes.add(whole)
        for part in parts:
            self._above.setdefault(part, set()).add(whole)
        return True

    def add_equal(self, partitions: Sequence[Sequence[str]]) -> None:
        """Groups of lines that have the same sum, which has no line."""
        first = dict.fromkeys(partitions[0], Fraction(1))
        differences = (first | {x: first.get(x, Fraction()) - 1 for x in other} for other in partitions[1:])
        if any(map(self._reduced, differences)) and all(set(p).isdisjoint(self.ordinary) for p in partitions):
            whole = self.lines.add("all", partitions)
            for parts in partitions:
                self.add(Sum(whole, tuple(parts)))

    def _reduced(self, terms: dict[str, Fraction]) -> dict[str, Fraction]:
        while eliminated := [label for label in terms if label in self._basis]:
            for label in eliminated:
                if weight := terms.pop(label, 0):
                    for other, factor in self._basis[label].items():
                        terms[other] = terms.get(other, 0) + weight * factor
        return {label: factor for label, factor in terms.items() if factor}
