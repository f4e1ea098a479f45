"""The benchmarks' verdicts, and their tables."""

import pytest

from benchmarks.figures import Figure
from benchmarks.tables import hidden_cells, load, sample


@pytest.mark.parametrize(
    ("value", "target", "verdict"),
    [
        (3, {}, ""),
        (4, {"at_most": 4}, "yes"),
        (5, {"at_most": 4}, "NO"),
        (3, {"at_least": 4}, "NO"),
        (float("nan"), {"at_most": 4}, "NO"),
        (5, {"at_least": 4, "bound": ">"}, "yes"),
        (3, {"at_least": 4, "bound": ">"}, "unknown"),
        (3, {"at_most": 4, "bound": ">"}, "unknown"),
        (5, {"at_most": 4, "bound": ">"}, "NO"),
        (3, {"at_most": 4, "bound": "<"}, "yes"),
    ],
)
def test_a_stopped_run_settles_only_what_it_can(value, target, verdict):
    assert Figure("case", "measure", value, **target).verdict == verdict


def test_a_loaded_table_is_the_sample(db):
    load(db, table := sample("mag_5pct_4x5x6", percent=20))
    assert (hidden_cells(db, table) == table.primary).all()
    sums = f"SELECT sum(value), sum(protect_lower + protect_upper) * 2.5 FROM {table.name}"
    assert db.execute(sums).fetchone() == (int(table.values.sum()), int(table.values[table.primary].sum()))
