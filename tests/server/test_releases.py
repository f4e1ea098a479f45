"""Readers remember what earlier releases showed."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from .tables import TABLE, hide, one, refused, rows, show, status, wait_until_blocked

PUBLISH = "SELECT sdc_publish('t', 'web')"
BLOCK = ("cy", "cz", "dy", "dz")
CHANGE = "UPDATE t SET value = value + 1 WHERE row_key IN ('c', 'd')"


def exposed(connection, name="t"):
    found = f"SELECT row_key || col_key FROM sdc_audit('{name}', 'cells')"
    return tuple(sorted(cell for (cell,) in rows(connection, found)))


def forget(connection, *releases):
    for release in releases:
        connection.execute(f"SELECT sdc_forget_release('t', {release})")


@pytest.fixture
def published(owner):
    owner.execute(f"{TABLE}; {PUBLISH}")


def test_a_cell_that_was_shown_cannot_be_hidden_until_it_changes(published, owner):
    owner.execute(hide(*BLOCK))
    assert exposed(owner) == BLOCK
    for target in ("web", "elsewhere"):
        with refused():
            owner.execute(f"SELECT sdc_publish('t', '{target}')")
    owner.execute(f"{CHANGE} AND row_key || col_key <> 'dz'")
    assert exposed(owner) == BLOCK
    owner.execute(f"{CHANGE}; {PUBLISH}")


def test_the_guard_remembers_too(published, owner):
    owner.execute("SELECT sdc_guard('t')")
    with refused():
        owner.execute(hide(*BLOCK))


@pytest.mark.parametrize("call", ["sdc_suggest", "sdc_protect"])
@pytest.mark.parametrize("time_limit", [0, 30])
def test_a_suggestion_does_not_count_on_a_cell_that_was_shown(published, owner, call, time_limit):
    """The cells that were shown are far cheaper than those that have changed."""
    owner.execute("SELECT sdc_guard('t')")
    owner.execute("UPDATE t SET value = 1e7 WHERE row_key IN ('c', 'd') AND col_key > 'x'")
    owner.execute(f"BEGIN; {hide('dz')}")
    suggested = f"SELECT row_key || col_key FROM {call}('t', minimize => 'value', time_limit => {time_limit})"
    assert sorted(rows(owner, suggested)) == [("cy",), ("cz",), ("dy",)]
    with refused() if call == "sdc_suggest" else nullcontext():
        owner.execute(f"COMMIT; {PUBLISH}")


def test_no_pattern_protects_a_cell_that_was_shown_or_that_only_such_cells_could_cover(published, owner):
    with refused("SD002", "earlier release"):
        owner.execute(f"{hide('dz')}; SELECT sdc_protect('t')")
    owner.execute(f"{hide('dz')}; UPDATE t SET value = value + 1 WHERE suppressed")
    with refused("SD002"):
        owner.execute("SELECT sdc_protect('t')")
    forget(owner, 1)
    owner.execute(f"SELECT sdc_protect('t'); {PUBLISH}")


def test_an_audit_does_not_read_the_whole_history(owner):
    owner.execute(f"""{TABLE}; INSERT INTO t SELECT n, 'w', n, false FROM generate_series(1, 5000) n;
                      {PUBLISH}""")
    read = """SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
              WHERE relname LIKE 'shown%' AND relnamespace = 'pgsec'::regnamespace"""
    with owner.transaction():
        before = one(owner, read)
        owner.execute(hide(*BLOCK))
        assert exposed(owner) == BLOCK
        assert one(owner, read) - before == len(BLOCK)


def test_a_total_that_was_shown_is_remembered_once_it_is_stored(published, owner):
    owner.execute(f"""INSERT INTO t SELECT row_key, 'Total', sum(value), true
                      FROM t WHERE row_key < 'c' GROUP BY 1; {show("ax", "bx")}""")
    assert {"aw", "bw"} <= set(exposed(owner))
    forget(owner, 1)
    assert exposed(owner) == ()


def test_a_subtotal_is_remembered_in_its_own_group_only(owner):
    """Both years have the same figures, but only the first has been released."""
    owner.execute(f"""{TABLE}; ALTER TABLE t ADD year int NOT NULL DEFAULT 1;
        CREATE TABLE tree (code text, parent text);
        INSERT INTO tree VALUES ('a', 'N'), ('b', 'S'), ('c', 'N'), ('d', 'S');
        {hide("cw", "cx", "dw", "dx")};
        SELECT sdc_register('t', '{{"by": ["year"], "hierarchy": {{"row_key": "tree"}}}}'); {PUBLISH};
        INSERT INTO t SELECT parent, col_key, sum(value), true, 1
        FROM t JOIN tree ON code = row_key WHERE col_key < 'y' GROUP BY 1, 2;
        INSERT INTO t SELECT row_key, col_key, value, suppressed, 2 FROM t""")
    found = rows(owner, "SELECT cell -> 'year', row_key || col_key FROM sdc_audit('t')")
    assert sorted(found) == [(1, "Nw"), (1, "Nx"), (1, "Sw"), (1, "Sx")]
    with refused():
        owner.execute(PUBLISH)
    owner.execute(f"DELETE FROM t WHERE year = 1; {PUBLISH}")


def test_each_release_is_forgotten_alone(published, owner, db):
    """Releases 1, 2 and 4 show the block's first values, and release 3 its second ones."""
    owner.execute(f"{PUBLISH}; {CHANGE}; {PUBLISH}; {CHANGE.replace('+', '-')}; {PUBLISH}; {hide(*BLOCK)}")
    for release in (1, 4):
        forget(owner, release)
        assert exposed(owner) == BLOCK
    forget(owner, 2)
    assert exposed(owner) == ()
    owner.execute(CHANGE)
    assert exposed(owner) == BLOCK
    forget(owner, 3)
    assert one(db, "SELECT count(*) FROM pgsec.shown") == 0
    with refused("42704", "no release 3"):
        forget(owner, 3)
    owner.execute(PUBLISH)


def test_a_repeated_release_stores_no_more_cells(published, owner, db):
    owner.execute(PUBLISH)
    assert one(db, "SELECT count(*) FROM pgsec.shown") == 21


def test_forgetting_makes_the_stored_verdict_doubtful(published, owner):
    owner.execute(f"{hide(*BLOCK)}; SELECT sdc_register('t'), sdc_refresh('t')")
    forget(owner, 1)
    assert status(owner) == ("unsafe", True)


@pytest.mark.parametrize(
    "change",
    [
        "SELECT sdc_register('t'), sdc_unregister('t')",
        "DROP TABLE web",
        "ALTER TABLE t ALTER value TYPE numeric(12, 3)",
        "ALTER TABLE t ALTER value TYPE float8, ALTER row_key TYPE char(3)",
        """SELECT sdc_register('t', '{"dims": ["col_key", "row_key"]}')""",
        "ALTER TABLE t RENAME row_key TO z",
        "ALTER TABLE t RENAME row_key TO z; ALTER TABLE t RENAME col_key TO row_key;"
        "ALTER TABLE t RENAME z TO col_key",
        "ALTER TABLE t RENAME row_key TO old; ALTER TABLE t ADD row_key text;"
        "UPDATE t SET row_key = old; ALTER TABLE t DROP old",
    ],
)
def test_the_memory_outlasts(published, owner, change):
    owner.execute(f"{hide(*BLOCK)}; {change}")
    assert len(exposed(owner)) == len(BLOCK)


COPY = "SELECT value, col_key, suppressed, row_key FROM"


@pytest.mark.parametrize(
    "rebuild",
    [
        f"DROP TABLE t; {TABLE}",
        f"CREATE TABLE u AS TABLE t; DROP TABLE t; CREATE TABLE t AS {COPY} u",
        f"CREATE TABLE u AS TABLE t; DROP TABLE t; CREATE VIEW t AS {COPY} u",
        f"CREATE TABLE u AS {COPY} t; DROP TABLE t; ALTER TABLE u RENAME TO t",
        f"CREATE TABLE u AS {COPY} t; ALTER TABLE t RENAME TO old; ALTER TABLE u RENAME TO t; DROP TABLE old",
    ],
)
def test_a_source_that_is_built_again_under_its_name_has_its_releases(published, owner, rebuild):
    owner.execute(f"{rebuild}; {hide(*BLOCK)}")
    assert exposed(owner) == BLOCK
    owner.execute(f"{CHANGE}; {PUBLISH}")
    assert rows(owner, "SELECT source FROM sdc_releases") == [("public.t",), ("public.t",)]


def test_a_source_of_another_name_inherits_the_releases_of_its_target(published, owner):
    owner.execute(f"CREATE TABLE u AS {COPY} t; DROP TABLE t")
    assert rows(owner, "SELECT source, target FROM sdc_releases") == [(None, "public.web")]
    hints = []
    owner.add_notice_handler(lambda notice: hints.append(notice.message_hint))
    with refused():
        owner.execute(f"{hide(*BLOCK, name='u')}; SELECT sdc_publish('u', 'web')")
    assert "name it public.t" in hints[0]
    owner.execute("SELECT sdc_publish('u', 'web')")
    assert rows(owner, "SELECT source FROM sdc_releases") == [("public.u",), ("public.u",)]


def test_a_strangers_table_of_the_same_name_inherits_nothing(published, owner, new_role):
    stranger = new_role()
    owner.execute("DROP TABLE t")
    stranger.execute(f"{TABLE}; {hide(*BLOCK)}")
    assert exposed(stranger) == ()
    assert rows(owner, "SELECT source, target FROM sdc_releases") == [(None, "public.web")]


def test_a_guarded_table_must_be_safe_under_the_releases_that_it_inherits(published, owner):
    owner.execute(f"ALTER TABLE t RENAME TO old; {TABLE}; {hide(*BLOCK)}; SELECT sdc_guard('t')")
    with refused():
        owner.execute("DROP TABLE old")


@pytest.mark.parametrize("key", ["upper(row_key)::citext", "ascii(row_key)::numeric(5, 2)"])
def test_the_memory_outlasts_a_new_hierarchy(db, key):
    db.execute(f"""CREATE EXTENSION citext; {TABLE};
        CREATE TABLE s AS SELECT {key} AS row_key, col_key, value, suppressed FROM t;
        SELECT sdc_publish('s', 'web'); UPDATE s SET suppressed = true WHERE value % 100 IN (33, 34, 43, 44);
        CREATE TABLE tree AS SELECT DISTINCT row_key AS code, nullif(row_key, row_key) AS parent FROM s;
        SELECT sdc_register('s', '{{"hierarchy": {{"row_key": "tree"}}}}')""")
    assert len(exposed(db, "s")) == len(BLOCK)


@pytest.mark.parametrize(
    "key", ["{day}", "tstzrange({day}, NULL)", "convert_to(row_key, 'UTF8')", "({day})::date"]
)
def test_the_sessions_settings_do_not_change_what_is_remembered(owner, key):
    key = key.format(day="timestamptz '2020-01-01 00:00+00' + ascii(row_key) * interval '1 day'")
    owner.execute(f"""{TABLE}; CREATE TABLE s AS SELECT {key} AS row_key, col_key, value, suppressed FROM t;
        SELECT sdc_publish('s', 'web'); UPDATE s SET suppressed = true WHERE value % 100 IN (33, 34, 43, 44);
        SET TimeZone = 'Asia/Tokyo'; SET DateStyle = German; SET bytea_output = escape""")
    assert len(exposed(owner, "s")) == len(BLOCK)


def test_a_reader_gets_the_owners_findings_or_a_refusal(published, owner, new_role):
    reader = new_role()
    owner.execute(f"{hide(*BLOCK)}; GRANT SELECT (row_key, col_key, value, suppressed) ON t TO PUBLIC")
    assert exposed(reader) == BLOCK
    owner.execute("ALTER TABLE t ADD note text")
    with refused("42501", "releases"):
        exposed(reader)
    owner.execute("SELECT sdc_register('t')")
    assert exposed(reader) == BLOCK


def test_a_guarded_write_waits_for_a_release_and_then_knows_of_it(owner, writer, db):
    owner.execute(f"{TABLE}; SELECT sdc_guard('t')")
    owner.execute(f"BEGIN; {PUBLISH}")
    with ThreadPoolExecutor(1) as pool:
        hiding = pool.submit(writer.execute, hide(*BLOCK))
        wait_until_blocked(db, writer)
        owner.execute("COMMIT")
        with refused():
            hiding.result()


def test_a_release_from_an_old_snapshot_does_not_overlook_a_newer_one(owner, again):
    owner.execute(TABLE)
    other = again(owner)
    other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    owner.execute(PUBLISH)
    with refused("40001"):
        other.execute(f"{hide(*BLOCK)}; SELECT sdc_publish('t', 'other')")
