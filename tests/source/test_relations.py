"""Every kind of relation, read with the caller's rights and without writing."""

import pytest

from tests.server import tables
from tests.server.tables import COLUMNS, one
from tests.tables import call

from .support import LEAK, LEAKY, TOTALS, leaks, refused
from .test_bad_input import READERS

RELATIONS = {
    "view": "CREATE VIEW u AS TABLE t",
    "materialised view": "CREATE MATERIALIZED VIEW u AS TABLE t",
    "temporary table": "CREATE TEMP TABLE u AS TABLE t",
    "partitioned table": f"""
        CREATE TABLE u {COLUMNS} PARTITION BY LIST (row_key); CREATE UNIQUE INDEX ON u (row_key, col_key);
        CREATE TABLE u1 PARTITION OF u FOR VALUES IN ('a', 'd'); CREATE TABLE u2 PARTITION OF u DEFAULT;
        INSERT INTO u TABLE t""",
    "parent": f"CREATE TABLE u {COLUMNS}; CREATE TABLE u1 () INHERITS (u); INSERT INTO u1 TABLE t",
    "view of a function that relies on the search path": """
        CREATE FUNCTION cells() RETURNS SETOF t LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE t; END';
        CREATE VIEW u AS SELECT * FROM cells()""",
}


@pytest.mark.parametrize("totals", ["", TOTALS], ids=["inner", "totals"])
@pytest.mark.parametrize("create", RELATIONS.values(), ids=RELATIONS)
def test_any_relation(sql, create, totals):
    sql.execute(f"{totals}; {create}")
    assert leaks(sql, "u") == LEAK
    assert call(sql, "sdc_audit_set", "u", row_keys=["c"]) == []


@pytest.mark.parametrize(
    "index",
    [
        "CREATE UNIQUE INDEX ON t (row_key, col_key) WHERE suppressed",
        "CREATE UNIQUE INDEX ON t (row_key, col_key, value)",
        "CREATE UNIQUE INDEX ON t (row_key, col_key, (value + 1))",
        "ALTER TABLE t ADD UNIQUE (row_key, col_key) DEFERRABLE INITIALLY DEFERRED",
        """ALTER TABLE t ADD UNIQUE (row_key, col_key); ALTER TABLE t RENAME TO u;
           CREATE TABLE t () INHERITS (u)""",
    ],
)
def test_an_index_that_allows_duplicates_is_not_trusted(sql, index):
    sql.execute(f"{index}; INSERT INTO t VALUES ('a', 'w', 0, false)")
    with refused(sql, "23505"):
        leaks(sql, "u" if "RENAME" in index else "t")


def test_the_callers_settings_are_as_they_were(sql):
    sql.execute(
        "SET LOCAL search_path = public, pg_catalog; SET LOCAL DateStyle = German; CREATE VIEW v AS TABLE t"
    )
    settings = (
        "SELECT array_agg(setting ORDER BY name) FROM pg_settings WHERE context = 'user' AND name !~ '[.]'"
    )
    before = one(sql, settings)
    assert leaks(sql) == leaks(sql, "v") == LEAK
    with refused(sql, "22023"):
        leaks(sql, k=0)
    assert one(sql, settings) == before


def test_an_ordinary_role_needs_the_columns_and_no_more(db, new_role):
    reader = new_role()
    db.execute(f"{LEAKY}; ALTER TABLE t ADD note text")
    with tables.refused("42501"):
        leaks(reader)
    db.execute(f"GRANT SELECT (row_key, col_key, value, suppressed) ON t TO {reader.info.user}")
    assert leaks(reader) == LEAK


def test_row_level_security_never_hides_a_leak(db, new_role):
    owner, reader = new_role(), new_role()
    owner.execute(
        f"""{LEAKY}; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (row_key < 'd');
            GRANT SELECT ON t TO PUBLIC"""
    )
    reader.execute("CREATE VIEW mine AS TABLE t")
    assert leaks(owner) == LEAK
    with refused(reader, "42501", "row-level security"):
        leaks(reader)
    with refused(reader, "42501", "row-level security"):
        leaks(reader, "mine")
    owner.execute("ALTER TABLE t FORCE ROW LEVEL SECURITY")
    with refused(owner, "42501", "row-level security"):
        leaks(owner)


def read_everything(connection):
    return [
        call(connection, name, **arguments) for name, arguments in READERS.items() if name != "sdc_assert"
    ]


def test_a_read_only_transaction_and_a_standby(server, db):
    db.execute(f"{LEAKY}; {TOTALS}; SELECT sdc_register('t', level => 'cells')")
    with db.transaction():
        db.execute("SET TRANSACTION READ ONLY")
        expected = read_everything(db)
        assert one(db, "SELECT pg_current_xact_id_if_assigned()") is None
    assert len(expected[0]) == 1
    with server.standby() as standby, standby.connect(db.info.dbname) as replica:
        assert one(replica, "SELECT pg_is_in_recovery()")
        assert read_everything(replica) == expected
        with refused(replica, "SD001"):
            call(replica, "sdc_assert")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_other_server_encodings(server, encoding):
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE encoded TEMPLATE template0 ENCODING {encoding} LOCALE 'C'")
        try:
            with server.connect("encoded") as db:
                db.execute("SET client_encoding = UTF8; CREATE EXTENSION pgsec CASCADE")
                db.execute(f"{LEAKY}; UPDATE t SET row_key = 'é' WHERE row_key = 'd'")
                assert leaks(db) == [("é", "z", 731944)]
        finally:
            admin.execute("DROP DATABASE encoded WITH (FORCE)")
