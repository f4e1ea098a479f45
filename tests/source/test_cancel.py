"""Cancel and statement_timeout, while PostgreSQL reads and while Python computes."""

import numpy as np
import pytest

from pgsec.engine import checkpoints
from pgsec.engine.audit import intervals as engine
from pgsec.engine.audit.audit import Audit
from pgsec.engine.model.axis import Axis
from pgsec.engine.model.grid import Grid
from tests.server import tables
from tests.server.tables import one

from .support import LEAK, LEAKY, leaks

# Each of these would run for minutes.
SLOW = {
    "reading": "SELECT row_key, col_key, value + length(pg_sleep(60)::text) AS value, suppressed FROM t",
    "flows": """SELECT r AS row_key, c AS col_key, 1 + abs(hashint4(r * 1000 + c)) % 1000 AS value,
                true AS suppressed FROM generate_series(1, 200) r, generate_series(1, 200) c""",
    "programs": """SELECT r AS row_key, c AS col_key, d,
                   1 + abs(hashint4(r * 900 + c * 30 + d)) % 99 AS value, true AS suppressed
                   FROM generate_series(1, 20) r, generate_series(1, 20) c, generate_series(1, 20) d""",
}


def intervals(db, kind):
    layout = """'{"dims": ["row_key", "col_key", "d"]}'""" if kind == "programs" else "NULL"
    db.execute(f"SELECT count(*) FROM sdc_intervals('slow', {layout})")


@pytest.mark.parametrize("kind", SLOW)
def test_a_timeout_leaves_the_connection_usable(db, kind):
    db.execute(f"{LEAKY}; CREATE VIEW slow AS {SLOW[kind]}")
    assert leaks(db) == LEAK
    db.execute("SET statement_timeout = '1s'")
    with tables.refused("57014", "canceling statement due to statement timeout"):
        intervals(db, kind)
    db.execute("RESET statement_timeout")
    assert leaks(db) == LEAK
    assert one(db, "SHOW search_path") == '"$user", public'


def test_a_cancel_leaves_the_connection_usable(db):
    db.execute(f"{LEAKY}; CREATE VIEW slow AS {SLOW['flows']}")
    db.add_notice_handler(lambda progress: db.cancel())
    with tables.refused("57014", "canceling statement due to user request"):
        intervals(db, "flows")
    assert leaks(db) == LEAK


def test_a_timeout_during_the_first_import_leaves_the_connection_usable(db):
    db.execute(f"{LEAKY}; CREATE VIEW slow AS {SLOW['reading']}")
    with tables.refused("57014"), db.transaction():
        db.execute("SET LOCAL statement_timeout = 40")
        intervals(db, "reading")
    assert leaks(db) == LEAK


@pytest.mark.parametrize("closed", [False, True])
def test_intervals_can_be_cancelled_at_cells_that_need_no_flow(closed, monkeypatch):
    """A path's cells are invariant, and those of a ring share one flow."""
    steps = np.arange(399 + closed)
    codes, ones = np.column_stack([(steps + 1) // 2 % 200, steps // 2]), np.ones_like(steps)
    table = Grid.of((Axis.flat(200),) * 2, codes, hidden=ones > 0, value=ones, down=ones)
    polls = []
    monkeypatch.setattr(checkpoints, "_POLL_SECONDS", -1)
    with checkpoints.hosted(lambda: polls.append(None), print):
        so_far = [len(polls) for _ in engine.intervals(Audit(table))]
    assert len(set(so_far)) == len(steps)
