"""The errors that pgsec raises, each with its SQLSTATE.

Messages reach server logs, so none may hold a hidden value, a gap in a total or a rule parameter.
"""

from __future__ import annotations


class Error(Exception):
    """A refusal that names its cause, with a hint at what to do about it."""

    sqlstate = "22000"

    def __init__(self, message: str, hint: str, detail: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.detail = detail


class Unsafe(Error):
    """The table leaks."""

    sqlstate = "SD001"


class Unprotectable(Error):
    """No pattern of extra suppressions can protect the table."""

    sqlstate = "SD002"


class BadData(Error):
    """The figures contradict each other or cannot be used."""

    sqlstate = "22000"


class OutOfRange(BadData):
    sqlstate = "22003"


class MissingValue(BadData):
    sqlstate = "22004"


class DuplicateCell(BadData):
    sqlstate = "23505"


class BadArgument(Error):
    sqlstate = "22023"


class MissingColumn(BadArgument):
    sqlstate = "42703"


class AmbiguousColumn(BadArgument):
    sqlstate = "42702"


class WrongType(BadArgument):
    sqlstate = "42804"


class MissingRelation(BadArgument):
    sqlstate = "42P01"


class WrongObject(BadArgument):
    sqlstate = "42809"


class DuplicateRelation(BadArgument):
    sqlstate = "42P07"


class MissingSchema(BadArgument):
    sqlstate = "3F000"


class NotAllowed(Error):
    sqlstate = "42501"


class NotSupported(Error):
    sqlstate = "0A000"


class WrongState(Error):
    sqlstate = "55000"


class TooLarge(Error):
    sqlstate = "54000"


class OutOfTime(Error):
    """The search ended before it found a safe pattern or proved that none exists."""

    sqlstate = "53400"


class Internal(Error):
    """A fault in pgsec itself, which no input should cause."""

    sqlstate = "XX000"
