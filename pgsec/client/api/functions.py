"""One function for each SQL function, with the same arguments after the connection.

`connection` is a psycopg connection, a connection string, or None for the PG* variables. `source` is
a relation's name as SQL would write it. The examples use the table `visits` of the README.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from pgsec.calls.rows import Edge, Finding, Interval, Part, Suggestion, Term, Verdict, Witness
from pgsec.client.api.arguments import Argument, integer, jsonb, keys, seconds, text
from pgsec.client.api.route import Function, by_columns, call
from pgsec.client.connection import Target, connected
from pgsec.client.text import to_json

if TYPE_CHECKING:
    import networkx as nx

    from pgsec.source.database.session import Session

Json: TypeAlias = Mapping[str, Any] | str
Place: TypeAlias = "Target | Session"

_AUDIT = Function("sdc_audit", "audit", "audit", Finding._fields)
_AUDIT_SET = Function("sdc_audit_set", "audit", "audit_set", Finding._fields)
_ASSERT = Function("sdc_assert", "audit", "assert_safe")
_SUMMARY = Function("sdc_summary", "audit", "summary", Verdict._fields)
_GRAPH = Function("sdc_graph", "graph", "graph", Edge._fields)
_EXPLAIN = Function("sdc_explain", "proofs", "explain", Term._fields)
_WITNESS = Function("sdc_witness", "proofs", "witness", Witness._fields)
_DECOMPOSE = Function("sdc_decompose", "proofs", "decompose", Part._fields)
_INTERVALS = Function("sdc_intervals", "intervals", "intervals", Interval._fields)
_SUGGEST = Function("sdc_suggest", "suggest", "suggest", Suggestion._fields)
_PROTECT = Function("sdc_protect", "suggest", "protect", Suggestion._fields, writes=True)


def audit(
    connection: Place,
    source: str,
    level: str | None = None,
    k: int | None = None,
    layout: Json | None = None,
) -> list[Finding]:
    """What a reader can work out. An empty list means that the table passes the level.

    >>> [(found.finding, found.cell, found.value) for found in pgsec.audit(connection, "visits", "cells")]
    [('invariant_cell', {'quarter': 'q3', 'region': 'east'}, Decimal('2'))]
    """
    rows = call(connection, _AUDIT, source, *_goal(level, k), jsonb("layout", layout))
    return [Finding(*row) for row in rows]


def audit_set(
    connection: Place,
    source: str,
    row_keys: Iterable[object] | None = None,
    col_keys: Iterable[object] | None = None,
    layout: Json | None = None,
) -> list[Finding]:
    """The findings for one set of rows, or one set of columns.

    >>> [found.finding for found in pgsec.audit_set(connection, "visits", row_keys=["south", "west"])]
    ['unprotected_row_set']
    """
    members = keys("row_keys", row_keys), keys("col_keys", col_keys)
    return [Finding(*row) for row in call(connection, _AUDIT_SET, source, *members, jsonb("layout", layout))]


def assert_safe(
    connection: Place,
    source: str,
    level: str | None = None,
    k: int | None = None,
    layout: Json | None = None,
) -> None:
    """Raise `Unsafe` unless the table passes the level.

    >>> pgsec.assert_safe(connection, "visits")
    Traceback (most recent call last):
    pgsec.engine.errors.Unsafe: visits is not safe at the level 'lines': invariant_cell ...
    """
    call(connection, _ASSERT, source, *_goal(level, k), jsonb("layout", layout))


def summary(
    connection: Place, source: str, k: int | None = None, layout: Json | None = None
) -> list[Verdict]:
    """Whether the table passes each level.

    >>> {verdict.level: verdict.findings for verdict in pgsec.summary(connection, "visits")}
    {'cells': 1, 'lines': 3, 'sets': 3, 'table': 4}
    """
    rows = call(connection, _SUMMARY, source, integer("k", k), jsonb("layout", layout))
    return [Verdict(*row) for row in rows]


def graph(connection: Place, source: str, layout: Json | None = None) -> list[Edge]:
    """The suppressed graph, an edge for each suppressed cell.

    >>> [(edge.row_key, edge.col_key) for edge in pgsec.graph(connection, "visits") if edge.bridge]
    [('east', 'q3')]
    """
    return [Edge(*row) for row in call(connection, _GRAPH, source, jsonb("layout", layout))]


def to_networkx(connection: Target, source: str, layout: Json | None = None) -> nx.Graph:
    """The suppressed graph, with a node for each row and column and an edge for each suppressed cell.

    A node is `("row", label)` or `("column", label)`, followed by the table's `by` labels if it has any. It
    has the attributes `label` and `bipartite`, which is 0 for a row. An edge has the fields of its `Edge`.

    >>> graph = pgsec.to_networkx(connection, "visits")
    >>> [(edge["row_key"], edge["col_key"]) for *_, edge in graph.edges(data=True) if edge["bridge"]]
    [('east', 'q3')]
    """
    import networkx as nx

    result = nx.Graph()
    with connected(connection) as opened:
        edges, names = graph(opened, source, layout), by_columns(opened, source, jsonb("layout", layout))
    for edge in edges:
        by = [to_json(key) if isinstance(key := edge.cell[name], list | dict) else key for name in names]
        ends = ("row", edge.row_key, *by), ("column", edge.col_key, *by)
        for side, node in enumerate(ends):
            result.add_node(node, label=node[1], bipartite=side)
        result.add_edge(*ends, **edge._asdict())
    return result


def explain(connection: Place, source: str, target: Json, layout: Json | None = None) -> list[Term]:
    """How the cell `target` follows from public figures. Empty if it is protected.

    >>> terms = pgsec.explain(connection, "visits", {"region": "east", "quarter": "q3"})
    >>> [int(term.coefficient * term.amount) for term in terms]
    [12, 12, -9, -13]
    """
    rows = call(connection, _EXPLAIN, source, jsonb("target", target), jsonb("layout", layout))
    return [Term(*row) for row in rows]


def witness(
    connection: Place, source: str, target: Json | None = None, layout: Json | None = None
) -> list[Witness]:
    """Other tables that fit all public figures, and protect the cell `target`, or every cell that passes.

    >>> rows = pgsec.witness(connection, "visits", {"region": "east", "quarter": "q1"})
    >>> [(row.row_key, row.col_key, int(row.alternative - row.value)) for row in rows]
    [('east', 'q1', 1), ('east', 'q2', -1), ('north', 'q1', -1), ('north', 'q2', 1)]
    """
    rows = call(connection, _WITNESS, source, jsonb("target", target), jsonb("layout", layout))
    return [Witness(*row) for row in rows]


def decompose(
    connection: Place, source: str, terms: Iterable[Mapping[str, Any]] | str, layout: Json | None = None
) -> list[Part]:
    """The parts of an invariant combination of cells. Empty if the combination is not invariant.

    >>> terms = [{"cell": {"region": "east", "quarter": q}, "coefficient": 1} for q in ("q1", "q2", "q3")]
    >>> [(row.part, row.col_key) for row in pgsec.decompose(connection, "visits", terms)]
    [(1, 'q1'), (1, 'q2'), (2, 'q3')]
    """
    rows = call(connection, _DECOMPOSE, source, jsonb("terms", terms), jsonb("layout", layout))
    return [Part(*row) for row in rows]


def intervals(connection: Place, source: str, layout: Json | None = None) -> list[Interval]:
    """The range to which a reader can narrow each suppressed cell.

    >>> [(int(row.low), int(row.high)) for row in pgsec.intervals(connection, "visits")[:3]]
    [(0, 9), (1, 10), (2, 2)]
    """
    return [Interval(*row) for row in call(connection, _INTERVALS, source, jsonb("layout", layout))]


def suggest(
    connection: Place,
    source: str,
    level: str | None = None,
    k: int | None = None,
    minimize: str = "cells",
    time_limit: float = 30,
    layout: Json | None = None,
) -> list[Suggestion]:
    """The cheapest further cells to suppress that a search of `time_limit` seconds finds.

    >>> [(row.row_key, row.col_key, row.optimal) for row in pgsec.suggest(connection, "visits")]
    [('south', 'q1', True)]
    """
    rows = call(connection, _SUGGEST, source, *_search(level, k, minimize, time_limit, layout))
    return [Suggestion(*row) for row in rows]


def protect(
    connection: Place,
    source: str,
    level: str | None = None,
    k: int | None = None,
    minimize: str = "cells",
    time_limit: float = 30,
    layout: Json | None = None,
) -> list[Suggestion]:
    """Suppress the cells that `suggest` would return. Commits, unless the caller has a transaction open.

    >>> len(pgsec.protect(connection, "visits")), pgsec.audit(connection, "visits")
    (1, [])
    """
    rows = call(connection, _PROTECT, source, *_search(level, k, minimize, time_limit, layout))
    return [Suggestion(*row) for row in rows]


def _goal(level: str | None, k: int | None) -> list[Argument]:
    return [text("level", level), integer("k", k)]


def _search(
    level: str | None, k: int | None, minimize: str, time_limit: float, layout: Json | None
) -> list[Argument]:
    return [
        *_goal(level, k),
        text("minimize", minimize),
        seconds("time_limit", time_limit),
        jsonb("layout", layout),
    ]
