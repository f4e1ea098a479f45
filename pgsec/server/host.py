"""Running a call inside PostgreSQL: its SQL, its cancellation and its errors."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import plpy

from pgsec.engine.errors import Error, TooLarge
from pgsec.engine.pace import hosted
from pgsec.source.session import session

T = TypeVar("T")


class PlpyExecutor:
    def rows(self, sql: str) -> list[dict[str, Any]]:
        return list(plpy.execute(sql))


def run(function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(session, *arguments)`. Our errors become SQL errors with their own SQLSTATE."""
    try:
        with hosted(_poll, plpy.notice), session(PlpyExecutor()) as db:
            return function(db, *arguments)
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
    parts = {"hint": failure.hint, "detail": failure.detail}
    raise plpy.error(failure.message, sqlstate=failure.sqlstate, **{k: v for k, v in parts.items() if v})


def _poll() -> None:
    """The server looks for a cancel request or a timeout only when it runs a statement."""
    _nothing().execute()


@cache
def _nothing() -> Any:
    return plpy.prepare("SELECT 1")
