"""Primary rules: which cells are sensitive in themselves.

The definitions are those of the Handbook on Statistical Disclosure Control, section 4.2. The rules'
parameters are confidential, so no error here repeats one.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pgsec.engine.errors import BadArgument

CELL_KEYS = ("min_count", "zeros", "dominance", "p_percent", "q", "preset", "group_share", "unions")
"""Those that need no records."""
KEYS = (*CELL_KEYS, "contributor", "weight", "waiver", "by", "hierarchy")

# The minimum count of each preset. The US CMS policy hides counts of 1 to 10 and shows zeros.
PRESETS = {"cms": 11}

_MOST_DOMINANT = 100
_MOST_RESPONDENTS = 10**9
_DECIMALS = 12


@dataclass(frozen=True)
class Rules:
    """A cell is sensitive when any of the rules that are set says so."""

    min_count: int | None = None
    zeros: bool = False
    dominance: tuple[tuple[int, Decimal], ...] = ()
    p_percent: Decimal | None = None
    q: Decimal = Decimal(100)
    group_share: Decimal | None = None
    unions: bool | None = None
    contributor: str | None = None
    weight: str | None = None
    waiver: str | None = None
    by: tuple[str, ...] = ()
    hierarchy: Mapping[str, str] = field(default_factory=dict)

    @property
    def largest(self) -> int:
        """How many of a cell's largest contributions the rules look at."""
        return max([n for n, _ in self.dominance] + [0 if self.p_percent is None else 2])

    @property
    def least_hidden_count(self) -> int:
        """What a reader knows of a hidden count: where zeros are always shown, it is at least 1."""
        return 0 if self.zeros else 1

    def too_few(self, respondents: int | Decimal) -> bool:
        """Whether the minimum count makes a cell with so many respondents sensitive."""
        return self.min_count is not None and respondents < self.min_count and (self.zeros or respondents > 0)


def parse_rules(text: str | None) -> Rules:
    """The rules in a JSON object."""
    try:
        given = json.loads(text or "null", parse_float=Decimal)
    except ValueError:
        given = None
    if not isinstance(given, dict):
        raise BadArgument("the rules must be a JSON object", 'For example: {"min_count": N}.')
    return make_rules(given)


def make_rules(given: Mapping[str, Any]) -> Rules:
    """The rules in a mapping with the keys of the JSON object. A key set to None is as good as absent."""
    for key in given:
        if key not in KEYS:
            raise BadArgument(f'the rules have an unknown key "{key}"', f"The keys are {', '.join(KEYS)}.")
    p_percent, q = _p_and_q(given.get("p_percent"), given.get("q"))
    rules = Rules(
        min_count=_min_count(given.get("min_count"), given.get("preset")),
        zeros=bool(_switch(given, "zeros")),
        dominance=_dominance(given.get("dominance")),
        p_percent=p_percent,
        q=q,
        group_share=_group_share(given.get("group_share")),
        unions=_switch(given, "unions"),
        contributor=_column(given, "contributor", "identifies a respondent"),
        weight=_column(given, "weight", "has the sampling weights"),
        waiver=_column(given, "waiver", "is true for a respondent that needs no protection"),
        by=_by(given.get("by")),
        hierarchy=_hierarchy(given.get("hierarchy")),
    )
    if rules.zeros and rules.min_count is None:
        raise BadArgument('the rule "zeros" needs a minimum count', 'Add "min_count" or "preset".')
    if rules.min_count is None and not rules.largest and rules.group_share is None:
        raise BadArgument(
            "the rules hold no primary rule",
            'Give "min_count", "dominance", "p_percent", "group_share" or "preset".',
        )
    return rules


def _wrong(key: str, expected: str) -> BadArgument:
    return BadArgument(f'the rule "{key}" is not valid', f'"{key}" takes {expected}.')


def _number(given: object) -> Decimal | None:
    """`given` if it is a positive number of a sensible size and precision."""
    if isinstance(given, bool) or not isinstance(given, int | float | Decimal):
        return None
    number = Decimal(repr(given)) if isinstance(given, float) else Decimal(given)
    if not (number.is_finite() and 0 < number <= _MOST_RESPONDENTS):
        return None
    return number if number == round(number, _DECIMALS) else None


def _whole(given: object) -> int | None:
    number = _number(given)
    return int(number) if number is not None and number == int(number) else None


def _min_count(given: object, preset: object) -> int | None:
    count = _whole(given)
    if given is not None and count is None:
        raise _wrong("min_count", "a positive whole number: the fewest respondents that a cell may show")
    if preset is None:
        return count
    if not isinstance(preset, str) or preset.lower() not in PRESETS:
        raise _wrong("preset", f"one of: {', '.join(PRESETS)}")
    least = PRESETS[preset.lower()]
    if count is not None and count < least:
        raise BadArgument('the rule "min_count" would weaken the preset', "Leave out one of the two.")
    return count or least


def _switch(given: Mapping[str, Any], key: str) -> bool | None:
    if not isinstance(value := given.get(key), bool | None):
        raise _wrong(key, "true or false")
    return value


def _group_share(given: object) -> Decimal | None:
    share = _number(given)
    if given is not None and (share is None or not 1 <= share <= 100):
        raise _wrong("group_share", "a percentage from 1 to 100")
    return share


def _dominance(given: object) -> tuple[tuple[int, Decimal], ...]:
    wrong = _wrong(
        "dominance",
        f"a list of pairs, [[n, k], ...]: n is a number of respondents, at most {_MOST_DOMINANT}, "
        "and k is a percentage, at least 1 and below 100",
    )
    if given is None:
        return ()
    if not isinstance(given, list | tuple):
        raise wrong
    pairs = []
    for pair in given:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise wrong
        n, k = _whole(pair[0]), _number(pair[1])
        if n is None or k is None or n > _MOST_DOMINANT or not 1 <= k < 100:
            raise wrong
        pairs.append((n, k))
    return tuple(pairs)


def _p_and_q(given_p: object, given_q: object) -> tuple[Decimal | None, Decimal]:
    if given_p is None:
        if given_q is not None:
            raise BadArgument('the rule "q" needs "p_percent"', 'Add "p_percent", or leave out "q".')
        return None, Decimal(100)
    p = _number(given_p)
    # A share such as 0.1, meant as ten percent, would protect next to nothing.
    if p is None or not 1 <= p <= 100:
        raise _wrong("p_percent", "a percentage from 1 to 100")
    if given_q is None:
        return p, Decimal(100)
    q = _number(given_q)
    if q is None or not p < q <= 100:
        raise _wrong("q", 'a percentage above "p_percent", at most 100')
    return p, q


def _is_name(given: object) -> bool:
    return isinstance(given, str) and given != ""


def _column(given: Mapping[str, Any], key: str, what: str) -> str | None:
    if (name := given.get(key)) is not None and not _is_name(name):
        raise _wrong(key, f"the name of the column that {what}")
    return None if name is None else str(name)


def _by(given: Any) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(map(_is_name, names)) or len(set(names)) < len(names):
        raise _wrong("by", 'a list of different column names, such as ["year"]')
    return tuple(names)


def _hierarchy(given: Any) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(map(_is_name, given.values())):
        raise _wrong("hierarchy", 'an object that names a relation for a key: {"industry": "industry_tree"}')
    return dict(given)
