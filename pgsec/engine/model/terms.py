"""Relations that are given term by term, where no axis describes them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pgsec.engine.arrays import Indices, Mask, group, number, spans, sum_by

from .system import System

EVERY_AXIS = -1
"""In a relation's name, in place of an axis: the total against all inner cells below it."""
LISTED = -2
"""Likewise: the listed relation whose number follows."""
RELEASED = -3
"""Likewise: the relation of an earlier release whose number follows."""


@dataclass(frozen=True, eq=False)
class Terms:
    """In each `relation`, the cells with these codes, each times its `coefficient`, add up to 0."""

    n_codes: int
    relation: Indices
    code: Indices
    coefficient: Indices
    names: Indices

    @cached_property
    def _by_code(self) -> tuple[Indices, Indices]:
        return group(self.code, self.n_codes + 1)

    def joined(self, other: Terms) -> Terms:
        """These relations, and after them the `other`."""
        return Terms(
            max(self.n_codes, other.n_codes),
            np.append(self.relation, len(self.names) + other.relation),
            np.append(self.code, other.code),
            np.append(self.coefficient, other.coefficient),
            np.concatenate([self.names, other.names]),
        )

    def only(self, relations: Mask) -> Terms:
        """Without the terms of the other relations."""
        kept = relations[self.relation]
        return replace(
            self, relation=self.relation[kept], code=self.code[kept], coefficient=self.coefficient[kept]
        )

    def added_to(self, system: System, codes: Indices) -> System:
        """With the relations that say something new about its variables, whose codes may be -1."""
        order, start = self._by_code
        found, variable = spans(start, np.where(codes < 0, self.n_codes, codes))
        relation, coefficient = self.relation[order[found]], self.coefficient[order[found]]
        known = _signatures(system.relation, system.variable, system.coefficient, system.n_relations)
        own = _signatures(relation, variable, coefficient, len(self.names))
        first = np.unique(np.append(known, own), return_index=True)[1] - len(known)
        if not (new := np.isin(relation, first)).any():
            return system
        numbers, position = number(relation[new])
        return replace(
            system,
            relation=np.append(system.relation, system.n_relations + numbers),
            variable=np.append(system.variable, variable[new]),
            coefficient=np.append(system.coefficient, coefficient[new]),
            names=np.concatenate([system.names, self.names[relation[new][position]]]),
            orientation=np.append(system.orientation, np.ones_like(position)),
            lines=None,
        )


def _signatures(relation: Indices, variable: Indices, coefficient: Indices, count: int) -> Indices:
    """A 64-bit hash of each relation, which its negation shares."""
    mixed = (variable.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    mixed ^= mixed >> np.uint64(29)
    return np.abs(sum_by(relation, mixed.view(np.int64) * coefficient, count))
