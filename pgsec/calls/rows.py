"""The rows that the calls and the Python API return, with the columns of the SQL functions."""

from __future__ import annotations

from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

Cell: TypeAlias = Any
"""A cell's keys: JSON text in a call's rows, which the Python API turns into a dict."""


class Finding(NamedTuple):
    """Something that a reader of the table can work out. `value` and `detail` belong in no message."""

    finding: str
    row_key: str | None
    col_key: str | None
    cell: Cell
    members: list[str | None] | None
    value: Decimal | None
    detail: str


class Verdict(NamedTuple):
    """Whether the table passes one level."""

    level: str
    protected: bool
    findings: int
    detail: str


class Edge(NamedTuple):
    """A suppressed cell, as an edge of the suppressed graph."""

    row_key: str | None
    col_key: str | None
    cell: Cell
    direction: str
    component: int
    strong_component: int | None
    bridge: bool


class Term(NamedTuple):
    """One public figure in the derivation of a hidden value."""

    term: str
    coefficient: Decimal
    amount: Decimal
    row_key: str | None
    col_key: str | None
    cell: Cell


class Part(NamedTuple):
    """One cell of one part of an invariant combination."""

    part: int
    weight: Decimal
    coefficient: int
    row_key: str | None
    col_key: str | None
    cell: Cell


class Interval(NamedTuple):
    """The range to which a reader can narrow a suppressed cell."""

    row_key: str | None
    col_key: str | None
    cell: Cell
    value: Decimal | None
    low: Decimal
    high: Decimal
    safe: bool


class Suggestion(NamedTuple):
    """A further cell to suppress. `optimal` and `cost_bound` describe the whole pattern."""

    row_key: str | None
    col_key: str | None
    cell: Cell
    value: Decimal
    cost: Decimal
    optimal: bool
    cost_bound: Decimal


class Witness(NamedTuple):
    """A hidden cell that differs in another table, which readers cannot tell from the true one."""

    witness: int
    row_key: str | None
    col_key: str | None
    cell: Cell
    value: Decimal
    alternative: Decimal
