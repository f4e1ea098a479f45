"""Columns of numbers, read exactly."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pgsec.engine.arrays import Exact, Indices, Mask, exact
from pgsec.engine.pace import checkpoint, paced
from pgsec.engine.solver import Amount

FINITE, NULL, NAN, PLUS_INFINITY, MINUS_INFINITY = range(5)

_STATES = {"NULL": NULL, "NaN": NAN, "Infinity": PLUS_INFINITY, "-Infinity": MINUS_INFINITY}
_FURTHER_DIGITS = 20


@dataclass(frozen=True)
class Figures:
    """Number i is `units[i] / 10**scale` where `state[i]` is FINITE. Elsewhere the units are 0."""

    units: Exact
    scale: int
    state: NDArray[np.int8]

    @classmethod
    def parse(cls, text: str) -> Figures:
        """Read decimals that are joined by commas."""
        if not any(character in text for character in ".NI"):
            whole = np.fromstring(text, dtype=np.int64, sep=",")
            if ((whole < 10**18) & (whole > -(10**18))).all():
                return cls(exact(whole), 0, np.zeros(len(whole), dtype=np.int8))
        tokens = text.split(",")
        checkpoint()
        numbers = {token: i for i, token in enumerate(dict.fromkeys(paced(tokens, 65536)))}
        parts = [("0" if token in _STATES else token).partition(".") for token in paced(numbers)]
        scale = max(len(fraction) for _, _, fraction in parts)
        units = [int(Decimal(digits + fraction.ljust(scale, "0"))) for digits, _, fraction in paced(parts)]
        states = np.array([_STATES.get(token, FINITE) for token in paced(numbers)], dtype=np.int8)
        at = np.fromiter(map(numbers.__getitem__, paced(tokens, 65536)), dtype=np.int64, count=len(tokens))
        return cls(exact(exact(units)[at]), scale, states[at])

    @classmethod
    def constant(cls, number: Decimal | None, count: int) -> Figures:
        one = cls.parse("NULL" if number is None else _trimmed(f"{number:f}"))
        return cls(exact(np.repeat(one.units, count)), one.scale, np.repeat(one.state, count))

    @property
    def finite(self) -> Mask:
        return np.asarray(self.state == FINITE)

    def take(self, rows: Indices) -> Figures:
        return Figures(self.units[rows], self.scale, self.state[rows])

    def at_scale(self, scale: int) -> Exact:
        factor = 10 ** (scale - self.scale)
        if factor == 1 or not self.units.any():
            return self.units
        fits = int(np.abs(self.units).max()) * factor < 2**62
        return exact((self.units if fits else self.units.astype(object)) * factor)


def decimal(amount: Amount, scale: int) -> Decimal:
    """`amount / 10**scale`, exactly unless it never ends."""
    if isinstance(amount, Fraction):
        return decimal(round(amount * 10**_FURTHER_DIGITS), scale + _FURTHER_DIGITS)
    if scale == 0:
        return Decimal(amount)
    sign, digits, _ = Decimal(amount).as_tuple()
    return Decimal(_trimmed(f"{Decimal((sign, digits, -scale)):f}"))


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
