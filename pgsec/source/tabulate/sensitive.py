"""The primary rules as SQL on a cell's `heads`, `mass` and `largest`. All comparisons are exact."""

from __future__ import annotations

from typing import NamedTuple

from pgsec.engine.rules.primary import Rules

_DECIMALS = 6


class _Magnitude(NamedTuple):
    """The cell is sensitive when `excess` is positive, and then needs `excess / divisor` of protection."""

    reason: str
    excess: str
    divisor: str


def _magnitudes(rules: Rules) -> list[_Magnitude]:
    def top(n: int) -> str:
        return f"(SELECT sum(share) FROM unnest(largest[:{n}]) AS share)"

    found = [_Magnitude("dominance", f"100 * {top(n)} - {k:f} * mass", f"{k:f}") for n, k in rules.dominance]
    if rules.p_percent is not None:
        excess = f"{rules.p_percent:f} * largest[1] - {rules.q:f} * (mass - {top(2)})"
        found.append(_Magnitude("p_percent", excess, f"{rules.q:f}"))
    return found


def may_be_dominated(rules: Rules, peak: str, mass: str) -> str:
    """True wherever a magnitude rule applies: each rule, with every share as large as the largest."""
    tests = [f"{100 * n} * {peak} > {k:f} * ({mass})" for n, k in rules.dominance]
    if rules.p_percent is not None:
        tests.append(f"({rules.p_percent:f} + 2 * {rules.q:f}) * {peak} > {rules.q:f} * ({mass})")
    return " OR ".join(tests)


def reason(rules: Rules) -> str:
    """The keys of the rules that make the cell sensitive, with commas, or NULL."""
    tests: dict[str, list[str]] = {}
    if rules.min_count is not None:
        tests["min_count"] = [f"heads > 0 AND heads < {rules.min_count}"]
    if rules.zeros:
        tests["zeros"] = ["contributors = 0"]
    for rule in _magnitudes(rules):
        tests.setdefault(rule.reason, []).append(f"{rule.excess} > 0")
    cases = (f"CASE WHEN {' OR '.join(any_of)} THEN '{name}' END" for name, any_of in tests.items())
    return f"nullif(concat_ws(', ', {', '.join(['NULL::text', *cases])}), '')"


def protection(rules: Rules) -> str:
    """The largest protection that a rule asks for, or NULL. A fraction without end is rounded up."""
    places = f"greatest({_DECIMALS}, scale(mass))"
    levels = []
    for _, excess, divisor in _magnitudes(rules):
        scaled = f"({excess}) * ('1e' || {places})::numeric"
        units = f"div({scaled}, {divisor}) + sign(mod({scaled}, {divisor}))"
        levels.append(f"CASE WHEN {excess} > 0 THEN ({units}) * ('1e-' || {places})::numeric END")
    return f"trim_scale(greatest({', '.join(levels)}))" if levels else "NULL::numeric"
