"""Text that a terminal or a spreadsheet only shows, and JSON that keeps every digit."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral
from typing import Any

# What a terminal would obey rather than show: control characters and changes of writing direction.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def printable(text: str) -> str:
    """`text` with its control characters as JSON would escape them."""
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def defused(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def to_json(value: object) -> str:
    """JSON with every digit of a Decimal. Infinity is the string "Infinity", as in PostgreSQL's JSON."""
    if isinstance(value, Decimal | float):
        number = Decimal(str(value))
        return f"{number:f}" if number.is_finite() else f'"{number}"'
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(int(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{to_json(str(key))}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_json, value)) + "]"
    return printable(json.dumps(value, ensure_ascii=False, default=str))


def from_json(text: str) -> Any:
    return json.loads(text, parse_float=Decimal)
