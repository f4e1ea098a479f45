"""sdc_register and sdc_guard: settings are checked here, with the caller's rights, and then stored."""

from __future__ import annotations

from typing import Any

from pgsec.calls.settings import choose_k, choose_level
from pgsec.engine.errors import BadArgument
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe, source_with_tables
from pgsec.source.layouts.layout import Layout, from_json, parse_layout, to_json
from pgsec.source.layouts.source import Source

from .requests import request


def register(db: Session, name: str | None, layout: str | None, level: str | None, k: int | None) -> None:
    """An argument that is None, or a key that the layout lacks, keeps its registered value."""
    source = source_with_tables(db, describe(db, name, layout))
    chosen, size = choose_level(source, level), choose_k(source, k)
    request(
        db,
        "configure",
        source.relation.oid,
        layout=_to_store(source, layout),
        level=None if (level, source.registered.level) == (None, None) else chosen,
        k=None if (k, source.registered.k) == (None, None) else size,
    )


def guard(db: Session, name: str | None, mode: str | None) -> None:
    if mode not in ("reject", "warn"):
        raise BadArgument(f"there is no mode {to_json(mode)}", "A guard's mode is 'reject' or 'warn'.")
    source = describe(db, name, None)
    request(db, "configure", source.relation.oid, layout=_to_store(source, None), guard=mode)


def _to_store(source: Source, given: str | None) -> dict[str, Any]:
    """The keys that were chosen or found. Any other stays open, so that a column added later counts."""
    chosen = parse_layout(source.registered.layout) | parse_layout(given)
    defaults = from_json(Layout((), "", "").to_json(), "the layout")
    complete = from_json(source.layout.to_json(), "the layout")
    # A column of bounds that was added to a tabulated table only narrows the bound that is registered.
    complete |= {key: source.stated[key] for key in ("lower", "upper") if key in source.stated}
    return {key: value for key, value in complete.items() if key in chosen or value != defaults[key]}
