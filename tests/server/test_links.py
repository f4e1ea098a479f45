"""sdc_link: sources that are audited, protected and guarded together."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.tables import call

from .tables import LEVELS, one, refused, rows, wait_until_blocked

MEMBERS = """
    CREATE TABLE people AS SELECT chr(97 + n % 7 % 3) AS age, n % 11 % 3 AS sex, n % 13 % 3 AS region
        FROM generate_series(1, 200) n;
    CREATE TABLE a AS SELECT age, sex, count(*) AS value, false AS suppressed FROM people GROUP BY CUBE (1,
        2);
    CREATE TABLE b AS SELECT region, coalesce(age, 'Total') AS age, count(*) AS n, 'N' AS hidden
        FROM people GROUP BY CUBE (region, people.age)"""
LINK = "SELECT sdc_link('both_', 'a', 'b')"
# Safe alone. The other table shows the two totals.
HIDE = "UPDATE a SET suppressed = true WHERE age IN ('a', 'b') AND (sex = 0 OR sex IS NULL)"
HIDE_TOO = "UPDATE b SET hidden = 'Y' WHERE age IN ('a', 'b') AND (region = 0 OR region IS NULL)"


@pytest.fixture
def linked(db):
    db.execute(f"{MEMBERS}; {LINK}")
    return db


def leaks(db):
    return {
        tuple(row.cell[key] for key in ("age", "sex", "region")) for row in call(db, "sdc_audit", "both_")
    }


def test_a_shared_cell_is_one_cell_and_known_if_either_shows_it(linked):
    assert one(linked, "SELECT count(*) FROM both_") == 16 + 16 - 4
    linked.execute(HIDE)
    assert call(linked, "sdc_audit", "a") == []
    assert leaks(linked) == {(age, sex, None) for age in "ab" for sex in (0, None)}
    with refused(match="both_"):
        linked.execute("SELECT sdc_publish('a', 'web')")
    with refused(match="both_"):
        linked.execute("SELECT sdc_guard('a')")
    assert len(call(linked, "sdc_suggest", "both_")) == len(call(linked, "sdc_protect", "both_")) == 4
    assert rows(linked, "SELECT age FROM b WHERE region IS NULL AND hidden = '1' ORDER BY 1") == [
        ("a",),
        ("b",),
    ]
    linked.execute("SELECT sdc_publish('a', 'web_a'), sdc_publish('b', 'web_b'), sdc_publish('both_', 'web')")
    assert leaks(linked) == set()


def test_a_margin_that_a_member_does_not_store_is_shown(linked):
    linked.execute(f"DELETE FROM b WHERE region IS NULL; {HIDE}")
    assert ("a", None, None) in leaks(linked)
    with refused("SD002", "another member"):
        call(linked, "sdc_suggest", "both_")


def test_members_that_differ_are_refused(db):
    db.execute(
        f"{MEMBERS}; UPDATE b SET n = n + 1 WHERE age IN ('c', 'Total') AND (region = 0 OR region IS NULL)"
    )
    with refused("22000", 'differ in the cell {"age": "c", "sex": null, "region": null}'):
        db.execute(LINK)
    for sources in ("'a'", "'a', 'a'"):
        with refused("22023", "two or more"):
            db.execute(f"SELECT sdc_link('both_', {sources})")


def test_only_the_owner_of_all_members_links_them(db, new_role):
    db.execute(f"{MEMBERS}; GRANT SELECT ON a, b TO PUBLIC; SELECT sdc_register('a'), sdc_register('b')")
    with refused("42501"):
        new_role().execute(LINK)


def test_a_member_is_read_with_its_present_layout(linked):
    linked.execute(f"{HIDE}; {HIDE_TOO}")
    assert leaks(linked) == set()
    linked.execute("ALTER TABLE b ADD upper_bound int; UPDATE b SET upper_bound = n")
    assert ("a", 0, None) in leaks(linked)


def test_what_a_member_released_counts(linked):
    linked.execute(f"SELECT sdc_publish('b', 'web'); {HIDE}; {HIDE_TOO}")
    assert ("a", 0, None) in leaks(linked)


def test_a_link_survives_renames_and_a_dump_and_ends_with_its_view(server, dsn, linked, plain_dsn):
    linked.execute(f"{HIDE}; {HIDE_TOO}; SELECT sdc_guard('b')")
    linked.execute(
        "ALTER TABLE a RENAME age TO band; ALTER TABLE b RENAME TO c; ALTER VIEW both_ RENAME sex TO s"
    )
    dump = subprocess.check_output([server.program("pg_dump"), dsn])
    subprocess.run([server.program("psql"), "-qv", "ON_ERROR_STOP=1", plain_dsn], input=dump, check=True)
    with psycopg.connect(plain_dsn, autocommit=True) as restored:
        for db in (linked, restored):
            with refused(match="both_"):
                db.execute("UPDATE c SET hidden = 'N'")
            db.execute("DROP VIEW both_; UPDATE c SET hidden = 'N'")
            assert rows(db, "TABLE pgsec.member") == []


@pytest.mark.parametrize("level", LEVELS)
def test_two_writers_cannot_both_commit_an_unsafe_pair(linked, dsn, level):
    linked.execute("SELECT sdc_guard('a'), sdc_guard('b')")
    # Alone, each leaves the totals of a and b room to move one way.
    linked.execute("ALTER TABLE a ADD upper_bound int; ALTER TABLE b ADD lower_bound int DEFAULT 0")
    linked.execute(f"{HIDE}; {HIDE_TOO}")
    with psycopg.connect(dsn) as first, psycopg.connect(dsn) as second, ThreadPoolExecutor(1) as pool:
        for connection, change in [(first, "a SET upper_bound = value"), (second, "b SET lower_bound = n")]:
            connection.execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
            connection.execute(f"UPDATE {change} WHERE age = 'a'")
        first.execute("SET CONSTRAINTS ALL IMMEDIATE")
        commit = pool.submit(second.commit)
        wait_until_blocked(linked, second)
        first.commit()
        with refused("SD001" if level == "READ COMMITTED" else "40001"):
            commit.result()
    assert leaks(linked) == set()
