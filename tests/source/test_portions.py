"""The limit on rows holds for each `by` table. It is lowered here, so the calls run in this process."""

import pytest

import pgsec
from pgsec.client.connection import connected
from pgsec.engine.errors import TooLarge
from pgsec.source.reading import query

TABLES = """
CREATE TABLE t AS SELECT nullif(y, 3) AS year, p::text AS part, r AS row_key, c AS col_key,
    1 + (y * 7 + p * 3 + r * r + c * 5) % 11 AS value, (y + p + r * c) % 4 = 0 AS suppressed
FROM generate_series(1, 4) y, generate_series(9, 11) p, generate_series(1, 3) r, generate_series(1, 3) c"""
LAYOUT = {"by": ["year", "part"], "rounding": 0.01}


def test_tables_are_taken_a_few_at_a_time(plain_dsn, monkeypatch):
    def results():
        return [
            call(db, "t", layout=LAYOUT)
            for call in (pgsec.audit, pgsec.summary, pgsec.intervals, pgsec.suggest)
        ]

    with connected(plain_dsn) as db:
        db.execute(TABLES)
        whole = results()
        monkeypatch.setattr(query, "MOST_CELLS", 80)
        assert results() == whole
        assert pgsec.protect(db, "t", layout=LAYOUT) == whole[-1] != []
        assert pgsec.audit(db, "t", layout=LAYOUT) == []
        monkeypatch.setattr(query, "MOST_CELLS", 8)
        with pytest.raises(TooLarge):
            pgsec.audit(db, "t", layout=LAYOUT)
