"""How long computations stay interruptible and report progress without knowing their host."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.05
_NOTICE_SECONDS = 2.0


@dataclass
class _Host:
    poll: Callable[[], None]
    notice: Callable[[str], None]
    polled: float = field(default_factory=time.monotonic)
    noticed: float = field(default_factory=time.monotonic)


_host: ContextVar[_Host | None] = ContextVar("host", default=None)


@contextmanager
def hosted(poll: Callable[[], None], notice: Callable[[str], None]) -> Iterator[None]:
    """Run a block under a host whose `poll` raises once the call has been cancelled."""
    token = _host.set(_Host(poll, notice))
    try:
        yield
    finally:
        _host.reset(token)


def checkpoint() -> None:
    """Let the host cancel the call. Cheap enough for any loop whose turn takes some microseconds."""
    host = _host.get()
    if host is not None and (now := time.monotonic()) - host.polled > _POLL_SECONDS:
        host.polled = now
        host.poll()


def progress(message: str) -> None:
    """Tell the user how a long call is going. Calls that end quickly stay silent."""
    host = _host.get()
    if host is not None and (now := time.monotonic()) - host.noticed > _NOTICE_SECONDS:
        host.noticed = now
        host.notice(message)


def cancellable(items: Iterable[T], every: int = 4096) -> Iterator[T]:
    """Yield `items`, with a checkpoint between batches. Reads up to `every` items ahead."""
    iterator = iter(items)
    while batch := list(islice(iterator, every)):
        checkpoint()
        yield from batch


def warn(message: str) -> None:
    """Tell the user something that the result alone would not."""
    if (host := _host.get()) is not None:
        host.notice(message)


class TimeUpError(Exception):
    """A checkpoint was passed after the deadline."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Run a block whose checkpoints raise `TimeUpError` once `time.monotonic()` is past the `deadline`."""
    outer = _host.get() or _Host(lambda: None, lambda _: None)

    def poll() -> None:
        outer.poll()
        if time.monotonic() > deadline:
            raise TimeUpError

    with hosted(poll, outer.notice):
        yield
