"""Result rows as a table, CSV or JSON. Numbers stay exact, and labels stay text wherever they go."""

from __future__ import annotations

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from io import TextIOWrapper
from itertools import chain
from typing import TextIO

from pgsec.calls.rows import Suggestion
from pgsec.client.text import defused, printable, to_json

_SEPARATOR = re.compile(r'[",;\t\r\n]')
_DOUBT = re.compile(r"^ *(?:note|warning): .*", re.MULTILINE)
_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)

Rows = Iterable[Sequence[object]]


def write_rows(columns: Sequence[str], rows: Rows, format: str = "table", out: TextIO | None = None) -> None:
    """CSV and JSON are UTF-8 in any locale, so that a program gets every label as it is."""
    out = out or sys.stdout
    if format != "table":
        tolerant(out, "utf-8")
    _WRITERS[format](columns, rows, out)
    out.flush()  # In a log of both streams, the verdict follows the rows.


def tolerant(out: TextIO, encoding: str | None = None) -> None:
    """Make `out` escape the characters that its encoding lacks."""
    if isinstance(out, TextIOWrapper):
        out.reconfigure(encoding=encoding, errors="backslashreplace")


def write_results(columns: Sequence[str], rows: Sequence[Sequence[object]], format: str) -> None:
    """The rows of an SQL function. A table, which is for people, leaves out the columns that say nothing."""
    if format != "table":
        write_rows(columns, rows, format)
    elif rows:
        records = [dict(zip(columns, row, strict=True)) for row in rows]
        shown = [name for name in columns if any(_informative(name, record) for record in records)]
        write_rows(shown, ([record[name] for name in shown] for record in records))


def _informative(column: str, record: Mapping[str, object]) -> bool:
    value = record[column]
    if isinstance(value, Mapping):
        return len(value) > sum(record.get(key) is not None for key in ("row_key", "col_key"))
    return value is not None


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def verdict(findings: int, uncovered: int = 0, hidden: int = 0) -> str:
    """`uncovered` of the `hidden` cells are in no sum."""
    if uncovered and uncovered == hidden and not findings:
        return (
            "Not checked: no sum in the file covers a hidden cell. "
            "Add the totals that readers can find elsewhere, or name them with --total or --structure."
        )
    rest = f" No sum covers {uncovered} of the {counted(hidden, 'hidden cell')}." * bool(uncovered)
    return (f"Unsafe: {counted(findings, 'finding')}." if findings else "Safe: no findings.") + rest


@contextmanager
def doubts() -> Iterator[list[str]]:
    """The notes and warnings that are said in a block."""
    token = _doubts.set(found := list[str]())
    try:
        yield found
    finally:
        _doubts.reset(token)


def exit_status(findings: int, is_checked: bool, is_strict: bool) -> int:
    """With --strict, a verdict that leaves a doubt is an error."""
    if is_strict and (not is_checked or _doubts.get()):
        say("pgsec: error: with --strict, a note or a table that is not checked counts as a failure")
        return 2
    return 1 if findings else 0


def say(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    if (heard := _doubts.get()) is not None:
        heard += _DOUBT.findall(message)
    print("\n".join(map(printable, message.expandtabs().split("\n"))), file=sys.stderr, flush=True)


def to_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    return to_json(value) if isinstance(value, bool | Mapping | list | tuple) else str(value)


def _write_json(columns: Sequence[str], rows: Rows, out: TextIO) -> None:
    before = "[\n  "
    for row in rows:
        out.write(before + to_json(dict(zip(columns, row, strict=True))))
        before = ",\n  "
    out.write("\n]\n" if before.startswith(",") else "[]\n")


def _write_csv(columns: Sequence[str], rows: Rows, out: TextIO) -> None:
    terminal = out.isatty()
    for row in chain([columns], rows):
        line = ",".join(map(_csv_field, row))
        print(printable(line) if terminal else line, file=out)


def _csv_field(value: object) -> str:
    """Quoted also around the separators of other locales, after which a formula could begin."""
    text = defused(value) if isinstance(value, str) else to_text(value)
    return '"' + text.replace('"', '""') + '"' if value == "" or _SEPARATOR.search(text) else text


def _write_table(columns: Sequence[str], rows: Rows, out: TextIO) -> None:
    values, encoding = list(rows), out.encoding or "utf-8"
    lines = [[_shown(value, encoding) for value in row] for row in [columns, *values]]
    places = range(len(columns))
    widths = [max(_width(line[place]) for line in lines) for place in places]
    numeric = [any(type(row[place]) in (int, float, Decimal) for row in values) for place in places]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(map(_pad, line, widths, numeric)).rstrip(), file=out)


def _shown(value: object, encoding: str) -> str:
    return printable(to_text(value)).encode(encoding, "backslashreplace").decode(encoding)


def _pad(text: str, width: int, right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


_WRITERS: dict[str, Callable[[Sequence[str], Rows, TextIO], None]] = {
    "table": _write_table,
    "csv": _write_csv,
    "json": _write_json,
}


def outcome(cells: Sequence[Suggestion], dry_run: bool) -> str:
    if not cells:
        return "Already safe: nothing more to suppress."
    done = f"{'Would suppress' if dry_run else 'Suppressed'} {counted(len(cells), 'more cell')}."
    if cells[0].optimal:
        return f"{done} No safe pattern costs less."
    return f"{done} A longer --time-limit may find a cheaper pattern."
