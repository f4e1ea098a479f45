"""A private server for the whole run, and a fresh database with the extension for each test."""

import itertools

import psycopg
import pytest

from pgsec.client.sandbox import Sandbox

_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def server():
    """A running Sandbox. Each pytest-xdist worker has its own."""
    with Sandbox({"wal_level": "logical"}) as sandbox:
        with sandbox.connect() as admin:
            admin.execute("CREATE DATABASE with_pgsec")
        with sandbox.connect("with_pgsec") as template:
            template.execute("CREATE EXTENSION pgsec CASCADE")
        yield sandbox


def _database(server, template):
    name = f"test_{next(_numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    yield server.dsn_for(name)
    with server.connect() as admin:
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def dsn(server):
    """The superuser's connection string to this test's database, which has the extension."""
    yield from _database(server, "with_pgsec")


@pytest.fixture
def plain_dsn(server):
    """The same for another database, in which neither pgsec nor PL/Python has been created."""
    yield from _database(server, "template0")


@pytest.fixture
def db(dsn):
    """The superuser's autocommit connection to the database of `dsn`."""
    with psycopg.connect(dsn, autocommit=True) as connection:
        yield connection


@pytest.fixture
def new_role(server, db):
    """`new_role()` makes an ordinary role and returns its autocommit connection to the database of `db`.

    The role's name is `connection.info.user`. It has no rights but to create objects in `public`.
    """
    connections = []

    def connect(prefix="role"):
        name = f"{prefix}_{next(_numbers)}"
        db.execute(f"CREATE ROLE {name} LOGIN; GRANT CREATE ON SCHEMA public TO {name}")
        connections.append(server.connect(db.info.dbname, name))
        return connections[-1]

    yield connect
    for connection in connections:
        connection.close()
