"""Several frames as one source in memory, as sdc_link makes one of several relations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from pgsec.client.api.frames import Columns
from pgsec.client.text import to_json
from pgsec.engine.errors import BadArgument, BadData
from pgsec.source.layouts.expressions import TRUE, total_labels
from pgsec.source.layouts.source import Source
from pgsec.source.memory import Held

Keys = tuple[str | None, ...]
_STRICTEST = {
    "lower": max,
    "upper": min,
    "protect_lower": max,
    "protect_upper": max,
    "cost": max,
    "contributors": min,
}


class Link(NamedTuple):
    """`rows` has for each member the link's row of each of its own. Those `shown` are hidden in only some."""

    columns: Columns
    layout: dict[str, Any]
    shown: list[int]
    rows: list[list[int]]


def linked(members: Sequence[tuple[Source, Columns]]) -> Link:
    layouts = [source.layout for source, _ in members]
    by = layouts[0].by
    if any(set(each.by) != set(by) or each.relations or each.rules for each in layouts):
        raise BadArgument(
            'linked frames need the same "by", and no "relations" or "rules"', "Correct the layout."
        )
    dims = list(dict.fromkeys(name for each in layouts for name in each.dims))
    places: dict[Keys, list[tuple[int, int]]] = {}
    own = [_keys(source, columns, [*by, *dims]) for source, columns in members]
    for member, listed in enumerate(own):
        for row, keys in enumerate(listed):
            places.setdefault(keys, []).append((member, row))

    def texts(key: str, found: list[tuple[int, int]]) -> list[str]:
        stated = ((getattr(layouts[member], key), members[member][1], row) for member, row in found)
        each = (columns[x].texts[row] if isinstance(x, str) else x for x, columns, row in stated)
        return [f"{text:f}" if isinstance(text, Decimal) else text for text in each if text is not None]

    is_owners = [None not in columns[source.layout.value].texts for source, columns in members]
    records, shown = list[dict[str, str | None]](), []
    for keys, found in places.items():
        if len(values := set(texts("value", found))) > 1 or len(dict(found)) < len(found):
            cell = to_json(
                {name: key for name, key in zip([*by, *dims], keys, strict=True) if key is not None}
            )
            raise BadData(
                f"the frames differ in the cell {cell}, or repeat it", "Link tables of the same records."
            )
        hidden = [pair for pair in found if any(text.lower() in TRUE for text in texts("suppressed", [pair]))]
        # A margin that a member does not store counts as published there.
        used = {name for name, key in zip(dims, keys[len(by) :], strict=True) if key is not None}
        is_implied = any(
            is_owners[m] and used <= set(each.dims) for m, each in enumerate(layouts) if m not in dict(found)
        )
        if hidden and (is_implied or len(hidden) < len(found)):
            shown.append(len(records))
        record = dict(zip([*by, *dims], keys, strict=True))
        record |= {
            key: pick(texts(key, hidden or found), key=Decimal, default=None)
            for key, pick in _STRICTEST.items()
        }
        is_kept = is_implied or any(text.lower() in TRUE for text in texts("keep", found))
        record |= {"value": min(values, default=None), "suppressed": str(bool(hidden)), "keep": str(is_kept)}
        record["sole_contributor"] = min(texts("sole_contributor", found), default=None)
        record["reason"] = (
            max(texts("reason", found), default=None) if all(x.reason for x in layouts) else "?"
        )
        records.append(record)
    return Link(*_source(members, by, dims, records), shown, _rows(own, places))


def _keys(source: Source, columns: Columns, names: Sequence[str]) -> list[Keys]:
    marks, count = set(total_labels(source)), len(columns[source.layout.value].texts)
    own = {key.name for key in source.keys}
    texts = (columns[name].texts if name in own else [None] * count for name in names)
    return [tuple(None if text in marks else text for text in row) for row in zip(*texts, strict=True)]


def _rows(own: list[list[Keys]], places: Mapping[Keys, object]) -> list[list[int]]:
    positions = {keys: position for position, keys in enumerate(places)}
    return [[positions[keys] for keys in listed] for listed in own]


def _source(
    members: Sequence[tuple[Source, Columns]],
    by: Sequence[str],
    dims: list[str],
    records: list[dict[str, str | None]],
) -> tuple[Columns, dict[str, Any]]:
    layouts = [source.layout for source, _ in members]
    types = {}
    for name in (*by, *dims):
        kinds = {columns[name].type for _, columns in members if name in columns}
        types[name] = (
            kinds.pop() if len(kinds) == 1 else "text" if kinds & {"text", "date", "boolean"} else "numeric"
        )
    if clash := types.keys() & {*_STRICTEST, "value", "suppressed", "keep", "sole_contributor", "reason"}:
        raise BadArgument(f"a key of linked frames cannot be called {min(clash)}", "Rename it.")
    floats = {source.column(source.layout.value).type for source, _ in members} & {"real", "double precision"}
    facts = dict.fromkeys(_STRICTEST, "numeric") | {"sole_contributor": "text", "reason": "text"}
    facts = {key: kind for key, kind in facts.items() if any(getattr(x, key) is not None for x in layouts)}
    facts |= {"value": max(floats, default="numeric"), "suppressed": "boolean", "keep": "boolean"}
    columns = {
        name: Held(kind, [record[name] for record in records]) for name, kind in (types | facts).items()
    }
    layout: dict[str, Any] = {"lower": None, "dims": dims, "by": by, **{key: key for key in facts}}
    layout["tables"] = list(dict.fromkeys(keys for each in layouts for keys in each.tables or [each.dims]))
    layout["hierarchy"] = {name: tree for each in layouts for name, tree in each.hierarchy.items()}
    layout["rounding"] = max(filter(None, (each.rounding for each in layouts)), default=None)
    return columns, layout | {"hide_totals": layouts[0].hide_totals, "total": "Total"}
