"""Whatever DDL or setting changes how a guarded table reads, no unsafe state commits."""

import contextlib
import random

import psycopg
import pytest

from pgsec.client.sandbox import Sandbox

from .tables import (
    COLUMNS,
    LEVELS,
    PARTITIONED,
    TABLE,
    fill,
    hide,
    one,
    refused,
    rows,
    show,
    status,
    subscribed,
    wait_until,
)

LONE = "('e', 'w', 731977, true)"


def needs(db, major):
    if db.info.server_version < major * 10000:
        pytest.skip(f"this came with PostgreSQL {major}")


def warnings_of(connection):
    found = []
    connection.add_notice_handler(lambda notice: found.append(notice.message_primary))
    return found


def test_a_column_that_is_replaced_under_its_name(owner, guarded):
    with refused():
        owner.execute("ALTER TABLE t DROP value, ADD value numeric DEFAULT 0")
    owner.execute("ALTER TABLE t DROP value, ADD value numeric DEFAULT 5")
    assert status(owner) == ("safe", False)


def test_a_new_expression_for_a_virtual_flag(db):
    needs(db, 18)
    flag = "row_key < 'c' AND col_key < 'y'"
    db.execute(f"{TABLE}; ALTER TABLE t DROP suppressed, ADD suppressed boolean GENERATED ALWAYS AS ({flag})")
    db.execute("SELECT sdc_guard('t')")
    with refused():
        db.execute("ALTER TABLE t ALTER suppressed SET EXPRESSION AS (row_key = 'a' AND col_key = 'w')")


def test_the_attributes_of_a_typed_table(owner):
    owner.execute(f"CREATE TYPE cell AS {COLUMNS[:-1]}, spare numeric); CREATE TABLE t OF cell; {fill()}")
    layout = '{"dims": ["row_key", "col_key"], "value": "value"}'
    owner.execute(f"UPDATE t SET spare = value; SELECT sdc_register('t', '{layout}'), sdc_guard('t')")
    with refused():
        owner.execute("ALTER TYPE cell RENAME ATTRIBUTE spare TO lower_bound CASCADE")
    owner.execute("ALTER TYPE cell RENAME ATTRIBUTE value TO turnover CASCADE")
    assert one(owner, "SELECT layout ->> 'value' FROM pgsec.settings") == "turnover"
    assert status(owner) == ("safe", False)


def test_a_label_of_an_enum_under_a_domain(owner):
    owner.execute(f"""
        CREATE TYPE label AS ENUM ('a', 'b', 'c', 'd'); CREATE DOMAIN place AS label;
        {TABLE}; ALTER TABLE t ALTER row_key TYPE place USING row_key::label; SELECT sdc_guard('t')""")
    with pytest.raises(psycopg.DataError):
        owner.execute("ALTER TYPE label RENAME VALUE 'a' TO 'Total'")
    owner.execute("ALTER TYPE label RENAME VALUE 'a' TO 'e'")
    assert status(owner) == ("safe", False)


@pytest.mark.parametrize(
    "change",
    [
        "ALTER TABLE t ATTACH PARTITION more FOR VALUES IN ('e')",
        "ALTER TABLE t DETACH PARTITION t_a",
        "DROP TABLE t_b",
        "ALTER TABLE t DROP value, ADD value numeric DEFAULT 0",
    ],
)
@pytest.mark.parametrize("level", LEVELS[1:])
def test_ddl_from_a_snapshot_older_than_the_guard(owner, again, change, level):
    owner.execute(f"{PARTITIONED}; CREATE TABLE more {COLUMNS}; INSERT INTO more VALUES {LONE}")
    early = again(owner)
    early.execute(f"BEGIN ISOLATION LEVEL {level}; SELECT 1")
    owner.execute("SELECT sdc_guard('t')")
    early.execute("CREATE TABLE unrelated (a integer)")
    with refused("40001"):
        early.execute(f"{change}; COMMIT")


@pytest.mark.parametrize("way", ["child", "not valid"])
def test_totals_are_seen_though_the_column_says_not_null(db, way):
    total = "('a', NULL, 4 * 731910 + 10, true)"
    if way == "child":
        db.execute(f"{TABLE}; CREATE TABLE more () INHERITS (t); INSERT INTO more VALUES {total}")
        db.execute("UPDATE pg_attribute SET attnotnull = true WHERE attrelid = 't'::regclass")
    else:
        needs(db, 18)
        db.execute(f"{TABLE}; INSERT INTO t VALUES {total}; ALTER TABLE t ADD NOT NULL col_key NOT VALID")
    db.execute(
        "INSERT INTO t SELECT n, 'w', n, false FROM generate_series(1, 5000) n"
    )  # Too many to read all.
    assert rows(db, "SELECT finding, row_key, col_key FROM sdc_audit('t', 'cells')") == [
        ("invariant_cell", "a", None)
    ]


def test_quoting_all_names_does_not_get_round_the_releases(db):
    db.execute(f"CREATE EXTENSION citext; {TABLE}; ALTER TABLE t ALTER row_key TYPE citext")
    db.execute("UPDATE t SET row_key = upper(row_key); SELECT sdc_publish('t', 'web')")
    db.execute("SET quote_all_identifiers = on; UPDATE t SET suppressed = true WHERE row_key IN ('c', 'd')")
    with refused():
        db.execute("SELECT sdc_publish('t', 'other')")


def test_a_publication_of_all_tables_works_and_is_warned_of(db):
    heard = warnings_of(db)
    db.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    assert len(heard) == 1
    assert "holds hidden values" in heard[0]
    query = "SELECT i % 3 AS r, i % 4 AS c, count(*) FROM generate_series(1, 35) i GROUP BY 1, 2"
    db.execute("""SELECT sdc_tabulate(%s, 't', '{"min_count": 3}')""", [query])
    assert len(heard) > 1
    db.execute("SELECT sdc_protect('t'); SELECT sdc_guard('t'); SELECT sdc_publish('t', 'web')")
    db.execute("SELECT sdc_publish('t', 'web'); DROP TABLE t, web")
    assert one(db, "SELECT count(*) FROM pgsec.shown") == 0


def test_a_subscription_that_no_guard_can_stop_goes_on_and_is_shown(db, owner, plain_dsn):
    needs(db, 16)
    owner.execute(f"CREATE TABLE t {COLUMNS}; SELECT sdc_guard('t')")
    heard = warnings_of(db)
    with subscribed(db, plain_dsn, "limited") as origin:
        assert any("cannot audit" in text for text in heard)
        origin.execute(fill())
        wait_until(db, "count(*) = 16 FROM t")
        assert status(owner, "guard, may_have_changed") == ("broken", True)
        db.execute("ALTER SUBSCRIPTION s SET (run_as_owner = true)")
        assert status(owner, "guard") == ("reject",)
        origin.execute(f"INSERT INTO t VALUES {LONE}")
        wait_until(db, "NOT subenabled FROM pg_subscription WHERE subslotname = 'limited'")
    assert one(db, "SELECT count(*) FROM t") == 16


@pytest.mark.parametrize(("encoding", "label"), [("EUC_JP", "東京"), ("EUC_KR", "서울"), ("LATIN1", "Köln")])
def test_other_encodings(server: Sandbox, encoding, label):
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {encoding} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    with server.connect(encoding.lower()) as db:
        db.execute(f"CREATE EXTENSION pgsec CASCADE; {TABLE}")
        db.execute("UPDATE t SET row_key = %s WHERE row_key = 'a'", [label])
        db.execute(f'ALTER TABLE t RENAME col_key TO "{label}"')
        db.execute("SELECT sdc_guard('t'), sdc_publish('t', 'web')")
        assert one(db, f'SELECT count("{label}") FROM web WHERE row_key = %s', [label]) == 4
        query = f"SELECT row_key, count(*) FROM t WHERE row_key = '{label}' GROUP BY 1"
        db.execute("""SELECT sdc_tabulate(%s, 'cells', '{"min_count": 3}')""", [query])
        assert one(db, "SELECT max(row_key) FROM cells") == label
        with refused(match=label):
            db.execute("UPDATE t SET suppressed = false WHERE value = 731921")


def _steps(rng):
    cell, name = rng.choice("abcd") + rng.choice("wxyz"), rng.choice(["lower_bound", "upper_bound", "spare"])
    return [
        hide(cell),
        show(cell),
        hide("cy", "cz", "dy", "dz", hidden=rng.random() < 0.5),
        f"UPDATE t SET value = {rng.choice([0, 5])} WHERE row_key || col_key = '{cell}'",
        f"DELETE FROM t WHERE row_key || col_key = '{cell}'",
        f"ALTER TABLE t DROP value, ADD value numeric DEFAULT {rng.choice([0, 5])}",
        f"ALTER TABLE t ALTER value TYPE numeric USING value * {rng.choice([0, 1])}",
        f"ALTER TABLE t ADD {name} numeric DEFAULT 5",
        f"ALTER TABLE t DROP {name}",
        f"ALTER TABLE t RENAME spare TO {name}",
        "ALTER TABLE t ATTACH PARTITION more FOR VALUES IN ('e')",
        "ALTER TABLE t DETACH PARTITION " + rng.choice(["t_a", "more"]),
        "ALTER TABLE t ATTACH PARTITION t_a FOR VALUES IN ('a')",
        f"UPDATE more SET suppressed = {rng.random() < 0.5}",
        "TRUNCATE t_b",
        "SET CONSTRAINTS ALL IMMEDIATE",
        f"SET {rng.choice(['quote_all_identifiers', 'transform_null_equals'])} = on",
        "SET session_replication_role = " + rng.choice(["replica", "origin"]),
        "SAVEPOINT here",
        "ROLLBACK TO here",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_random_work_from_two_connections_commits_nothing_unsafe(db, again, seed):
    rng, commits, refusals = random.Random(seed), 0, 0
    db.execute(f"{PARTITIONED}; CREATE TABLE more {COLUMNS}; INSERT INTO more VALUES {LONE}")
    pair = again(db), again(db)
    for connection in pair:
        connection.execute(f"SET lock_timeout = 20; BEGIN ISOLATION LEVEL {rng.choice(LEVELS)}; SELECT 1")
    db.execute("SELECT sdc_guard('t'); SET lock_timeout = 20")
    for _ in range(160):
        connection = rng.choice(pair)
        try:
            if connection.info.transaction_status == psycopg.pq.TransactionStatus.IDLE:
                connection.execute(
                    f"SET lock_timeout = 20; COMMIT; BEGIN ISOLATION LEVEL {rng.choice(LEVELS)}"
                )
            if rng.random() < 0.6:
                connection.execute(rng.choice(_steps(rng)))
                continue
            connection.execute("COMMIT")
        except psycopg.Error as error:
            assert error.sqlstate not in ("XX000", "38000"), error  # noqa: PT017
            refusals += error.sqlstate == "SD001"
            connection.execute("ROLLBACK")
            continue
        with contextlib.suppress(psycopg.errors.LockNotAvailable):
            assert rows(db, "SELECT finding FROM sdc_audit('t')") == []
            commits += 1
    assert commits > 15
    assert refusals
