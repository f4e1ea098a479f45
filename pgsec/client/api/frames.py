"""DataFrames of pandas and polars as columns in memory, and back."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from importlib import import_module
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from pgsec.engine.errors import BadArgument, NotSupported
from pgsec.source.memory import Held

Frame: TypeAlias = Any
Columns: TypeAlias = dict[str, Held]


def library_of(frame: object) -> str | None:
    names = {
        kind.__module__.partition(".")[0] for kind in type(frame).__mro__ if kind.__name__ == "DataFrame"
    }
    return next(iter(names & {"pandas", "polars"}), None)


def plain_frame(frame: Frame) -> Frame:
    """A copy, with the named levels of an index as columns."""
    if library_of(frame) == "polars":
        return frame.clone()
    return frame.reset_index() if any(name is not None for name in frame.index.names) else frame.copy()


def values_of(frame: Frame, name: object) -> list[Any]:
    """None stands for whatever is missing, NaN included."""
    series = frame[name]
    if library_of(frame) == "polars":
        return list((series.fill_nan(None) if series.dtype.is_float() else series).to_list())
    values = list(series.tolist())
    for row in np.flatnonzero(series.isna().to_numpy()).tolist():
        values[row] = None
    return values


def columns_of(frame: Frame) -> Columns:
    if len(set(map(str, frame.columns))) < len(frame.columns):
        raise BadArgument("the frame has two columns of one name", "Rename one.")
    return {
        str(name): held(values_of(frame, name), str(frame[name].dtype).lower() == "float32")
        for name in frame.columns
    }


def held(values: Sequence[Any], is_single: bool = False) -> Held:
    """With the type and the texts that the values would have in PostgreSQL."""
    kinds = set(map(type, values)) - {type(None)}

    def all_are(*classes: type) -> bool:
        return all(issubclass(kind, classes) for kind in kinds)

    spell: Callable[[Any], str]
    if kinds and all_are(bool, np.bool_):
        kind, spell = "boolean", lambda value: str(value).lower()
    elif all_are(Integral):
        kind, spell = "bigint", str
    elif all_are(Integral, Decimal):
        kind, spell = "numeric", _decimal
    elif all_are(Integral, float, np.floating):
        kind = "real" if is_single else "double precision"
        spell = lambda value: _decimal(str(np.float32(value) if is_single else value))  # noqa: E731
    else:
        kind, spell = "date" if kinds == {datetime.date} else "text", str
    return Held(kind, [None if value is None else spell(value) for value in values])


def _decimal(value: Any) -> str:
    text = f"{Decimal(value):f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def new_frame(library: str, columns: Mapping[str, Sequence[Any]]) -> Frame:
    """Whole numbers stay whole beside a missing one."""
    try:
        module = import_module(library)
    except ImportError:
        raise NotSupported(f"a frame needs {library}", f"Run: pip install {library}") from None
    if library == "polars":
        return module.DataFrame(dict(columns), strict=False)
    kinds = {name: set(map(type, values)) for name, values in columns.items()}
    whole = {name for name in columns if kinds[name] == {int, type(None)}}
    return module.DataFrame({name: module.array(x) if name in whole else x for name, x in columns.items()})


def with_flags(frame: Frame, name: str, hidden: Sequence[bool]) -> Frame:
    """A copy in which the `hidden` rows have the flag too, spelt as it is in the others."""
    label = next(each for each in frame.columns if str(each) == name)
    old = values_of(frame, label)
    is_set = [str(value).lower().removesuffix(".0") in ("1", "y", "t", "yes", "true") for value in old]
    yes = next((value for value, flag in zip(old, is_set, strict=True) if flag), None)
    if yes is None and old:
        yes = "Y" if isinstance(old[0], str) else type(old[0])(1)
    new = [yes if flag and not was else value for value, flag, was in zip(old, hidden, is_set, strict=True)]
    if library_of(frame) == "polars":
        return frame.with_columns(import_module("polars").Series(name, new, dtype=frame[label].dtype))
    frame = frame.copy()
    frame[label] = import_module("pandas").Series(new, index=frame.index, dtype=frame[label].dtype)
    return frame
