"""A respondent knows all the cells in which it is alone. Findings against LP, patterns against all others."""

import random
from dataclasses import replace

import pytest

from tests.engine.suppress.exhaustive import compare, few_candidates
from tests.oracle import TOTAL, Reader
from tests.source.support import refused
from tests.tables import (
    by_table,
    call,
    found,
    grid,
    load,
    random_cells,
    with_hidden_totals,
    with_respondents,
)

ROW = "[3] [5] [7] 9 \n [6] [6] [6] 9 \n [6] [6] [6] 9"


def exposed(db, layout):
    return found(call(db, "sdc_audit", level="cells", layout=layout), "insider_cell")


@pytest.mark.parametrize("shape", [(4, 5), (3, 3, 3)], ids=str)
@pytest.mark.parametrize("totals", [0, 0.2])
def test_findings_are_those_of_linear_programs(db, shape, totals):
    rng = random.Random(f"{shape} {totals}")
    tables = [with_respondents(rng, random_cells(rng, shape), 0.25) for _ in range(12)]
    tables = [with_hidden_totals(rng, cells, totals) if totals else cells for cells in tables]
    rows = call(db, "sdc_audit", level="cells", layout=load(db, tables))
    expected = [Reader(cells, whole=True).exposed for cells in tables]
    assert [found(each, "insider_cell") for each in by_table(rows, len(tables))] == expected
    apart = [[replace(cell, sole_contributor=None) for cell in cells] for cells in tables]
    assert expected != [Reader(cells, whole=True).exposed for cells in apart]


@pytest.mark.parametrize(
    ("shape", "level"), [((3, 4), "cells"), ((3, 4), "lines"), ((2, 2, 3), "cells")], ids=str
)
def test_suggestions_are_those_of_exhaustive_search(db, shape, level):
    rng = random.Random(f"{shape} {level}")
    tables = [random_cells(rng, shape, hide=0.25, at_bound=0.1, absent=0) for _ in range(9)]
    tables = [few_candidates(rng, with_respondents(rng, cells, 0.7 / len(shape)), 10) for cells in tables]
    layout = load(db, tables)
    counts = [
        compare(db, layout, n, cells, level, 2, ("cells", "value", "cost")[n % 3], whole=True)
        for n, cells in enumerate(tables)
    ]
    assert any(counts)


@pytest.mark.parametrize(
    "name",
    ["'Acme'::text", "-9000000000000000000", "round(7, value::int)", "ARRAY[date '2020-01-01']", "true"],
)
def test_names_of_any_type_and_without_counts(db, name):
    layout = load(db, [grid(ROW)])
    db.execute(
        f"""CREATE VIEW named AS
            SELECT *, CASE WHEN row_key = 'r1' AND col_key < 'c3' THEN {name} END AS firm FROM t"""
    )
    (row,) = call(db, "sdc_audit", "named", layout=layout | {"sole_contributor": "firm"})
    assert (row.finding, row.row_key, row.col_key) == ("insider_cell", "r1", "c3")
    assert "1 more of its own" in row.detail


def test_a_name_without_equality_is_refused(db):
    layout = load(db, [grid(ROW)])
    db.execute("ALTER TABLE t ADD sole_contributor json")
    with refused(db, "42804", "sole_contributor"):
        exposed(db, layout)


def test_a_published_total_shows_that_its_cells_have_the_same_contributor(db):
    """The cell (r2, c3) takes more than one cell of the first row to work out."""
    cells = Reader(grid("[3] [5] [7] [2] \n [6] [6] [6] 9 \n [6] [6] 9 9 \n 9 9 [6] [6]")).with_totals()
    own = [("r1", column) for column in ("c1", "c2", "c3", "c4", TOTAL)]
    cells = [replace(cell, contributors=1 if cell.keys in own else 5) for cell in cells]
    layout = load(db, [cells])
    together = Reader([replace(cell, sole_contributor="Acme") for cell in cells]).exposed
    assert exposed(db, layout) == together > Reader(cells).exposed
    db.execute("UPDATE t SET contributors = 4 WHERE row_key = 'r1' AND col_key = 'Total'")
    assert exposed(db, layout) == Reader(cells).exposed
