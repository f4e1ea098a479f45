import json

import pytest

SALES = """
CREATE TABLE sales (region text, product text, year int, company text, amount numeric);
INSERT INTO sales VALUES
    ('north', 'tea', 2025, 'A', 10), ('north', 'tea', 2026, 'A', 20), ('north', 'tea', 2026, 'B', 5),
    ('north', 'jam', 2026, 'A', 7), ('south', 'tea', 2026, 'C', 4), ('south', 'tea', 2025, 'D', 4.5),
    ('south', 'jam', 2026, 'C', 1), ('south', 'jam', 2026, 'E', NULL), ('west', 'jam', 2025, 'E', 3)"""


@pytest.fixture
def sales(db):
    db.execute(SALES)


def tabulate(db, query, rules=None, target="cells"):
    arguments = [query, target, json.dumps(rules or {"min_count": 2})]
    return db.execute("SELECT sdc_tabulate(%s, %s, %s)::text", arguments).fetchone()[0]


def layout(db, source="cells"):
    return db.execute("SELECT layout FROM pgsec.source WHERE relation = %s::regclass", [source]).fetchone()[0]


def by_key(db, keys, *columns):
    """The chosen columns of the table `cells`, by the first `keys` columns, which must be unique."""
    rows = db.execute(f"SELECT c.*, {', '.join(columns)} FROM cells c", prepare=False).fetchall()
    found = {row[:keys]: row[-1] if len(columns) == 1 else row[-len(columns) :] for row in rows}
    assert len(found) == len(rows)
    return found
