"""Running a call inside PostgreSQL: its SQL, its cancellation and its errors."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from traceback import extract_tb
from typing import Any, TypeVar

import plpy

from pgsec.engine.checkpoints import hosted
from pgsec.engine.errors import Error, Internal, TooLarge
from pgsec.source.database.session import session

from .encoding import in_ascii

T = TypeVar("T")

_HINTS = {"42501": "Use a role that has this right, and from which no policy hides rows."}


class PlpyExecutor:
    def rows(self, sql: str) -> list[dict[str, Any]]:
        return list(plpy.execute(sql if sql.isascii() or _takes_utf8() else in_ascii(sql)))


@cache
def _takes_utf8() -> bool:
    return plpy.execute("SELECT pg_catalog.getdatabaseencoding() AS name")[0]["name"] in ("UTF8", "SQL_ASCII")


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return `function(session, *arguments)`. The server takes rows one by one, and can stop between two."""
    with (
        _sql_errors(),
        _short_pauses(),
        hosted(_poll, plpy.notice, plpy.warning),
        session(PlpyExecutor()) as db,
    ):
        result = function(db, *arguments)
    return result if result is None or isinstance(result, str | list) else _streamed(result)


def _streamed(rows: Iterable[T]) -> Iterator[T]:
    with _sql_errors():
        yield from rows


@contextmanager
def _short_pauses() -> Iterator[None]:
    """Collect only young objects. A pass over the millions of a large table could not be cancelled."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 2**30)
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)


@contextmanager
def _sql_errors() -> Iterator[None]:
    """Our errors become SQL errors with their own SQLSTATE."""
    try:
        yield
        return
    except Error as error:
        failure = error
    except MemoryError:
        failure = TooLarge("the server ran out of memory", "Split the table with the layout's key 'by'.")
    except plpy.SPIError as error:
        # PL/Python would put the class's name in front of the server's own message.
        packed, detail, hint, *_ = getattr(error, "spidata", (None, None, None))
        failure = Error(str(error), hint or "", detail)
        if packed:
            # Six bits a character. The attribute `sqlstate` is missing for codes such as SD001.
            failure.sqlstate = "".join(chr(ord("0") + (packed >> 6 * i & 63)) for i in range(5))
        failure.hint = failure.hint or _HINTS.get(failure.sqlstate, "")
    except plpy.Error:
        raise
    except Exception as error:
        failure = _internal(error)
    parts = {"hint": failure.hint, "detail": failure.detail}
    raise plpy.error(failure.message, sqlstate=failure.sqlstate, **{k: v for k, v in parts.items() if v})


def _internal(error: Exception) -> Error:
    """Say where it happened, but not in Python's words, which may quote a hidden value."""
    frames = (f"{frame.filename}:{frame.lineno}" for frame in extract_tb(error.__traceback__)[-5:])
    return Internal(
        f"pgsec failed with an unexpected {type(error).__name__}",
        "Nothing was changed. Please report this, with the detail.",
        "\n".join(frames),
    )


def _poll() -> None:
    """The server looks for a cancel request or a timeout only when it runs a statement."""
    _nothing().execute()


@cache
def _nothing() -> Any:
    return plpy.prepare("SELECT 1")
