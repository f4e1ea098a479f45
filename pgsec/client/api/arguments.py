"""Python values as arguments of the SQL functions, checked so that both routes refuse the same ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import NamedTuple

from pgsec.client.text import from_json, to_json
from pgsec.engine.errors import BadArgument
from pgsec.source.database.executor import literal, text_array


class Argument(NamedTuple):
    """One argument: as `pgsec.calls` takes it, and as an SQL constant of the exact type."""

    value: object
    sql: str


def text(name: str, value: object) -> Argument:
    if not isinstance(value, str | None):
        raise _wrong(name, "a string", value)
    return _typed(value, _storable(name, value), "text")


def integer(name: str, value: object) -> Argument:
    if value is None:
        return _typed(None, None, "int4")
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise _wrong(name, "a whole number", value)
    if abs(int(value)) >= 2**31:
        raise BadArgument(f"{name} is out of range", "Give a small positive number.")
    return _typed(int(value), str(int(value)), "int4")


def seconds(name: str, value: object) -> Argument:
    if not isinstance(value, Real | Decimal) or isinstance(value, bool):
        raise _wrong(name, "a number of seconds", value)
    return _typed(float(value), str(float(value)), "float8")


def keys(name: str, value: object) -> Argument:
    if value is None:
        return _typed(None, None, "text[]")
    if not isinstance(value, Iterable) or isinstance(value, str | bytes):
        raise _wrong(name, "a list of keys", value)
    labels = [_storable(name, key if key is None or isinstance(key, str) else _label(key)) for key in value]
    return Argument(labels, text_array(labels))


def jsonb(name: str, value: object) -> Argument:
    """A string is taken for JSON text."""
    if value is None:
        return _typed(None, None, "jsonb")
    if isinstance(value, str):
        try:
            value = from_json(value)
        except ValueError as error:
            hint = "Put names and strings in double quotes."
            raise BadArgument(f"{name} is not valid JSON", hint, str(error)) from None
    elif isinstance(value, Iterable) and not isinstance(value, Mapping):
        value = list(value)
    document = to_json(value)
    return _typed(document, _storable(name, document), "jsonb")


def _label(key: object) -> str:
    return to_json(key) if isinstance(key, bool | Decimal) else str(key)


def _storable(name: str, value: str | None) -> str | None:
    if value is not None and any(char == "\0" or "\ud800" <= char <= "\udfff" for char in value):
        raise BadArgument(
            f"{name} holds a NUL or an invalid character", "PostgreSQL's text can hold neither."
        )
    return value


def _typed(value: object, constant: str | None, sql_type: str) -> Argument:
    return Argument(value, f"{literal(constant)}::pg_catalog.{sql_type}")


def _wrong(name: str, expected: str, value: object) -> BadArgument:
    return BadArgument(f"{name} cannot be of type {type(value).__name__}", f"Give {expected}.")
