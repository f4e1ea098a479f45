"""Proving that a query is a table of sums or counts, and taking it apart.

The text is PostgreSQL's own print of the parsed query. Positions and aliases in GROUP BY are resolved
there, so a key and what it is grouped by are the same words.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from pgsec.engine.errors import NotSupported
from pgsec.source.database.executor import identifier

from .phrase import Phrase
from .statement import EXAMPLE

Keys = frozenset[tuple[str, ...]]
"""A grouping set: the words of each of its expressions."""

_CUTS_CELLS = "Totals would count cells that are left out. Choose the records with WHERE instead."
_REFUSED = {
    **dict.fromkeys(["UNION", "INTERSECT", "EXCEPT"], "Combine the records in a subquery, and group that."),
    **dict.fromkeys(["HAVING", "LIMIT", "OFFSET", "FETCH"], _CUTS_CELLS),
}
_ADDITIVE = "Use count(*), count(x) or sum(x), and put any arithmetic inside it, as in sum(amount / 1000.0)."

# What may stand around a measure, since it changes no figure.
_HARMLESS = [
    re.compile(r"COALESCE\((.*), \(0\)::(?:bigint|numeric|double precision)\)", re.DOTALL),
    re.compile(r"\((count\(.*)\)::(?:integer|bigint)", re.DOTALL),
    re.compile(r"\((.*)\)::numeric", re.DOTALL),
]


@dataclass(frozen=True)
class Grouped:
    """The query is `{ctes} SELECT {keys}, sum({amount}) {records} GROUP BY {keys}`.

    `keys` has each key column's expression, by name, and `measure` is the other column's name. `tables` has
    the keys of each finest grouping set.
    """

    ctes: str
    keys: dict[str, str]
    tables: list[list[str]]
    measure: str
    amount: str
    counts: bool
    records: str


def take_apart(printed: str, names: list[str]) -> Grouped:
    """`names` are those of the query's columns, in order."""
    query = Phrase.of(printed.rstrip().removesuffix(";"))
    for word, hint in _REFUSED.items():
        if word in query.shape:
            raise NotSupported(f"the query has {word}, which would make its totals wrong", hint)
    select, source, group = (query.find(word) for word in ("SELECT", "FROM", "GROUP BY"))
    if select is None or source is None or group is None:
        raise NotSupported("the outermost SELECT of the query needs FROM and GROUP BY", EXAMPLE)
    if query.words[select + 1] == "DISTINCT":
        raise NotSupported(
            "the query has SELECT DISTINCT", "Leave it out: GROUP BY gives one row for a cell."
        )
    columns = dict(zip(names, map(_unnamed, query[select + 1 : source].items()), strict=True))
    clause = query[group + 1 : query.find("WINDOW") or query.find("ORDER BY")]
    sets = _sets(clause[1:] if clause.words[0] == "DISTINCT" else clause)
    keys = _keys(columns, Keys().union(*sets))
    tables = [[name for name in keys if _words(columns[name]) in each] for each in sets]
    measure = _only_measure([name for name in names if name not in keys])
    amount, counts = _amount(columns[measure], measure)
    return Grouped(query[:select].text, keys, tables, measure, amount, counts, query[source:group].text)


def _unnamed(column: Phrase) -> Phrase:
    return column[: column.find("AS")]


def _keys(columns: dict[str, Phrase], grouped: Keys) -> dict[str, str]:
    """The columns that are grouped by. Grouping by anything else would split a cell in several rows."""
    selected = {name: _words(column) for name, column in columns.items()}
    if grouped - set(selected.values()):
        raise NotSupported(
            "the query groups by something that is not one of its columns",
            "Select each key just as it is grouped by, or group by position, as in GROUP BY 1, 2. "
            "Totals need no label.",
        )
    return {name: columns[name].text for name, words in selected.items() if words in grouped}


def _words(expression: Phrase) -> tuple[str, ...]:
    """GROUP BY prints some expressions in more parentheses, and a whole number with its type."""
    words = expression.bare().words
    return words[:1] if words[1:] == ("::", "integer") and words[0].isdigit() else words


def _sets(clause: Phrase) -> list[Keys]:
    """The finest groupings. The coarser ones are margins, and all of those are stored."""
    sets = [Keys()]
    for item in clause.items():
        if item.words[0] == "GROUPING SETS":
            own = [keys for one in item[2:-1].items() for keys in _sets(one)]
        elif item.words[0] in ("ROLLUP", "CUBE"):
            own = _sets(item[1:])
        elif item.shape == ("(", ")") and item.words[1] not in ("SELECT", "WITH", "VALUES"):
            own = _sets(item[1:-1])
        else:
            own = [Keys([_words(item)])]
        sets = list(dict.fromkeys(keys | more for keys in sets for more in own))
    return [keys for keys in sets if not any(keys < other for other in sets)]


def _only_measure(others: list[str]) -> str:
    if not others:
        raise NotSupported("the query has no measure", _ADDITIVE)
    if len(others) > 1:
        raise NotSupported(
            f"the query has several columns that it does not group by: {', '.join(map(identifier, others))}",
            "Keep one count or sum, and group by every other column.",
        )
    return others[0]


def _amount(measure: Phrase, name: str) -> tuple[str, bool]:
    """What one record adds to the measure, NULL for nothing, and whether the measure is a count."""
    for wrapper in _HARMLESS:
        if inside := wrapper.fullmatch(measure.text):
            return _amount(Phrase.of(inside[1]), name)
    if measure.words[:2] == ("pg_catalog", "."):
        measure = measure[2:]
    function, *shape = measure.shape
    call = measure[: measure.find("FILTER")]
    argument = call[2:-1]
    if (
        function not in ("count", "sum")
        or shape not in (["(", ")"], ["(", ")", "FILTER", "(", ")"])
        or {"DISTINCT", "ORDER BY"} & set(argument.shape)
    ):
        raise NotSupported(f"the measure {identifier(name)} is not a plain count or sum", _ADDITIVE)
    amount = argument.text
    if function == "count":
        amount = "1" if amount == "*" else f"CASE WHEN ({amount}) IS DISTINCT FROM NULL THEN 1 END"
    if condition := measure[len(call.spans) + 3 : -1].text:
        amount = f"CASE WHEN {condition} THEN {amount} END"
    return amount, function == "count"
