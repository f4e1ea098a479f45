"""A source that is partitioned over two more servers through postgres_fdw."""

import pytest

from pgsec.client.sandbox import Sandbox
from tests.server.tables import one
from tests.tables import call

from .support import TOTALS, refused

SIDE = 60
KEYS = {
    "text": ("'r' || r", "'c' || c"),
    "dates and decimals": ("date '2020-01-01' + r", "c / 4.0"),
    "times and integers": ("timestamptz '2020-01-01' + r * interval '1 hour'", "c"),
}
FETCHED = "SELECT coalesce(sum(rows), 0) FROM pg_stat_statements WHERE query ~* '^FETCH'"


@pytest.fixture(scope="module")
def shards():
    settings = {"shared_preload_libraries": "pg_stat_statements"}
    with Sandbox(settings, extension=False) as first, Sandbox(settings, extension=False) as second:
        for shard in (first, second):
            with shard.connect() as remote:
                remote.execute("CREATE EXTENSION pg_stat_statements")
        yield first, second


def spread(db, shards):
    """Copy the table `t` into the table `spread`, whose partitions are on the shards."""
    types = "format('%s %s', attname, atttypid::regtype)"
    columns = one(
        db, f"SELECT array_agg({types}) FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0"
    )
    db.execute("CREATE EXTENSION postgres_fdw; CREATE TABLE spread (LIKE t) PARTITION BY HASH (row_key)")
    for n, shard in enumerate(shards):
        with shard.connect() as remote:
            remote.execute(f"DROP TABLE IF EXISTS part; CREATE TABLE part ({', '.join(columns)})")
        db.execute(
            f"""CREATE SERVER s{n} FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '{shard.host}', port '{shard.port}', dbname 'postgres', batch_size '1000');
                CREATE USER MAPPING FOR CURRENT_USER SERVER s{n};
                CREATE FOREIGN TABLE part{n} PARTITION OF spread FOR VALUES WITH (MODULUS 2, REMAINDER {n})
                SERVER s{n} OPTIONS (table_name 'part')"""
        )
    db.execute("INSERT INTO spread TABLE t")


def rows_sent(shards):
    """The rows that have left the shards since this was last asked."""
    count = 0
    for shard in shards:
        with shard.connect() as remote:
            count += one(remote, FETCHED)
            remote.execute("SELECT pg_stat_statements_reset()")
    return count


@pytest.mark.parametrize("totals", ["", TOTALS], ids=["inner", "totals"])
@pytest.mark.parametrize(("row", "column"), KEYS.values(), ids=KEYS)
def test_only_suppressed_cells_and_aggregates_leave_the_shards(db, shards, row, column, totals):
    db.execute(
        f"""CREATE TABLE t AS
            SELECT {row} AS row_key, {column} AS col_key, r * c % 17 + 0.5 AS value,
                   hashtext(r || ' ' || c) % 29 = 0 AS suppressed
            FROM generate_series(1, {SIDE}) r, generate_series(1, {SIDE}) c; {totals}"""
    )
    hidden = one(db, "SELECT count(*) FROM t WHERE suppressed")
    spread(db, shards)
    rows_sent(shards)
    findings = call(db, "sdc_audit", "spread", level="sets")
    # Each line has a total. A row has its sum on one shard, and a column on both.
    assert hidden <= rows_sent(shards) <= hidden + (5 * SIDE + 1 if totals else 0)
    assert findings == call(db, "sdc_audit", level="sets") != []
    assert call(db, "sdc_intervals", "spread") == call(db, "sdc_intervals")

    db.execute("INSERT INTO spread SELECT row_key, col_key, 0, false FROM t WHERE suppressed LIMIT 1")
    rows_sent(shards)
    with refused(db, "23505"):
        call(db, "sdc_audit", "spread")
    assert rows_sent(shards) <= 2 * hidden + 2 * SIDE + 3


def test_a_label_like_a_total_is_judged_by_aggregates(db, shards):
    db.execute(
        f"""CREATE TABLE t AS
            SELECT 'r' || r AS row_key, coalesce('c' || c, 'All') AS col_key, sum(r * c) AS value,
                   r = 1 AS suppressed
            FROM generate_series(1, {SIDE}) r, generate_series(1, {SIDE}) c GROUP BY r, ROLLUP (c)"""
    )
    spread(db, shards)
    rows_sent(shards)
    with refused(db, "22000", "looks like a total"):
        call(db, "sdc_audit", "spread")
    assert rows_sent(shards) <= 8 * SIDE
