"""Making sure that Ctrl-C ends a call."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from threading import current_thread, main_thread
from types import FrameType
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

from pgsec.client.connection import Connection

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)
]
_CANCEL_SECONDS = 5


@contextmanager
def remembered_interrupts(connection: Connection | None) -> Iterator[Callable[[], None]]:
    """Yield a poll that raises again what a signal's handler has raised. The block's end polls too.

    The handler may run inside a callback from HiGHS or libpq, and both discard what a callback raises.
    The search would go on, and `protect` would commit. Nothing polls during a query, so that is cancelled.
    """
    raised: list[BaseException] = []

    def remember(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            if connection and connection.info.transaction_status == TransactionStatus.ACTIVE:
                with suppress(psycopg.Error):
                    connection.cancel_safe(timeout=_CANCEL_SECONDS)
            raise

    def poll() -> None:
        if raised:
            raise raised[0]

    with ExitStack() as restore:
        for number in _SIGNALS if current_thread() is main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                restore.callback(signal.signal, number, handler)
                signal.signal(number, partial(remember, handler))
        try:
            yield poll
        finally:
            poll()
