"""The SQL that adds the records up, for every cell, margin and subtotal, reading them once.

A share is all that one respondent contributes to one cell or total. Each row of the result has the
keys, their states, and:

    value         the sum of the shares
    mass          the sum of their absolute values, which the magnitude rules look at
    contributors  the number of shares other than 0, or of all shares if every one is 0
    heads         the same, each counted by its weight; 0 if all have waived protection
    tally         the JSON of `pgsec.tally`, for an inner cell, and with weights or waivers for any
    largest       the largest absolute shares, descending; NULL where they cannot matter
    unnamed       how many shares have a NULL respondent
    nested        of linked tables, two keys that no table crosses, if one is nested in the other
    sole          where one named respondent contributes, a number that only its cells have
"""

from __future__ import annotations

import secrets
from dataclasses import dataclass

from pgsec.engine.rules.primary import Rules
from pgsec.source.database.relation import Column
from pgsec.source.reading.tallies import MOST_LISTED

from .records import Key, Records
from .sensitive import may_be_dominated

CATEGORY, TOTAL, STRAY = 0, 1, 2

_COUNTS = """sum(amount)::numeric AS value, (sum(amount) FILTER (WHERE amount < 0))::numeric AS deficit,
    count(amount) AS shares, count(*) FILTER (WHERE amount = 0) AS zeros"""
_COUNTS_ADDED = "sum(value) AS value, sum(deficit) AS deficit, sum(shares) AS shares, sum(zeros) AS zeros"
# The planner cannot know that cells are few, and would sort all the shares. An xid cannot be sorted.
_HASH = ", '0'::xid"
_CONTRIBUTORS = "coalesce(nullif(shares - zeros, 0), shares)"
_MASS = "coalesce(value, 0) - 2 * coalesce(deficit, 0)"


@dataclass(frozen=True)
class Shape:
    """`trees` has, for a dimension with a hierarchy, a table of each `leaf` and every `code` it counts in."""

    by: list[Key]
    dims: list[Key]
    trees: dict[Key, str]
    tables: list[list[Key]]
    """The dimensions of each of the linked tables, or of the one table."""

    @property
    def is_linked(self) -> bool:
        return len(self.tables) > 1

    @property
    def keys(self) -> list[Key]:
        return sorted([*self.by, *self.dims], key=lambda key: key.number)

    @property
    def cell(self) -> list[str]:
        """The columns that identify a row of the result."""
        return [key.sql for key in self.keys] + [key.state for key in self.dims]


def cells_sql(records: Records, shape: Shape, rules: Rules) -> str:
    cell = ", ".join(shape.cell)
    if records.respondent is None and records.is_plain:
        steps = _per_record(records, shape, rules.largest)
    else:
        steps = _per_respondent(records, shape, rules)
    sums, sole = "sums", "NULL::bigint"
    if records.respondent is not None:
        # The number is the position of the respondent's first cell, which says nothing of who it is.
        sums = f"(SELECT *, row_number() OVER (ORDER BY {cell}) AS position FROM sums) AS sums"
        who = f"CASE WHEN {_CONTRIBUTORS} = 1 THEN {_restored('someone', records.respondent)} END"
        sole = f"CASE WHEN {_CONTRIBUTORS} = 1 THEN min(position) OVER (PARTITION BY {who}) END"
    heads = _CONTRIBUTORS if records.is_plain else "coalesce(weighted, zero_weights, 0)"
    tally = f"concat('[', coalesce(value, 0), ',', {_MASS}, ',', {heads}, ',[', listed, ']]')"
    kept = "true" if not records.is_plain else _is_inner(shape) if keeps_shares(rules) else "false"
    heads = heads if records.is_plain else f"CASE WHEN all_waived THEN 0 ELSE {heads} END"
    steps["cells"] = f"""
        SELECT {cell}, coalesce(value, 0) AS value, {_MASS} AS mass,
               {_CONTRIBUTORS}::bigint AS contributors, unnamed, {sole} AS sole, ({heads})::numeric AS heads,
               CASE WHEN {kept} THEN {tally} END AS tally, {_is_inner(shape)} AS is_inner FROM {sums}"""
    if rules.largest and records.is_plain:
        steps["tops"] = _tops(shape, rules)
        result = f"""
            SELECT {cell}, max(value) AS value, max(mass) AS mass, max(contributors) AS contributors,
                   max(unnamed) AS unnamed, max(sole) AS sole, max(heads) AS heads,
                   max(tally COLLATE "C") AS tally, bool_or(is_inner) AS is_inner, max(largest) AS largest
            FROM (SELECT *, NULL AS largest FROM cells
                  UNION ALL SELECT {cell}, {"NULL, " * 8}largest FROM tops) AS halves
            GROUP BY {cell}"""
    else:
        result = "SELECT *, NULL::numeric[] AS largest FROM cells"
    result = f"SELECT *, {_nested(next(iter(steps)), shape)} AS nested FROM ({result}) AS result"
    return "WITH " + ", ".join(f"{name} AS ({sql})" for name, sql in steps.items()) + result


def keeps_shares(rules: Rules) -> bool:
    """Whether a sum of hidden cells can fail. Two cells have two respondents, unless those are named."""
    return rules.unions is not False and bool(rules.largest or rules.contributor or rules.unions)


def _is_inner(shape: Shape) -> str:
    """Whether a row is no total or subtotal of its table."""
    tests = (
        [f"{key.state} = {CATEGORY}" for key in own]
        + [f"{key.sql} IN (SELECT leaf FROM {shape.trees[key]})" for key in own if key in shape.trees]
        for own in shape.tables
    )
    return "(" + " OR ".join(" AND ".join(each) for each in tests) + ")"


def _nested(inner: str, shape: Shape) -> str:
    """Each label of one key is found with one label of the other, in too many rows to be chance."""
    by, tests = "".join(f"{key.sql}, " for key in shape.by), []
    for fine in shape.dims:
        if others := [key for key in shape.dims if not any({fine, key} <= {*keys} for keys in shape.tables)]:
            ends = ", ".join(
                f"min({k.sql}::text) AS low{k.number}, max({k.sql}::text) AS high{k.number}" for k in others
            )
            cases = " ".join(
                f"WHEN bool_and(low{n} IS NOT DISTINCT FROM high{n}) AND min(low{n}) < max(low{n}) "
                f"THEN ARRAY[{fine.number}, {n}]"
                for n in (key.number for key in others)
            )
            labels = f"SELECT count(*) AS n, {ends} FROM {inner} GROUP BY {by}{fine.sql}"
            tests.append(f"(SELECT CASE {cases} END FROM ({labels}) AS labels HAVING sum(n - 1) >= 10)")
    return f"coalesce({', '.join([*tests, 'NULL::integer[]'])})"


def _per_record(records: Records, shape: Shape, largest: int) -> dict[str, str]:
    """Every record is a respondent: totals follow from the inner cells and their few largest records."""
    keys = ", ".join(key.sql for key in shape.keys)
    ranked = "array_agg(abs(amount) ORDER BY abs(amount) DESC) FILTER (WHERE amount <> 0)"
    top, peak = (f"({ranked})[:{largest}]::numeric[]", "max(top[1])") if largest else ("NULL", "NULL")
    steps = {
        "inner_cells": f"SELECT {keys}, {_COUNTS}, {top} AS top FROM {records.view} GROUP BY {keys}",
        "margins": with_margins("inner_cells", shape, f"{_COUNTS_ADDED}, {peak} AS peak, 0 AS unnamed"),
    }
    if not largest:
        steps["sums"] = "SELECT *, NULL AS listed FROM margins"
    else:
        steps["tops_unnested"] = f"SELECT {keys}, unnest(top) AS amount FROM inner_cells"
        steps["leaders"] = "SELECT *, row_number() OVER () AS respondent FROM tops_unnested"
        steps["shares"] = with_margins("leaders", shape, "sum(amount) AS amount", "respondent")
        cell = ", ".join(shape.cell)
        steps["sums"] = f"""
            SELECT {cell}, max(value) AS value, max(deficit) AS deficit, max(shares) AS shares,
                   max(zeros) AS zeros, max(peak) AS peak, 0 AS unnamed, string_agg(listed, ',') AS listed
            FROM (SELECT {cell}, value, deficit, shares, zeros, peak, NULL AS listed FROM margins UNION ALL
                  SELECT {cell}, {"NULL, " * 5}'[null,' || amount || ']'
                  FROM shares WHERE {_is_inner(shape)}) AS halves
            GROUP BY {cell}"""
    return steps


def _per_respondent(records: Records, shape: Shape, rules: Rules) -> dict[str, str]:
    """A respondent in several cells has one share in their total, so each total regroups the respondents."""
    keys, cell = ", ".join(key.sql for key in shape.keys), ", ".join(shape.cell)
    traits = ", min(weight) AS weight, bool_and(waived) AS waived" * (not records.is_plain)
    total = f"respondent, sum(amount) AS amount, respondent IS NULL AS unnamed{traits}"
    # Not every type has a min, but its text has.
    is_text = records.respondent and records.respondent.kind != "integer"
    least = 'min(respondent::text COLLATE "C")' if is_text else "min(respondent)"
    arrays, listed = _listing(records, shape, rules)
    return {
        "inner_shares": f"""
            SELECT {keys}, respondent, sum(amount)::numeric AS amount{traits} FROM {records.view}
            GROUP BY respondent, {keys}""",
        "shares": with_margins("inner_shares", shape, total, "respondent"),
        "sums": f"""
            SELECT {cell}, value, deficit, shares, zeros, peak, unnamed, someone, {listed} FROM (
                SELECT {cell}, {_COUNTS}, {"max(abs(amount))" if rules.largest else "NULL"} AS peak,
                       count(amount) FILTER (WHERE unnamed) AS unnamed, {arrays}
                       coalesce({least} FILTER (WHERE amount <> 0),
                                {least} FILTER (WHERE amount = 0)) AS someone
                FROM shares GROUP BY {cell} {_HASH if records.hashable else ""}) AS added""",
    }


def _listing(records: Records, shape: Shape, rules: Rules) -> tuple[str, str]:
    """The aggregates that gather a cell's shares, and the columns that follow from them.

    Respondents go by a hash whose seed is forgotten. Should two share one, they count as one, which is safe.
    """
    if records.is_plain and not keeps_shares(rules):
        return "", "NULL AS listed"
    who = "ARRAY[respondent]" if records.has_hash else "ARRAY[respondent::text]"
    columns = {"who": f"hash_array_extended({who}, {secrets.randbits(63)}) >> 16", "amount": "amount"}
    wanted, size, arrays, more = f"amount IS NOT NULL AND {_is_inner(shape)}", "abs(amount)", "", ""
    if not records.is_plain:
        columns |= {"weight": "weight", "waived": "waived::text"}
        columns["who"] = columns["who"] if records.respondent else "'null'::text"
        wanted, size = "amount IS NOT NULL", "abs(amount) / weight"
        more = ", weighted, zero_weights, all_waived"
        arrays = """sum(weight) FILTER (WHERE amount <> 0) AS weighted,
            sum(weight) FILTER (WHERE amount = 0) AS zero_weights,
            coalesce(bool_and(waived) FILTER (WHERE amount <> 0), bool_and(waived)) AS all_waived,"""
    arrays += "".join(
        f"array_agg({sql}) FILTER (WHERE {wanted}) AS {name}s, " for name, sql in columns.items()
    )
    names = ", ".join(columns)
    every = f"unnest({', '.join(name + 's' for name in columns)}) AS share ({names})"
    largest = f"SELECT * FROM {every} ORDER BY {size} DESC LIMIT {MOST_LISTED}"
    listed = f"(SELECT string_agg('[' || concat_ws(',', {names}) || ']', ',') FROM ({largest}) AS largest)"
    return arrays, f"{listed} AS listed{more}"


def _restored(text: str, column: Column) -> str:
    """A value in its own type again, in which equal values may have different texts."""
    return f"{text}::{column.type}" + (f" COLLATE {column.collation}" if column.collation else "")


def with_margins(inner: str, shape: Shape, aggregates: str, apart: str | None = None) -> str:
    """Add up the rows of `inner` for each cell and each total above it, and for each value of `apart`."""
    return " UNION ALL ".join(_of_table(inner, shape, i, aggregates, apart) for i in range(len(shape.tables)))


def _of_table(inner: str, shape: Shape, number: int, aggregates: str, apart: str | None) -> str:
    """The same for one table, without the margins that it shares with an earlier one."""
    columns, own, states = [key.sql for key in shape.by], shape.tables[number], {}
    groups = [apart, *columns] if apart else [*columns]
    joins = []
    for key in shape.dims:
        if key not in own:
            code, state = (
                'NULL::text COLLATE "C"' if key in shape.trees else f"NULL::{key.column.type}",
                f"{TOTAL}",
            )
        elif key in shape.trees:
            tree, label = f"tree{key.number}", f'{key.sql}::text COLLATE "C"'
            joins.append(f"LEFT JOIN {shape.trees[key]} {tree} ON {tree}.leaf = {label}")
            code = f"CASE WHEN {tree}.leaf IS NULL THEN {label} ELSE {tree}.code END"
            state = f"CASE WHEN {tree}.leaf IS NULL THEN {STRAY} ELSE ({tree}.code IS NULL)::int END"
            groups += [code, state]
        else:
            code, state = key.sql, f"GROUPING({key.sql})"
        columns += [f"{code} AS {key.sql}", f"{state} AS {key.state}"]
        states[key] = state
    earlier = (
        [f"{states[key]} <> {TOTAL}" for key in own if key not in keys] for keys in shape.tables[:number]
    )
    is_new = "".join(f" AND ({' OR '.join(tests)})" for tests in earlier)
    if flat := [key.sql for key in own if key not in shape.trees]:
        groups.append(f"CUBE ({', '.join(flat)})")
    return f"""
        SELECT {", ".join(columns)}, {aggregates} FROM {inner} {" ".join(joins)}
        GROUP BY {", ".join(groups)} HAVING count(*) > 0{is_new}"""


def _tops(shape: Shape, rules: Rules) -> str:
    """Rank the shares only where the largest one is large enough for a rule to apply."""
    cell = ", ".join(shape.cell)
    # Arrays compare NULLs as equal and can be hashed. IS TRUE keeps this a look-up, never a nested loop.
    place = ", ".join([f"ARRAY[{key.sql}]" for key in shape.keys] + [key.state for key in shape.dims])
    suspects = f"SELECT {place} FROM sums WHERE {may_be_dominated(rules, 'peak', _MASS)}"
    return f"""
        SELECT {cell}, (array_agg(abs(amount) ORDER BY abs(amount) DESC))[:{rules.largest}] AS largest
        FROM (SELECT * FROM shares OFFSET 0) AS shares
        WHERE EXISTS ({suspects}) AND (({place}) IN ({suspects})) IS TRUE AND amount <> 0 GROUP BY {cell}"""
