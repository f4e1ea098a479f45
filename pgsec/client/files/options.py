"""What a user can tell us about a file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from pgsec.client.files.grid import clean
from pgsec.engine.errors import BadArgument

UNBOUNDED = Decimal("Infinity")

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_BOUNDED = re.compile(rf"(.*)=\s*({_NUMBER})?\s*\.\.\s*({_NUMBER})?\s*", re.DOTALL)
_COMPARISONS = {"≤": "<=", "≥": ">=", "under": "<", "less than": "<", "fewer than": "<", "more than": ">"}
_SPAN = re.compile(r"[(\[]?([0-9]{1,9}) ?(?:[-–]|to) ?([0-9]{1,9})[)\]]?")
_RANGE = re.compile(
    rf"[(\[]?([<>]=?|{'|'.join(_COMPARISONS)}) ?([0-9]{{1,9}}(?:[.,][0-9]{{1,2}})?)[)\]*]?", re.IGNORECASE
)


class Bounds(NamedTuple):
    """What a marker tells of its cell. An end that is None is left to the table's own bound."""

    lower: Decimal | None = None
    upper: Decimal | None = None


@dataclass(frozen=True)
class Options:
    """The command line's options for reading, under the same names. The defaults leave all to detection."""

    markers: Mapping[str, Bounds] = field(default_factory=dict)
    not_applicable: Sequence[str] = ()
    lower: Decimal | None = None
    upper: Decimal | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: tuple[int, int] | None = None
    last_line: int | None = None
    keys: Sequence[str] = ()
    values: Sequence[str] = ()
    by: Sequence[str] = ()
    ignore: Sequence[str] = ()
    flag: str | None = None
    flagged: str | None = None
    totals: Sequence[str] = ()
    not_totals: Sequence[str] = ()
    hierarchies: Mapping[str, Path] = field(default_factory=dict)
    rounding: Decimal | None = None
    structure: Path | None = None
    unavailable: Sequence[str] = ()
    """What the format writes for a figure that is neither known nor withheld."""
    unused: Sequence[int] = ()
    across: str | None = None
    """The columns that the format has for other things, and its name for the dimension across."""
    linked: bool = False
    """Whether it is one of several tables, so that an option may be meant for another."""

    def __post_init__(self) -> None:
        for text in self.not_applicable:
            if text in self.markers:
                raise BadArgument(
                    f"{text!r} is given both as --marker and as --not-applicable",
                    "A text can stand for a hidden cell or for no cell, but not for both.",
                )
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise BadArgument("--lower is above --upper", "Swap them.")

    def over(self, defaults: Mapping[str, Any]) -> Options:
        """These options, and those of a format where they say nothing."""
        merged = {key: getattr(self, key) or value for key, value in defaults.items()}
        for key in ("not_applicable", "unavailable"):
            own = [
                text for text in defaults.get(key, ()) if text not in (*self.markers, *self.not_applicable)
            ]
            merged[key] = [*getattr(self, key), *own]
        markers = {
            text: ends for text, ends in defaults.get("markers", {}).items() if not self.declares(text)
        }
        merged["markers"] = {**markers, **self.markers}
        return replace(self, **merged)

    def declares(self, text: str) -> bool:
        return text in self.markers or text in self.not_applicable or text in self.unavailable


def marker_range(text: str, step: int) -> Bounds:
    """What a marker such as <5 or 1-4 says. `step` is 1 among whole numbers, where <5 is 4 at most."""
    if match := _SPAN.fullmatch(text):
        return Bounds(Decimal(match[1]), Decimal(match[2])) if int(match[1]) < int(match[2]) else Bounds()
    if not (match := _RANGE.fullmatch(text)):
        return Bounds()
    sign, number = _COMPARISONS.get(match[1].lower(), match[1]), Decimal(match[2].replace(",", "."))
    step *= "=" not in sign and number == int(number)
    return Bounds(lower=number + step) if ">" in sign else Bounds(upper=number - step)


def parse_marker(argument: str) -> tuple[str, Bounds]:
    """`*`, or a marker with its bounds: `<5=1..4`, `>95=96..`."""
    match = _BOUNDED.fullmatch(argument)
    if not match:
        return clean(argument), Bounds()
    lower, upper = (Decimal(end) if end else None for end in match.group(2, 3))
    if lower is not None and upper is not None and lower > upper:
        raise BadArgument(f"the bounds of --marker {argument!r} are reversed", "Write them as in '<5=1..4'.")
    return clean(match[1]), Bounds(lower, upper)
