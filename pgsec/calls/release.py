"""What a release holds: every cell and total, without the hidden values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgsec.engine.arrays import Exact, Indices, Mask
from pgsec.engine.checkpoints import cancellable
from pgsec.engine.errors import MissingValue
from pgsec.source.reading.sheet import Sheet


class Release(NamedTuple):
    """In the order of the keys. `codes` has a column for each key, and `value` is 0 where it is hidden."""

    codes: Indices
    value: Exact
    hidden: Mask


def require_values(name: str, sheets: list[Sheet]) -> None:
    if any(sheet.table.is_published for sheet in sheets):
        raise MissingValue(
            f"{name} lacks the values of its suppressed cells, so its totals cannot be worked out",
            "Publish the table that has the true values.",
        )


def release(sheets: list[Sheet]) -> Release:
    return Release(*map(np.concatenate, zip(*map(_of_sheet, cancellable(sheets, 1)), strict=True)))


def _of_sheet(sheet: Sheet) -> Release:
    codes, value, hidden = sheet.table.with_totals()
    by = np.tile(np.array([code for _, code in sheet.by], dtype=np.int64), (len(codes), 1))
    return Release(np.column_stack([by, codes]), np.where(hidden, 0, value), hidden)
