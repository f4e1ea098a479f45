"""The guard, against every way in which one connection can write."""

import pytest

from .tables import COLUMNS, SECRET, TABLE, hide, one, refused, rows, show, status, words

LEAKS = [
    show("aw"),
    hide("dz"),
    f"INSERT INTO t VALUES ('e', 'w', {SECRET}, true)",
    "DELETE FROM t WHERE row_key = 'a'",
    "MERGE INTO t USING (VALUES ('a')) v (k) ON row_key = k AND col_key = 'w' WHEN MATCHED THEN DELETE",
    f"WITH changed AS ({show('aw')}) SELECT",
    f"DO $$ BEGIN {show('aw')}; EXCEPTION WHEN OTHERS THEN NULL; END $$",
    f"TRUNCATE t; INSERT INTO t VALUES ('e', 'w', {SECRET}, true)",
]


@pytest.fixture
def audits(db, writer):
    """`audits()` counts those of the writer's open transaction."""
    db.execute(f"GRANT SET ON PARAMETER track_functions, session_replication_role TO {writer.info.user}")
    writer.execute("SET track_functions = 'pl'")
    return lambda: one(
        writer, "SELECT coalesce(pg_stat_get_xact_function_calls('pgsec.inspect'::regproc), 0)"
    )


def test_no_statement_commits_a_leak(guarded, writer):
    before = rows(writer, "TABLE t")
    for leak in LEAKS:
        with refused():
            writer.execute(leak)
    with refused(), writer.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write_row(("e", "w", SECRET, True))
    assert rows(writer, "TABLE t") == before
    assert status(writer) == ("safe", False)


def test_the_error_comes_at_commit_and_names_the_cells(guarded, writer):
    writer.execute(f"BEGIN; {hide('dz')}")
    with refused() as caught:
        writer.execute("COMMIT")
    assert all(part in words(caught.value.diag) for part in ('"d"', '"z"', "invariant"))


def test_states_in_between_may_be_unsafe(guarded, writer):
    writer.execute(f"BEGIN; {hide('cy')}; {hide('cz', 'dy')}; {hide('dz')}; COMMIT")
    assert status(writer, "verdict, cells, suppressed_cells, findings") == ("safe", 16, 8, 0)


def test_a_writer_can_repair_a_change_before_the_commit(guarded, writer):
    writer.execute(f"BEGIN; {hide('dz')}")
    added = rows(writer, "SELECT * FROM sdc_protect('t')")
    writer.execute("COMMIT")
    assert status(writer, "verdict, suppressed_cells") == ("safe", 5 + len(added))


def test_a_repair_at_a_lower_level_does_not_pass_the_guard(owner):
    owner.execute(f"{TABLE}; SELECT sdc_register('t', level => 'sets'), sdc_guard('t', 'warn')")
    owner.execute("SELECT sdc_protect('t'); SELECT sdc_guard('t')")
    with refused():
        owner.execute(f"{hide('dz')}; SELECT sdc_protect('t', 'cells')")


@pytest.mark.parametrize("role", ["origin", "replica"])
def test_a_transaction_is_audited_once(guarded, writer, audits, role):
    writer.execute(f"SET session_replication_role = {role}; BEGIN")
    for _ in range(3):
        writer.execute("SAVEPOINT s; UPDATE t SET value = value + 1; RELEASE s")
    assert audits() == 0
    writer.execute("SET CONSTRAINTS ALL IMMEDIATE")
    assert audits() == 1
    writer.execute("UPDATE t SET value = value + 1; SET CONSTRAINTS ALL IMMEDIATE")
    assert audits() == 2


@pytest.mark.parametrize(
    "script",
    [
        "SAVEPOINT s; {safe}; ROLLBACK TO s; {leak}",
        "{leak}; SAVEPOINT s; {mend}; ROLLBACK TO s",
        "{leak}; SAVEPOINT s; {mend}; SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO s",
        "{safe}; SET CONSTRAINTS ALL IMMEDIATE; {leak}",
        "{safe}; SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; {leak}",
        "{leak}; SELECT sdc_refresh('t')",
        "{leak}; DISCARD TEMP; DISCARD PLANS; RESET ALL",
    ],
)
def test_savepoints_and_early_checks_do_not_use_up_the_audit(guarded, writer, script):
    script = script.format(safe="UPDATE t SET value = value + 1", leak=show("aw"), mend=hide("aw"))
    with refused():
        writer.execute(f"BEGIN; {script}; COMMIT")


def test_a_leak_that_is_rolled_back_does_not_count(guarded, writer):
    writer.execute(f"BEGIN; UPDATE t SET value = 5; SAVEPOINT s; {show('aw')}; ROLLBACK TO s; COMMIT")
    assert one(writer, "SELECT sum(value) FROM t WHERE suppressed") == 20


def test_a_write_by_a_later_deferred_trigger_is_audited(guarded, writer):
    writer.execute(f"""
        CREATE TABLE jobs ();
        CREATE FUNCTION late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {show("aw")}; RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER late AFTER INSERT ON jobs INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION late()""")
    with refused():
        writer.execute("UPDATE t SET value = value + 1; INSERT INTO jobs DEFAULT VALUES")


def test_a_cascade_and_an_updatable_view_are_guarded(guarded, owner):
    owner.execute("""CREATE TABLE labels (label text PRIMARY KEY);
                     INSERT INTO labels SELECT DISTINCT row_key FROM t;
                     ALTER TABLE t ADD FOREIGN KEY (row_key) REFERENCES labels ON DELETE CASCADE;
                     CREATE VIEW v AS TABLE t""")
    for leak in ("DELETE FROM labels WHERE label = 'a'", show("aw", name="v")):
        with refused():
            owner.execute(leak)


def test_the_replica_role_is_guarded_and_can_guard(owner, db):
    owner.execute(TABLE)
    db.execute("SET session_replication_role = replica; SELECT sdc_guard('t')")
    with refused():
        db.execute(show("aw"))


def test_warn_mode_commits_and_records(guarded, owner, writer):
    owner.execute("SELECT sdc_guard('t', 'warn')")
    warnings = []
    writer.add_notice_handler(lambda notice: warnings.append((notice.sqlstate, SECRET in words(notice))))
    writer.execute(hide("dz"))
    assert warnings == [("SD001", False)]
    assert status(owner, "guard, verdict, may_have_changed") == ("warn", "unsafe", False)
    found = "SELECT finding, row_key, col_key, value, detail FROM"
    assert (
        rows(owner, f"{found} sdc_findings ORDER BY number") == rows(owner, f"{found} sdc_audit('t')") != []
    )
    writer.execute(show("dz"))
    assert rows(owner, "TABLE sdc_findings") == []


def test_data_that_cannot_be_audited_is_rejected_or_recorded(guarded, owner, writer):
    negative = "UPDATE t SET value = -value"
    with refused("22003"):
        writer.execute(negative)
    owner.execute("SELECT sdc_guard('t', 'warn')")
    writer.execute(negative)
    verdict, error = status(owner, "verdict, error")
    assert verdict == "error"
    assert "bound" in error


def test_an_unsafe_table_can_be_guarded_only_to_warn(owner):
    owner.execute(f"{TABLE}; {hide('dz')}")
    with refused():
        owner.execute("SELECT sdc_guard('t')")
    assert rows(owner, "TABLE sdc_status") == []
    owner.execute("SELECT sdc_guard('t', 'warn')")
    with refused():
        owner.execute("SELECT sdc_guard('t', 'reject')")
    assert status(owner, "guard, verdict") == ("warn", "unsafe")


def test_new_settings_must_pass_the_guard(guarded, owner):
    with refused():
        owner.execute("SELECT sdc_register('t', level => 'sets')")
    with refused("55000", "is guarded"):
        owner.execute("SELECT sdc_unregister('t')")
    assert status(owner, "level, guard") == ("lines", "reject")


def test_unguard_lets_a_leak_in_and_keeps_the_registration(guarded, owner):
    owner.execute(f"{show('aw')}; SELECT sdc_unguard('t')")
    assert status(owner, "guard, may_have_changed") == (None, True)


def test_protection_levels_in_a_column_added_later_are_honoured(guarded, owner):
    owner.execute("ALTER TABLE t ADD protect_upper numeric")
    owner.execute("UPDATE t SET protect_upper = 1000")
    with refused(match="narrow"):
        owner.execute("UPDATE t SET protect_upper = 1000000")


def test_a_column_that_is_added_renamed_or_dropped_is_audited(guarded, owner):
    owner.execute("""ALTER TABLE t ADD note int DEFAULT 1000000, ADD lower_bound int;
                     UPDATE t SET value = 0 WHERE suppressed""")
    with refused(match="invariant"):
        owner.execute("ALTER TABLE t DROP lower_bound")
    owner.execute("UPDATE t SET value = 5; ALTER TABLE t DROP lower_bound")
    for change in ("ADD protect_upper int DEFAULT 1000000", "RENAME note TO protect_upper"):
        with refused(match="narrow"):
            owner.execute(f"ALTER TABLE t {change}")
    owner.execute("ALTER TABLE t RENAME note TO remark")
    assert status(owner) == ("safe", False)


def test_a_rewrite_of_a_column_is_audited(guarded, owner):
    with refused():
        owner.execute("ALTER TABLE t ALTER suppressed TYPE boolean USING suppressed AND row_key = 'a'")


def test_each_group_of_a_three_way_table_is_guarded(owner):
    owner.execute(f"""{TABLE};
        CREATE TABLE cube AS SELECT * FROM t, generate_series(1, 2) sex, generate_series(1, 2) y;
        SELECT sdc_register('cube', '{{"dims": ["row_key", "col_key", "sex"], "by": ["y"]}}');
        SELECT sdc_guard('cube')""")
    assert status(owner, "level, verdict") == ("cells", "safe")
    with refused():
        owner.execute("UPDATE cube SET suppressed = false WHERE sex = 1 AND y = 2")
    owner.execute("UPDATE cube SET suppressed = false WHERE y = 2")


def test_a_change_to_a_hierarchy_is_guarded(guarded, owner, writer):
    owner.execute("""CREATE TABLE tree (code text, parent text);
                     INSERT INTO tree VALUES ('a', 'N'), ('b', 'N'), ('c', 'S'), ('d', 'S');
                     SELECT sdc_register('t', '{"hierarchy": {"row_key": "tree"}}')""")
    with refused():
        writer.execute("UPDATE tree SET parent = 'S' WHERE code = 'b'")
    assert status(owner) == ("safe", False)


def test_a_hierarchy_that_no_trigger_sees_brings_a_warning(guarded, owner):
    warnings = []
    owner.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    owner.execute("""CREATE VIEW tree AS SELECT DISTINCT row_key AS code, 'UK' AS parent FROM t;
                     SELECT sdc_register('t', '{"hierarchy": {"row_key": "tree"}}')""")
    assert warnings == ["the guard of public.t does not see changes to public.tree"]
    assert status(owner) == ("safe", True)


@pytest.mark.parametrize("kind", ["VIEW", "MATERIALIZED VIEW"])
def test_only_tables_can_be_guarded(owner, kind):
    owner.execute(f"{TABLE}; CREATE {kind} v AS TABLE t")
    with refused("42809", "cannot be guarded"):
        owner.execute("SELECT sdc_guard('v')")


def test_odd_names_work_and_a_bad_mode_is_refused(owner):
    name = '"It\'s %s $$ é"""'
    call = "'" + name.replace("'", "''") + "'"
    owner.execute(f"CREATE TABLE {name} {COLUMNS}; SELECT sdc_guard({call})")
    with refused():
        owner.execute(f"INSERT INTO {name} VALUES ('a', 'w', 1, true)")
    with refused("22023", "no mode"):
        owner.execute(f"SELECT sdc_guard({call}, 'block')")
