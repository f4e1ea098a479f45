"""Columns of every type and name, and how a layout is completed from them."""

import re
from decimal import Decimal

import pytest

from tests.server.tables import one
from tests.tables import call

from .support import LEAK, TOTALS, leaks, notices, refused

KEYS = {
    "smallint": "n - 3",
    "bigint": "n * 2000000000000000000",
    "numeric": "n * 1.10",
    "numeric(6, 2)": "n",
    "real": "n / 3.0",
    "double precision": "n * 1e100 / 3",
    "money": "n * 1000",
    "char(5)": "n",
    "varchar(5)": "n",
    "name": "n",
    '"char"': "chr(96 + n)",
    "date": "date '2020-01-31' + n",
    "timestamptz": "now() + n * interval '1.5 seconds'",
    "interval": "n * interval '1 day -1 hour'",
    "time": "n * interval '1 hour'",
    "uuid": "md5(n::text)",
    "bytea": "decode(md5(n::text), 'hex')",
    "inet": "inet '10.0.0.0' + n",
    "bit(3)": "n",
    "int4range": "int4range(n, n + 5)",
    "text[]": "ARRAY['a \"b\"', n::text, NULL]",
    "jsonb": "jsonb_build_object('n', n * 1.0)",
    "grade": "(enum_range(NULL::grade))[n]",
    "code": "n",
    "pair": "ROW(n, 'x, y')",
    "citext": "'Key ' || n",
    "text COLLATE caseless": "'Key ' || n",
}
TYPES = """CREATE TYPE grade AS ENUM ('low', 'fair', 'good', 'best'); CREATE EXTENSION citext;
           CREATE DOMAIN code AS int CHECK (VALUE > 0); CREATE TYPE pair AS (a int, b text)"""
CASELESS = "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"


def retype(sql, kind):
    if "caseless" in kind:
        if not one(
            sql, "SELECT count(*) FROM pg_collation WHERE collprovider = 'i' AND collname <> 'unicode'"
        ):
            pytest.skip("this PostgreSQL was built without ICU")
        sql.execute(CASELESS)
    cast = f"({KEYS[kind]})::{kind.split(' COLLATE')[0]}"
    sql.execute(
        f"ALTER TABLE t ALTER row_key TYPE {kind} USING "
        + re.sub(r"\bn\b(?!')", "(ascii(row_key) - 96)", cast)
    )


def test_keys_of_any_type(sql):
    sql.execute(f"{TYPES}; SET LOCAL DateStyle = 'SQL, DMY'; SET LOCAL extra_float_digits = -5")
    for kind in KEYS:
        with sql.transaction(force_rollback=True):
            retype(sql, kind)
            for totals in ("", TOTALS):
                sql.execute(totals)
                (row,) = call(sql, "sdc_audit", level="cells")
                assert row.value == 731944, kind
                explained = """SELECT sum(e.coefficient * e.amount)
                               FROM sdc_audit('t', 'cells') a, sdc_explain('t', a.cell) e"""
                assert one(sql, explained) == 731944, kind
                joined = """SELECT t.value FROM sdc_audit('t', 'cells') a,
                            jsonb_populate_record(NULL::t, a.cell) c JOIN t USING (row_key, col_key)"""
                assert one(sql, joined) == 731944, kind
                assert call(sql, "sdc_audit_set", row_keys=[row.row_key])[0] == row, kind
            sql.execute("INSERT INTO t SELECT row_key, col_key, 0, false FROM t WHERE value = 731944")
            with refused(sql, "23505"):
                leaks(sql)


@pytest.mark.parametrize(
    ("kind", "respelt"),
    [
        ("numeric", "round(row_key, 5)"),
        ("citext", "upper(row_key)"),
        ("text COLLATE caseless", "upper(row_key)"),
    ],
)
def test_equal_keys_are_one_line_however_they_are_spelt(sql, kind, respelt):
    sql.execute(TYPES)
    retype(sql, kind)
    sql.execute(f"UPDATE t SET row_key = {respelt} WHERE col_key = 'w'")
    assert [value for *_, value in leaks(sql)] == [731944]
    sql.execute(f"INSERT INTO t SELECT {respelt}, col_key, 0, false FROM t WHERE value = 731944")
    with refused(sql, "23505"):
        leaks(sql)


def test_a_number_as_the_label_of_totals(sql):
    sql.execute(f"{TOTALS}; ALTER TABLE t ALTER row_key TYPE int USING coalesce(ascii(row_key), -1)")
    sql.execute("UPDATE t SET suppressed = true WHERE row_key = -1 AND col_key = 'y'")
    for label in (-1, "-1"):
        rows = call(sql, "sdc_audit", level="cells", layout={"total": label})
        assert [row.cell["row_key"] for row in rows] == [100, -1]


def test_boolean_keys(sql):
    sql.execute(
        """CREATE TABLE b AS SELECT row_key = 'a' AS smokes, col_key, value, suppressed
           FROM t WHERE row_key IN ('a', 'c')"""
    )
    cells = [row.cell for row in call(sql, "sdc_audit", "b", level="cells")]
    assert cells == [{"smokes": True, "col_key": "w"}, {"smokes": True, "col_key": "x"}]


LABELS = [
    "O'Brien",
    'say "no"',
    "back\\slash",
    "{a,b}",
    "",
    " ",
    "NULL",
    "%s {0} $1",
    "東京",
    "a\nb",
    "🙂",
    "Totals",
]


def test_labels_are_opaque(sql):
    sql.execute("SET LOCAL standard_conforming_strings = off; SET LOCAL array_nulls = off")
    for label in LABELS:
        with sql.transaction(force_rollback=True):
            sql.execute("UPDATE t SET row_key = %s WHERE row_key = 'd'", [label])
            cell, row, column = call(sql, "sdc_audit")
            assert (cell.row_key, cell.cell["row_key"], row.row_key) == (label,) * 3
            assert column.members == [label]
            assert call(sql, "sdc_explain", target=cell.cell)[0].amount == 731944
            assert call(sql, "sdc_audit_set", row_keys=[label])[0] == cell
            with refused(sql, "SD001"):
                call(sql, "sdc_assert")


def test_odd_names(sql):
    sql.execute(
        '''CREATE SCHEMA "My ""S""";
           CREATE TABLE "My ""S"""."t'; {x} %" ("Région {0}", "s", "値 \\", "select") AS TABLE t'''
    )
    name = '"My ""S"""."t\'; {x} %"'
    (row,) = call(sql, "sdc_audit", name, level="cells")
    assert row.cell == {"Région {0}": "d", "s": "z"}
    sql.execute(
        f"""INSERT INTO {name} SELECT "Région {{0}}", NULL, sum("値 \\"), false FROM {name} GROUP BY 1"""
    )
    assert call(sql, "sdc_explain", name, target=row.cell)[0].amount == 731944
    sql.execute(f"INSERT INTO {name} VALUES ('d', 'z', 0, false)")
    with refused(sql, "23505", "Région"):
        leaks(sql, name)


@pytest.mark.parametrize("names", ["key0, key1, total, part", "count, q, figures, hashes", "s, p, n, cell"])
def test_names_that_our_own_sql_uses(sql, names):
    sql.execute(f"{TOTALS}; CREATE VIEW q ({names}) AS TABLE t")
    first, second, value, flag = names.split(", ")
    assert leaks(sql, "q", layout={"dims": [first, second], "value": value, "suppressed": flag}) == LEAK


@pytest.mark.parametrize(
    ("kind", "yes", "no"),
    [
        ("smallint", "1", "0"),
        ("numeric(3, 1)", "1", "0"),
        ("double precision", "1", "0"),
        ("char(3)", "Y", "N"),
        ("text", "yes", "No"),
        ("varchar", "TRUE", "f"),
        ("text", "1", "0"),
        ("bit", "1", "0"),
    ],
)
def test_flags(sql, kind, yes, no):
    sql.execute(
        f"""ALTER TABLE t ALTER suppressed TYPE {kind}
            USING CASE WHEN suppressed THEN '{yes}' ELSE '{no}' END::{kind}"""
    )
    assert leaks(sql) == LEAK
    sql.execute("UPDATE t SET suppressed = NULL WHERE value = 731933")
    with refused(sql, "22004"):
        leaks(sql)


@pytest.mark.parametrize("kind", ["integer", "bigint", "numeric(12, 3)", "real", "double precision", "money"])
def test_values_of_any_number_type(sql, kind):
    sql.execute(f"{TOTALS}; ALTER TABLE t ALTER value TYPE {kind}")
    assert leaks(sql) == LEAK


def test_a_float_is_the_decimal_that_it_prints_as(sql):
    sql.execute(f"ALTER TABLE t ALTER value TYPE float8 USING (value - 731900) / 10; {TOTALS}")
    assert leaks(sql) == [("d", "z", Decimal("4.4"))]


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ('"ROW_KEY", "Col", "Count", "Is Suppressed"', ["ROW_KEY", "Col"]),
        ("region, trade, turnover, secret", ["region", "trade"]),
        ("col, row, n, hidden", ["row", "col"]),
    ],
)
def test_columns_are_recognised(sql, columns, keys):
    sql.execute(f"CREATE VIEW v ({columns}) AS TABLE t")
    (row,) = call(sql, "sdc_audit", "v", level="cells")
    assert [row.cell[key] for key in keys] == [row.row_key, row.col_key]
    assert row.value == 731944


@pytest.mark.parametrize(
    "columns",
    [
        "2020 AS year, row_key AS region, col_key AS trade, value, suppressed",
        "row_key, col_key, 0 AS n, value AS amount, suppressed",
        "row_key, col_key, value, true AS checked, suppressed AS secret",
    ],
)
def test_two_readings_are_refused_with_a_call_that_works(sql, columns):
    sql.execute(f"CREATE VIEW v AS SELECT {columns} FROM t")
    with refused(sql, "42702") as caught:
        leaks(sql, "v")
    assert sql.execute(caught.value.diag.message_hint.partition("as in: ")[2]).fetchone()[5] == 731944


@pytest.mark.parametrize("name", ["published", "Is Visible", "not_suppressed"])
def test_a_flag_that_means_the_opposite_is_not_taken(sql, name):
    sql.execute(f'CREATE VIEW v AS SELECT row_key, col_key, value, NOT suppressed AS "{name}" FROM t')
    with refused(sql, "42703", "opposite"):
        leaks(sql, "v")


def test_a_given_layout_merges_over_the_registered_one(sql):
    sql.execute("CREATE TABLE u AS SELECT *, value AS gross FROM t; UPDATE u SET gross = 2 * gross")
    sql.execute("""SELECT sdc_register('u', '{"value": "gross"}', 'cells')""")
    assert [row.value for row in call(sql, "sdc_audit", "u")] == [2 * 731944]
    assert leaks(sql, "u", layout={"lower": 1}) == [("d", "z", 2 * 731944)]
    assert leaks(sql, "u", layout={"value": "value"}) == LEAK


def test_bounds_come_from_the_layout_or_from_columns(sql):
    sql.execute("UPDATE t SET value = 0 WHERE row_key = 'a' AND suppressed")
    assert len(leaks(sql)) == 5
    assert leaks(sql, layout={"lower": None}) == leaks(sql, layout={"lower": -0.5}) == LEAK
    sql.execute("ALTER TABLE t ADD lower_bound numeric, ADD upper_bound numeric DEFAULT 'Infinity'")
    assert leaks(sql) == LEAK
    sql.execute("UPDATE t SET lower_bound = value, upper_bound = value WHERE row_key = 'b' AND col_key = 'w'")
    assert len(leaks(sql)) == 5


def test_by_splits_a_source_into_tables(sql):
    sql.execute("CREATE TABLE u AS SELECT year, t.* FROM t, unnest('{2021, 2020}'::int[]) year")
    sql.execute("UPDATE u SET suppressed = false WHERE year = 2020 AND row_key = 'd'")
    with refused(sql, "23505", "more than one row"):
        leaks(sql, "u")
    (row,) = call(sql, "sdc_audit", "u", level="cells", layout={"by": ["year"]})
    assert row.cell == {"year": 2021, "row_key": "d", "col_key": "z"}
    sql.execute("UPDATE u SET year = NULL WHERE year = 2021")
    with notices(sql) as said:
        assert leaks(sql, "u", layout={"by": ["year"]}) == LEAK
    assert "a table of its own" in said[0]


@pytest.mark.parametrize("hidden_in", ["men", "Total"])
def test_a_by_column_with_a_total_is_refused(sql, hidden_in):
    sql.execute(
        f"""CREATE TABLE u AS
            SELECT sex, row_key, col_key, value, suppressed AND sex = '{hidden_in}' AS hidden
            FROM t, unnest('{{men, women, Total}}'::text[]) sex"""
    )
    with refused(sql, "22000", '"sex" has a total'):
        leaks(sql, "u", layout={"by": ["sex"]})
    sql.execute(f"DELETE FROM u WHERE sex <> '{hidden_in}'")
    assert leaks(sql, "u", layout={"by": ["sex"]}) == LEAK


def test_the_order_of_results_is_that_of_the_keys(sql):
    sql.execute("CREATE TABLE u AS SELECT * FROM t ORDER BY md5(value::text)")
    for function in ("sdc_audit", "sdc_graph", "sdc_intervals"):
        assert call(sql, function, "u") == call(sql, function)
    sql.execute("ALTER TABLE u ALTER row_key TYPE int USING (101 - ascii(row_key)) * 5")
    assert [row.row_key for row in call(sql, "sdc_graph", "u")] == ["5", "15", "15", "20", "20"]
