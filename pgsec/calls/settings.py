"""The level and k of a call."""

from __future__ import annotations

from pgsec.engine.errors import BadArgument, NotSupported
from pgsec.engine.paper import LEVELS, Level
from pgsec.source.layouts.layout import to_json
from pgsec.source.layouts.source import Source

DEFAULT_K = 2


def choose_level(source: Source, level: str | None) -> Level:
    """The given level, else the registered one, else the default for the source's shape."""
    name = source.registered.level if level is None else level
    if name is None:
        return "lines" if source.layout.flat else "cells"
    for known in LEVELS:
        if known == name.lower():
            if known != "cells":
                require_flat(source, f"the level '{known}'", "Use the level 'cells'.")
            return known
    raise BadArgument(
        f"there is no level {to_json(name)}", "The levels are 'cells', 'lines', 'sets' and 'table'."
    )


def choose_k(source: Source, k: int | None) -> int:
    if k is None:
        return source.registered.k or DEFAULT_K
    if k < 1:
        raise BadArgument("k must be at least 1", "It is the most rows, or columns, in a protected set.")
    return k


def require_flat(source: Source, what: str, hint: str) -> None:
    if not source.layout.flat:
        count = len(source.layout.dims)
        shape = {1: "one dimension", 2: "a hierarchy"}.get(count, f"{count} dimensions")
        shape = "listed relations" if source.terms else "linked tables" if source.layout.tables else shape
        raise NotSupported(
            f"{what} is defined only for two-way tables without hierarchies, "
            f"and {source.relation.name} has {shape}",
            hint,
        )
