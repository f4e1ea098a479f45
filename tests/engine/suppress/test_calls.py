"""What sdc_suggest refuses and why, and how a search ends."""

import random
from dataclasses import replace

import psycopg
import pytest

import pgsec
from pgsec.engine import checkpoints, suppress
from pgsec.engine.suppress.parameters import Parameters, Proving
from pgsec.engine.suppress.search import Search
from tests.server import tables
from tests.server.tables import hide, show
from tests.source.support import LEAK, LEAKY, TOTALS, leaks, refused
from tests.tables import call, load, random_cells

ENDLESS = """CREATE TABLE slow AS
             SELECT r AS row_key, c AS col_key, value, abs(hashint4(c * 100 + r)) % 40 = 0 AS suppressed,
                    value / 3 AS protect_lower, value / 3 AS protect_upper
             FROM generate_series(1, 60) r, generate_series(1, 60) c,
                  LATERAL (SELECT round(1.07 ^ (40 + abs(hashint4(r * 100 + c)) % 70)) AS value) v"""


@pytest.mark.parametrize("function", ["sdc_suggest", "sdc_protect"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"minimize": "loss"}, 'no measure "loss"'),
        ({"minimize": "cost"}, "no column of costs"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": None}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"level": "rows"}, "level"),
        ({"level": "sets", "k": 0}, "k must"),
    ],
)
def test_bad_arguments(leaky, function, arguments, cause):
    with refused(leaky, "22023", cause):
        call(leaky, function, **arguments)


@pytest.mark.parametrize("cost", ["NULL", "-1"])
def test_a_candidate_needs_a_cost_only_where_costs_count(leaky, cost):
    leaky.execute(f"ALTER TABLE t ADD cost int DEFAULT 1; UPDATE t SET cost = {cost} WHERE value = 731933")
    with refused(leaky, "22004", '"row_key": "c", "col_key": "y"'):
        call(leaky, "sdc_suggest", minimize="cost")
    assert len(call(leaky, "sdc_suggest")) == 2


def test_a_published_table_is_refused(leaky):
    leaky.execute(f"{TOTALS}; UPDATE t SET value = NULL WHERE suppressed")
    with refused(leaky, "0A000", "is a published table"):
        call(leaky, "sdc_suggest")


@pytest.mark.parametrize("change", [show("dz"), "UPDATE t SET suppressed = false", "DELETE FROM t"])
def test_a_safe_table_needs_nothing(leaky, change):
    leaky.execute(change)
    assert call(leaky, "sdc_suggest") == []


@pytest.mark.parametrize(
    ("columns", "level", "reason"),
    [
        ("row_key = 'd' AS keep", "cells", "it can be worked out even if"),
        (
            "CASE row_key WHEN 'd' THEN value END AS lower_bound, 731944 AS upper_bound",
            "cells",
            "bounds are equal",
        ),
        ("CASE row_key WHEN 'd' THEN 1e8 END AS protect_upper", "cells", "misses its protection level"),
        ("row_key = 'd' AND col_key < 'y' AS keep", "sets", "too few cells of its row"),
    ],
)
def test_an_impossible_table_names_a_cell_and_the_reason(leaky, columns, level, reason):
    leaky.execute(f"CREATE VIEW v AS SELECT *, {columns} FROM t")
    with refused(leaky, "SD002", f'"row_key": "d", "col_key": "z".*{reason}'):
        call(leaky, "sdc_suggest", "v", level=level)


def test_a_block_that_cannot_be_completed(leaky):
    leaky.execute(f"{hide('bz')}; DELETE FROM t WHERE row_key = 'a' AND col_key = 'z'")
    with refused(leaky, "SD002", "has a cell that may not be hidden"):
        call(leaky, "sdc_suggest", level="table")


def test_running_out_of_time_is_not_called_impossible(plain_dsn, monkeypatch):
    """The heuristic seldom fails on a table that has a pattern, so here it is made to."""
    monkeypatch.setattr(Search, "begin", lambda search: False)
    monkeypatch.setattr(checkpoints, "_POLL_SECONDS", -1)
    with psycopg.connect(plain_dsn, autocommit=True) as db:
        db.execute(LEAKY)
        assert len(pgsec.suggest(db, "t", time_limit=0)) == 2
        monkeypatch.setattr(suppress, "PARAMETERS", Parameters(proving=Proving(grace_seconds=0)))
        with pytest.raises(pgsec.Error, match="the time ran out") as caught:
            pgsec.suggest(db, "t", time_limit=0)
    assert caught.value.sqlstate == "53400"


@pytest.mark.parametrize(("shape", "level"), [((9, 9), "lines"), ((6, 6), "sets"), ((3, 4, 4), "cells")])
def test_the_order_of_the_rows_does_not_matter(sql, shape, level):
    rng = random.Random(level)
    cells = [replace(cell, value=1 + cell.value % 2) for cell in random_cells(rng, shape, 0.1, absent=0)]
    layout = load(sql, [cells])
    load(sql, [rng.sample(cells, len(cells))], "shuffled")
    for time_limit in (0, 120):
        found = [
            call(sql, "sdc_suggest", t, level=level, time_limit=time_limit, layout=layout)
            for t in ("t", "shuffled")
        ]
        assert found[0] == found[1] != []


def test_a_search_that_is_stopped_gives_a_safe_pattern_and_its_bound(sql):
    sql.execute(ENDLESS)
    found = call(sql, "sdc_protect", "slow", minimize="value", time_limit=1)
    assert 0 < found[0].cost_bound < sum(row.cost for row in found)
    assert not found[0].optimal
    assert call(sql, "sdc_audit", "slow") == []


def test_a_long_search_reports_progress_and_can_be_cancelled(db):
    db.execute(f"{LEAKY}; {ENDLESS}")
    heard = []
    db.add_notice_handler(lambda notice: (heard.append(notice.message_primary), db.cancel()))
    with tables.refused("57014"):
        call(db, "sdc_suggest", "slow", minimize="value", time_limit=600)
    assert heard[0].startswith(("searching", "looking for", "dropping", "checking"))
    assert leaks(db) == LEAK


def test_an_insider_that_nothing_stops_is_named_as_the_reason(leaky):
    """The one contributor to a hidden cell of row d learns the other, as the rest must stay shown."""
    leaky.execute(f"{hide('dy')}; ALTER TABLE t ADD contributors int DEFAULT 9, ADD keep boolean")
    leaky.execute(
        "UPDATE t SET keep = NOT suppressed, contributors = 2 - (col_key = 'z')::int WHERE row_key = 'd'"
    )
    with refused(leaky, "SD002", '"row_key": "d", "col_key": "y".*the sole contributor'):
        call(leaky, "sdc_suggest", level="cells")
