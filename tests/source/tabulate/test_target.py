"""The table that is created: its labels, its layout, its name and who may read it."""

import psycopg
import pytest

from .conftest import by_key, layout, tabulate

pytestmark = pytest.mark.usefixtures("sales")

SUMS = "SELECT region, product, sum(amount) FROM sales GROUP BY 1, 2"


def columns(db):
    query = (
        "SELECT attname::text, atttypid::regtype::text FROM pg_attribute WHERE attrelid = 'cells'::regclass"
    )
    return db.execute(query + " AND attnum > 0 ORDER BY attnum").fetchall()


def relations(db):
    return {name for (name,) in db.execute("SELECT relname FROM pg_class WHERE relkind IN ('r', 'v')")}


def test_the_table_is_registered_and_nothing_else_is_left(db):
    before, notices = relations(db), []
    db.add_notice_handler(notices.append)
    query = "SELECT count(*), region AS cost, year, product AS keep FROM sales GROUP BY 2, 3, 4"
    assert tabulate(db, query, {"min_count": 3, "by": ["year"]}) == "cells"
    assert relations(db) - before == {"cells"}
    assert notices == []
    assert columns(db) == [
        *[("cost", "text"), ("year", "integer"), ("keep", "text"), ("value", "bigint")],
        *[("suppressed", "boolean"), ("reason", "text"), ("contributors", "bigint")],
        *[("protect_lower", "numeric"), ("protect_upper", "numeric")],
    ]
    expected = {"dims": ["cost", "keep"], "by": ["year"], "lower": 1, "contributors": "contributors"}
    assert layout(db).items() >= expected.items()


def test_a_query_without_rows_gives_an_empty_table(db):
    tabulate(db, SUMS.replace("GROUP", "WHERE false GROUP"), {"min_count": 3, "zeros": True})
    assert by_key(db, 2, "value") == {}


@pytest.mark.parametrize(
    "rules", [{"min_count": 9, "zeros": True}, {"p_percent": 9, "contributor": "company"}]
)
def test_categories_that_look_like_totals_stay_categories(db, rules):
    db.execute("TRUNCATE sales")
    regions = {None: 1, "Total": 2, "TOTAL": 4, "(missing)": 8, "((total))": 16, "missing": 32, "": 64}
    db.cursor().executemany("INSERT INTO sales VALUES (%s, 'tea', NULL, 'A', %s)", regions.items())
    tabulate(db, "SELECT region, year, sum(amount) FROM sales GROUP BY 1, 2", rules)
    regions |= {"(((missing)))": regions[None], None: 127}
    regions |= {"(((Total)))": regions.pop("Total"), "(((TOTAL)))": regions.pop("TOTAL")}
    expected = {(region, year): (x, True) for region, x in regions.items() for year in ("(missing)", None)}
    assert by_key(db, 2, "value", "suppressed") == expected


def test_equal_values_that_print_differently_stay_one_category(db):
    query = "SELECT a, b, count(*) FROM (VALUES (1.0, 'x'), (1.00, 'y'), (NULL, 'y')) v (a, b) GROUP BY 1, 2"
    tabulate(db, query)
    assert {a for a, _ in by_key(db, 2, "value")} == {"1.0", "(missing)", None}


def test_keys_keep_their_types_but_not_their_domains(db):
    db.execute("CREATE TYPE size AS ENUM ('small', 'large'); CREATE DOMAIN day AS date NOT NULL")
    query = "SELECT 'small'::size, make_date(year, 1, 1)::day, sum(amount::money) FROM sales GROUP BY 1, 2"
    tabulate(db, query, {"dominance": [[1, 50]]})
    assert columns(db)[:3] == [("size", "size"), ("make_date", "date"), ("value", "numeric")]
    assert by_key(db, 2, "value")[None, None] == 54.5


def test_keys_of_any_type_can_be_ranked_per_respondent(db):
    totals = set()
    for key in [
        "region::varchar(5)",
        "region::bytea",
        "ARRAY[region]",
        "ascii(region)::money",
        "ascii(region)::bit(8)",
    ]:
        query = f"SELECT {key} AS k, product, sum(amount) FROM sales GROUP BY 1, 2"
        tabulate(db, query, {"dominance": [[2, 90]], "contributor": "company"})
        totals.add(db.execute("SELECT count(*), count(reason), sum(protect_upper) FROM cells").fetchone())
        db.execute("DROP TABLE cells")
    assert [total[:2] for total in totals] == [(11, 9)]


def test_an_existing_relation_is_never_overwritten(db):
    with pytest.raises(psycopg.errors.DuplicateTable):
        tabulate(db, SUMS, target="sales")
    assert db.execute("SELECT count(*) FROM sales").fetchone() == (9,)


def test_the_target_is_a_name_as_in_sql(db):
    db.execute('CREATE SCHEMA "My Schema"')
    assert tabulate(db, SUMS, target='"My Schema"."a.b; ""c"""') == '"My Schema"."a.b; ""c"""'
    assert tabulate(db, SUMS, target="CELLS") == "cells"
    assert tabulate(db, SUMS, target="pg_temp.draft") == "draft"
    for target, sqlstate in [("a b", "22023"), ("a.b.c", "22023"), ("a" * 64, "22023"), ("no.t", "3F000")]:
        with pytest.raises(psycopg.Error) as refusal:
            tabulate(db, SUMS, target=target)
        assert refusal.value.sqlstate == sqlstate


def test_default_privileges_do_not_open_the_table(db, new_role):
    reader = new_role()
    db.execute(f"ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC, {reader.info.user}")
    tabulate(db, SUMS)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        reader.execute("TABLE cells")


def test_the_caller_needs_rights_and_sees_only_what_policies_allow(db, new_role):
    analyst = new_role()
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="sales"):
        tabulate(analyst, SUMS)
    db.execute(f"""
        GRANT SELECT (region, product, amount) ON sales TO {analyst.info.user};
        ALTER TABLE sales ENABLE ROW LEVEL SECURITY; CREATE POLICY north ON sales USING (region = 'north');
        REVOKE TEMPORARY ON DATABASE {db.info.dbname} FROM PUBLIC""")
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="sales"):
        tabulate(analyst, SUMS, {"min_count": 2, "contributor": "company"})
    with pytest.raises(psycopg.errors.InsufficientPrivilege, match="schema"):
        tabulate(analyst, SUMS, target="pgsec.cells")
    before = relations(db)
    tabulate(analyst, SUMS)
    assert by_key(analyst, 2, "value")[None, None] == 42
    assert relations(db) - before == {"cells"}


def test_the_contributor_may_be_qualified(db):
    db.execute("""CREATE TABLE firms AS SELECT DISTINCT company, company < 'C' AS "Group" FROM sales""")
    query = (
        "SELECT region, product, count(*) FROM sales s JOIN firms f ON f.company = s.company GROUP BY 1, 2"
    )
    for contributor, respondents in [("s.company", 5), ("Group", 2), ('f."Group"', 2)]:
        tabulate(db, query, {"min_count": 2, "contributor": contributor})
        assert by_key(db, 2, "contributors")[None, None] == respondents
        db.execute("DROP TABLE cells")


def test_rules_that_do_not_fit_the_query_are_refused(db):
    db.execute("UPDATE sales SET company = NULL WHERE region = 'west'")
    for rules, sqlstate, cause in [
        ({"contributor": "firm"}, "42703", "firm"),
        ({"contributor": "sales"}, "22023", "whole row"),
        ({"contributor": "company"}, "22004", "company is NULL"),
        ({"by": ["year"]}, "42703", "year"),
        ({"by": ["region", "product"]}, "22023", "0 dimensions"),
        ({"by": ["region"], "hierarchy": {"region": "sales"}}, "42703", "region"),
        ({"hierarchy": {"region": "tree"}}, "42P01", "tree"),
        ({"hierarchy": {"region": "sales"}}, "42703", "code"),
    ]:
        with pytest.raises(psycopg.Error, match=cause) as refusal:
            tabulate(db, SUMS, {"min_count": 2, **rules})
        assert (refusal.value.sqlstate, bool(refusal.value.diag.message_hint)) == (sqlstate, True), rules


def test_a_fault_in_a_hierarchy_is_named(db):
    db.execute("CREATE TABLE tree (code text, parent text)")
    sound = [("north", "land"), ("south", "land")]
    for edges, cause in [
        (sound, '"west".*not a leaf'),
        ([*sound, ("coast", "west")], '"west".*not a leaf'),
        ([*sound, ("west", "x"), ("x", "y"), ("y", "x")], 'cycle.*"x"'),
    ]:
        db.execute("TRUNCATE tree")
        db.cursor().executemany("INSERT INTO tree VALUES (%s, %s)", edges)
        with pytest.raises(psycopg.DataError, match=cause):
            tabulate(db, SUMS, {"min_count": 2, "hierarchy": {"region": "tree"}})


def test_too_many_empty_cells_are_refused(db):
    query = "SELECT i AS a, i AS b, i AS c, count(*) FROM generate_series(1, 300) i GROUP BY 1, 2, 3"
    with pytest.raises(psycopg.errors.ProgramLimitExceeded):
        tabulate(db, query, {"min_count": 2, "zeros": True})
