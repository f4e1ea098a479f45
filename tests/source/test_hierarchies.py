"""Hierarchies as they are stored, and what can be wrong with them."""

import pytest

from tests.tables import call

from .support import LEAK, leaks, refused

TREE = """CREATE TABLE tree (code text, parent text);
          INSERT INTO tree VALUES ('a', 'ac'), ('c', 'ac'), ('b', 'bd'), ('d', 'bd'),
                                  ('ac', NULL), ('bd', NULL)"""
LAYOUT = {"hierarchy": {"row_key": "tree"}}
SPLIT = [("a", "w", 731911), ("a", "x", 731912), ("b", "w", 731921), ("b", "x", 731922), *LEAK]
SUBTOTALS = """INSERT INTO t SELECT parent, col_key, sum(value), col_key IN ('w', 'x')
               FROM t JOIN tree ON code = row_key GROUP BY 1, 2"""


@pytest.mark.parametrize(
    "change",
    [
        "",
        "DELETE FROM tree WHERE parent IS NULL",
        "INSERT INTO tree TABLE tree",
        "UPDATE tree SET parent = 'Total' WHERE parent IS NULL",
        "UPDATE tree SET parent = 'all' WHERE parent IS NULL; INSERT INTO tree VALUES ('all', NULL)",
        "INSERT INTO tree VALUES ('unused', 'ac'), ('alone', NULL)",
        "ALTER TABLE tree RENAME code TO child; ALTER TABLE tree RENAME parent TO above",
        "ALTER TABLE tree RENAME TO old; CREATE VIEW tree AS SELECT parent, 1 AS depth, code FROM old",
        "ALTER TABLE tree RENAME TO old; CREATE VIEW tree AS SELECT parent, code AS child FROM old",
    ],
)
def test_a_subtotal_is_published_unless_it_is_stored_as_suppressed(sql, change):
    sql.execute(f"{TREE}; {change}")
    assert leaks(sql, layout=LAYOUT) == SPLIT


def test_suppressed_subtotals(sql):
    sql.execute(f"{TREE}; {SUBTOTALS}")
    assert leaks(sql, layout=LAYOUT) == LEAK
    sql.execute("UPDATE t SET value = value + 7319 WHERE row_key = 'bd' AND col_key = 'y'")
    with refused(sql, "22000", '"bd".*"y".* not the sum'):
        leaks(sql, layout=LAYOUT)


def test_a_code_above_all_others_is_the_grand_total(sql):
    sql.execute(
        """CREATE TABLE tree AS SELECT DISTINCT row_key AS code, 'all' AS parent FROM t;
           INSERT INTO t SELECT 'all', col_key, sum(value), col_key IN ('y', 'z') FROM t GROUP BY 2;
           UPDATE t SET suppressed = true WHERE row_key = 'd' AND col_key = 'y'"""
    )
    assert leaks(sql, layout=LAYOUT) == []
    sql.execute("INSERT INTO tree VALUES ('all', 'Total')")
    assert [leak[0] for leak in leaks(sql, layout=LAYOUT)] == ["all", "all", "d", "d"]


def test_whole_numbers_as_codes(sql):
    sql.execute(
        f"""{TREE}; ALTER TABLE t ALTER row_key TYPE int USING ascii(row_key);
            ALTER TABLE tree ALTER code TYPE int USING ascii(code) * length(code),
                             ALTER parent TYPE int USING ascii(parent) * 2"""
    )
    assert [row.cell["row_key"] for row in call(sql, "sdc_audit", layout=LAYOUT)] == [97, 97, 98, 98, 100]


@pytest.mark.parametrize(
    ("change", "sqlstate", "words"),
    [
        ("UPDATE tree SET parent = 'a' WHERE code = 'ac'", "22000", 'cycle through the code "ac?"'),
        ("UPDATE tree SET parent = code WHERE code = 'bd'", "22000", 'cycle through the code "bd"'),
        ("INSERT INTO tree VALUES ('p', 'q'), ('q', 'p')", "22000", 'cycle through the code "p"'),
        ("DELETE FROM tree WHERE code = 'c'", "22000", 'the code "c" in "row_key" is not in'),
        ("DELETE FROM tree", "22000", 'the code "a"'),
        ("UPDATE tree SET parent = 'db' WHERE code = 'd'", "22000", 'unknown parent "db"'),
        ("INSERT INTO tree VALUES ('Total', 'ac')", "22000", "the total has a parent"),
        ("INSERT INTO tree VALUES (NULL, 'ac')", "22004", "NULL code"),
        ("ALTER TABLE tree DROP parent", "42703", "code and parent"),
        (
            "ALTER TABLE tree RENAME code TO child; ALTER TABLE tree ADD label text",
            "42703",
            "code and parent",
        ),
    ],
)
def test_a_bad_hierarchy_is_named(sql, change, sqlstate, words):
    sql.execute(f"{TREE}; {change}")
    with refused(sql, sqlstate, words):
        leaks(sql, layout=LAYOUT)


@pytest.mark.parametrize(
    ("layout", "shape"), [(LAYOUT, "a hierarchy"), ({"dims": ["row_key", "col_key", "year"]}, "3 dimensions")]
)
def test_only_the_first_level_is_defined_for_other_shapes(sql, layout, shape):
    sql.execute(f"{TREE}; ALTER TABLE t ADD year int DEFAULT 2020")
    assert [row.level for row in call(sql, "sdc_summary", layout=layout)] == ["cells"]
    calls = [("sdc_audit", {"level": level}) for level in ("lines", "sets", "table")]
    for function, arguments in [*calls, ("sdc_graph", {}), ("sdc_audit_set", {"row_keys": ["a"]})]:
        with refused(sql, "0A000", shape):
            call(sql, function, layout=layout, **arguments)
