"""Seeded tables, named as in `mag_sparse_100` or `mag_5pct_20x20x20`, and how they get into the server.

`count` tables are Poisson counts, 2% of them zeros, in which 1 to 3 is primary. `mag` tables are lognormal
magnitudes of at least 10, with primaries drawn at random. `dense` has 3.5% to 5% of primaries, `5pct` has
5%, and `sparse` has two for every three rows. One size stands for a square.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import Connection

KINDS = ("count_dense", "count_sparse", "mag_dense", "mag_sparse")
KEYS = ("row_key", "col_key", "layer_key")

_STREAMS = (*KINDS, "mag_5pct")


@dataclass(frozen=True)
class Sample:
    """Primaries are to be protected by `percent` of their value either way, or else from exact disclosure."""

    name: str
    values: NDArray[np.int64]
    primary: NDArray[np.bool_]
    percent: int = 0


def names(sizes: tuple[int, ...], kinds: tuple[str, ...] = KINDS) -> list[str]:
    return [f"{kind}_{size}" for size in sizes for kind in kinds]


def sample(name: str, percent: int = 0) -> Sample:
    """The order of the draws must stay: the recorded costs of other tools belong to these very tables."""
    kind, _, size = name.rpartition("_")
    sides = [int(side) for side in size.split("x")]
    shape = tuple(sides * 2 if len(sides) == 1 else sides)
    random, cells = np.random.default_rng([1, _STREAMS.index(kind), shape[0]]), math.prod(shape)
    weight = reduce(np.multiply.outer, [random.lognormal(sigma=0.6, size=side) for side in shape])
    wanted = {"sparse": 2 * shape[0] / 3, "dense": 0.035 * cells, "5pct": 0.05 * cells}[kind.split("_")[1]]
    drawn = np.unravel_index(random.choice(cells, round(wanted), replace=False), shape)
    primary = np.zeros(shape, dtype=bool)
    primary[drawn] = True
    if kind.startswith("mag"):
        values = (weight * random.lognormal(mean=6, size=shape)).round().astype(np.int64) + 10
        return Sample(name, values, primary, percent)
    values = random.poisson(weight * (60 if kind == "count_sparse" else _mean_for_share(weight, 0.05)))
    values *= random.random(shape) >= 0.02
    small = np.isin(values, (1, 2, 3))
    if kind == "count_dense":
        return Sample(name, values, small, percent)
    values += 3 * small
    values[drawn] = random.integers(1, 3, len(drawn[0]), endpoint=True)
    return Sample(name, values, primary, percent)


def _mean_for_share(weight: NDArray[np.float64], share: float) -> float:
    """The factor on `weight` at which this share of Poisson counts is expected to be 1, 2 or 3."""
    mean, step = 251.5, 248.5
    for _ in range(29):
        rate, step = mean * weight, step / 2
        expected = sum(np.mean(rate**count / math.factorial(count) * np.exp(-rate)) for count in (1, 2, 3))
        mean += step if expected > share else -step
    return mean


def labels(axis: int, count: int) -> list[str]:
    """They sort as their numbers do."""
    return [f"{KEYS[axis][0]}{number:0{max(4, len(str(count - 1)))}}" for number in range(count)]


def load(db: Connection, table: Sample) -> None:
    """Create the table under its name, with a primary key and with its zeros kept, and register it."""
    keys, name = KEYS[: table.values.ndim], table.name
    columns = [
        *(f"{key} text" for key in keys),
        "value bigint NOT NULL",
        "suppressed boolean NOT NULL",
        "keep boolean GENERATED ALWAYS AS (value = 0) STORED",
    ]
    places = product(*(labels(axis, side) for axis, side in enumerate(table.values.shape)))
    lines = [",".join(place) for place in places]
    figures = zip(table.values.ravel().tolist(), table.primary.ravel().tolist(), strict=True)
    lines = [f"{line},{value},{primary}" for line, (value, primary) in zip(lines, figures, strict=True)]
    if table.percent:
        columns += ["protect_lower numeric", "protect_upper numeric"]
        needs = np.where(table.primary, table.values * table.percent / 100, 0).ravel().tolist()
        lines = [line + (f",{need}" if need else ",") * 2 for line, need in zip(lines, needs, strict=True)]
    with db.transaction():
        db.execute(f"DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({', '.join(columns)})")
        with db.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv, FREEZE)") as copy:
            copy.write("\n".join(lines))
    db.execute(f"ALTER TABLE {name} ADD PRIMARY KEY ({', '.join(keys)}); ANALYZE {name}")
    db.execute("SELECT sdc_register(%s, jsonb_build_object('dims', %s::text[]))", [name, list(keys)])


def hidden_cells(db: Connection, table: Sample) -> NDArray[np.bool_]:
    """The cells that are suppressed in the server's copy by now."""
    numbers = ", ".join(f"substr({key}, 2)::int" for key in KEYS[: table.values.ndim])
    hidden = np.zeros_like(table.primary)
    hidden[
        tuple(np.transpose(db.execute(f"SELECT {numbers} FROM {table.name} WHERE suppressed").fetchall()))
    ] = True
    return hidden


def scan(name: str) -> str:
    """The query that audits are measured against."""
    return f"SELECT count(*) FROM {name} WHERE suppressed"
