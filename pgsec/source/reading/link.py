"""The members of a link as one source of linked tables."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

from pgsec.source.database.executor import identifier, literal
from pgsec.source.layouts.expressions import figure, flag_is, is_harmless, is_total
from pgsec.source.layouts.source import Member, Source, tree_columns
from pgsec.source.releases.fingerprints import remembered

from .tallies import tally_number

COLUMNS = {
    "value": "value",
    "suppressed": "suppressed",
    "lower": "lower_bound",
    "upper": "upper_bound",
    **{
        key: key
        for key in ("protect_lower", "protect_upper", "keep", "cost", "contributors", "sole_contributor")
    },
}
"""A link's columns beside its keys, by their keys in a layout."""

# A cell whose members differ in its value gets a row for each value, which is an error to read.
_CELLS = """
SELECT {keys},
       unnest(coalesce(array_agg(DISTINCT value) FILTER (WHERE value IS NOT NULL), '{{NULL}}')) AS value,
       CASE WHEN count(suppressed) = count(*) THEN bool_or(suppressed) END AS suppressed,
       coalesce(max(lower) FILTER (WHERE suppressed), max(lower)) AS lower_bound,
       coalesce(min(upper) FILTER (WHERE suppressed), min(upper)) AS upper_bound,
       max(protect_lower) AS protect_lower, max(protect_upper) AS protect_upper,
       bool_or(keep) OR {implied} AS keep, max(cost) AS cost, min(contributors) AS contributors,
       CASE WHEN min(sole_contributor) = max(sole_contributor) THEN min(sole_contributor) END
           AS sole_contributor,
       NOT bool_and(suppressed) OR {implied} AS shown{more}
FROM ({members}) cells GROUP BY {groups}"""

_MORE = ", min(remembered) AS remembered, min(tally) AS tally, bool_and(harmless) AS harmless"

_ABOVE = """
WITH RECURSIVE above (code) AS (
    SELECT {key}::text COLLATE "default" FROM {member} s
    UNION SELECT {parent}::text COLLATE "default" FROM {tree} s JOIN above ON {code}::text = above.code
) SELECT code FROM above WHERE code IS NOT NULL"""


def key_types(members: tuple[Member, ...]) -> dict[str, str]:
    """The link's keys, each with the type that its members agree on, or else text."""
    types: dict[str, str] = {}
    for source, names in members:
        for key in source.keys:
            kind = key.type + (f" COLLATE {key.collation}" if key.collation else "")
            types[names[key.name]] = kind if types.get(names[key.name], kind) == kind else "text"
    return types


def link_sql(members: tuple[Member, ...], with_releases: bool = False) -> str:
    """A row for each cell of the members. It is suppressed if any hides it, and `shown` if any shows it."""
    types = key_types(members)
    groups = {name: f"key{i}" for i, name in enumerate(types)}
    covering = " + ".join(f"({_covers(member, members, groups)})::integer" for member in members)
    return _CELLS.format(
        keys=", ".join(f"{group} AS {identifier(name)}" for name, group in groups.items()),
        groups=", ".join(groups.values()),
        # A member shows each of its margins that it does not store.
        implied=f"(count(value) > 0 AND count(*) < {covering})",
        more=_MORE * with_releases,
        members=" UNION ALL ".join(
            _rows(i, member, types, with_releases) for i, member in enumerate(members)
        ),
    )


def as_it_is_now(source: Source) -> Source:
    """A link that is read from its members, whose layouts may have changed since its view was made."""
    sql = f"({link_sql(source.members, with_releases=True)})"
    return replace(source, relation=replace(source.relation, sql=sql))


def member_keys(member: Member, types: dict[str, str]) -> list[str]:
    """The link's keys of a member's row `s`."""
    source, own = member.source, {name: member.source.column(key) for key, name in member.names.items()}
    keys = []
    for name, kind in types.items():
        label = f"{own[name].sql}::{kind}" if name in own else f"NULL::{kind}"
        if name in own and own[name].name in source.layout.dims:
            label = f"CASE WHEN NOT {is_total(source, own[name])} THEN {label} END"
        keys.append(f'{label} COLLATE "default"' if kind == "text" else label)
    return keys


def _rows(number: int, member: Member, types: dict[str, str], with_releases: bool) -> str:
    source, layout = member.source, member.source.layout
    columns = [f"{key} AS key{i}" for i, key in enumerate(member_keys(member, types))]
    for key in COLUMNS:
        given: str | Decimal | None = getattr(layout, key)
        if key == "sole_contributor":
            # The numbers that sdc_tabulate gives to respondents mean nothing in another table.
            own = f"{number}:" * ("reason" in source.relation.columns and given == key)
            name = source.column(given).sql if isinstance(given, str) else "NULL"
            sql = f'({literal(own)} || {name}::text) COLLATE "C"'
        elif not isinstance(given, str):
            sql = "false" if key == "keep" else f"({'NULL' if given is None else f'{given:f}'})::numeric"
        elif key in ("suppressed", "keep"):
            yes, no = (flag_is(source.column(given), state) for state in (True, False))
            sql = f"CASE WHEN {yes} THEN true WHEN {no if key == 'suppressed' else 'true'} THEN false END"
        else:
            sql = f"{figure(source, key)}::numeric"
        columns.append(f"{sql} AS {key}")
    if with_releases:
        columns += [
            f"{remembered(source) or 'NULL'}::bigint AS remembered",
            f"{tally_number(source) or 'NULL'}::bigint AS tally",
            f"{is_harmless(source)} AS harmless",
        ]
    return f"SELECT {', '.join(columns)} FROM {source.relation.sql} s"


def _covers(member: Member, members: tuple[Member, ...], groups: dict[str, str]) -> str:
    """Whether a cell is in one of the member's tables, at a depth that the member reaches."""
    source, names = member
    trees = {theirs[key]: tree for other, theirs in members for key, tree in other.trees.items()}
    tests = []
    for keys in source.layout.tables or [source.layout.dims]:
        own = {names[key] for key in (*keys, *source.layout.by)}
        tests.append(
            " AND ".join(["true", *(f"{groups[name]} IS NULL" for name in groups if name not in own)])
        )
    test = "(" + " OR ".join(tests) + ")"
    for key in source.keys:
        group, labels = groups[names[key.name]], f"SELECT {key.sql}::text FROM {source.relation.sql} s"
        if key.name in source.trees:
            tree = source.trees[key.name]
            code, parent = (column.sql for column in tree_columns(tree))
            labels = _ABOVE.format(
                key=key.sql, member=source.relation.sql, tree=tree.sql, code=code, parent=parent
            )
        if names[key.name] in trees or key.name in source.layout.by:
            test += f' AND ({group} IS NULL OR ({group}::text COLLATE "default" IN ({labels})) IS TRUE)'
    return test
