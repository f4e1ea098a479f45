"""A query keeps its meaning, or is refused with the reason."""

import psycopg
import pytest

from .conftest import by_key, tabulate

pytestmark = pytest.mark.usefixtures("sales")

QUERIES = [
    "SELECT region, product, sum(amount) FROM sales WHERE year = 2026 GROUP BY 1, 2",
    "select region, product, count(*) n from sales group by product, sales.region order by n desc; -- done",
    '(SELECT upper(region) "The ""Place""", year / 2 AS "from", count(amount) FROM sales GROUP BY 1, "from")',
    "SELECT region, product, sum(amount) FILTER (WHERE year = 2026 OR amount > 9) FROM sales GROUP BY 1, 2",
    "SELECT region, product, count(*) FILTER (WHERE amount IS DISTINCT FROM 7)::int FROM sales GROUP BY 1, 2",
    "SELECT region, product, coalesce(sum(year * 2), 0) FROM sales GROUP BY 1, 2",
    "SELECT region, 2026 AS edition, sum(amount)::numeric FROM sales GROUP BY 1, 2",
    "SELECT region, product, sum(amount::money)::numeric FROM sales GROUP BY 1, 2",
    "SELECT region, product, count((amount, year)) FROM sales GROUP BY 1, 2",
    """WITH RECURSIVE years (year) AS (SELECT 2025 UNION SELECT year + 1 FROM years WHERE year < 2026),
       few AS (SELECT company FROM sales GROUP BY 1 HAVING count(*) > 1 ORDER BY 1 LIMIT 2)
       SELECT s.region, y.year, sum(s.amount) FROM sales s JOIN years y USING (year) NATURAL JOIN few
       GROUP BY s.region, y.year""",
    """SELECT CASE WHEN amount > 4 THEN 'a, FROM b' ELSE $x$ GROUP BY ') $x$ END, E'\\\\' || product AS p,
       /* nested /* comment */ HAVING */ sum(-2 ^ 2 * amount) FROM sales GROUP BY 1, 2""",
    """SELECT extract(year FROM make_date(year, 1, 1)), (SELECT min(t.product) FROM sales t) = product b,
       count(*) FROM sales WHERE region ~ '^[ns]' AND '{"a": 1}'::jsonb ? 'a' GROUP BY 1, 2""",
    "SELECT region, unnest(ARRAY[product, company]) AS tag, count(*) FROM sales GROUP BY 1, 2",
    """SELECT (SELECT min(t.company) FROM sales t WHERE t.region = s.region), product, count(*)
       FROM sales s GROUP BY 1, 2""",
    "SELECT a, product, count(*) FROM sales, ROWS FROM (generate_series(1, 2)) g (a) GROUP BY a, product",
    "SELECT amount, s.cube, count(*) FROM (SELECT region amount, product cube FROM sales) s GROUP BY 1, 2",
    "SELECT region, to_char(now(), 'YYYY') AS k0, sum(amount::real) FROM sales GROUP BY 1, 2",
]


def inner_cells(db):
    return {cell: value for cell, value in by_key(db, 2, "value").items() if None not in cell}


def test_the_cells_are_the_rows_of_the_query(db):
    for query in QUERIES:
        expected = db.execute(query)
        names = [column.name for column in expected.description[:2]]
        tabulate(db, query)
        assert inner_cells(db) == {(a, b): value or 0 for a, b, value in expected}, query
        assert [column.name for column in db.execute("TABLE cells", prepare=False).description[:2]] == names
        db.execute("DROP TABLE cells")


def test_every_margin_is_stored_whatever_the_grouping(db):
    query = "SELECT region, product, year, sum(amount) FROM sales GROUP BY "
    cube = {row[:3]: row[3] or 0 for row in db.execute(query + "CUBE (1, 2, 3)")}
    for grouping in [
        "1, 2, 3",
        "CUBE (region, product, year)",
        "DISTINCT ROLLUP (region, product), ROLLUP (year, region)",
        "year, ROLLUP ((region, product))",
        "GROUPING SETS ((region), (year, product, region), ())",
        "GROUPING SETS (CUBE (region, product), (product)), year",
    ]:
        tabulate(db, query + grouping)
        assert by_key(db, 3, "value") == cube, grouping
        db.execute("DROP TABLE cells")


KEYS = "SELECT region, product, "
REFUSED = [
    ("", "22023", "not a SELECT"),
    ("DELETE FROM sales", "22023", "not a SELECT"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2; DROP TABLE sales", "22023", "more than one statement"),
    (
        "WITH d AS (DELETE FROM sales RETURNING *) " + KEYS + "count(*) FROM d GROUP BY 1, 2",
        "22023",
        "DELETE",
    ),
    (KEYS + "count(*) INTO other FROM sales GROUP BY 1, 2", "22023", "INTO"),
    (KEYS + "count(*) FROM (SELECT * FROM sales FOR UPDATE) s GROUP BY 1, 2", "22023", "FOR UPDATE"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2 HAVING count(*) > 1", "0A000", "HAVING"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2 LIMIT 3", "0A000", "LIMIT"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2 OFFSET 3", "0A000", "OFFSET"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2 ORDER BY 1 FETCH FIRST ROW WITH TIES", "0A000", "FETCH"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2 UNION ALL SELECT 'x', 'y', 1", "0A000", "UNION"),
    ("SELECT DISTINCT ON (1) region, product, count(*) FROM sales GROUP BY 1, 2", "0A000", "DISTINCT"),
    (KEYS + "amount FROM sales", "0A000", "GROUP BY"),
    ("SELECT * FROM (" + KEYS + "count(*) FROM sales GROUP BY 1, 2) s", "0A000", "outermost"),
    ("SELECT count(*) FROM sales GROUP BY ()", "22023", "0 dimensions"),
    ("SELECT region, product FROM sales GROUP BY 1, 2", "0A000", "no measure"),
    (KEYS + "count(*), sum(amount) FROM sales GROUP BY 1, 2", "0A000", "several columns"),
    (KEYS + "count(*) FROM sales GROUP BY 1, 2, year", "0A000", "not one of its columns"),
    # In GROUP BY a name means the table's column, before the alias.
    (
        "SELECT left(region, 0) region, year, count(*) FROM sales GROUP BY region, 2",
        "0A000",
        "not one of its",
    ),
    *(
        (f"{KEYS}{measure} AS m FROM sales GROUP BY 1, 2", "0A000", '"m" is not a plain count or sum')
        for measure in [
            "avg(amount)",
            "max(amount)",
            "count(DISTINCT company)",
            "sum(DISTINCT amount)",
            "sum(amount) + 1",
            "sum(amount) / count(*)",
            "round(sum(amount))",
            "sum(amount)::int",
            "sum(amount)::numeric(9, 0)",
            "coalesce(sum(amount), 1)",
            "coalesce(sum(amount), count(*), 0)",
            "sum(sum(amount)) OVER ()",
            "count(*) OVER ()",
            "(count(*) + count(*))::int",
            "1",
        ]
    ),
    (KEYS + "sum(amount * interval '1 day') FROM sales GROUP BY 1, 2", "42804", "interval"),
    (KEYS + "sum(amount * 'NaN') FROM sales GROUP BY 1, 2", "22003", "NaN"),
    (KEYS + "sum(amount * '-Infinity'::float8) FROM sales GROUP BY 1, 2", "22003", "infinite"),
    ("SELECT region, product AS value, count(*) FROM sales GROUP BY 1, 2", "22023", '"value"'),
]


def test_what_is_not_additive_is_refused(db):
    for query, sqlstate, cause in REFUSED:
        with pytest.raises(psycopg.Error, match=cause) as refusal:
            tabulate(db, query)
        assert (refusal.value.sqlstate, bool(refusal.value.diag.message_hint)) == (sqlstate, True), query
    assert db.execute("SELECT count(*), to_regclass('cells') FROM sales").fetchone() == (9, None)


def test_a_mistake_in_the_query_gets_the_error_of_postgresql(db):
    for query, error in [
        ("SELECT region, FROM sales", psycopg.errors.SyntaxError),
        ("SELECT 'region FROM sales", psycopg.errors.SyntaxError),
        (KEYS + "count(*) FROM sale GROUP BY 1, 2", psycopg.errors.UndefinedTable),
        (KEYS + "count(*) FROM sales GROUP BY 1", psycopg.errors.GroupingError),
        (KEYS + "sum(amount / 0) FROM sales GROUP BY 1, 2", psycopg.errors.DivisionByZero),
    ]:
        with pytest.raises(error) as refusal:
            tabulate(db, query, {"dominance": [[1, 77]]})
        assert "77" not in str(refusal.value)


def test_a_function_of_the_users_that_is_called_sum_is_refused(db):
    db.execute("CREATE AGGREGATE sum(numeric) (sfunc = numeric_larger, stype = numeric)")
    db.execute("SET search_path = public, pg_catalog")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="may not be additive"):
        tabulate(db, KEYS + "sum(amount) FROM sales GROUP BY 1, 2")
    tabulate(db, KEYS + "pg_catalog.sum(amount) FROM sales GROUP BY 1, 2")
    assert by_key(db, 2, "value")["north", "tea"] == 35


def test_the_query_runs_with_the_callers_settings(db):
    db.execute("""
        CREATE SCHEMA shop; ALTER TABLE sales SET SCHEMA shop;
        CREATE FUNCTION shop.one() RETURNS int LANGUAGE sql AS 'SELECT 1';
        CREATE FUNCTION shop.two() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN one() + 1; END';
        SET search_path = shop, public; SET DateStyle = 'SQL, DMY'; SET IntervalStyle = sql_standard;
        SET quote_all_identifiers = on; SET standard_conforming_strings = off; SET extra_float_digits = -9""")
    query = r"""
        SELECT (date '01/02/2026' + interval '-1 2:00' + year % 2 * interval '1 day')::text AS day,
               'a\'b\\' || product AS p, sum(two() * float8 '1.0009765625') FROM sales GROUP BY 1, 2"""
    expected = {(a, b): float(x) for a, b, x in db.execute(f"SELECT day, p, sum::numeric FROM ({query}) q")}
    before = db.execute("SELECT name, setting FROM pg_settings").fetchall()
    with db.transaction():
        tabulate(db, query)
        assert set(before) <= set(db.execute("SELECT name, setting FROM pg_settings"))
    assert {cell: float(value) for cell, value in inner_cells(db).items()} == expected
    assert db.execute("SELECT to_regclass('shop.cells')").fetchone() != (None,)


def test_the_query_changes_nothing(db):
    db.execute("CREATE SEQUENCE counter")
    db.execute("CREATE FUNCTION tidy() RETURNS int LANGUAGE sql AS 'DELETE FROM public.sales RETURNING 1'")
    for amount in ("tidy()", "nextval('counter')"):
        with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
            tabulate(db, f"{KEYS} sum({amount}) FROM sales GROUP BY 1, 2")
    with db.transaction():
        tabulate(db, KEYS + "count(set_config('work_mem', '77MB', false)) FROM sales GROUP BY 1, 2")
        assert db.execute("SHOW work_mem").fetchone() != ("77MB",)
        assert db.execute("DELETE FROM sales").rowcount == 9


def test_a_second_statement_that_only_postgresql_sees_is_not_run(db):
    db.execute("SET standard_conforming_strings = off")
    with pytest.raises(psycopg.Error):
        tabulate(db, KEYS + r"count('\'') FROM sales GROUP BY 1, 2; CREATE SEQUENCE made; --'")
    assert db.execute("SELECT to_regclass('made'), to_regclass('cells')").fetchone() == (None, None)


def test_the_records_are_read_once(db):
    query = "SELECT i % 3 AS a, i % 5 AS b, sum(random()) FROM generate_series(1, 300) i WHERE random() < 0.5"
    for rules in ({"p_percent": 50}, {"p_percent": 50, "contributor": "i"}):
        tabulate(db, query + " GROUP BY 1, 2", rules)
        assert sum(inner_cells(db).values()) == by_key(db, 2, "value")[None, None]
        db.execute("DROP TABLE cells")
