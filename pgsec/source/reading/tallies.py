"""What the primary rules need of a sheet: the shares that sdc_tabulate kept, or those of ready-made cells."""

from __future__ import annotations

import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from pgsec.engine.arrays import Exact
from pgsec.engine.checkpoints import warn
from pgsec.engine.errors import NotAllowed
from pgsec.engine.model.grid import Grid
from pgsec.engine.rules.cells import judged, over_group_share
from pgsec.engine.rules.primary import Rules, make_rules
from pgsec.engine.rules.shares import Share, Shares, Tally
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import exact_number
from pgsec.source.layouts.source import Source
from pgsec.source.releases.fingerprints import fingerprint, key_order

MOST_LISTED = 200
"""The most shares that are kept of a cell. The others count as large as the last, which errs on the safe
side.
"""
_PER_SOURCE = 2**32


def cell_fingerprint(source: Source) -> str:
    """For the row `s`. It covers the value, so a cell that has changed has no shares."""
    return fingerprint(source, key_order(source, None), exact_number(source.column(source.layout.value)))


def tally_number(source: Source) -> str | None:
    """For the row `s`: a positive number for its shares, or NULL. None if the source has kept none."""
    known = source.registered
    if known.tabulated and not known.readable:
        raise NotAllowed(
            f"this role may not see the respondents' shares in {source.relation.name}",
            "It needs SELECT on the table, or on every column of its layout.",
        )
    if known.rules in (None, "{}") or source.layout.rules is not None:
        return None
    number = f"{known.id}::bigint * {_PER_SOURCE} + t.number"
    found = f"SELECT {number} FROM pgsec.tallies t WHERE t.source_id = {known.id} AND t.fingerprint = c.cell"
    return f"(SELECT ({found} LIMIT 1) FROM (SELECT {cell_fingerprint(source)} OFFSET 0) c (cell))"


def parse_tally(text: str) -> Tally:
    """The JSON of `pgsec.tally`: value, mass, respondents, and each share as the fields of `Share`."""
    value, mass, respondents, listed = json.loads(text, parse_float=Fraction)
    shares = [Share(*each) for each in listed or ()]
    is_cut = len(shares) >= MOST_LISTED and shares[0].respondent is not None
    return Tally(value, mass, respondents, shares, min(share.size for share in shares) if is_cut else 0)


def with_tallies(db: Session, source: Source, table: Grid, scale: int) -> Grid:
    """For the cells of all its sheets. `table.tally` comes with each `tally_number` less 1."""
    sources = [member.source for member in source.members] or [source]
    for each in sources:
        if each.lacks_shares and table.hidden.any() and each.layout.rules is None:
            warn(
                f"{each.relation.name} was tabulated by pgsec 0.1.0, which kept no shares, so sums of hidden "
                "cells are not judged. Tabulate it again."
            )
    stored = {each.registered.id: each.registered.rules for each in sources if tally_number(each)}
    if not stored or table.is_published:
        return replace(table, tally=np.full(len(table), -1))
    given = {number: json.loads(text or "", parse_float=Decimal) for number, text in stored.items()}
    is_subadditive = {each.pop("subadditive") for each in given.values()} == {True}
    rules = {number: make_rules(each) for number, each in given.items()}
    numbers, texts = table.tally + 1, dict[int, str]()
    for own in rules:
        wanted = ",".join(map(str, (numbers[numbers // _PER_SOURCE == own] % _PER_SOURCE).tolist()))
        where = f"source_id = {own} AND number = ANY ('{{{wanted}}}'::integer[])"
        (found,) = db.rows(
            f"SELECT array_agg(number) AS n, array_agg(shares) AS t FROM pgsec.tallies WHERE {where}"
        )
        first = (own or 0) * _PER_SOURCE
        texts |= {first + n: text for n, text in zip(found["n"] or (), found["t"] or (), strict=True)}
    changed = (numbers == 0) & table.hidden & ~table.is_total & (table.value != 0)
    if changed.any() and len(stored) == len(sources):
        warn(
            f"Hidden cells of {source.relation.name} have changed since sdc_tabulate made it. In sums, each "
            "counts as one respondent's. Tabulate it again."
        )

    def load(cell: int) -> tuple[Rules, Tally]:
        if number := int(numbers[cell]):
            return rules[number // _PER_SOURCE], parse_tally(texts[number])
        value = Fraction(int(table.value[cell]), 10**scale)
        own = next(iter(rules.values())) if len(stored) == len(sources) else Rules()
        return own, Tally(value, abs(value), int(bool(value)), [Share(None, value)] * bool(value))

    return replace(table, judge=Shares(len(table), load, is_subadditive), tally=np.arange(len(table)))


def with_rules(table: Grid, given: dict[str, Any], respondents: Exact, top: list[Exact]) -> Grid:
    """The same for ready-made cells. Of a published table only the shown ones can be judged."""
    rules = make_rules(given)
    found = judged(table, rules, respondents, top)
    if table.is_published:
        return replace(table, failing=found.failing & table.known)
    return replace(found, harmless=found.harmless & ~found.failing)


def with_group_shares(table: Grid, given: dict[str, Any]) -> Grid:
    """For one sheet."""
    failing = table.failing | (over_group_share(table, make_rules(given)) & table.known)
    return replace(table, failing=failing, harmless=table.harmless & ~failing)
