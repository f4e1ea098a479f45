"""The one interface through which pgsec runs SQL, and the quoting that goes with it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol


class Executor(Protocol):
    """Runs SQL in the caller's transaction: `plpy` in the server, psycopg in the client."""

    def rows(self, sql: str) -> list[dict[str, Any]]:
        """Run one statement, which has no parameters, and return its rows.

        The two drivers agree on text, integers, booleans, `numeric` and arrays of those. Cast anything
        else to text.
        """


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | None) -> str:
    """`text` as an SQL string, whatever `standard_conforming_strings` says."""
    if text is None:
        return "NULL"
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def text_array(texts: Iterable[str | None]) -> str:
    """`texts` as one `text[]` constant, which parses much faster than an `ARRAY[...]` of them."""
    elements = (
        "NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
        for text in texts
    )
    return literal("{" + ",".join(elements) + "}") + "::pg_catalog.text[]"
