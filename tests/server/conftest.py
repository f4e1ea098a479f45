import pytest

from .tables import TABLE


@pytest.fixture
def owner(new_role):
    """An ordinary role, whose tables `writer` can change."""
    return new_role("owner")


@pytest.fixture
def writer(new_role, owner):
    writer = new_role("writer")
    rights = "SELECT, INSERT, UPDATE, DELETE, TRUNCATE"
    owner.execute(f"ALTER DEFAULT PRIVILEGES GRANT {rights} ON TABLES TO {writer.info.user}")
    return writer


@pytest.fixture
def guarded(owner, writer):
    """The table `t`, which is safe, with a guard that rejects."""
    owner.execute(f"{TABLE}; SELECT sdc_guard('t')")


@pytest.fixture
def again(server):
    """`again(connection)` opens another connection of the same role to the same database."""
    opened = []

    def connect(connection):
        opened.append(server.connect(connection.info.dbname, connection.info.user))
        return opened[-1]

    yield connect
    for connection in opened:
        connection.close()
