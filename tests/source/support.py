"""A small table with one leak, and a check of what an error says."""

from contextlib import contextmanager

import pytest

from tests.server import tables
from tests.server.tables import TABLE, hide
from tests.tables import call

LEAKY = f"{TABLE}; {hide('dz')}"
"""Rows a to d and columns w to z. A block of four is safely hidden, and the cell (d, z) is given away."""

LEAK = [("d", "z", 731944)]

TOTALS = """INSERT INTO t SELECT row_key, col_key, sum(value), false FROM t GROUP BY CUBE (row_key, col_key)
            HAVING grouping(row_key, col_key) > 0"""


def shared_connection(database):
    """A fixture with one backend for many tests, since a new one takes longer to start than they to run."""

    @pytest.fixture(scope="session")
    def connection(server):
        with server.connect() as admin:
            admin.execute(f"CREATE DATABASE {database} TEMPLATE with_pgsec")
        with server.connect(database) as opened:
            yield opened

    return connection


def leaks(db, source="t", **arguments):
    rows = call(db, "sdc_audit", source, level="cells", **arguments)
    return [(row.row_key, row.col_key, row.value) for row in rows]


@contextmanager
def refused(db, sqlstate, match=None):
    """An error of pgsec's own, which has a hint and no hidden value. The transaction outlives it."""
    with tables.refused(sqlstate, match) as caught, db.transaction():
        yield caught
    assert caught.value.diag.message_hint


@contextmanager
def notices(db):
    """A list of the notices that arrive during the block."""
    messages = []

    def handler(notice):
        messages.append(notice.message_primary)

    db.add_notice_handler(handler)
    try:
        yield messages
    finally:
        db.remove_notice_handler(handler)
