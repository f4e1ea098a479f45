"""The rows that the calls return, with the columns of the SQL functions. `cell` is JSON text."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple


class Finding(NamedTuple):
    """`value` and `detail` may give away a hidden value, so neither belongs in a message."""

    finding: str
    row_key: str | None
    col_key: str | None
    cell: str
    members: list[str | None] | None
    value: Decimal | None
    detail: str


class Verdict(NamedTuple):
    level: str
    protected: bool
    findings: int
    detail: str


class Edge(NamedTuple):
    row_key: str | None
    col_key: str | None
    cell: str
    direction: str
    component: int
    strong_component: int | None
    bridge: bool


class Term(NamedTuple):
    term: str
    coefficient: Decimal
    amount: Decimal
    row_key: str | None
    col_key: str | None
    cell: str


class Part(NamedTuple):
    part: int
    weight: Decimal
    coefficient: int
    row_key: str | None
    col_key: str | None
    cell: str


class Interval(NamedTuple):
    row_key: str | None
    col_key: str | None
    cell: str
    value: Decimal | None
    low: Decimal
    high: Decimal
    safe: bool


class Suggestion(NamedTuple):
    row_key: str | None
    col_key: str | None
    cell: str
    value: Decimal
    cost: Decimal
    optimal: bool
    cost_bound: Decimal
