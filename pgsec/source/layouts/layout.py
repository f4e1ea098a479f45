"""Layouts: which column of a source means what. This reads and writes their JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import Any, Literal

from pgsec.engine.errors import BadArgument

_TOTALS = (
    "all|overall|sum|(grand[\\W_]*)?totals?|(ins)?gesamt|zusammen|summe|alle|ensemble|tous|toutes|totaux|totale|"
    "tutti|todos|todas|totaal|totalt|i alt|ialt|yhteensä|kokku|kopā|iš viso|ogółem|razem|celkem|spolu|"
    "skupaj|ukupno|összesen|összes|σύνολο|общо|всего|итого|усього|разом|toplam|alls|samtals|合計|总计|合计"
)
LIKE_A_TOTAL = re.compile(rf"[\W_]*({_TOTALS})([\W_].*)?", re.IGNORECASE | re.DOTALL)
"""Labels that may stand for a total, where the layout names none."""

_MOST_DIGITS = 1000
_MOST_DEPTH = 100


@dataclass(frozen=True)
class Layout:
    """A complete layout. A bound is a column's name, a number, or None for unbounded."""

    dims: tuple[str, ...]
    value: str
    suppressed: str
    lower: str | Decimal | None = Decimal(0)
    upper: str | Decimal | None = None
    protect_lower: str | None = None
    protect_upper: str | None = None
    keep: str | None = None
    cost: str | None = None
    contributors: str | None = None
    sole_contributor: str | None = None
    by: tuple[str, ...] = ()
    total: str | None = None
    hierarchy: dict[str, str] = field(default_factory=dict)
    rounding: Decimal | None = None
    relations: str | None = None
    tables: tuple[tuple[str, ...], ...] = ()
    hide_totals: Literal["last", "any", "never"] = "last"
    reason: str | None = None
    rules: dict[str, Any] | None = None
    top: tuple[str, ...] = ()

    @property
    def flat(self) -> bool:
        """Whether this is the paper's table: two dimensions and no subtotals."""
        return len(self.dims) == 2 and not (self.hierarchy or self.tables or self.relations)

    def to_json(self) -> str:
        return to_json({key.name: getattr(self, key.name) for key in fields(self)})


def to_json(value: Any) -> str:
    """Like `json.dumps`, but a Decimal stays an exact number."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{to_json(key)}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_json, value)) + "]"
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False)


def from_json(text: str, what: str) -> Any:
    """Parse an argument. Every number becomes a Decimal."""
    too_deep = BadArgument(f"{what} is nested too deeply", f"JSON may have {_MOST_DEPTH} levels at most.")
    try:
        value = json.loads(text, parse_float=Decimal, parse_int=Decimal)
        if _depth(value) > _MOST_DEPTH:
            raise too_deep
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise BadArgument(f"{what} is not valid JSON", "Put keys and text in double quotes.") from None
    return value


def _depth(value: Any) -> int:
    items = list(value.values()) if isinstance(value, dict) else value
    return 1 + max(map(_depth, items), default=0) if isinstance(items, list) else 0


def is_number(value: Any) -> bool:
    return isinstance(value, Decimal) and abs(value.adjusted()) < _MOST_DIGITS


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


_Rule = tuple[Callable[[Any], bool], str]
_COLUMN: _Rule = (lambda value: isinstance(value, str), "a column's name")
_OPTIONAL: _Rule = (lambda value: isinstance(value, str | None), "a column's name or null")
_BOUND: _Rule = (
    lambda value: isinstance(value, str | None) or is_number(value),
    "a column's name, a number or null",
)
_KEYS: dict[str, _Rule] = {
    "dims": (lambda value: _is_names(value) and value != [], "a list of column names"),
    "value": _COLUMN,
    "suppressed": _COLUMN,
    "lower": _BOUND,
    "upper": _BOUND,
    **dict.fromkeys(["protect_lower", "protect_upper", "keep", "cost", "contributors"], _OPTIONAL),
    "sole_contributor": _OPTIONAL,
    "reason": _OPTIONAL,
    "rules": (
        lambda value: isinstance(value, dict | None),
        "an object with the keys of sdc_tabulate's rules",
    ),
    "top": (lambda value: value is None or _is_names(value), "a list of column names"),
    "by": (lambda value: value is None or _is_names(value), "a list of column names"),
    "total": (lambda value: isinstance(value, str | None) or is_number(value), "the label of the totals"),
    "hierarchy": (
        lambda value: value is None or (isinstance(value, dict) and _is_names(list(value.values()))),
        "an object that maps dimensions to the names of relations",
    ),
    "rounding": (lambda value: value is None or (is_number(value) and value > 0), "a positive number"),
    "relations": (lambda value: isinstance(value, str | None), "the name of a table or view of terms"),
    "hide_totals": (lambda value: value in ("last", "any", "never"), '"last", "any" or "never"'),
    "tables": (
        lambda value: value is None or (isinstance(value, list) and all(_is_names(t) and t for t in value)),
        "a list of the tables, each a list of column names",
    ),
}


def parse_layout(text: str | None) -> dict[str, Any]:
    """The keys of a partial layout, checked, as arguments for `Layout`."""
    given = {} if text is None else from_json(text, "the layout")
    if not isinstance(given, dict):
        raise BadArgument("the layout must be a JSON object", 'For example: {"value": "sales", "lower": 1}')
    for key, value in given.items():
        if key not in _KEYS:
            raise BadArgument(f'the layout has an unknown key "{key}"', f"Its keys are {', '.join(_KEYS)}.")
        fits, expected = _KEYS[key]
        if not fits(value):
            raise BadArgument(f'the layout\'s key "{key}" has a wrong value', f"It must be {expected}.")
    plain: dict[str, Callable[[Any], Any]] = {
        "dims": tuple,
        **dict.fromkeys(["by", "top"], lambda names: tuple(names or ())),
        "tables": lambda tables: tuple(map(tuple, tables or ())),
        "hierarchy": lambda trees: trees or {},
        "total": lambda label: to_json(label) if isinstance(label, Decimal) else label,
    }
    return {key: plain[key](value) if key in plain else value for key, value in given.items()}
