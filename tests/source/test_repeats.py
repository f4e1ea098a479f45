"""Without an index, a filter on hashes decides whether a published row may repeat a suppressed cell."""

import psycopg
import pytest


@pytest.mark.parametrize("hidden", [1, 2, 40])
def test_a_published_copy_of_any_suppressed_cell_is_found(db, hidden):
    db.execute("CREATE TABLE t (row_key text, col_key int, value int, suppressed boolean)")
    db.execute("INSERT INTO t SELECT n / 10, n %% 10, 5, n < %s FROM generate_series(0, 99) n", [hidden])
    db.execute("SELECT * FROM sdc_audit('t')")
    for n in range(hidden):
        with db.transaction(force_rollback=True):
            db.execute("INSERT INTO t VALUES (%s, %s, 5, false)", [str(n // 10), n % 10])
            with pytest.raises(psycopg.Error, match="more than one row"):
                db.execute("SELECT * FROM sdc_audit('t')")
