"""How long computations stay interruptible and report progress without knowing their host."""

from __future__ import annotations

import math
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
    warning: Callable[[str], None] | None = None
    polled: float = field(default_factory=time.monotonic)
    noticed: float = field(default_factory=time.monotonic)
    doing: str = ""
    """The latest progress, which is said again if nothing newer comes."""


_host: ContextVar[_Host | None] = ContextVar("host", default=None)


@contextmanager
def hosted(
    poll: Callable[[], None], notice: Callable[[str], None], warning: Callable[[str], None] | None = None
) -> Iterator[None]:
    """Run a block under a host whose `poll` raises once the call has been cancelled."""
    token = _host.set(_Host(poll, notice, warning))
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
        if host.doing and now - host.noticed > 2 * _NOTICE_SECONDS:
            progress(host.doing)


def progress(message: str) -> None:
    """Tell the user how a long call is going. Calls that end quickly stay silent."""
    if (host := _host.get()) is not None:
        host.doing = message
        if (now := time.monotonic()) - host.noticed > _NOTICE_SECONDS:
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


def alert(message: str) -> None:
    """Tell the user that the verdict may not be the one that they need."""
    if (host := _host.get()) is not None:
        (host.warning or host.notice)(message)


@contextmanager
def alerts() -> Iterator[list[str]]:
    """Collect the alerts of a block, in place of passing them on."""
    outer, found = _host.get() or _Host(lambda: None, lambda _: None), list[str]()
    with hosted(outer.poll, outer.notice, found.append):
        yield found


class TimeUpError(Exception):
    """A checkpoint was passed after the work allowed, or the time."""


@dataclass
class Work:
    """What a search has done, in microseconds of the machine that the benchmarks name.

    It is counted, not timed, so that the same call stops at the same place however busy the machine is.
    """

    done: float = 0
    limit: float = math.inf


_work: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def counted() -> Iterator[Work]:
    """Count the work of a block."""
    token = _work.set(work := Work())
    try:
        yield work
    finally:
        _work.reset(token)


def spend(microseconds: float) -> None:
    """A checkpoint that also counts some work, and raises `TimeUpError` past its limit."""
    if (work := _work.get()) is not None:
        work.done += microseconds
        if work.done > work.limit:
            raise TimeUpError
    checkpoint()


def spent() -> float:
    """The work counted so far."""
    return work.done if (work := _work.get()) else 0


def left() -> float:
    """The work that may still be done."""
    return work.limit - work.done if (work := _work.get()) else math.inf


@contextmanager
def until(limit: float, backstop: float) -> Iterator[None]:
    """Run a block up to a `limit` on the work counted, and at most until `time.monotonic()` is `backstop`."""
    outer, work = _host.get() or _Host(lambda: None, lambda _: None), _work.get() or Work()

    def poll() -> None:
        outer.poll()
        if time.monotonic() > backstop:
            raise TimeUpError

    work.limit = limit
    try:
        with hosted(poll, outer.notice, outer.warning):
            progress(outer.doing or "searching")
            yield
    finally:
        work.limit = math.inf
