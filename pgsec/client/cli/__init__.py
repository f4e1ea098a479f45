"""The `pgsec` command.

Each family of commands is a module with a `register(subparsers)`. Each command sets the default `run`
to a function from the parsed arguments to the exit status: 0 safe or done, 1 findings. Errors are
raised, and give 2.
"""

from __future__ import annotations

import argparse
import gc
import logging
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import current_thread, main_thread

import pgsec
from pgsec.client.cli import audit, load, protect, report
from pgsec.client.cli.output import doubts, say, tolerant
from pgsec.client.errors import translated
from pgsec.engine.errors import BadArgument, Error

FAMILIES = [audit, protect, report, load]
if os.name == "posix":  # These run a server, or install into one.
    from pgsec.client.cli import demo, install, sandbox

    FAMILIES += [demo, sandbox, install]

ERROR = 2

_UNDECODED = re.compile("[\udc80-\udcff]")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pgsec",
        description=pgsec.__doc__,
        epilog="Exit status: 0 safe, 1 findings, 2 error. To see what pgsec does, run: pgsec demo",
    )
    top.add_argument("--version", action="version", version=f"pgsec {pgsec.__version__}")
    subparsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for family in FAMILIES:
        family.register(subparsers)
    return top


def run() -> int:
    """`main` for a process of its own, which need not look for garbage among a large file's objects."""
    gc.set_threshold(1_000_000, 10, 2**30)
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    try:
        tolerant(sys.stdout)
        arguments = parser().parse_args(_with_dashes(sys.argv[1:] if argv is None else argv))
        _check_decoded(arguments)
        with _signals_unwind(), _messages_shown(), translated(), doubts():
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        say("pgsec: interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + getattr(signal, "SIGPIPE", 13)
    except Error as error:
        _report(error.message, error.hint, error.detail)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        _report(f"{error.strerror or error}{place}", "Check the path, its permissions and the free space.")
    except Exception as error:
        # Left alone, Python would exit with 1, which means findings.
        if sys.flags.dev_mode:
            raise
        hint = "This is a fault in pgsec. For a traceback to report, set PYTHONDEVMODE=1."
        _report(f"unexpected {type(error).__name__}", hint)
    return ERROR


def _with_dashes(argv: Sequence[str]) -> list[str]:
    """argparse drops a value of two dashes. A space of no width keeps it, and is cleaned away later."""
    takes_text = ("--marker", "--not-applicable")
    words = list(argv)
    for i in range(len(words) - 1, -1, -1):
        if words[i] in takes_text and words[i + 1 : i + 2] == ["--"]:
            words[i : i + 2] = [f"{words[i]}=--"]
        if words[i].endswith("=--") and words[i][:-3] in (*takes_text, "--total", "--not-total"):
            words[i] += "\u200b"
    return words


def _check_decoded(arguments: argparse.Namespace) -> None:
    """A label that the locale could not decode would match nothing. A path may hold any bytes."""
    for name, given in vars(arguments).items():
        for text in given if isinstance(given, list) else [given]:
            if name not in ("source", "command") and isinstance(text, str) and _UNDECODED.search(text):
                raise BadArgument(
                    f"an option has characters that are not {sys.getfilesystemencoding()} text",
                    "Choose a locale that fits your terminal, as in LC_ALL=C.UTF-8.",
                )


def _report(message: str, hint: str, detail: str | None = None) -> None:
    for label, text in (("pgsec: error", message), ("detail", detail), ("hint", hint)):
        if text:
            say(f"{label}: {text}")


@contextmanager
def _signals_unwind() -> Iterator[None]:
    """Make a request to terminate run the same clean-up as Ctrl-C."""

    def unwind(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    names = ("SIGTERM", "SIGHUP") if current_thread() is main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, unwind)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("note: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def _messages_shown() -> Iterator[None]:
    """Show what the logger `pgsec` says on standard error: progress, the server's notices, what was done."""
    log, handler = logging.getLogger("pgsec"), _Messages()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
