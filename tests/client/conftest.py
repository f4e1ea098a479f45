import signal

import psycopg
import pytest

from pgsec.client.cli import main

# Two hidden cells in every line, and yet (a, z) is exactly 1.
LEAKY = """
    CREATE TABLE leaky (row_key text, col_key text, value numeric, suppressed boolean);
    INSERT INTO leaky
    SELECT chr(96 + r), chr(118 + c), abs(v[r][c]), v[r][c] < 0
    FROM generate_series(1, 4) r, generate_series(1, 4) c,
         CAST('{{15, -1, -3, -1}, {20, -10, -10, 15}, {-3, 10, 10, -2}, {-12, 14, 7, -2}}' AS int[]) v"""


@pytest.fixture
def cli(capsys):
    """`cli(*arguments)` runs the command and returns its status, its output and its messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def ctrl_c():
    """SIGINT raises KeyboardInterrupt, even where the test runner ignores it, and still does at the end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.fixture(params=["dsn", "plain_dsn"], ids=["extension", "client"])
def either(request):
    """The connection string of a database with the table `leaky`: with the extension, then without."""
    dsn = request.getfixturevalue(request.param)
    with psycopg.connect(dsn) as connection:
        connection.execute(LEAKY)
    return dsn


@pytest.fixture
def admin(either):
    with psycopg.connect(either, autocommit=True) as connection:
        yield connection
