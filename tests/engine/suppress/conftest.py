import pytest

from tests.source.support import LEAKY, shared_connection

connection = shared_connection("suggestions")


@pytest.fixture
def sql(connection):
    """The superuser's connection, in a transaction that is rolled back."""
    with connection.transaction(force_rollback=True):
        yield connection


@pytest.fixture
def leaky(sql):
    sql.execute(LEAKY)
    return sql
