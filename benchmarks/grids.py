"""Large tables that the server makes itself, from a hash of each cell's number."""

from __future__ import annotations

from benchmarks.harness import Connection

_COLUMNS = "row_key text NOT NULL, col_key text NOT NULL, value bigint NOT NULL, suppressed boolean NOT NULL"


def square(db: Connection, name: str, side: int) -> None:
    """Every cell of a square, 5% of them suppressed at random. It has no index."""
    draw = "(hashint4extended(n, {}) & 2147483647)".format
    _create(db, name, f"n / {side}", f"n % {side}", f"1 + {draw(1)} % 1000", f"{draw(2)} % 20 = 0", side**2)


def path(db: Connection, name: str, cells: int) -> None:
    """A staircase of suppressed cells, so that each is a finding and the search is as deep as can be."""
    _create(db, name, "(n + 1) / 2", "n / 2", "1 + n % 1000", "true", cells)


def add_key(db: Connection, name: str) -> None:
    db.execute(f"ALTER TABLE {name} ADD PRIMARY KEY (row_key, col_key)")


def _create(db: Connection, name: str, row: str, column: str, value: str, hidden: str, cells: int) -> None:
    db.execute(f"DROP TABLE IF EXISTS {name}; CREATE UNLOGGED TABLE {name} ({_COLUMNS})")
    keys = f"'r' || lpad(({row})::text, 6, '0'), 'c' || lpad(({column})::text, 6, '0')"
    db.execute(f"INSERT INTO {name} SELECT {keys}, {value}, {hidden} FROM generate_series(0, {cells - 1}) n")
    db.execute(f"VACUUM (FREEZE, ANALYZE) {name}")
