"""Bad data and arguments: each has its SQLSTATE, names its cause and gives no value away."""

import psycopg
import pytest

from pgsec.calls.audit import audit
from pgsec.client.executor import PsycopgExecutor
from pgsec.engine.errors import TooLarge
from pgsec.source.database.session import session
from pgsec.source.reading import query
from tests.server import tables
from tests.tables import call

from .support import LEAK, TOTALS, leaks, notices, refused

AW = "WHERE row_key = 'a' AND col_key = 'w'"
CY = "WHERE row_key = 'c' AND col_key = 'y'"
CELL = {"row_key": "a", "col_key": "w"}

READERS = {
    "sdc_audit": {},
    "sdc_audit_set": {"row_keys": ["a"]},
    "sdc_summary": {},
    "sdc_assert": {},
    "sdc_graph": {},
    "sdc_intervals": {},
    "sdc_explain": {"target": CELL},
    "sdc_decompose": {"terms": [{"cell": CELL, "coefficient": 1}]},
}

BAD_DATA = {
    "two hidden rows": ("INSERT INTO t VALUES ('a', 'w', 731999, true)", "23505", '"a".*"w"|"w".*"a"'),
    "a hidden and a shown row": ("INSERT INTO t VALUES ('a', 'w', 731999, false)", "23505", '"w"'),
    "a total in two spellings": (
        f"{TOTALS}; INSERT INTO t SELECT 'TOTAL', col_key, value, false FROM t WHERE row_key IS NULL",
        "23505",
        "more than one row",
    ),
    "a NULL flag": (f"UPDATE t SET suppressed = NULL {CY}", "22004", '"suppressed" is NULL.*"c".*"y"'),
    "a hidden NaN": (f"UPDATE t SET value = 'NaN' {AW}", "22003", '"value" is NaN.*"a".*"w"'),
    "a shown NaN": (f"UPDATE t SET value = 'NaN' {CY}", "22003", '"value" is NaN.*"c".*"y"'),
    "a float NaN": (f"ALTER TABLE t ALTER value TYPE real; UPDATE t SET value = 'NaN' {CY}", "22003", "NaN"),
    "an infinite value": (f"UPDATE t SET value = '-Infinity' {CY}", "22003", "infinite"),
    "a shown NULL": (f"UPDATE t SET value = NULL {CY}", "22004", '"value" is NULL.*"c".*"y"'),
    "one hidden NULL": (f"UPDATE t SET value = NULL {AW}", "22004", '"a".*"w".*has no value'),
    "below the bound": (f"UPDATE t SET value = -value {AW}", "22003", '"a".*"w".*outside its bounds'),
    "above the bound": ("ALTER TABLE t ADD upper_bound int DEFAULT 731912", "22003", '"b".*"w".*outside'),
    "crossed bounds": (
        "ALTER TABLE t ADD lower_bound int DEFAULT 731950, ADD upper_bound int DEFAULT 731900",
        "22003",
        "lower bound above its upper",
    ),
    "a NaN bound": ("ALTER TABLE t ADD lower_bound float8 DEFAULT 'NaN'", "22003", '"lower_bound" is NaN'),
    "a negative level": ("ALTER TABLE t ADD protect_lower int DEFAULT -7319", "22003", "negative"),
    "a wrong total": (
        f"{TOTALS}; UPDATE t SET value = value + 7319 WHERE row_key = 'a' AND col_key IS NULL",
        "22000",
        '"row_key": "a", "col_key": null} is not the sum(.|\n)*rounding',
    ),
    "a wrong hidden total": (
        f"{TOTALS}; UPDATE t SET value = 7319, suppressed = true WHERE row_key IS NULL AND col_key IS NULL",
        "22000",
        '"row_key": null, "col_key": null',
    ),
    "a total of nothing": ("INSERT INTO t VALUES ('e', 'Total', 7319, false)", "22000", '"e"'),
    "an odd flag": (
        f"ALTER TABLE t ALTER suppressed TYPE text; UPDATE t SET suppressed = '7319' {CY}",
        "22000",
        "neither yes nor no",
    ),
    "no flag": ("ALTER TABLE t DROP suppressed", "42703", "no suppressed column"),
    "no value": ("ALTER TABLE t DROP value", "42703", "no value column"),
    "one key": ("ALTER TABLE t DROP col_key", "42703", "no two key columns"),
    "a value of text": ("ALTER TABLE t ALTER value TYPE text", "42804", '"value".*text'),
    "two measures": ("ALTER TABLE t RENAME value TO x; ALTER TABLE t ADD y int", "42702", '"x", "y"'),
    "a key without equality": (
        "ALTER TABLE t ALTER row_key TYPE json USING to_json(row_key)",
        "42804",
        "row_key",
    ),
}


@pytest.mark.parametrize(("change", "sqlstate", "words"), BAD_DATA.values(), ids=BAD_DATA)
def test_bad_data(sql, change, sqlstate, words):
    sql.execute(change)
    with refused(sql, sqlstate, words):
        leaks(sql)


@pytest.mark.parametrize("function", READERS)
def test_every_function_checks_its_source(sql, function):
    with refused(sql, "22023", "source is NULL"):
        call(sql, function, None, **READERS[function])
    with refused(sql, "42P01"):
        call(sql, function, "4000000000", **READERS[function])
    sql.execute("INSERT INTO t VALUES ('a', 'w', 731999, false); CREATE INDEX i ON t (row_key)")
    with refused(sql, "42809"):
        call(sql, function, "i", **READERS[function])
    with refused(sql, "23505"):
        call(sql, function, **READERS[function])


def nested(depth):
    return "[" * depth + "]" * depth


BAD_ARGUMENTS = [
    ("sdc_audit('t', 'rows')", "22023", "no level"),
    ("sdc_audit('t', '')", "22023", "no level"),
    ("sdc_audit('t', 'sets', 0)", "22023", "at least 1"),
    ("sdc_summary('t', -1)", "22023", "at least 1"),
    ("sdc_audit('t', layout => '[]')", "22023", "JSON object"),
    (f"sdc_audit('t', layout => '{nested(3000)}')", "22023", "layout"),
    ("""sdc_audit('t', layout => '{"vaule": "value"}')""", "22023", "vaule"),
    ("""sdc_audit('t', layout => '{"value": "sales"}')""", "42703", "sales"),
    ("""sdc_audit('t', layout => '{"value": null}')""", "22023", "value"),
    ("""sdc_audit('t', layout => '{"dims": "row_key"}')""", "22023", "dims"),
    ("""sdc_audit('t', layout => '{"dims": []}')""", "22023", "dims"),
    ("""sdc_audit('t', layout => '{"dims": ["row_key", "row_key"]}')""", "22023", "two meanings"),
    ("""sdc_audit('t', layout => '{"lower": true}')""", "22023", "lower"),
    ("""sdc_audit('t', layout => '{"upper": 1e5000}')""", "22023", "upper"),
    ("""sdc_audit('t', layout => '{"rounding": 0}')""", "22023", "rounding"),
    ("""sdc_audit('t', layout => '{"hierarchy": {"value": "t"}}')""", "22023", "not a dimension"),
    ("""sdc_audit('t', layout => '{"hierarchy": {"row_key": "nowhere"}}')""", "42P01", "nowhere"),
    ("""sdc_audit('t', layout => '{"hierarchy": {"row_key": "my tree"}}')""", "42P01", "my tree"),
    ("""sdc_audit('t', layout => '{"hierarchy": {"row_key": "a.b.c.d"}}')""", "42P01", "a.b.c.d"),
    ("sdc_audit_set('t')", "22023", "either"),
    ("sdc_audit_set('t', '{}')", "22023", "either"),
    ("sdc_audit_set('t', '{a}', '{w}')", "22023", "either"),
    ("sdc_audit_set('t', '{{a}, {b}}')", "22023", "either"),
    ("sdc_audit_set('t', '{a, q, p}')", "22023", 'no row "q"'),
    ("sdc_audit_set('t', col_keys => '{a}')", "22023", 'no column "a"'),
    ("sdc_explain('t', NULL)", "22023", "JSON object"),
    ("""sdc_explain('t', '{"row_key": "a"}')""", "22023", "col_key"),
    ("""sdc_explain('t', '{"row_key": "c", "col_key": "y"}')""", "22023", "no suppressed cell"),
    ("""sdc_explain('t', '{"row_key": ["a"], "col_key": {"w": 1}}')""", "22023", "no suppressed cell"),
    (f"""sdc_explain('t', '{{"row_key": {nested(600)}, "col_key": "w"}}')""", "22023", "target"),
    ("sdc_decompose('t', NULL)", "22023", "array"),
    ("sdc_decompose('t', '[]')", "22023", "array"),
    ("sdc_decompose('t', '[1]')", "22023", "term 1"),
    ("""sdc_decompose('t', '[{"cell": 1, "coefficient": "1"}]')""", "22023", "term 1"),
    ("""sdc_decompose('t', '[{"cell": 1, "coefficient": 1}]')""", "22023", "JSON object"),
]


@pytest.mark.parametrize(("expression", "sqlstate", "words"), BAD_ARGUMENTS, ids=lambda text: text[:60])
def test_bad_arguments(sql, expression, sqlstate, words):
    with refused(sql, sqlstate, words):
        sql.execute(f"SELECT * FROM {expression}")


def test_an_unsafe_table_fails_the_assertion_without_a_value(sql):
    for level in ("cells", "lines", "sets", "table"):
        with refused(sql, "SD001", f"""level '{level}': invariant_cell {{"row_key": "d", "col_key": "z"}}"""):
            call(sql, "sdc_assert", level=level)
    sql.execute(tables.show("dz"))
    assert call(sql, "sdc_assert") == [("",)]


@pytest.mark.parametrize("change", ["DELETE FROM t", "UPDATE t SET suppressed = false"])
@pytest.mark.parametrize("totals", ["", TOTALS])
def test_with_nothing_hidden_there_is_nothing_to_find(sql, change, totals):
    sql.execute(f"{totals}; {change}")
    assert call(sql, "sdc_audit", level="table") == call(sql, "sdc_graph") == call(sql, "sdc_intervals") == []
    assert [row[1:3] for row in call(sql, "sdc_summary")] == [(True, 0)] * 4
    assert (
        call(sql, "sdc_audit", layout={"rounding": 5})
        == call(sql, "sdc_intervals", layout={"rounding": 5})
        == []
    )


def test_a_published_cell_may_be_outside_its_bounds(sql):
    sql.execute(f"UPDATE t SET value = -5 {CY}")
    assert leaks(sql) == LEAK


def test_a_near_miss_of_the_total_label_gets_a_notice(sql):
    sql.execute("UPDATE t SET row_key = 'ALL' WHERE row_key = 'a'")
    with notices(sql) as said:
        assert leaks(sql, layout={"total": "All"}) == LEAK
    assert '"ALL" in "row_key" is read as an ordinary one' in said[0]


def test_the_size_limit(sql, monkeypatch):
    """The limit is lowered, so the call runs in this process."""
    monkeypatch.setattr(query, "MOST_CELLS", 5)
    monkeypatch.setattr("pgsec.source.database.relation._SMALL", 0)
    with session(PsycopgExecutor(sql)) as db:
        assert len(audit(db, "t", "cells")) == 1
        with pytest.raises(TooLarge, match="more than 5 cells"):
            audit(db, "t", "cells", layout='{"rounding": 1}')
        sql.execute(tables.hide("cy", name="public.t"))
        with pytest.raises(TooLarge, match="more than 5 suppressed cells"):
            audit(db, "t", "cells")


def test_an_unexpected_fault_does_not_quote_the_data(sql):
    leaks(sql)
    with refused(sql, "XX000", "unexpected ValueError"):
        sql.execute(
            """DO LANGUAGE plpython3u $$
from pgsec.server.host import run
run(lambda db: int(db.rows("SELECT value || 'x' AS text FROM public.t")[0]["text"]))$$"""
        )


def test_nor_does_a_fault_while_rows_are_returned(sql):
    leaks(sql)
    sql.execute(
        """CREATE FUNCTION pg_temp.faulty() RETURNS SETOF integer LANGUAGE plpython3u AS $$
from pgsec.server.host import run
return run(lambda db: map(int, [row["text"] for row in db.rows("SELECT value || 'x' AS text FROM public.t")]))
$$"""
    )
    with refused(sql, "XX000") as caught:
        sql.execute("SELECT * FROM pg_temp.faulty()")
    assert "unexpected ValueError" in str(caught.value)
    assert "invalid literal" not in str(caught.value)


@pytest.mark.parametrize(
    ("query", "sqlstate", "message"),
    [
        ("SELECT * FROM sdc_audit('t', 'none')", "22023", 'there is no level "none"'),
        ("SELECT sdc_guard('t', 'none')", "22023", 'there is no mode "none"'),
        ("SELECT sdc_publish('t', NULL)", "22023", "the target is NULL"),
        ("SELECT * FROM sdc_audit('broken')", "22012", "division by zero"),
    ],
)
def test_errors_read_as_the_servers_own(db, query, sqlstate, message):
    db.execute("CREATE TABLE t (row_key text, col_key text, value int, suppressed boolean)")
    db.execute("CREATE VIEW broken AS SELECT row_key, col_key, 1 / 0 AS value, suppressed FROM t")
    with pytest.raises(psycopg.Error) as caught:
        db.execute(query)
    found = caught.value.diag
    assert (found.sqlstate, found.message_primary, found.message_detail) == (sqlstate, message, None)
    assert bool(found.message_hint) == (sqlstate == "22023")
    assert "Traceback" not in found.context
    assert "Python" not in found.context
