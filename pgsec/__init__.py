"""Find, prove and repair leaks of suppressed cells in statistical tables."""

__version__ = "0.2.0"

__all__ = [
    "BadArgument",
    "BadData",
    "Edge",
    "Error",
    "Finding",
    "Interval",
    "OutOfTime",
    "Part",
    "Suggestion",
    "Table",
    "Term",
    "Unprotectable",
    "Unsafe",
    "Verdict",
    "Witness",
    "assert_safe",
    "audit",
    "audit_set",
    "decompose",
    "explain",
    "findings",
    "forget_release",
    "graph",
    "guard",
    "intervals",
    "link",
    "protect",
    "publish",
    "refresh",
    "register",
    "releases",
    "status",
    "suggest",
    "summary",
    "tabulate",
    "to_networkx",
    "unguard",
    "unregister",
    "witness",
]

# Every backend imports this module, and none has the client. So the names load on first use.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from pgsec.calls.rows import Edge, Finding, Interval, Part, Suggestion, Term, Verdict, Witness
    from pgsec.client.api.functions import (
        assert_safe,
        audit,
        audit_set,
        decompose,
        explain,
        graph,
        intervals,
        protect,
        suggest,
        summary,
        to_networkx,
        witness,
    )
    from pgsec.client.api.gate import (
        findings,
        forget_release,
        guard,
        link,
        publish,
        refresh,
        register,
        releases,
        status,
        tabulate,
        unguard,
        unregister,
    )
    from pgsec.client.api.table import Table
    from pgsec.engine.errors import BadArgument, BadData, Error, OutOfTime, Unprotectable, Unsafe
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pgsec' has no attribute {name!r}")
        if name == "Table":  # It alone needs numpy.
            from pgsec.client.api.table import Table

            return Table
        from pgsec.calls import rows
        from pgsec.client.api import functions, gate
        from pgsec.engine import errors

        return next(getattr(home, name) for home in (functions, gate, rows, errors) if hasattr(home, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
