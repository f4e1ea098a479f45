"""The catalog through renames, drops, a dump into a new cluster, and uninstalling."""

import subprocess

import pytest

from pgsec.client.sandbox import Sandbox

from .tables import PARTITIONED, TABLE, hide, one, refused, rows, show, status, wait_until

TREE = """CREATE TABLE tree (code text, parent text);
          INSERT INTO tree VALUES ('a', 'N'), ('b', 'N'), ('c', 'S'), ('d', 'S');
          SELECT sdc_register('t', '{"hierarchy": {"row_key": "tree"}}')"""
CATALOG = ["source", "target", "audit", "finding", "change", "release", "shown"]


def catalog_rows(db):
    return sum(one(db, f"SELECT count(*) FROM pgsec.{table}") for table in CATALOG)


def test_everything_can_be_renamed(guarded, owner, db):
    owner.execute(TREE)
    db.execute("""SELECT sdc_publish('t', 'web'); CREATE SCHEMA moved; GRANT USAGE ON SCHEMA moved TO PUBLIC;
        ALTER TABLE tree RENAME TO regions; ALTER TABLE regions SET SCHEMA moved;
        ALTER TABLE web RENAME TO site; ALTER TABLE t RENAME TO sales; ALTER TABLE sales SET SCHEMA moved;
        ALTER TABLE moved.sales RENAME value TO turnover; ALTER TABLE moved.sales RENAME row_key TO region;
        ALTER TABLE moved.sales ADD note text; ALTER TABLE moved.sales RENAME note TO remark;
        ALTER SCHEMA moved RENAME TO "Moved again"; SET search_path = "Moved again", public""")
    assert one(db, "SELECT layout FROM pgsec.settings") == {
        "dims": ["region", "col_key"],
        "value": "turnover",
        "suppressed": "suppressed",
        "hierarchy": {"region": '"Moved again".regions'},
    }
    assert rows(db, "SELECT source, target FROM sdc_releases") == [('"Moved again".sales', "public.site")]
    db.execute("UPDATE sales SET turnover = turnover + 1 WHERE suppressed")
    with refused():
        db.execute("UPDATE sales SET suppressed = true WHERE region IN ('c', 'd') AND col_key IN ('y', 'z')")


def test_a_column_of_the_layout_cannot_be_dropped(guarded, owner):
    owner.execute("ALTER TABLE t ADD note text; ALTER TABLE t DROP note")
    with refused("2BP01", "value"):
        owner.execute("ALTER TABLE t DROP value")


def test_a_guarded_sources_hierarchy_cannot_be_dropped(guarded, owner):
    owner.execute(TREE)
    with refused("42P01", "tree"):
        owner.execute("DROP TABLE tree")
    owner.execute("DROP TABLE t")
    assert one(owner, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 'tree'::regclass") == 0


@pytest.mark.parametrize(
    "drop",
    [
        "DROP TABLE t; DROP TABLE web",
        "DROP TABLE web; UPDATE t SET value = 1; DROP TABLE t",
        "DROP OWNED BY {owner}",
        "SET session_replication_role = replica; DROP TABLE t, web",
    ],
)
def test_drops_leave_nothing_behind(owner, db, drop):
    owner.execute(f"{PARTITIONED}; SELECT sdc_publish('t', 'web'), sdc_guard('t', 'warn'); {hide('dz')}")
    assert catalog_rows(db) > 0
    db.execute(drop.format(owner=owner.info.user))
    assert catalog_rows(db) == 0


def test_a_temporary_source_is_swept_away_later(owner, db, again):
    passing = again(owner)
    passing.execute(f"{TABLE.replace('TABLE', 'TEMP TABLE')}; SELECT sdc_guard('t')")
    with refused():
        passing.execute(show("aw"))
    owner.execute("SELECT sdc_refresh()")
    assert status(passing) == ("safe", False)
    passing.close()
    wait_until(db, "NOT EXISTS (SELECT FROM pg_class WHERE relname = 't')")
    owner.execute(f"{TABLE}; SELECT sdc_register('t')")
    assert catalog_rows(db) == 1


def test_a_temporary_hierarchy_is_refused_for_a_lasting_source(owner):
    with refused("42P16", "temporary"):
        owner.execute(f"{TABLE}; {TREE.replace('TABLE', 'TEMP TABLE')}")
    owner.execute(f"{TABLE}; {TREE}".replace("TABLE", "TEMP TABLE"))


def test_a_disabled_trigger_shows_and_is_mended(guarded, owner):
    owner.execute(f"ALTER TABLE t DISABLE TRIGGER USER; {hide('dz')}")
    assert status(owner, "guard, may_have_changed") == ("broken", True)
    owner.execute("ALTER TABLE t ENABLE ALWAYS TRIGGER pgsec_1, ENABLE REPLICA TRIGGER pgsec_1_row")
    assert status(owner, "guard, may_have_changed") == ("reject", True)
    owner.execute(f"DROP TRIGGER pgsec_1 ON t; {show('dz')}; SELECT sdc_guard('t')")
    with refused():
        owner.execute(show("aw"))


@pytest.fixture(scope="module")
def new_cluster():
    with Sandbox() as cluster:
        yield cluster


def restore(server, db, cluster, folder, dump_options=(), restore_options=()):
    name, dump = db.info.dbname, folder / "dump"
    subprocess.run(
        [server.program("pg_dump"), "-Fc", "-f", dump, *dump_options, server.dsn_for(name)], check=True
    )
    with cluster.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
    connection = cluster.connect(name)
    if dump_options:
        connection.execute("CREATE EXTENSION pgsec CASCADE")
    options = ["--exit-on-error", "--no-owner", "--no-acl", *restore_options, "-d", cluster.dsn_for(name)]
    subprocess.run([cluster.program("pg_restore"), *options, dump], check=True)
    return connection


@pytest.mark.parametrize("option", ["--jobs=3", "--single-transaction"])
def test_a_dump_restores_guards_and_releases_in_a_new_cluster(
    server, db, owner, new_cluster, tmp_path, option
):
    owner.execute(f"""{PARTITIONED}; ALTER TABLE t ADD PRIMARY KEY (row_key, col_key); {TREE};
        CREATE TABLE "W" AS SELECT * FROM t; {hide("dz", name='"W"')}; CREATE TEMP TABLE passing AS TABLE t;
        CREATE TABLE gone AS TABLE t; SELECT sdc_publish('gone', 'orphan'); DROP TABLE gone;
        SELECT sdc_publish('t', 'pg_temp.preview');
        SELECT sdc_guard('t'), sdc_publish('t', 'web'), sdc_guard('"W"', 'warn'), sdc_guard('passing')""")
    kept = [
        "SELECT source, level, guard, verdict, audited_at FROM sdc_status WHERE source ~ 'public' ORDER BY 1",
        "SELECT * FROM sdc_findings ORDER BY number",
        "SELECT * FROM sdc_releases ORDER BY release",
    ]
    with restore(server, db, new_cluster, tmp_path, restore_options=[option]) as restored:
        for query in kept:
            assert rows(restored, query) == rows(db, query) != []
        for leak in (show("aw", name="t_a"), hide("cy", "cz", "dy", "dz")):
            with refused():
                restored.execute(leak)
        restored.execute("SELECT sdc_publish('t', 'web'), sdc_register('orphan')")
        assert one(restored, "SELECT max(release) FROM sdc_releases") == 4


def test_the_catalog_can_be_restored_in_any_order(db):
    keys = "SELECT conname FROM pg_constraint WHERE contype = 'f' AND connamespace = 'pgsec'::regnamespace"
    assert rows(db, keys) == []


def test_a_guarded_table_restored_alone_takes_no_write_until_it_is_guarded_again(
    server, guarded, db, new_cluster, tmp_path
):
    with restore(server, db, new_cluster, tmp_path, dump_options=["--table=t"]) as restored:
        restored.execute("CREATE TABLE other AS TABLE t; SELECT sdc_guard('other')")
        with refused("55000", "settings"):
            restored.execute("UPDATE t SET value = 1")
        restored.execute("SELECT sdc_guard('t'); UPDATE t SET value = 1")
        assert rows(restored, "SELECT guard FROM sdc_status") == [("reject",), ("reject",)]


@pytest.mark.parametrize(
    "drop", ["DROP EXTENSION pgsec CASCADE", "SELECT sdc_unguard('t'); DROP EXTENSION pgsec"]
)
def test_uninstalling_keeps_all_data(guarded, owner, db, drop):
    owner.execute("SELECT sdc_publish('t', 'web'); CREATE VIEW page AS TABLE web")
    before = rows(db, "TABLE t"), rows(db, "TABLE page")
    with refused("2BP01", "trigger"):
        db.execute("DROP EXTENSION pgsec")
    db.execute(drop)
    assert (rows(db, "TABLE t"), rows(db, "TABLE page")) == before
    owner.execute(show("aw"))
