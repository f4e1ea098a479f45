"""What a user can tell us about a file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pgsec.client.files.grid import clean
from pgsec.engine.errors import BadArgument

UNBOUNDED = Decimal("Infinity")

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_BOUNDED = re.compile(rf"(.*)=\s*({_NUMBER})?\s*\.\.\s*({_NUMBER})?\s*", re.DOTALL)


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

    def declares(self, text: str) -> bool:
        return text in self.markers or text in self.not_applicable


def parse_marker(argument: str) -> tuple[str, Bounds]:
    """`*`, or a marker with its bounds: `<5=1..4`, `>95=96..`."""
    match = _BOUNDED.fullmatch(argument)
    if not match:
        return clean(argument), Bounds()
    lower, upper = (Decimal(end) if end else None for end in match.group(2, 3))
    if lower is not None and upper is not None and lower > upper:
        raise BadArgument(f"the bounds of --marker {argument!r} are reversed", "Write them as in '<5=1..4'.")
    return clean(match[1]), Bounds(lower, upper)
