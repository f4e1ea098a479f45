"""What each role may do and learn, and with whose rights the guard runs."""

import pytest

from .tables import SECRET, TABLE, hide, one, refused, rows, show, status, words

OWNERS_ONLY = [
    "sdc_register('t')",
    "sdc_unregister('t')",
    "sdc_guard('t', 'warn')",
    "sdc_unguard('t')",
    "sdc_publish('t', 'other')",
    "sdc_forget_release('t', 1)",
]


def counts(connection):
    views = ("sdc_status", "sdc_findings", "sdc_releases", "pgsec.remembered")
    return [bool(one(connection, f"SELECT count(*) FROM {view}")) for view in views]


@pytest.fixture
def leaking(owner):
    """A table with a release, and with findings on record."""
    owner.execute(f"{TABLE}; SELECT sdc_publish('t', 'web'), sdc_guard('t', 'warn'); {hide('dz')}")


def test_only_the_owner_changes_a_sources_settings(guarded, owner, writer, db):
    for call in OWNERS_ONLY:
        with refused("42501", "must be owner"):
            writer.execute(f"SELECT {call}")
    db.execute(f"GRANT {owner.info.user} TO {writer.info.user}")
    writer.execute("SELECT sdc_unguard('t')")
    assert status(owner, "guard") == (None,)


def test_an_owner_can_lend_the_right_to_publish(guarded, owner, writer):
    owner.execute("""CREATE FUNCTION release() RETURNS regclass LANGUAGE sql SECURITY DEFINER
                     RETURN sdc_publish('t', 'public.web')""")
    writer.execute("SELECT release()")
    assert rows(owner, "SELECT published_by FROM sdc_releases") == [(writer.info.user,)]


def test_a_writer_with_every_table_right_cannot_remove_the_guard(guarded, owner, writer, db):
    db.execute(f"GRANT ALL ON t TO {writer.info.user}; GRANT pg_write_all_data TO {writer.info.user}")
    replace = "CREATE OR REPLACE TRIGGER pgsec_1 AFTER UPDATE ON t EXECUTE FUNCTION"
    for sqlstate, attempt in [
        ("42501", "ALTER TABLE t DISABLE TRIGGER pgsec_1"),
        ("42501", "UPDATE pgsec.source SET guard = NULL"),
        ("42501", "DELETE FROM pgsec.change"),
        ("42501", "DELETE FROM pgsec.shown"),
        ("42501", "SELECT pgsec.enforce(1)"),
        ("42501", f"{replace} pgsec.on_write(1, 'watch')"),
        ("42939", f"{replace} suppress_redundant_updates_trigger()"),
    ]:
        with refused(sqlstate):
            writer.execute(attempt)
    with refused():
        writer.execute(show("aw"))


def test_a_writer_who_cannot_read_learns_no_value(guarded, owner, new_role):
    clerk, heard = new_role(), []
    owner.execute(f"GRANT INSERT ON t TO {clerk.info.user}")
    clerk.add_notice_handler(lambda notice: heard.append(words(notice)))
    clerk.execute("SET client_min_messages = debug5; SET debug_print_plan = on")
    leak = "INSERT INTO t VALUES ('e', 'w', 5, true)"
    clerk.execute("INSERT INTO t VALUES ('e', 'x', 5, false)")
    with refused():
        clerk.execute(leak)
    with refused("22000"):
        clerk.execute("INSERT INTO t VALUES ('a', NULL, 5, false)")
    owner.execute("SELECT sdc_guard('t', 'warn')")
    clerk.execute(leak)
    assert any("invariant" in said for said in heard)
    assert not any(f"{SECRET}11" in said for said in heard)
    assert counts(clerk) == [False] * 4


def test_a_writers_search_path_and_temporary_tables_do_not_matter(guarded, writer):
    writer.execute("""
        CREATE FUNCTION never(integer, integer) RETURNS boolean LANGUAGE sql RETURN 1 / (0 * $1) = 1;
        CREATE OPERATOR public.= (FUNCTION = never, LEFTARG = integer, RIGHTARG = integer);
        CREATE TEMP TABLE t (LIKE public.t); CREATE TEMP TABLE pg_class (); CREATE TEMP TABLE source ();
        SET search_path = public, pg_catalog; SET array_nulls = off""")
    with refused():
        writer.execute(show("aw", name="public.t"))


def with_code(owner, body):
    """Guard `t` under a hierarchy whose view runs the owner's `body`, once `t` has a value of 1."""
    owner.execute(f"""{TABLE};
        CREATE FUNCTION parent() RETURNS text LANGUAGE plpgsql AS $$ BEGIN
            IF EXISTS (SELECT FROM public.t WHERE value = 1) THEN {body}; END IF; RETURN 'all';
        END $$;
        CREATE VIEW tree AS SELECT DISTINCT row_key AS code, parent() FROM t;
        SELECT sdc_register('t', '{{"hierarchy": {{"row_key": "tree"}}}}'), sdc_guard('t')""")
    return "UPDATE t SET value = 1 WHERE row_key = 'd'"


def test_the_owners_code_runs_as_the_owner_whoever_commits(owner, db, new_role):
    write = with_code(owner, "RAISE 'run by %', current_user USING ERRCODE = '55000'")
    with refused("55000", f"run by {owner.info.user}"):
        db.execute(write)
    heir = new_role().info.user
    db.execute(f"REASSIGN OWNED BY {owner.info.user} TO {heir}; SELECT sdc_unguard('t'); {write}")
    db.execute("SELECT sdc_refresh()")
    assert status(db, "error") == (f"run by {heir}",)


def test_the_owners_code_leaves_nothing_in_the_writers_session(owner, db):
    write = with_code(owner, "SET search_path = public, pg_catalog; SET work_mem = '77MB'")
    settings = "SELECT current_setting('search_path'), current_setting('work_mem'), count(*) FROM pg_proc"
    before = rows(db, settings)
    db.execute(write)
    assert rows(db, settings) == before


def test_an_error_of_the_owners_code_does_not_reach_the_writer(owner, writer):
    write = with_code(owner, "PERFORM (value || '?')::int FROM public.t")
    with refused("22P02", "could not be read"):
        writer.execute(write)


def test_rows_hidden_from_the_owner_fail_the_guard(guarded, owner, db):
    owner.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
    with refused("42501", "row-level security"):
        db.execute(show("aw"))


@pytest.mark.parametrize(
    ("grants", "sees"),
    [
        ("SELECT", False),
        ("GRANT SELECT ON t TO {role}", True),
        ("GRANT SELECT (row_key, col_key, value, suppressed) ON t TO {role}", True),
        ("GRANT SELECT (row_key, col_key, suppressed) ON t TO {role}", False),
        ("GRANT SELECT ON web TO {role}; GRANT INSERT, UPDATE ON t TO {role}", False),
        ("GRANT SELECT ON t TO {role}; ALTER TABLE t ENABLE ROW LEVEL SECURITY", False),
        ("GRANT SELECT ON t TO {role}; CREATE SCHEMA closed; ALTER TABLE t SET SCHEMA closed", False),
    ],
)
def test_findings_are_for_those_who_may_read_the_source(leaking, db, new_role, grants, sees):
    reader = new_role()
    db.execute(grants.format(role=reader.info.user))
    assert counts(reader) == [sees] * 4
    if not sees:
        with refused("42501"):
            reader.execute("SELECT sdc_refresh(oid) FROM pg_class WHERE relname = 't'")
        assert rows(reader, "SELECT * FROM sdc_findings WHERE 1 / (value - value) = 1") == []


def test_a_view_that_uses_the_readers_rights_shows_no_findings(owner, new_role):
    reader = new_role()
    owner.execute(f"""{TABLE}; {hide("dz")}; CREATE VIEW v AS TABLE t; GRANT SELECT ON v TO PUBLIC;
                      SELECT sdc_register('v'), sdc_refresh('v')""")
    assert counts(reader)[1]
    owner.execute("ALTER VIEW v SET (security_invoker)")
    assert not counts(reader)[1]


def test_the_dashboard_role_sees_verdicts_and_counts_only(leaking, owner, db, new_role):
    dashboard = new_role()
    db.execute(f"GRANT sdc_dashboard TO {dashboard.info.user}")
    assert counts(dashboard) == [True, False, True, False]
    assert status(dashboard, "verdict, suppressed_cells") == ("unsafe", 5)
    owner.execute("UPDATE t SET value = -1")
    assert status(dashboard, "verdict, error") == ("error", None)


def test_default_privileges_do_not_open_the_catalog(db, new_role):
    reader = new_role()
    db.execute(f"""DROP EXTENSION pgsec; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO {reader.info.user};
                   ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO {reader.info.user};
                   CREATE EXTENSION pgsec""")
    with refused("42501"):
        reader.execute("TABLE pgsec.finding")
    definers = "SELECT proname FROM pg_proc WHERE prosecdef AND has_function_privilege(oid, 'EXECUTE')"
    assert rows(reader, definers) == []
