"""Totals under a label such as All are refused until the layout says what they are."""

import pytest

from tests.tables import call

from .support import leaks, refused

CELLS = "('x', '1', 1), ('x', '2', 2), ('y', '1', 40), ('y', '2', 300), ('z', '1', 50), ('z', '2', 400)"
LOOKS = "looks like a total"


def make(sql, rows="All", columns="All", groups="CUBE (r, c)", hidden="sum(v) < 5", kind="numeric"):
    sql.execute(
        f"""CREATE TABLE s AS
            SELECT coalesce(r, %s) AS row_key, coalesce(c, %s) AS col_key, sum(v)::{kind} AS value,
                   ({hidden}) IS TRUE AS suppressed
            FROM (VALUES {CELLS}) cells (r, c, v) GROUP BY {groups}""",
        [rows, columns],
    )


def blank(sql):
    sql.execute("UPDATE s SET value = NULL WHERE suppressed")


def test_no_release_doubles_a_hidden_total(sql):
    make(sql)
    for statement in ("sdc_audit('s')", "sdc_protect('s')", "sdc_publish('s', 'web')"):
        with refused(sql, "22000", LOOKS) as caught:
            sql.execute(f"SELECT {statement}")
    assert '{"total": "All"}' in caught.value.diag.message_hint
    assert '{"total": "Total"}' in caught.value.diag.message_hint
    assert not any(map(str.isdigit, caught.value.diag.message_primary))
    sql.execute("""SELECT sdc_register('s', '{"total": "All"}'); SELECT sdc_protect('s')""")
    sql.execute("SELECT sdc_publish('s', 'web')")
    assert sql.execute("SELECT count(*), count(value) FROM web WHERE row_key = 'x'").fetchone() == (3, 0)


@pytest.mark.parametrize(
    "label", ["ALL", "Totals", "grand Total", "Sum", "overall", "All ages", "Total UK", "(all)", "Total "]
)
def test_labels(sql, label):
    make(sql, None, label)
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s")


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM s WHERE row_key = 'All' AND col_key <> 'All'",  # As ROLLUP writes it.
        "DELETE FROM s WHERE col_key = 'All' AND row_key IN ('x', 'z') OR (row_key, col_key) = ('All', '1')",
        "UPDATE s SET col_key = 'All other' WHERE col_key = '2'",
        "UPDATE s SET value = value + 7 WHERE row_key = 'z' AND col_key = '1'",
    ],
)
def test_totals_that_are_partial_or_have_a_slip(sql, change, published):
    make(sql, hidden="sum(v) < 5 OR r = 'y' AND c IS NULL" if "IN" in change else "sum(v) < 5")
    sql.execute(change)
    if published:
        blank(sql)
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s")


def test_a_published_table_whose_totals_are_all_shown(sql):
    make(sql, hidden="c IS NOT NULL AND r IS NOT NULL AND (r, c) <> ('z', '2')")
    blank(sql)
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s")
    assert leaks(sql, "s", layout={"total": "All"}) == [("z", "1", 50)]


def test_rounded_figures_and_floats(sql):
    make(sql, None, kind="float8")
    sql.execute("UPDATE s SET value = value * (1 + 1e-12) WHERE col_key = 'All'")
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s")
    sql.execute("DELETE FROM s WHERE row_key IS NULL; UPDATE s SET value = value + 1 WHERE col_key = 'All'")
    assert leaks(sql, "s")
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s", layout={"rounding": 1})


def test_two_labels_cannot_both_be_named(sql):
    make(sql, "All regions", "All trades")
    with refused(sql, "22000", LOOKS) as caught:
        call(sql, "sdc_suggest", "s")
    assert '"All regions", "All trades"' in caught.value.diag.message_hint


@pytest.mark.parametrize(
    "layout", [{"dims": ["row_key"], "by": ["col_key"]}, {"dims": ["col_key"], "by": ["row_key"]}]
)
def test_one_dimension_and_a_by_column(sql, layout):
    make(sql, groups="r, ROLLUP (c)")
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s", layout=layout)


@pytest.mark.parametrize("published", [False, True])
def test_the_figures_clear_an_ordinary_label(sql, published):
    make(sql, None, None, hidden="r = 'x' AND c = '1'")
    sql.execute("UPDATE s SET col_key = 'All other' WHERE col_key = '1'")
    if published:
        blank(sql)
    assert leaks(sql, "s") == [("x", "All other", 1)]


def test_a_lower_bound_clears_a_label_that_is_too_small_for_a_total(sql):
    make(sql, groups="r, c", hidden="r = 'y'")
    sql.execute("UPDATE s SET row_key = 'All other' WHERE row_key = 'x'")
    blank(sql)
    assert leaks(sql, "s") == []
    with refused(sql, "22000", LOOKS):
        leaks(sql, "s", layout={"lower": None})


def test_a_layout_or_a_hierarchy_says_that_a_label_is_ordinary(sql):
    make(sql, groups="r, ROLLUP (c)")
    expected = [("x", "1", 1), ("x", "2", 2), ("x", "All", 3)]
    assert leaks(sql, "s", layout={"total": "Total"}) == expected
    sql.execute("CREATE TABLE tree (code, parent) AS VALUES ('1', 'a'), ('2', 'a'), ('All', 'b')")
    assert leaks(sql, "s", layout={"hierarchy": {"col_key": "tree"}}) == expected
