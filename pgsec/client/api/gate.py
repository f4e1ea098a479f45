"""The functions that need the extension: tabulating, the gate, and its views."""

from __future__ import annotations

from typing import Any

from pgsec.client.api.arguments import Argument, integer, jsonb, text
from pgsec.client.api.functions import Json
from pgsec.client.api.interrupts import remembered_interrupts
from pgsec.client.api.route import notices_logged
from pgsec.client.connection import Target, connected, extension_schema
from pgsec.client.executor import PsycopgExecutor
from pgsec.engine.errors import WrongState


def tabulate(connection: Target, query: str, target: str, rules: Json) -> str:
    """Make a table of cells from a GROUP BY query, with the sensitive ones flagged. Returns its name.

    >>> query = "SELECT region, quarter, count(*) FROM visits GROUP BY CUBE (region, quarter)"
    >>> pgsec.tabulate(connection, query, "counts", {"min_count": 3})
    'counts'
    """
    return _call(connection, "tabulate", text("query", query), text("target", target), jsonb("rules", rules))


def register(
    connection: Target,
    source: str,
    layout: Json | None = None,
    level: str | None = None,
    k: int | None = None,
) -> None:
    """Store the settings that other calls use by default.

    >>> pgsec.register(connection, "visits", level="cells")
    >>> len(pgsec.audit(connection, "visits"))
    1
    """
    _call(
        connection,
        "register",
        _relation(source),
        jsonb("layout", layout),
        text("level", level),
        integer("k", k),
    )


def unregister(connection: Target, source: str) -> None:
    """Forget the settings. Releases are remembered.

    >>> pgsec.register(connection, "visits")
    >>> pgsec.unregister(connection, "visits")
    >>> pgsec.status(connection)
    []
    """
    _call(connection, "unregister", _relation(source))


def link(connection: Target, target: str, *sources: str) -> str:
    """Make a view in which registered sources are audited and protected together. Returns its name.

    >>> _ = connection.execute("CREATE TABLE again AS TABLE visits")
    >>> for source in ("visits", "again"):
    ...     pgsec.register(connection, source)
    >>> pgsec.link(connection, "together", "visits", "again")
    'together'
    """
    return _call(connection, "link", text("target", target), *map(_relation, sources))


def guard(connection: Target, source: str, mode: str = "reject") -> None:
    """Audit the table whenever a change to it commits.

    >>> pgsec.guard(connection, "visits")
    Traceback (most recent call last):
    pgsec.engine.errors.Unsafe: ...
    """
    _call(connection, "guard", _relation(source), text("mode", mode))


def unguard(connection: Target, source: str) -> None:
    """Remove the guard.

    >>> pgsec.guard(connection, "visits", "warn")
    >>> pgsec.unguard(connection, "visits")
    """
    _call(connection, "unguard", _relation(source))


def publish(connection: Target, source: str, target: str) -> str:
    """Audit the source, and write it without its hidden values to the table `target`. Returns its name.

    >>> _ = pgsec.protect(connection, "visits")
    >>> pgsec.publish(connection, "visits", "web")
    'web'
    """
    return _call(connection, "publish", _relation(source), text("target", target))


def forget_release(connection: Target, source: str, release: int) -> None:
    """Forget a release that no reader has seen.

    >>> _ = pgsec.protect(connection, "visits"), pgsec.publish(connection, "visits", "web")
    >>> pgsec.forget_release(connection, "visits", pgsec.releases(connection)[0]["release"])
    >>> pgsec.releases(connection)
    []
    """
    _call(connection, "forget_release", _relation(source), integer("release", release))


def refresh(connection: Target, source: str | None = None) -> None:
    """Audit a registered source, or all of them, for `status` and `findings`.

    >>> pgsec.register(connection, "visits")
    >>> pgsec.refresh(connection)
    >>> len(pgsec.findings(connection))
    3
    """
    _call(connection, "refresh", _relation(source))


def status(connection: Target) -> list[dict[str, Any]]:
    """The rows of sdc_status.

    >>> pgsec.register(connection, "visits", level="cells")
    >>> [row["level"] for row in pgsec.status(connection)]
    ['cells']
    """
    return _rows(connection, "SELECT * FROM {}.sdc_status ORDER BY source", "")


def findings(connection: Target) -> list[dict[str, Any]]:
    """The rows of sdc_findings.

    >>> pgsec.register(connection, "visits", level="cells")
    >>> pgsec.refresh(connection, "visits")
    >>> [row["finding"] for row in pgsec.findings(connection)]
    ['invariant_cell']
    """
    return _rows(connection, "SELECT * FROM {}.sdc_findings ORDER BY source, number", "")


def releases(connection: Target) -> list[dict[str, Any]]:
    """The rows of sdc_releases.

    >>> _ = pgsec.protect(connection, "visits"), pgsec.publish(connection, "visits", "web")
    >>> [row["cells"] for row in pgsec.releases(connection)]
    [25]
    """
    return _rows(connection, "SELECT * FROM {}.sdc_releases ORDER BY release", "")


def _relation(name: str | None) -> Argument:
    return Argument(name, f"{text('source', name).sql}::pg_catalog.regclass")


def _call(target: Target, name: str, *arguments: Argument) -> str:
    rest = f"({', '.join(argument.sql for argument in arguments)})::pg_catalog.text AS result"
    return str(_rows(target, f"SELECT {{}}.sdc_{name}", rest)[0]["result"])


def _rows(target: Target, start: str, rest: str) -> list[dict[str, Any]]:
    """`start` has a place for the extension's schema."""
    with connected(target) as connection, notices_logged(connection), connection.transaction():
        if (schema := extension_schema(connection)) is None:
            raise WrongState("this needs the extension, which the database lacks", "Run: pgsec install")
        with remembered_interrupts(connection):
            return PsycopgExecutor(connection).rows(start.format(schema) + rest)
