"""Derivations: how a reader works out an invariant cell from public figures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, exact
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.model.system import UNBOUNDED, Dual
from pgsec.engine.solvers import solver_for

from .audit import Audit


class Remainder(NamedTuple):
    """What the hidden terms of the relation with this `name` add up to, as its published ones show."""

    coefficient: Fraction
    amount: int
    name: list[int]


class Bound(NamedTuple):
    """The bound at which a hidden cell stands."""

    coefficient: Fraction
    amount: int
    cell: int


Derivation = list[Remainder | Bound]


class Decimals(NamedTuple):
    """Coefficients in units of `10**-scale`, for amounts that have been divided by `divisor`."""

    coefficients: list[int]
    scale: int
    divisor: int


def derivation(audit: Audit, variable: int) -> Derivation | None:
    """Terms that add up to the variable's value. None unless it is invariant, and sums and bounds show it.

    Sums alone are preferred. Where it takes bounds, the terms give the limit that the cell's own bound,
    or another such sum, meets from the other side.
    """
    if not audit.solver.invariant[variable]:
        return None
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


def in_decimals(terms: Derivation) -> Decimals:
    """Coefficients that can be written down, and that still give the exact sum.

    A third never ends, so its last digits are chosen to make up for the rounding. No digits can do that
    where every amount has a factor that the sum lacks. That factor moves into the coefficients.
    """
    if all(term.coefficient.denominator == 1 for term in cancellable(terms)):
        return Decimals([term.coefficient.numerator for term in cancellable(terms)], 0, 1)
    scale = 20 + 2 * math.ceil(math.log10(1 + sum(abs(term.amount) for term in terms)))
    total = int(sum(term.coefficient * term.amount for term in terms) * 10**scale)
    common = math.gcd(*(term.amount for term in terms)) or 1
    divisor = common // math.gcd(common, total)
    amounts = [term.amount // divisor for term in terms]
    coefficients = [round(term.coefficient * divisor * 10**scale) for term in terms]
    gap = total - sum(c * amount for c, amount in zip(coefficients, amounts, strict=True))
    # Each term leaves a gap that the later ones can close. Those that are exact change only if they must.
    order = sorted(
        np.flatnonzero(amounts).tolist(), key=lambda i: 10**scale % terms[i].coefficient.denominator
    )
    later = [0, *accumulate((amounts[i] for i in reversed(order)), math.gcd)][-2::-1]
    for i, rest in zip(order, later, strict=True):
        shared = math.gcd(amounts[i], rest)
        if rest:
            modulus = abs(rest) // shared
            change = gap // shared * pow(amounts[i] // shared, -1, modulus) % modulus
        else:
            change = gap // amounts[i]
        coefficients[i] += change
        gap -= change * amounts[i]
    return Decimals(coefficients, scale, divisor)


def _terms(audit: Audit, variable: int, sign: int, dual: Dual) -> Derivation | None:
    """Turn a dual into exact terms, and check them."""
    system = audit.system
    values = audit.table.value[system.cells]
    # Few weights are distinct, and with their common denominator the rest is done in whole numbers.
    distinct, which = np.unique(dual.weights, return_inverse=True)
    fractions = [sign * Fraction(weight).limit_denominator(10**6) for weight in distinct.tolist()]
    unit = math.lcm(*(fraction.denominator for fraction in fractions))
    weights = exact(exact([int(fraction * unit) for fraction in fractions])[which])
    others, coefficients = system.combination(Dual(dual.relations, weights))
    if coefficients[others == variable].tolist() != [unit]:
        return None
    bounded = (others != variable) & (coefficients != 0)
    others, coefficients = others[bounded], coefficients[bounded]
    if np.where(coefficients > 0, system.room(-sign)[others], system.room(sign)[others]).any():
        return None
    share = cache(lambda numerator: Fraction(numerator, unit))
    way, sums = system.orientation[dual.relations], system.sums(values)[dual.relations]
    remainders = (weights * way, sums * way, system.names[dual.relations])
    bounds = (-coefficients, values[others], system.cells[others])
    return [
        *(Remainder(share(weight), *rest) for weight, *rest in _positive_first(*remainders)),
        *(Bound(share(weight), *rest) for weight, *rest in _positive_first(*bounds)),
    ]


def _positive_first(weights: Exact, *columns: Exact) -> Iterator[tuple[Any, ...]]:
    order = np.argsort(weights < 0, kind="stable")
    return cancellable(zip(*(column[order].tolist() for column in (weights, *columns)), strict=True))
