"""Columns of numbers, read exactly."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pgsec.engine.arrays import Exact, Indices, Mask, exact
from pgsec.engine.checkpoints import cancellable, checkpoint
from pgsec.engine.solvers.solver import Amount

FINITE, NULL, NAN, PLUS_INFINITY, MINUS_INFINITY = range(5)

_STATES = {"NULL": NULL, "NaN": NAN, "Infinity": PLUS_INFINITY, "-Infinity": MINUS_INFINITY}
_FURTHER_DIGITS = 20
_MOST_DIGITS = 18


@dataclass(frozen=True)
class Figures:
    """Number i is `units[i] / 10**scale` where `state[i]` is FINITE. Elsewhere the units are 0."""

    units: Exact
    scale: int
    state: NDArray[np.int8]

    @classmethod
    def parse(cls, text: str) -> Figures:
        """Read decimals that are joined by commas."""
        return cls._parse_short(text) or cls._parse_any(text)

    @classmethod
    def _parse_short(cls, text: str) -> Figures | None:
        """All at once, if each is NULL or has few enough digits for an int64 at their common scale."""
        if "a" in text or "I" in text:
            return None
        data = f",{text},".encode()
        characters = np.frombuffer(data, dtype=np.uint8)
        commas = np.flatnonzero(characters == ord(","))
        starts, stops = commas[:-1] + 1, commas[1:]
        places = np.zeros(len(starts), dtype=np.int64)
        points = np.flatnonzero(characters == ord("."))
        owners = np.searchsorted(stops, points)
        places[owners] = stops[owners] - points - 1
        scale = int(places.max())
        if (stops - starts - places).max() + scale > _MOST_DIGITS:
            return None
        checkpoint()
        digits = data[1:-1].translate(bytes.maketrans(b"N", b"0"), delete=b".UL")
        units = np.fromstring(digits, dtype=np.int64, sep=",")
        if scale:
            units *= (10 ** np.arange(scale, -1, -1))[places]
        return cls(
            exact(units), scale, np.where(characters[starts] == ord("N"), NULL, FINITE).astype(np.int8)
        )

    @classmethod
    def _parse_any(cls, text: str) -> Figures:
        tokens = text.split(",")
        checkpoint()
        numbers = {token: i for i, token in enumerate(dict.fromkeys(cancellable(tokens, 65536)))}
        parts = [("0" if token in _STATES else token).partition(".") for token in cancellable(numbers)]
        scale = max(len(fraction) for _, _, fraction in parts)
        units = [
            int(Decimal(digits + fraction.ljust(scale, "0"))) for digits, _, fraction in cancellable(parts)
        ]
        states = np.array([_STATES.get(token, FINITE) for token in cancellable(numbers)], dtype=np.int8)
        at = np.fromiter(
            map(numbers.__getitem__, cancellable(tokens, 65536)), dtype=np.int64, count=len(tokens)
        )
        return cls(exact(exact(units)[at]), scale, states[at])

    @classmethod
    def constant(cls, number: Decimal | None, count: int) -> Figures:
        one = cls.parse("NULL" if number is None else _trimmed(f"{number:f}"))
        units = exact(np.repeat(one.units, count)) if one.units[0] else np.zeros(count, dtype=np.int64)
        return cls(units, one.scale, np.full(count, one.state[0]))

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
