"""sdc_protect changes the flags that sdc_suggest names, all or none, and nothing else."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.server import tables
from tests.server.tables import PARTITIONED, hide, rows, show, wait_until_blocked
from tests.source.support import LEAK, LEAKY, TOTALS, leaks, refused
from tests.tables import call

EVERYTHING = "SELECT * FROM t ORDER BY row_key, col_key"


def test_it_hides_the_suggested_cells_and_then_has_nothing_to_do(leaky):
    before, suggested = rows(leaky, EVERYTHING), call(leaky, "sdc_suggest")
    assert call(leaky, "sdc_protect") == suggested != []
    places = {(row.row_key, row.col_key) for row in suggested}
    assert rows(leaky, EVERYTHING) == [(*row[:3], row[3] or row[:2] in places) for row in before]
    assert call(leaky, "sdc_audit") == []
    versions = rows(leaky, "SELECT ctid FROM t")
    assert call(leaky, "sdc_protect") == []
    assert rows(leaky, "SELECT ctid FROM t") == versions


@pytest.mark.parametrize(
    ("kind", "yes", "no"), [("smallint", 1, 0), ("char(1)", "Y", "N"), ("text", "yes", "no")]
)
def test_flags_keep_their_spelling(leaky, kind, yes, no):
    flag = f"CASE WHEN suppressed THEN '{yes}' ELSE '{no}' END::{kind}"
    leaky.execute(f"ALTER TABLE t ALTER suppressed TYPE {kind} USING {flag}")
    count = 5 + len(call(leaky, "sdc_protect"))
    assert dict(rows(leaky, "SELECT suppressed, count(*) FROM t GROUP BY 1")) == {yes: count, no: 16 - count}


def test_odd_names_and_keys_of_other_types(leaky):
    leaky.execute(
        """CREATE TABLE "Odd ""one"" %" AS
           SELECT row_key || ''' "{,}\\' AS "Ré gion", date '2026-01-01' + ascii(col_key) AS "key0",
                  year AS changed, value, suppressed AS "Is Hidden"
           FROM t, unnest('{2025, 2026}'::int[]) year"""
    )
    source, layout = '"Odd ""one"" %"', {"dims": ["Ré gion", "key0"], "by": ["changed"]}
    assert len(call(leaky, "sdc_protect", source, layout=layout)) == 4
    assert call(leaky, "sdc_audit", source, layout=layout) == []


def test_through_partitions_and_a_view(sql):
    sql.execute(f"{PARTITIONED}; {hide('dz')}; CREATE VIEW v AS TABLE t")
    assert len(call(sql, "sdc_protect", "v")) == 2
    assert leaks(sql) == []


@pytest.mark.parametrize(
    "source",
    [
        "MATERIALIZED VIEW v AS TABLE t",
        "VIEW v AS SELECT DISTINCT * FROM t",
        "VIEW v AS SELECT row_key, col_key, value, suppressed OR false AS suppressed FROM t",
    ],
)
def test_a_source_that_cannot_be_updated_says_what_to_do(leaky, source):
    leaky.execute(f"CREATE {source}")
    with refused(leaky, "42809", "cannot be locked and updated") as caught:
        call(leaky, "sdc_protect", "v")
    assert "sdc_suggest" in caught.value.diag.message_hint
    assert len(call(leaky, "sdc_suggest", "v")) == 2


@pytest.mark.parametrize(
    ("body", "sqlstate"),
    [
        ("IF NEW.row_key = 'd' THEN RETURN NULL; END IF;", "55000"),
        ("NEW.suppressed := NEW.row_key = 'd';", "SD001"),
    ],
    ids=["skips a row", "undoes a flag"],
)
def test_a_trigger_that_spoils_the_repair_leaves_nothing_changed(leaky, body, sqlstate):
    leaky.execute(
        f"""CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {body} RETURN NEW; END$$;
            CREATE TRIGGER spoil BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION spoil()"""
    )
    before = rows(leaky, EVERYTHING)
    with refused(leaky, sqlstate):
        call(leaky, "sdc_protect")
    assert rows(leaky, EVERYTHING) == before


@pytest.mark.parametrize(
    ("rule", "source", "sqlstate"),
    [
        ("ALTER TABLE t ADD CHECK ({})", "t", "23514"),
        ("CREATE VIEW v AS SELECT * FROM t WHERE {} WITH CHECK OPTION", "v", "44000"),
    ],
)
def test_a_constraint_that_fails_shows_no_hidden_value(leaky, rule, source, sqlstate):
    leaky.execute(rule.format("NOT suppressed OR row_key < 'c' OR col_key = 'z'"))
    with refused(leaky, sqlstate):
        call(leaky, "sdc_protect", source)
    assert leaks(leaky) == LEAK


def test_the_sources_triggers_find_names_on_the_callers_path(leaky):
    leaky.execute(
        """CREATE TABLE changes (row_key text);
           CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
           AS $$BEGIN INSERT INTO changes VALUES (NEW.row_key); RETURN NEW; END$$;
           CREATE TRIGGER note AFTER UPDATE ON t FOR EACH ROW EXECUTE FUNCTION note()"""
    )
    assert len(call(leaky, "sdc_protect")) == len(rows(leaky, "TABLE changes")) == 2


def test_totals_are_hidden_only_where_inner_cells_cannot_do_the_job(leaky):
    leaky.execute(f"{TOTALS}; ALTER TABLE t ADD keep boolean, ADD cost int")
    leaky.execute("UPDATE t SET cost = CASE WHEN row_key || col_key IS NULL THEN 0 ELSE 100 END")
    assert all(row.row_key and row.col_key for row in call(leaky, "sdc_suggest", minimize="cost"))
    leaky.execute("UPDATE t SET keep = row_key = 'd' AND col_key IS NOT NULL")
    assert ("d", None) in {(row.row_key, row.col_key) for row in call(leaky, "sdc_protect")}
    assert call(leaky, "sdc_audit") == []


def test_a_reader_may_suggest_but_not_protect(db, new_role):
    reader = new_role()
    db.execute(f"{LEAKY}; GRANT SELECT ON t TO {reader.info.user}")
    with reader.transaction():
        reader.execute("SET TRANSACTION READ ONLY")
        assert len(call(reader, "sdc_suggest")) == 2
    with tables.refused("42501"):
        call(reader, "sdc_protect")


def test_it_waits_for_a_writer_and_protects_what_that_wrote(db, dsn):
    db.execute(LEAKY)
    with psycopg.connect(dsn) as writer, psycopg.connect(dsn) as other, ThreadPoolExecutor(1) as pool:
        writer.execute(f"{show('aw')}; {hide('cy')}")
        protecting = pool.submit(call, other, "sdc_protect")
        wait_until_blocked(db, other)
        writer.commit()
        protecting.result()
        writing = pool.submit(writer.execute, "UPDATE t SET value = value + 1 WHERE row_key = 'c'")
        wait_until_blocked(db, writer)
        assert leaks(db) != []
        other.commit()
        writing.result()
    assert call(db, "sdc_audit") == []


def test_an_old_snapshot_is_not_protected_as_if_it_were_current(db, dsn):
    db.execute(LEAKY)
    with psycopg.connect(dsn, autocommit=True) as late:
        late.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM t")
        db.execute(hide("cy"))
        with tables.refused("40001"):
            call(late, "sdc_protect")
