"""The names of columns, in a file and in its source."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pgsec.source.layouts.infer import OPTIONAL_COLUMNS

# The optional columns of a source, with their keys in a layout.
OPTIONAL = {name: key for key, name in OPTIONAL_COLUMNS.items()}
# Names that a source has a use for, and those of PostgreSQL's system columns.
_RESERVED = {
    "value",
    "suppressed",
    "coefficient",
    "relation",
    *OPTIONAL,
    "tableoid",
    "ctid",
    "xmin",
    "xmax",
    "cmin",
    "cmax",
}


def plain(name: str) -> str:
    """A column's name in lower case, with underscores between its words."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))


def column_names(names: Iterable[str]) -> list[str]:
    """Distinct names for columns of a source, which need no quotes in SQL where the file allows."""
    taken: list[str] = []
    for name in names:
        stem = (plain(name) or "label").encode()[:56].decode(errors="ignore")
        tries = (stem if number == 1 else f"{stem}_{number}" for number in range(1, 10_000))
        taken.append(next(name for name in tries if name not in taken and name not in _RESERVED))
    return taken
