"""sdc_refresh and the views."""

import pytest

from .tables import PARTITIONED, TABLE, hide, one, refused, rows, status

VIEWS = ["sdc_status", "sdc_findings", "sdc_releases"]


def test_the_status_follows_refreshes_and_writes(owner, writer, db):
    owner.execute(f"{PARTITIONED}; SELECT sdc_register('t')")
    assert status(owner, "source, level, k, guard, verdict") == (
        "public.t",
        "lines",
        None,
        None,
        "not audited",
    )
    writer.execute("SELECT sdc_refresh('t')")
    assert status(owner) == ("safe", False)
    for _ in range(3):
        writer.execute(hide("dz", name="t_cd"))
    assert status(owner) == ("safe", True)
    assert one(db, "SELECT count(*) FROM pgsec.change") == 1
    owner.execute("SELECT sdc_refresh()")
    found = one(owner, "SELECT count(*) FROM sdc_audit('t')")
    assert status(owner, "verdict, cells, suppressed_cells, findings") == ("unsafe", 16, 5, found)


@pytest.mark.parametrize(
    "change",
    [
        "TRUNCATE t",
        "ALTER TABLE t ADD protect_lower int DEFAULT 5",
        "ALTER TABLE t ALTER value TYPE int USING 0",
        "CREATE TABLE child () INHERITS (t)",
        "SELECT sdc_register('t', level => 'sets')",
    ],
)
def test_any_change_makes_the_verdict_doubtful(owner, change):
    owner.execute(
        f"{TABLE}; SELECT sdc_register('t'), sdc_refresh('t'); CREATE INDEX ON t (value); ANALYZE t"
    )
    assert status(owner, "may_have_changed") == (False,)
    owner.execute(change)
    assert status(owner, "may_have_changed") == (True,)


def test_a_view_may_always_have_changed(owner):
    owner.execute(
        f"{TABLE}; CREATE VIEW v AS TABLE t; SELECT sdc_register('v', NULL, 'sets'), sdc_refresh('v')"
    )
    assert status(owner, "level, k, verdict, may_have_changed") == ("sets", 2, "unsafe", True)


def test_refreshing_all_goes_past_a_broken_source_and_skips_those_of_others(owner, new_role, db):
    new_role().execute(f"{TABLE}; ALTER TABLE t RENAME TO theirs; SELECT sdc_register('theirs')")
    owner.execute(f"""{TABLE}; CREATE TABLE broken AS TABLE t; UPDATE broken SET suppressed = NULL;
                      SELECT sdc_register('broken'), sdc_register('t')""")
    warnings = []
    owner.add_notice_handler(lambda notice: warnings.append(notice.sqlstate))
    owner.execute("SELECT sdc_refresh()")
    assert warnings == ["22004"]
    assert rows(db, "SELECT source, verdict FROM sdc_status ORDER BY 1") == [
        ("public.broken", "error"),
        ("public.t", "safe"),
        ("public.theirs", "not audited"),
    ]


def test_only_a_registered_source_is_refreshed(owner):
    owner.execute(TABLE)
    with refused("55000", "not registered"):
        owner.execute("SELECT sdc_refresh('t')")


def test_the_views_have_plain_columns_with_comments(db):
    columns = """SELECT format_type(atttypid, NULL), col_description(attrelid, attnum) IS NOT NULL
                 FROM pg_attribute WHERE attrelid = ANY (%s::regclass[])"""
    plain = {"text", "integer", "bigint", "numeric", "boolean", "timestamp with time zone"}
    assert set(rows(db, columns, [VIEWS])) == {(name, True) for name in plain}


def test_the_views_run_no_python_and_write_nothing(owner, db):
    owner.execute(f"{TABLE}; SELECT sdc_publish('t', 'web'), sdc_guard('t', 'warn'); {hide('dz')}")
    db.execute("SET track_functions = 'all'; BEGIN READ ONLY")
    assert all(rows(db, f"TABLE {view}") for view in VIEWS)
    languages = """SELECT DISTINCT lanname FROM pg_stat_xact_user_functions
                   JOIN pg_proc p ON p.oid = funcid JOIN pg_language l ON l.oid = prolang"""
    assert {name for (name,) in rows(db, languages)} == {"sql", "plpgsql"}
