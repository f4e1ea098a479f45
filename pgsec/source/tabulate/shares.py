"""What sdc_tabulate does with a cell's single shares: weights, waivers, group shares, and keeping them."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pgsec.engine.errors import NotSupported
from pgsec.engine.rules.cells import over_group_share
from pgsec.engine.rules.primary import CELL_KEYS, Rules
from pgsec.engine.rules.shares import leaders
from pgsec.source.database.executor import literal, text_array
from pgsec.source.database.session import Session
from pgsec.source.flags import hide
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source
from pgsec.source.reading.figures import decimal
from pgsec.source.reading.read import read
from pgsec.source.reading.tallies import cell_fingerprint, parse_tally

from .scratch import Scratch
from .target import TALLY

_BATCH = 2**25
"""How many bytes of shares go through Python, or to the catalog, at a time."""


def rank_shares(db: Session, objects: Scratch, cells: str, rules: Rules) -> None:
    """Fill in `largest` from the expanded list of each cell's shares."""
    tallies = _batched(objects, "ranked", f"SELECT ctid AS place, tally FROM {cells}")
    for batch in _batches(db, tallies):
        (found,) = db.rows(
            f"SELECT array_agg(place::text) AS places, array_agg(tally) AS tallies FROM {batch}"
        )
        ranked = (leaders(parse_tally(text).shares, rules.largest) for text in found["tallies"])
        largest = (
            "{" + ",".join(f"{decimal(Fraction(size), 0):f}" for size in sizes) + "}" for sizes in ranked
        )
        db.rows(f"""
            UPDATE {cells} c SET largest = sizes::numeric[]
            FROM unnest({text_array(found["places"])}::tid[], {text_array(largest)}) AS ranked (place, sizes)
            WHERE c.ctid = place""")


def keep_shares(
    db: Session, objects: Scratch, source: Source, query: str | None, rules: Rules, is_subadditive: bool
) -> None:
    """Mark the source as tabulated, and give the catalog the tallies that `query` returns."""
    kept: dict[str, object] = {key: getattr(rules, key) for key in CELL_KEYS if key not in ("preset", "q")}
    kept |= {"q": rules.q if rules.q < Decimal(100) else None, "subadditive": is_subadditive}
    request = "INSERT INTO pgsec.request (action, source, arguments, fingerprints) SELECT {}, {}::oid, {}"
    db.rows(
        request.format("'tabulated'", source.relation.oid, f"{literal(to_json(kept if query else {}))}, NULL")
    )
    if query:
        rows = f"SELECT {cell_fingerprint(source)} AS cell, s.{TALLY} AS tally FROM ({query}) s"
        for batch in _batches(db, _batched(objects, "tallies", rows)):
            columns = f"jsonb_agg(tally), array_agg(cell) FROM {batch}"
            db.rows(request.format("'keep_shares'", source.relation.oid, columns))


def _batched(objects: Scratch, name: str, rows: str) -> str:
    batch = f"sum(octet_length(tally) + 50) OVER (ROWS UNBOUNDED PRECEDING) / {_BATCH}"
    return objects.table(name, f"SELECT *, {batch} AS batch FROM ({rows}) AS cells")


def _batches(db: Session, table: str) -> Iterator[str]:
    for row in db.rows(f"SELECT DISTINCT batch FROM {table} ORDER BY 1"):
        yield f"{table} WHERE batch = {row['batch']}"


def hide_group_shares(db: Session, source: Source, rules: Rules) -> None:
    """Hide the cells that hold too much of a total above them, and add that to their reasons."""
    sheets = read(db, source, everything=True)
    if any((sheet.table.value < 0).any() for sheet in sheets):
        raise NotSupported('the rule "group_share" is for counts, and a cell is negative', "Leave it out.")
    chosen = [(sheet, np.flatnonzero(over_group_share(sheet.table, rules))) for sheet in sheets]
    if any(len(cells) for _, cells in chosen):
        hide(db, source, chosen, "reason = concat_ws(', ', reason, 'group_share')")
