import pytest

from tests.source.support import shared_connection

connection = shared_connection("audits")


@pytest.fixture
def db(connection):
    """The superuser's connection, in a transaction that is rolled back."""
    with connection.transaction(force_rollback=True):
        yield connection
