"""Find, prove and repair leaks of suppressed cells in statistical tables."""

__version__ = "0.1.0"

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
    "Term",
    "Unprotectable",
    "Unsafe",
    "Verdict",
    "assert_safe",
    "audit",
    "audit_set",
    "decompose",
    "explain",
    "graph",
    "intervals",
    "protect",
    "suggest",
    "summary",
]

# Every backend imports this module, and none has the client. So the names load on first use.
TYPE_CHECKING = False
if TYPE_CHECKING:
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
    )
    from pgsec.client.api.results import Edge, Finding, Interval, Part, Suggestion, Term, Verdict
    from pgsec.engine.errors import BadArgument, BadData, Error, OutOfTime, Unprotectable, Unsafe
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pgsec' has no attribute {name!r}")
        from pgsec.client.api import functions, results
        from pgsec.engine import errors

        return next(getattr(home, name) for home in (functions, results, errors) if hasattr(home, name))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
