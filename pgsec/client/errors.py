"""Errors from the server or the driver, as the classes that the engine raises."""

from __future__ import annotations

import copyreg
import re
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

from pgsec.engine import errors

_KINDS = [kind for kind in vars(errors).values() if isinstance(kind, type) and issubclass(kind, errors.Error)]
_CLASSES = {kind.sqlstate: kind for kind in _KINDS if kind is not errors.Error}

# A pool of worker processes pickles errors, and by default would lose all arguments but the message.
for _kind in _KINDS:
    copyreg.pickle(_kind, lambda error: (type(error), (error.message, error.hint), vars(error)))

_NAMING = "Give the name as in SQL: schema.table, with double quotes around capitals and spaces."

# For errors that come with no hint, by SQLSTATE or its class.
_HINTS = {
    "08": "Check --dsn or the PG* variables, and that the server is running.",
    "3F000": _NAMING,
    "40": "Another transaction got in the way. Try again.",
    "42501": "Connect as a role that has this right.",
    "42602": _NAMING,
    "42P01": _NAMING,
    "57014": "If a timeout ended the call, raise statement_timeout.",
}

# A database that still has pgsec 0.1.0 puts this before its messages.
_PLPYTHON_PREFIX = re.compile(r"^(plpy|spiexceptions)\.\w+: ")


def translate(error: psycopg.Error) -> errors.Error:
    """Our error with the same SQLSTATE, message, hint and detail."""
    unreachable = isinstance(error, psycopg.OperationalError)
    sqlstate = error.sqlstate or ("08006" if unreachable else errors.BadArgument.sqlstate)
    message = _PLPYTHON_PREFIX.sub("", error.diag.message_primary or str(error).strip())
    hint = error.diag.message_hint or _HINTS.get(sqlstate) or _HINTS.get(sqlstate[:2], "")
    translated = _CLASSES.get(sqlstate, errors.Error)(message, hint, error.diag.message_detail)
    translated.sqlstate = sqlstate
    return translated


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise translate(error) from error
