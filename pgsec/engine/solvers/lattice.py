"""A basis of the whole-number changes that keep every relation, bounds aside. All of it is exact.

Every such change is a sum of whole multiples of the basis, and every such sum keeps the relations. So a
variable that no vector changes is invariant, and rounding a sum's weights can break a bound but no relation.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from pgsec.engine.arrays import Floats, indices
from pgsec.engine.checkpoints import cancellable, spend
from pgsec.engine.model.system import UNBOUNDED, System, capped

Vector: TypeAlias = dict[int, int]
"""A sparse vector, without its zeros."""

_ROOMY = 100
"""In a vector's length, a variable with this much room either way counts as little as any with more."""
_MOST_ENTRY = 2**24
"""Up to this entry, `shorten` computes with matrices, whose products then fit in 64 bits."""


class Lattice:
    """`vectors` are by number, and `changing` has the numbers of those that change each variable."""

    def __init__(self, system: System) -> None:
        """Start with each variable's own vector, and impose the relations, the shortest first."""
        self.vectors: dict[int, Vector] = {v: {v: 1} for v in range(len(system))}
        self.changing: list[set[int]] = [{v} for v in range(len(system))]
        self.held: tuple[int, ...] = ()
        self._kept: list[int] = []
        self._before: dict[int, Vector] | None = None
        """While variables are held, the vectors that have changed, as they were."""
        self._spared: list[bool] = system.at_bound.tolist()
        rooms = [capped(room, _ROOMY).astype(np.float64) for room in (system.down, system.up)]
        self._weights: Floats = 1 / (0.5 + np.minimum(*rooms))
        self._bounded: list[bool] = ((system.down != UNBOUNDED) | (system.up != UNBOUNDED)).tolist()
        order, start = system.by_relation
        terms = list(zip(system.variable[order].tolist(), system.coefficient[order].tolist(), strict=True))
        lengths, starts = np.diff(start), start.tolist()
        relations = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths == 0) :]
        for relation in cancellable(relations.tolist(), 4):
            self._impose(terms[starts[relation] : starts[relation + 1]])

    def hold(self, variables: Iterable[int]) -> None:
        """Until the next call, span only the changes that leave `variables` as they are."""
        if (held := tuple(sorted(variables))) != self.held:
            before, self._before = self._before or {}, None
            for number, vector in before.items():
                self._set(number, vector)
            self.held, self._before = held, {} if held else None
            for variable in held:
                self._impose([(variable, 1)])

    def keep_holding(self) -> None:
        """Hold the present variables for good."""
        self._kept += self.held
        self.held, self._before = (), None

    @property
    def all_held(self) -> list[int]:
        """The variables that are held, for now or for good."""
        return [*self._kept, *self.held]

    def moving_with(self, variable: int) -> list[int]:
        """The variables that no vector would change once `variable` is held."""
        own, vectors = self.changing[variable], self.vectors
        if not own:
            return []
        first = vectors[min(own, key=lambda number: len(vectors[number]))]
        return [
            other
            for other, change in first.items()
            if self.changing[other] == own
            and all(vectors[n][other] * first[variable] == vectors[n][variable] * change for n in own)
        ]

    def drop(self, variable: int, most: int) -> None:
        """Hold a variable for good, while none is held, unless that might need entries above `most`."""
        vectors = [self.vectors[number] for number in self.changing[variable]]
        if len(vectors) > 1:
            pivot = min(vectors, key=lambda vector: (abs(vector[variable]), len(vector)))
            times = max(abs(vector[variable]) for vector in vectors)
            if abs(pivot[variable]) > 1 or times * max(map(abs, pivot.values())) > most:
                return
        self._kept.append(variable)
        self._impose([(variable, 1)])

    def combined(self, weights: Mapping[int, int]) -> Vector:
        """The sum of the vectors with those numbers, each times its weight."""
        total: Vector = {}
        for number, weight in weights.items():
            if weight:
                for variable, change in self.vectors[number].items():
                    total[variable] = total.get(variable, 0) + weight * change
        return {variable: change for variable, change in total.items() if change}

    def around(self, numbers: Iterable[int], most: int) -> tuple[list[int], bool]:
        """Those vectors and the nearest that bounds tie them to, up to `most`; and whether that is all."""
        found, seen = sorted(numbers), set[int]()
        taken = set(found)
        for number in found:
            for variable in self.vectors[number].keys() - seen:
                seen.add(variable)
                if self._bounded[variable] and (new := self.changing[variable] - taken):
                    taken |= new
                    found += sorted(new)
            if len(found) > most:
                return found[:most], False
        return found, True

    def shorten(self, numbers: Sequence[int]) -> None:
        """Subtract from each of these vectors the multiples of shorter ones that make it shorter (Gauss).

        Elimination can leave vectors with large entries that nearly cancel, and that no bound has room for.
        """
        vectors = [self.vectors[number] for number in numbers]
        columns, column = np.unique(indices(list(chain.from_iterable(vectors))), return_inverse=True)
        entries = list(chain.from_iterable(vector.values() for vector in vectors))
        matrix = np.zeros((len(vectors), len(columns)), np.int64 if _is_small(entries) else object)
        matrix[np.repeat(np.arange(len(vectors)), [len(vector) for vector in vectors]), column] = entries
        changed, rows = np.zeros(len(vectors), dtype=bool), np.arange(len(vectors))
        while True:
            spend(80 + matrix.size / 80 + len(matrix) ** 2 / 40)
            scaled = (matrix / int(np.abs(matrix).max())).astype(np.float64) * self._weights[columns]
            gram = scaled @ scaled.T
            length = gram.diagonal()
            rank = np.argsort(np.argsort(length, kind="stable"))
            times = np.where(rank[:, np.newaxis] > rank, np.round(gram / np.maximum(length, 1e-300)), 0)
            times = np.clip(times, -_MOST_ENTRY, _MOST_ENTRY)
            gain = times * (2 * gram - times * length)
            best = gain.argmax(axis=1)
            if not (helps := gain[rows, best] > length / 100).any():
                break
            matrix[helps] -= indices(times[rows, best][helps])[:, np.newaxis] * matrix[best[helps]]
            changed |= helps
        for row in np.flatnonzero(changed).tolist():
            at = np.flatnonzero(matrix[row])
            self._set(numbers[row], dict(zip(columns[at].tolist(), matrix[row, at].tolist(), strict=True)))

    def _impose(self, terms: Iterable[tuple[int, int]]) -> None:
        """Euclid's algorithm on what the vectors add to a sum, until only one does. That one goes.

        The vector of a variable at a bound stays if it can, so that the variable blocks no other.
        """
        vectors, gaps = self.vectors, dict[int, int]()
        for variable, coefficient in terms:
            for number in self.changing[variable]:
                gaps[number] = gaps.get(number, 0) + coefficient * vectors[number][variable]
        gaps = {number: gap for number, gap in gaps.items() if gap}
        while gaps:
            pivot = min(gaps, key=lambda n: (abs(gaps[n]), self._spared[n], len(vectors[n]), n))
            unit = gaps.pop(pivot)
            spend(6 + len(gaps) * (2 + len(vectors[pivot]) * (0.13 if self._before is None else 0.3)))
            for number, gap in gaps.items():
                times = (2 * gap + unit) // (2 * unit)
                self._add(number, -times, vectors[pivot])
                gaps[number] = gap - times * unit
            if gaps := {number: gap for number, gap in gaps.items() if gap}:
                gaps[pivot] = unit
            else:
                self._set(pivot, {})

    def _add(self, number: int, times: int, other: Vector) -> None:
        vector, changing = self.vectors[number], self.changing
        if self._before is not None and number not in self._before:
            self._before[number] = dict(vector)
        for variable, change in other.items():
            if variable not in vector:
                vector[variable] = times * change
                changing[variable].add(number)
            elif total := vector[variable] + times * change:
                vector[variable] = total
            else:
                del vector[variable]
                changing[variable].remove(number)

    def _set(self, number: int, vector: Vector) -> None:
        old = self.vectors.pop(number, {})
        if self._before is not None:
            self._before.setdefault(number, old)
        for variable in old.keys() - vector.keys():
            self.changing[variable].remove(number)
        for variable in vector.keys() - old.keys():
            self.changing[variable].add(number)
        if vector:
            self.vectors[number] = vector


def _is_small(entries: list[int]) -> bool:
    return max(entries) <= _MOST_ENTRY >= -min(entries)
