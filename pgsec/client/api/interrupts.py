"""Ctrl-C during work in this process."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import current_thread, main_thread
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)


@contextmanager
def remembered_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a poll that raises again what a signal's handler has raised. The block's end polls too.

    A signal that arrives while HiGHS runs is handled in its next callback, and HiGHS discards whatever
    a callback raises. The search would go on, and `protect` would commit.
    """
    raised: list[BaseException] = []

    def remember(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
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
