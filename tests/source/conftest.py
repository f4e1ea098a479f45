import pytest

from .support import LEAKY, shared_connection

connection = shared_connection("sources")


@pytest.fixture
def sql(connection):
    """The superuser's connection, in a transaction that is rolled back. The table `t` is `LEAKY`."""
    with connection.transaction(force_rollback=True):
        connection.execute(LEAKY)
        yield connection
