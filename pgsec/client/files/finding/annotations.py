"""What stands in a cell beside its figure: a percentage, or flags as Eurostat writes them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pgsec.client.files.finding.finder import looks_like_marker
from pgsec.client.files.finding.numbers import any_number
from pgsec.client.files.grid import Place, clean
from pgsec.client.files.options import Bounds, Options

_PERCENTAGE = re.compile(r"(?:(.{1,30}?) ?[(\[] ?(.{1,12}?) ?(%?) ?[)\]]|([\d.,]{1,12}) ?%)")
_FLAGGED = re.compile(r"(:|.{0,30}\d) ?(?:([bcdefimnprsuz]{1,4})|[(\[]([bdeprsu]{1,2})[)\]])?( ?[@|]C)?")
_SIZE = re.compile(r"[ ,;]*[(\[]?\b[Nn] ?= ?(\d{1,3}(?:[,. ]\d{3})+|\d+)[)\]]?")
_HEADER_LINES = 12
CONFIDENTIAL = ": c"


@dataclass
class Annotations:
    """`percentages` have been taken out of their cells, and `signed` are the columns of bare ones."""

    percentages: dict[Place, str] = field(default_factory=dict)
    signed: set[int] = field(default_factory=set)
    has_colons: bool = False

    def options(self, given: Options) -> Options:
        """With Eurostat's markers, if the file has those."""
        return (
            given.over({"markers": {CONFIDENTIAL: Bounds()}, "unavailable": [":"]})
            if self.has_colons
            else given
        )


def without_size(label: str) -> tuple[str, int | None]:
    """The label without its (N = 200), and that number."""
    match = _SIZE.search(label) if "=" in label else None
    return (_SIZE.sub("", label).strip(), int(re.sub(r"\D", "", match[1])[:30])) if match else (label, None)


def take_annotations(texts: list[list[str]], distinct: Iterable[str]) -> Annotations:
    """Leave only the figure in the cells of each column that is mostly figures. The first is for labels."""
    found = Annotations()
    suspects = {text for text in map(clean, distinct) if not text.isdecimal() and _split(text)}
    for column in range(1, len(texts[0])) if suspects else ():
        cells = [(row, line[column]) for row, line in enumerate(texts) if line[column]]
        is_named = any("%" in text and text not in suspects for _, text in cells[:_HEADER_LINES])
        is_named |= any("(%)" in text for line in texts[:200] for text in line[:column])
        split = {row: parts for row, text in cells if text in suspects and (parts := _split(text))}
        split = {row: parts for row, parts in split.items() if parts[2] or is_named}
        plain = sum(row not in split and any_number(text) is not None for row, text in cells[:2000])
        plain += sum(row not in split and looks_like_marker(text) for row, text in cells[:2000])
        is_flags = not any(parts[1] is not None or parts[0][0] == ":" for parts in split.values())
        if 2 * (plain * max(1, len(cells) // 2000) + len(split)) < len(cells) or (is_flags and not plain):
            continue
        for row, (figure, percentage, _) in split.items():
            texts[row] = [*texts[row][:column], figure, *texts[row][column + 1 :]]
            found.has_colons |= figure == CONFIDENTIAL
            if percentage:
                found.percentages[row, column] = percentage
            elif percentage is not None:
                found.signed.add(column)
    return found


def _split(text: str) -> tuple[str, str | None, bool] | None:
    """The figure, its percentage or "" if it is one itself, and whether that reading needs no heading."""
    if match := _PERCENTAGE.fullmatch(text):
        if match[4]:
            return match[4], "", True
        if (any_number(match[1]) is not None or len(match[1]) <= 3) and not match[2].isalpha():
            return match[1], match[2], bool(match[3])
    match = _FLAGGED.fullmatch(text)
    if not match or not any(match.groups()[1:]):
        return None
    if match[1] == ":":
        return CONFIDENTIAL if match[4] or "c" in (match[2] or "") else ":", None, True
    return (
        None
        if any_number(match[1]) is None or match[2] in ("m", "mm", "cm", "bn")
        else (match[1], None, True)
    )
