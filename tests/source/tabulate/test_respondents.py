"""Sums of hidden cells, insiders, and the rules for weights, waivers and groups, on small cases."""

import psycopg
import pytest

from tests.tables import call

from .conftest import by_key, tabulate

TRADES = "SELECT trade, sum(amount) FROM records GROUP BY 1"
ONE_FIRM = [("a", 1, 500), ("b", 1, 100), ("c", 2, 300), ("c", 3, 300), ("c", 4, 300)]
FIRMS = {"min_count": 3, "p_percent": 10, "contributor": "firm"}


def fill(db, rows, more=""):
    db.execute(f"CREATE TABLE records (trade text, firm int, amount int {more})")
    with db.cursor().copy("COPY records FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def counts(db, cells, rules):
    keys = ", ".join("rc"[: len(cells[0]) - 1])
    values = ", ".join(map(str, cells))
    query = (
        f"SELECT {keys}, count(*) FROM (VALUES {values}) v ({keys}, n), generate_series(1, n) GROUP BY {keys}"
    )
    tabulate(db, query, rules)


def kinds(db, source="cells", **more):
    return [row.finding for row in call(db, "sdc_audit", source, **more)]


def hidden(db):
    return {keys[0] for keys, flag in by_key(db, 1, "suppressed").items() if flag}


def heard(db):
    found = []
    db.add_notice_handler(lambda notice: found.append((notice.severity, notice.message_primary)))
    return found


def test_a_sum_that_is_one_firms_is_found_refused_and_prevented(db):
    fill(db, ONE_FIRM)
    tabulate(db, TRADES, FIRMS)
    (row,) = call(db, "sdc_audit", "cells")
    assert (row.finding, row.members, row.value) == ("sensitive_sum", ["a", "b"], 600)
    for gate in ("sdc_guard('cells')", "sdc_publish('cells', 'web')"):
        with pytest.raises(psycopg.Error, match="sensitive_sum") as caught:
            db.execute(f"SELECT {gate}")
        assert "600" not in str(caught.value)
    assert [row.optimal for row in call(db, "sdc_protect", "cells")] == [True]
    assert hidden(db) == {"a", "b", "c"}


def test_the_shares_are_as_confidential_as_the_table_and_go_with_it(db, new_role):
    fill(db, ONE_FIRM)
    tabulate(db, TRADES, FIRMS)
    assert new_role().execute("TABLE pgsec.tallies").fetchall() == []
    assert len(db.execute("TABLE pgsec.tallies").fetchall()) == 3
    db.execute("DROP TABLE cells")
    assert db.execute("TABLE pgsec.tally").fetchall() == []


def test_sums_are_not_judged_on_request(db):
    fill(db, ONE_FIRM)
    tabulate(db, TRADES, FIRMS | {"unions": False})
    assert kinds(db) == []


@pytest.mark.parametrize(("unions", "expected"), [(None, []), (True, ["sensitive_sum"])])
def test_unions_of_small_counts(db, unions, expected):
    counts(db, [("a", 4), ("b", 2), ("c", 40)], {"preset": "cms", "unions": unions})
    assert kinds(db) == expected


def test_a_level_holds_against_a_sole_contributor(db):
    small = [("c", firm, 4) for firm in (5, 6, 7)] + [("d", firm, 300) for firm in (8, 9, 10)]
    fill(db, [("a", 1, 1000), ("a", 2, 5), ("a", 3, 5), ("b", 4, 300), *small])
    tabulate(db, TRADES, {"p_percent": 10, "contributor": "firm"})
    call(db, "sdc_protect", "cells")
    assert hidden(db) == {"a", "b", "d"}
    db.execute("UPDATE cells SET suppressed = trade IN ('a', 'b', 'c') WHERE trade IS NOT NULL")
    assert kinds(db)[0] == "insider_cell"


def test_an_insider_may_learn_a_cell_only_if_that_is_known_to_be_harmless(db):
    counts(db, [("a", "x", 1), ("a", "y", 10), ("b", "x", 11), ("b", "y", 12)], {"min_count": 3})
    assert len(call(db, "sdc_suggest", "cells")) == 3
    db.execute("ALTER TABLE cells DROP reason")
    assert len(call(db, "sdc_suggest", "cells")) > 3


def test_a_level_stops_at_the_bound_that_follows_from_the_cells_below(db):
    db.execute("""CREATE TABLE records AS SELECT * FROM (VALUES ('x', 'a', 1), ('y', 'a', 1)) v (r, c, amount)
        UNION ALL SELECT r, c, 50 FROM unnest('{x,y}'::text[]) r, unnest('{b,c}'::text[]) c,
                                       generate_series(1, 5)""")
    tabulate(db, "SELECT r, c, sum(amount) FROM records GROUP BY 1, 2", {"p_percent": 10})
    assert call(db, "sdc_protect", "cells")
    assert kinds(db) == []


def test_weights_count_as_respondents_and_a_waiver_spares_only_its_own(db):
    rows = [("a", 1, 100, 3, False), ("b", 2, 900, 1, True), ("b", 3, 5, 1, False), ("b", 4, 5, 1, False)]
    fill(db, [*rows, ("c", 5, 900, 1, True), ("c", 6, 50, 1, False)], ", w int, consents boolean")
    tabulate(db, TRADES, FIRMS | {"weight": "w", "waiver": "consents"})
    assert hidden(db) == {"c"}
    assert by_key(db, 1, "value")["a",] == 300


def test_a_cell_that_holds_its_whole_group(db):
    counts(
        db,
        [("a", "x", 20), ("b", "x", 11), ("b", "y", 12), ("c", "x", 9), ("c", "y", 9)],
        {"group_share": 100},
    )
    assert {keys: why for keys, why in by_key(db, 2, "reason").items() if why} == {("a", "x"): "group_share"}


def test_ready_made_cells_are_judged_by_their_largest_shares(db):
    db.execute("""CREATE TABLE t AS SELECT *
                  FROM (VALUES ('a', 1000, 990, 5), ('b', 90, 30, 30), ('c', 900, 300, 300))
                  v (trade, value, x1, x2), (SELECT false AS suppressed) flags""")
    layout = {"dims": ["trade"], "value": "value", "top": ["x1", "x2"], "rules": {"p_percent": 10}}
    (row,) = call(db, "sdc_audit", layout=layout)
    assert (row.finding, row.cell, row.value) == ("sensitive_cell", {"trade": "a"}, 1000)
    assert [row.cell["trade"] for row in call(db, "sdc_protect", layout=layout)] == ["a", "c"]
    assert kinds(db, "t", layout=layout) == []


ZEROS = """CREATE TABLE t (row_key text, col_key text, value int, suppressed boolean);
    INSERT INTO t VALUES ('a', 'x', 1, true), ('a', 'y', 1, true), ('a', 'z', 20, false), ('b', 'x', 3, true),
    ('b', 'y', 2, true), ('b', 'z', 0, false), ('c', 'x', 9, false),
    ('c', 'y', 0, false), ('c', 'z', 30, false)"""


@pytest.mark.parametrize(
    "function",
    [
        *(
            f"sdc_{name}('t')"
            for name in ["audit", "summary", "assert", "intervals", "witness", "graph", "suggest", "guard"]
        ),
        "sdc_audit_set('t', '{a}')",
        """sdc_explain('t', '{"row_key": "a", "col_key": "x"}')""",
        "sdc_publish('t', 'web')",
    ],
)
def test_shown_zeros_bring_a_warning_until_a_bound_is_stated(db, function):
    db.execute(ZEROS)
    said = heard(db)
    db.execute(f"SELECT * FROM {function}")
    assert [severity for severity, text in said if '{"lower": 1}' in text] == ["WARNING"]
    db.execute("""SELECT sdc_register('t', '{"lower": 0}')""")
    said.clear()
    db.execute(f"SELECT * FROM {function}")
    assert said == []


@pytest.mark.parametrize("label", ["Gesamt", "合計", "zz"])
def test_a_total_under_any_name_is_not_published_as_a_cell(db, label):
    db.execute("""CREATE TABLE t AS SELECT r AS row_key, c AS col_key, r * r * 7 + c * 3 AS value,
                  false AS suppressed FROM generate_series(1, 5) r, generate_series(1, 3) c;
                  ALTER TABLE t ALTER col_key TYPE text""")
    db.execute("INSERT INTO t SELECT row_key, %s, sum(value), false FROM t GROUP BY 1", [label])
    with pytest.raises(psycopg.Error, match=label):
        db.execute("SELECT sdc_publish('t', 'web')")


def test_standard_columns_count_when_they_are_added_later(db):
    counts(db, [("a", 4), ("b", 4), ("c", 40), ("d", 50)], {"min_count": 5})
    db.execute("ALTER TABLE cells ADD upper_bound int; UPDATE cells SET upper_bound = 4 WHERE suppressed")
    assert kinds(db) == ["invariant_cell"] * 2
    db.execute("ALTER TABLE cells ADD keep boolean; UPDATE cells SET keep = r = 'c'")
    assert [row.cell for row in call(db, "sdc_suggest", "cells")] == [{"r": "d"}]


def test_totals_are_hidden_as_the_layout_says(db):
    counts(db, [("a", "x", 2), ("a", "y", 10), ("b", "x", 11), ("b", "y", 12)], {"min_count": 3})
    db.execute("ALTER TABLE cells ADD cost int DEFAULT 1000; UPDATE cells SET cost = 1 WHERE r || c IS NULL")
    for choice, cost in {"last": 3000, "never": 3000, "any": 3}.items():
        rows = call(db, "sdc_suggest", "cells", minimize="cost", layout={"hide_totals": choice})
        assert (sum(row.cost for row in rows), rows[0].cost_bound, rows[0].optimal) == (cost, cost, True)
