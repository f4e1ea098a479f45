"""Derivations: how a reader works out an invariant cell from public figures."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .audit import Audit
from .solver import solver_for
from .system import Dual
from .table import UNBOUNDED


class Remainder(NamedTuple):
    """The total at `place`, or 0 if it is hidden, less its published terms along an axis."""

    coefficient: Fraction
    amount: int
    along: int
    place: list[int]


class Bound(NamedTuple):
    coefficient: Fraction
    amount: int
    cell: int


Derivation = list[Remainder | Bound]


def derivation(audit: Audit, variable: int) -> Derivation | None:
    """Terms that add up to the variable's value. None if sums and bounds alone do not fix it.

    Sums alone are preferred. Where it takes bounds, the terms give the limit that the cell's own bound,
    or another such sum, meets from the other side.
    """
    system = audit.system
    signs = [sign for sign in (1, -1) if system.room(sign)[variable] != 0]
    if not signs:
        cell = int(system.cells[variable])
        return [Bound(Fraction(1), int(audit.table.value[cell]), cell)]
    endless = np.full(len(system), UNBOUNDED)
    if dual := solver_for(replace(system, down=endless, up=endless)).shortest_proof(variable, 1):
        return _terms(audit, variable, 1, dual)
    duals = [(sign, audit.solver.shortest_proof(variable, sign)) for sign in signs]
    found = [terms for sign, dual in duals if dual and (terms := _terms(audit, variable, sign, dual))]
    return min(found, key=len, default=None)


def _terms(audit: Audit, variable: int, sign: int, dual: Dual) -> Derivation | None:
    """Turn a dual into exact terms, and check them."""
    system = audit.system
    values = audit.table.value[system.cells]
    weights = [sign * Fraction(weight).limit_denominator(10**6) for weight in dual.weights.tolist()]
    sums = system.sums(values)
    terms: Derivation = []
    for i, weight in zip(dual.relations.tolist(), weights, strict=True):
        way = int(system.orientation[i])
        terms.append(
            Remainder(weight * way, int(sums[i]) * way, int(system.along[i]), system.place[i].tolist())
        )
    others, coefficients = system.combination(Dual(dual.relations, np.array(weights, dtype=object)))
    for other, coefficient in zip(others.tolist(), coefficients.tolist(), strict=True):
        if other == variable:
            if coefficient != 1:
                return None
        elif coefficient:
            if system.room(-sign if coefficient > 0 else sign)[other] != 0:
                return None
            terms.append(Bound(-coefficient, int(values[other]), int(system.cells[other])))
    return sorted(terms, key=lambda term: (isinstance(term, Bound), term.coefficient < 0))
