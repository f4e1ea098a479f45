"""What sdc_publish writes, and where it refuses to."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import psycopg
import pytest

from .tables import COLUMNS, TABLE, fill, hide, one, refused, rows, show, wait_until, wait_until_blocked

PUBLISH = "SELECT sdc_publish('t', 'web')"
RAISE = "UPDATE t SET value = value + 100"
CUBE = """SELECT row_key, col_key, sum(value) AS value, count(*) = 1 AND bool_or(suppressed) AS suppressed
          FROM t GROUP BY CUBE (row_key, col_key)"""


def masked(connection, query):
    return {(*keys, None if hidden else value, hidden) for *keys, value, hidden in rows(connection, query)}


def test_a_release_has_the_cells_and_totals_and_nothing_else(owner):
    owner.execute(
        f"{TABLE}; ALTER TABLE t ADD protect_lower int DEFAULT 1, ADD upper_bound int, ADD status text"
    )
    assert one(owner, PUBLISH) == "web"
    released = owner.execute("TABLE web")
    assert [column.name for column in released.description] == ["row_key", "col_key", "value", "suppressed"]
    assert sorted(released, key=str) == sorted(masked(owner, CUBE), key=str)
    assert rows(owner, "SELECT * FROM sdc_audit('web')") == []
    assert rows(owner, "SELECT level, k, cells, suppressed_cells FROM sdc_releases") == [
        ("lines", None, 25, 4)
    ]


def test_neither_order_nor_decimal_places_tell_of_hidden_cells(owner):
    owner.execute(f"{TABLE}; {PUBLISH}")
    first = rows(owner, "SELECT o::text FROM web o")
    owner.execute("""UPDATE t
                     SET value = value + CASE WHEN row_key || col_key IN ('aw', 'bx') THEN 0.25 ELSE -0.25 END
                     WHERE suppressed; SELECT sdc_publish('t', 'second')""")
    assert rows(owner, "SELECT o::text FROM second o") == first


def test_an_unsafe_table_is_not_published(owner):
    owner.execute(f"{TABLE}; {PUBLISH}; {show('aw')}")
    before = rows(owner, "TABLE web")
    for target in ("web", "other"):
        with refused():
            owner.execute(f"SELECT sdc_publish('t', '{target}')")
    assert rows(owner, "TABLE web") == before
    assert rows(owner, "SELECT to_regclass('other'), count(*) FROM sdc_releases") == [(None, 1)]


@pytest.mark.parametrize(
    "demand",
    ["SELECT sdc_register('t', level => 'sets')", "ALTER TABLE t ADD protect_upper int DEFAULT 1000000"],
)
def test_the_level_and_protection_levels_are_honoured(owner, demand):
    owner.execute(f"{TABLE}; {demand}")
    with refused():
        owner.execute(PUBLISH)


@pytest.mark.parametrize("label", ["NULL", "'TOTAL'", "'All'"])
def test_stored_totals_keep_their_labels_and_stay_hidden(owner, label):
    owner.execute(f"""{TABLE}; CREATE TABLE s AS
        SELECT coalesce(row_key, {label}) AS row_key, coalesce(col_key, {label}) AS col_key, value,
               (row_key IN ('a', 'b') AND coalesce(col_key, 'w') = 'w') IS TRUE AS suppressed
        FROM ({CUBE}) c""")
    if label == "'All'":
        owner.execute("""SELECT sdc_register('s', '{"total": "All"}')""")
    owner.execute("SELECT sdc_publish('s', 'web')")
    assert sorted(rows(owner, "TABLE web"), key=str) == sorted(masked(owner, "TABLE s"), key=str)


@pytest.mark.parametrize("seed", range(4))
def test_every_margin_and_subtotal_is_written_once(owner, seed):
    """The hierarchy is uneven, and code 2 is in two groupings. Some totals are stored."""
    chance = random.Random(seed)
    under = {1: {1}, 2: {2}, 3: {3}, 4: {4}, 10: {1, 2}, 20: {1, 2, 3}, 30: {2, 4}, None: {1, 2, 3, 4}}
    inner = product((2020, 2021), (1, 2, 3, 4), "fm", "xyz")
    cells = {cell: chance.randint(1, 99) for cell in inner if chance.random() < 0.8}
    expected = {}
    for year, trade, sex, age in product((2020, 2021), under, ("f", "m", None), ("x", "y", "z", None)):
        wanted = ({year}, under[trade], sex or "fm", age or "xyz")
        if terms := [
            n for cell, n in cells.items() if all(k in w for k, w in zip(cell, wanted, strict=True))
        ]:
            expected[year, trade, sex, age] = sum(terms)
    owner.execute("""CREATE TABLE tree (code int, parent int);
        INSERT INTO tree VALUES (1, 10), (2, 10), (10, 20), (3, 20), (2, 30), (4, 30);
        CREATE TABLE t (year int, trade int, sex text, age varchar(1), n int, suppressed boolean)""")
    stored = [(*cell, n) for cell, n in expected.items() if cell in cells or chance.random() < 0.2]
    owner.cursor().executemany("INSERT INTO t VALUES (%s, %s, %s, %s, %s, false)", stored)
    layout = '{"dims": ["trade", "sex", "age"], "by": ["year"], "hierarchy": {"trade": "tree"}}'
    owner.execute(f"SELECT sdc_register('t', '{layout}'); {PUBLISH}")
    written = rows(owner, "SELECT year, trade, sex, age, value FROM web")
    assert sorted(written, key=str) == sorted(((*cell, n) for cell, n in expected.items()), key=str)


def test_a_hidden_root_is_not_given_away_as_the_total(owner):
    owner.execute(f"""CREATE TABLE tree (code text, parent text);
        INSERT INTO tree VALUES ('a', 'UK'), ('b', 'UK');
        CREATE TABLE t {COLUMNS}; INSERT INTO t VALUES ('a', 'w', 1, true), ('a', 'x', 2, true),
            ('b', 'w', 30, false), ('b', 'x', 40, false), ('UK', 'w', 31, true), ('UK', 'x', 42, true);
        SELECT sdc_register('t', '{{"hierarchy": {{"row_key": "tree"}}}}'); {PUBLISH}""")
    assert {value for (value,) in rows(owner, "SELECT value FROM web")} == {None, 3, 30, 40, 70, 73}


def test_a_source_without_its_hidden_values_is_refused(owner):
    owner.execute(f"{TABLE}; {PUBLISH}")
    with refused("22004"):
        owner.execute("SELECT sdc_publish('web', 'again')")


def test_publishing_again_keeps_grants_and_views_and_is_atomic(owner, new_role):
    reader = new_role()
    owner.execute(f"{TABLE}; {PUBLISH}; CREATE VIEW page AS TABLE web; GRANT SELECT ON web, page TO PUBLIC")
    before = rows(reader, "TABLE page")
    reader.execute("SET lock_timeout = '5s'; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    owner.execute(f"BEGIN; {RAISE}; {PUBLISH}")
    assert rows(reader, "TABLE page") == before
    owner.execute("COMMIT")
    assert rows(reader, "TABLE web") == before
    reader.execute("COMMIT")
    assert set(rows(reader, "TABLE page")) == masked(owner, CUBE) != set(before)


@pytest.mark.parametrize(
    ("making", "target", "sqlstate"),
    [
        ("CREATE TABLE web AS TABLE t", "'web'", "42P07"),
        ("CREATE VIEW web AS TABLE t", "'web'", "42P07"),
        ("SELECT", "'t'", "42P07"),
        (f"{PUBLISH}; DROP TABLE web; CREATE TABLE web AS TABLE t", "'web'", "42P07"),
        ("CREATE TABLE u AS TABLE t; SELECT sdc_publish('u', 'web')", "'web'", "42P07"),
        (f"{PUBLISH}; ALTER TABLE web DROP col_key", "'web'", "42804"),
        ("SELECT", "'nowhere.web'", "3F000"),
        ("SELECT", "'web; DROP TABLE t'", "22023"),
        ("SELECT", "'a.b.c'", "22023"),
        ("SELECT", "NULL", "22023"),
    ],
)
def test_a_bad_target_is_refused(owner, making, target, sqlstate):
    owner.execute(f"{TABLE}; {making}")
    with refused(sqlstate):
        owner.execute(f"SELECT sdc_publish('t', {target})")
    assert one(owner, "SELECT count(value) FROM t") == 16


def test_a_child_of_the_target_is_left_alone(owner):
    owner.execute(f"""{TABLE}; {PUBLISH}; CREATE TABLE archive () INHERITS (web);
                      INSERT INTO archive VALUES ('old', 'w', 1, false); {PUBLISH}""")
    assert one(owner, "SELECT count(*) FROM archive") == 1


def test_a_release_waits_for_a_writer_that_has_truncated(guarded, owner, writer, db):
    writer.execute(f"BEGIN; TRUNCATE t; {fill()}; {RAISE}")
    with ThreadPoolExecutor(1) as pool:
        publishing = pool.submit(owner.execute, PUBLISH)
        wait_until_blocked(db, owner)
        writer.execute("COMMIT")
        publishing.result()
    assert set(rows(owner, "TABLE web")) == masked(owner, CUBE)


@pytest.mark.parametrize(
    ("cells", "figure", "unit"),
    [("value / 7", "round(value, -1)", 10), ("(value / 7)::float8", "value", 0.000001)],
)
def test_totals_that_add_up_only_roughly_are_written_as_stored(owner, cells, figure, unit):
    layout = f"jsonb_build_object('rounding', {unit})"
    owner.execute(f"""{TABLE}; ALTER TABLE t RENAME TO exact;
        CREATE TABLE t AS SELECT row_key, col_key, {cells} AS value, suppressed FROM exact;
        CREATE TABLE s AS SELECT row_key, col_key, {figure} AS value, suppressed FROM ({CUBE}) c""")
    if unit > 1:
        owner.execute(f"SELECT sdc_register('s', {layout})")
    owner.execute("SELECT sdc_publish('s', 'web')")
    stored = "SELECT row_key, col_key, value::text::numeric, suppressed FROM s"
    assert set(rows(owner, "TABLE web")) == masked(owner, stored)
    assert rows(owner, f"SELECT * FROM sdc_audit('web', layout => {layout})") == []


def test_odd_names_and_types(db):
    db.execute("""CREATE SCHEMA "W é"; CREATE DOMAIN day AS date NOT NULL;
        CREATE TYPE mood AS ENUM ('up', 'down');
        CREATE TABLE t ("it's" day, "value" mood, "%s" float8, "hide" char(1));
        INSERT INTO t VALUES ('2020-01-01', 'up', 0.1, 'N'), ('2020-01-01', 'down', 0.2, 'N');
        SELECT sdc_register('t', '{"dims": ["it''s", "value"], "value": "%s"}');
        SELECT sdc_publish('t', '"W é"."O""ut"')""")
    totals = 'SELECT "%s"::text, hide FROM "W é"."O""ut" WHERE value IS NULL'
    assert rows(db, totals) == [("0.3", False), ("0.3", False)]


def test_the_rows_written_are_those_audited(owner, writer, db):
    """The view stops the first read of the table until a leak has been committed."""
    owner.execute(f"""{TABLE};
        CREATE VIEW v AS SELECT * FROM t WHERE (SELECT pg_advisory_xact_lock_shared(1)::text = '');
        SELECT sdc_publish('v', 'web')""")
    db.execute("SELECT pg_advisory_lock(1)")
    with ThreadPoolExecutor(1) as pool:
        publishing = pool.submit(owner.execute, "SELECT sdc_publish('v', 'web')")
        wait_until_blocked(db, owner)
        writer.execute(show("aw"))
        db.execute("SELECT pg_advisory_unlock(1)")
        publishing.result()
    assert one(owner, "SELECT count(*) FROM web WHERE suppressed") == 4


def test_a_backend_killed_half_way_leaves_the_last_release_whole(owner, db):
    owner.execute(f"""{TABLE}; {PUBLISH}; {RAISE};
        CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NEW; END $$;
        CREATE TRIGGER stall BEFORE INSERT ON web FOR EACH ROW WHEN (NEW.row_key = 'c')
        EXECUTE FUNCTION stall()""")
    state = ["TABLE web", "TABLE sdc_releases", "TABLE pgsec.shown"]
    before = [rows(db, query) for query in state]
    db.execute("SELECT pg_advisory_lock(1)")
    with ThreadPoolExecutor(1) as pool:
        backend, publishing = owner.info.backend_pid, pool.submit(owner.execute, PUBLISH)
        wait_until_blocked(db, owner)
        db.execute("SELECT pg_terminate_backend(%s)", [backend])
        with pytest.raises(psycopg.OperationalError):
            publishing.result()
    assert [rows(db, query) for query in state] == before


def test_a_release_is_replicated(db, dsn, plain_dsn):
    db.execute(f"{TABLE}; {PUBLISH}; CREATE PUBLICATION web FOR TABLE web")
    db.execute("SELECT pg_create_logical_replication_slot('web', 'pgoutput')")
    with psycopg.connect(plain_dsn, autocommit=True) as site:
        site.execute(f"CREATE TABLE web {COLUMNS}")
        subscribe = "CREATE SUBSCRIPTION web CONNECTION {} PUBLICATION web WITH (create_slot = false)"
        site.execute(psycopg.sql.SQL(subscribe).format(dsn))
        try:
            wait_until(site, "count(*) = 25 FROM web")
            db.execute(f"{RAISE}; {hide('cy', 'cz', 'dy', 'dz')}; {PUBLISH}")
            wait_until(site, "count(value) = 17 FROM web")
        finally:
            site.execute("DROP SUBSCRIPTION web")
        assert set(rows(site, "TABLE web")) == masked(db, CUBE)


def test_the_published_tables_triggers_find_names_on_the_callers_path(db):
    db.execute(
        f"""{TABLE}; SELECT sdc_publish('t', 'shown'); CREATE TABLE changes (kind text);
            CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
            AS $$BEGIN INSERT INTO changes VALUES (TG_OP); RETURN NULL; END$$;
            CREATE TRIGGER note AFTER INSERT OR DELETE ON shown EXECUTE FUNCTION note();
            SELECT sdc_publish('t', 'shown')"""
    )
    assert rows(db, "TABLE changes") == [("DELETE",), ("INSERT",)]


def test_a_second_release_writes_only_what_has_changed(owner):
    owner.execute(f"{TABLE}; SELECT sdc_publish('t', 'web')")
    before = set(rows(owner, "SELECT ctid::text, * FROM web"))
    owner.execute("UPDATE t SET value = value + 0.5 WHERE row_key || col_key = 'dz'")
    owner.execute(
        "INSERT INTO web VALUES ('c', 'w', 731931, false), ('x', 'x', 'NaN', false), ('a', 'w', 1, true)"
    )
    owner.execute("SELECT sdc_publish('t', 'web'), sdc_publish('t', 'fresh')")
    after = set(rows(owner, "SELECT ctid::text, * FROM web"))
    assert {row[1:3] for row in after - before} == {("d", "z"), ("d", None), (None, "z"), (None, None)}
    assert sorted(map(str, rows(owner, "TABLE web"))) == sorted(map(str, rows(owner, "TABLE fresh")))
