"""Array types, and the few array operations that the engine shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .checkpoints import checkpoint
from .errors import OutOfRange

Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Exact: TypeAlias = NDArray[Any]
"""Whole numbers: `int64` where no sum of them can overflow, else Python's own."""

_ROOM = 2**59


def indices(values: Any) -> Indices:
    return np.asarray(values, dtype=np.int64)


def exact(values: Sequence[int] | Exact) -> Exact:
    """`values` in the fastest type that still holds a few times the sum of them all."""
    try:
        narrow = np.asarray(values, dtype=np.int64)
    except OverflowError:
        return np.array(values, dtype=object)
    return narrow if np.abs(narrow.astype(np.float64)).sum() < _ROOM else narrow.astype(object)


def floats(values: Exact) -> Floats:
    try:
        return values.astype(np.float64)
    except OverflowError:
        raise OutOfRange("the figures have too many digits for a linear program", "Round them.") from None


def sum_by(group: Indices, values: Exact, count: int) -> Exact:
    """The exact sum of the `values` in each of `count` groups."""
    sums = np.zeros(count, dtype=values.dtype)
    np.add.at(sums, group, values)
    return sums


def number(keys: Indices) -> tuple[Indices, Indices]:
    """Number the distinct non-negative `keys` in order: each key's number, and a position of each number."""
    if len(keys) and keys.max() < 4 * len(keys) + 1024:
        used = np.zeros(keys.max() + 1, dtype=bool)
        used[keys] = True
        numbers = (np.cumsum(used) - 1)[keys]
    else:
        numbers = np.unique(keys, return_inverse=True)[1]
    position = np.zeros(numbers.max(initial=-1) + 1, dtype=np.int64)
    position[numbers[::-1]] = np.arange(len(keys))[::-1]
    return indices(numbers), position


def row_keys(codes: Indices) -> Indices:
    """An integer for each row of a matrix of non-negative codes, ordered as the rows are."""
    keys = np.zeros(len(codes), dtype=np.int64)
    for column in codes.T:
        least, most = (int(column.min()), int(column.max())) if len(column) else (0, 0)
        if int(keys.max(initial=0)) * (width := most - least + 1) >= _ROOM:
            keys = number(keys)[0]
        keys *= width
        keys += column
        keys -= least
    return keys


def find_rows(rows: Indices, wanted: Indices) -> Indices:
    """The position among `rows` of each row of `wanted`, or -1."""
    numbers, position = number(row_keys(np.concatenate([rows, wanted])))
    found = position[numbers[len(rows) :]]
    return np.where(found < len(rows), found, -1)


def group(keys: Indices, count: int) -> tuple[Indices, Indices]:
    """Positions sorted by key, and where each of the `count` keys starts among them."""
    # numpy sorts 16-bit keys by radix, in linear time. Wider ones are first split by their other bits,
    # into runs that fit in the processor's cache.
    low = keys.astype(np.uint16)
    if count <= 1 << 16:
        stops = np.cumsum(np.bincount(keys, minlength=count))
        return indices(np.argsort(low, kind="stable")), indices(np.append(0, stops))
    high = (keys >> 16).astype(np.min_scalar_type(count >> 16))
    order = np.argsort(high, kind="stable")
    low, sizes = low[order], np.zeros(count + 1, dtype=np.int64)
    for run, (first, stop) in enumerate(pairwise([0, *np.cumsum(np.bincount(high)).tolist()])):
        checkpoint()
        order[first:stop] = order[first:stop][np.argsort(low[first:stop], kind="stable")]
        found = np.bincount(low[first:stop])
        sizes[1 + (run << 16) :][: len(found)] = found
    return indices(order), np.cumsum(sizes, out=sizes)


def groups(keys: Indices) -> Iterator[Indices]:
    """The positions of each distinct non-negative key, in order of key."""
    numbers, position = number(keys)
    order, start = group(numbers, len(position))
    for i in range(len(position)):
        yield order[start[i] : start[i + 1]]


def spans(start: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The positions `start[c]` up to `start[c + 1]` for each chosen c, and which choice each came from."""
    first, stop = start[chosen], start[1:][chosen]
    lengths = stop - first
    if len(chosen) > 1000 and lengths.max() <= 1:
        owner = np.flatnonzero(lengths)
        return first[owner], owner
    owner = np.arange(len(chosen)).repeat(lengths)
    return np.arange(len(owner)) + (stop - lengths.cumsum())[owner], owner
