"""Numbers as people write them, read exactly. One decimal mark holds for a whole file."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from decimal import Context, Decimal
from functools import lru_cache

from pgsec.client.files.grid import Number, Place
from pgsec.engine.errors import BadData

_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")
_HINT = "Give --decimal . if 1,234.5 is how the file writes numbers, or --decimal , if it is 1.234,5."


def _pattern(mark: str) -> re.Pattern[str]:
    group = rf"[{_OTHER[mark]} '’]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>{group})(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+−]?)(?:[$€£¥] ?)?(?=[{mark}]?\d)(?P<whole>{whole})?(?:[{mark}](?P<fraction>\d*))?"
        r"(?P<exponent>[eE][-+]?\d{1,3})?(?: ?[$€£¥])?"
    )


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


def parse(text: str, mark: str) -> Decimal | None:
    """The number that `text` is where `mark` is the decimal mark, if it is one."""
    if text.isdecimal():
        return Decimal(text)
    return _parse(text, "." if isinstance(text, Number) else mark)


@lru_cache(maxsize=4096)
def _parse(text: str, mark: str) -> Decimal | None:
    match = _PATTERNS[mark].fullmatch(text.translate(_FULL_WIDTH))
    if not match:
        return None
    whole = re.sub(r"\D", "", match["whole"] or "0")
    sign = "-" if match["sign"] in ("-", "−") else ""
    return Decimal(f"{sign}{whole}.{match['fraction'] or ''}{match['exponent'] or ''}")


def any_number(text: str) -> Decimal | None:
    """The number that `text` is under either decimal mark, for when the file's own is not yet known."""
    number = parse(text, ".")
    return parse(text, ",") if number is None else number


def without_noise(number: Decimal) -> Decimal:
    """0.8 for 0.7999999999999999, which is what adding binary fractions leaves of it."""
    near = Context(prec=14).normalize(number)
    is_noisy = (
        number != int(number) and len(number.as_tuple().digits) >= 16 and len(near.as_tuple().digits) <= 11
    )
    return Decimal(f"{near:f}") if is_noisy else number


def decimal_mark(
    places: Mapping[str, Place], comma_separated: bool, where: Callable[[Place], str]
) -> str | None:
    """The decimal mark that the texts in `places` prove, or None if it makes no difference.

    `1,234` proves nothing, so it needs another number that does. Only in a file whose fields are
    separated by commas is its comma taken for a thousands mark without that. `places` says where each
    text is: a message names the place, because the number may be a confidential one.
    """
    proofs: dict[str, Place] = {}
    doubts: dict[str, Place] = {}
    for text, place in places.items():
        point, comma = parse(text, "."), parse(text, ",")
        if (point is None) != (comma is None):
            proofs.setdefault("," if point is None else ".", place)
        elif point != comma:
            doubts.setdefault("," if "," in text else ".", place)
    if len(proofs) == 2:
        raise BadData(
            f"the file mixes number styles: a decimal point in {where(proofs['.'])}, "
            f"and a decimal comma in {where(proofs[','])}",
            "Write all numbers in one style.",
        )
    if proofs or not doubts:
        return next(iter(proofs), None)
    if comma_separated and "." not in doubts:
        return "."
    sign, place = next(iter(doubts.items()))
    raise BadData(f"the {sign!r} in the number in {where(place)} may mark decimals or thousands", _HINT)
