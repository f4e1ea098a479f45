"""The table that the gate's tests change, and helpers for asking about it."""

import time
from contextlib import contextmanager

import psycopg
import pytest

COLUMNS = "(row_key text, col_key text, value numeric, suppressed boolean)"
# Every value begins with these digits, so a test can tell whether one has got into a message.
SECRET = "7319"
LEVELS = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]


def fill(name="t"):
    """Rows a to d and columns w to z, with the safe block of a and b in w and x hidden."""
    return f"""INSERT INTO {name}
               SELECT chr(96 + r), chr(118 + c), {SECRET}00 + 10 * r + c, r <= 2 AND c <= 2
               FROM generate_series(1, 4) r, generate_series(1, 4) c"""


TABLE = f"CREATE TABLE t {COLUMNS}; {fill()}"
PARTITIONED = f"""
    CREATE TABLE t {COLUMNS} PARTITION BY LIST (row_key);
    CREATE TABLE t_a PARTITION OF t FOR VALUES IN ('a');
    CREATE TABLE t_rest PARTITION OF t FOR VALUES IN ('b', 'c', 'd') PARTITION BY LIST (row_key);
    CREATE TABLE t_b PARTITION OF t_rest FOR VALUES IN ('b');
    CREATE TABLE t_cd PARTITION OF t_rest FOR VALUES IN ('c', 'd');
    {fill()}"""


def hide(*cells, name="t", hidden=True):
    listed = ", ".join(f"'{cell}'" for cell in cells)
    return f"UPDATE {name} SET suppressed = {hidden} WHERE row_key || col_key IN ({listed})"


def show(*cells, name="t"):
    return hide(*cells, name=name, hidden=False)


def rows(connection, sql, parameters=None):
    return connection.execute(sql, parameters).fetchall()


def one(connection, sql, parameters=None):
    ((value,),) = rows(connection, sql, parameters)
    return value


def status(connection, columns="verdict, may_have_changed"):
    (row,) = rows(connection, f"SELECT {columns} FROM sdc_status")
    return row


def words(diagnostic):
    """All that a client is told in an error or a warning."""
    parts = ("message_primary", "message_detail", "message_hint", "context", "internal_query")
    return " ".join(getattr(diagnostic, part) or "" for part in parts)


@contextmanager
def refused(sqlstate="SD001", match=None):
    with pytest.raises(psycopg.Error, match=match) as caught:
        yield caught
    assert caught.value.sqlstate == sqlstate, caught.value
    assert SECRET not in words(caught.value.diag)


def wait_until(connection, condition):
    for _ in range(1200):
        if one(connection, f"SELECT {condition}"):
            return
        time.sleep(0.05)
    raise AssertionError(f"never true: {condition}")


def wait_until_blocked(observer, connection):
    wait_until(observer, f"pg_blocking_pids({connection.info.backend_pid}) <> '{{}}'")


@contextmanager
def subscribed(db, dsn, slot):
    """A connection to `dsn`, whose new table t is replicated to that of `db` during the block."""
    with psycopg.connect(dsn, autocommit=True) as origin:
        origin.execute(f"CREATE TABLE t {COLUMNS}; CREATE PUBLICATION p FOR TABLE t")
        origin.execute(f"SELECT pg_create_logical_replication_slot('{slot}', 'pgoutput')")
        options = f"create_slot = false, slot_name = {slot}, copy_data = false, disable_on_error = true"
        subscribe = f"CREATE SUBSCRIPTION s CONNECTION {{}} PUBLICATION p WITH ({options})"
        db.execute(psycopg.sql.SQL(subscribe).format(dsn))
        try:
            yield origin
        finally:
            db.execute("DROP SUBSCRIPTION s")
