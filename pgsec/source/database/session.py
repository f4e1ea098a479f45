"""The settings under which pgsec runs its SQL, whatever the caller's are."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from .executor import Executor, literal

_PINNED = {
    "search_path": "pg_catalog, pg_temp",
    # A policy that hid cells from the audit would make a leak look safe. This makes it an error.
    "row_security": "off",
    # Labels and floats travel as text, which must read back as the same value.
    "extra_float_digits": "1",
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "array_nulls": "on",
    # Types are known by their names.
    "quote_all_identifiers": "off",
    # These would lose rows.
    "transform_null_equals": "off",
    "gin_fuzzy_search_limit": "0",
    "constraint_exclusion": "off",
    # Compiling takes longer than any of our scans saves, and cannot be cancelled.
    "jit": "off",
}


class Session:
    """An executor with pgsec's settings in force."""

    def __init__(self, executor: Executor, callers: Mapping[str, str]) -> None:
        self._executor = executor
        self._callers = callers

    def rows(self, sql: str) -> list[dict[str, Any]]:
        return self._executor.rows(sql)

    @contextmanager
    def callers_path(self) -> Iterator[None]:
        """Resolve names as the caller would. Our own SQL in the block must qualify every name."""
        with _settings(self._executor, {"search_path": self._callers["search_path"]}):
            yield

    def writing(self) -> AbstractContextManager[object]:
        """A table's triggers may look names up as a view's functions do."""
        return self.reading(has_view=True)

    def reading(self, has_view: bool) -> AbstractContextManager[object]:
        """A view may call functions that look names up on the caller's path. The catalog stays first."""
        path = f"pg_catalog, {self._callers['search_path'].strip() or 'pg_catalog'}, pg_temp"
        return _settings(self._executor, {"search_path": path}) if has_view else nullcontext()

    @contextmanager
    def callers_settings(self) -> Iterator[None]:
        """Run the caller's own SQL as it would run outside pgsec, though still without compiling it."""
        with _settings(self._executor, {**self._callers, "jit": "off"}):
            yield


@contextmanager
def session(executor: Executor) -> Iterator[Session]:
    """Pin the settings for a block inside a transaction. After an error the rollback restores them."""
    with _settings(executor, _PINNED) as callers:
        yield Session(executor, callers)


@contextmanager
def _settings(executor: Executor, wanted: Mapping[str, str]) -> Iterator[dict[str, str]]:
    current = (f'pg_catalog.current_setting({literal(name)}) AS "{name}"' for name in wanted)
    before = dict(executor.rows("SELECT " + ", ".join(current))[0])
    _apply(executor, wanted)
    yield before
    _apply(executor, before)


def _apply(executor: Executor, settings: Mapping[str, str]) -> None:
    calls = (f"pg_catalog.set_config({literal(name)}, {literal(to)}, true)" for name, to in settings.items())
    executor.rows("SELECT " + ", ".join(calls))
