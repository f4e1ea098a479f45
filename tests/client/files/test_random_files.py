"""Random tables in random dress are read as they were written, or refused. Nothing is misread."""

import csv
import io
import random
from collections import Counter

import pytest

from pgsec.client.files.sums.hierarchy import check_subtotals
from pgsec.engine.errors import Error

ROWS = [
    ["North", "South", "East", "West", "Centre", "Islands", "Coast", "Hills"],
    ["0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60-69", "70+"],
    ["001", "002", "003", "004", "010", "011", "020", "031"],
    [str(year) for year in range(2011, 2019)],
]
COLUMNS = [
    ["Apples", "Pears", "Plums", "Figs", "Limes", "Dates"],
    ["2001", "2002", "2003", "2004", "2005", "2006"],
    ["Grade 1", "Grade 2", "Grade 3", "Grade 4", "Grade 5", "Grade 6"],
    ["K", "1", "2", "3", "4", "5"],
]


def random_cells(rng):
    rows = rng.choice(ROWS)[: rng.randint(2, 8)]
    columns = rng.choice(COLUMNS)[: rng.randint(2, 6)]
    most = rng.choice([2, 12, 300, 90_000])
    cells = {(row, column): rng.randint(0, most) for row in rows for column in columns}
    if rng.random() < 0.6:
        cells |= {(row, "Total"): sum(cells[row, column] for column in columns) for row in rows}
        columns = rng.choice([[*columns, "Total"], ["Total", *columns]])
    if rng.random() < 0.6:
        cells |= {("Total", column): sum(cells[row, column] for row in rows) for column in columns}
        rows = rng.choice([[*rows, "Total"], ["Total", *rows]])
    share = rng.choice([0, 0.2, 0.6])
    return rows, columns, {keys: None if rng.random() < share else value for keys, value in cells.items()}


def dressed(rng, rows, columns, cells, marker):
    style = rng.choice(["{}", "{:,}"])
    texts = {keys: marker if value is None else style.format(value) for keys, value in cells.items()}
    if rng.random() < 0.6:
        lines = [[rng.choice(["", "Region"]), *columns]]
        lines += [[row, *(texts[row, column] for column in columns)] for row in rows]
    else:
        lines = [["region", "kind", rng.choice(["count", "pupils"])]]
        lines += [[row, column, texts[row, column]] for row in rows for column in columns]
    before = rng.choice([[], [["Table 4"], []], [["Pupils"], ["2026"]], [["Exported", "2026-01-05"], []]])
    after = rng.choice(
        [[], [[], ["Source: a survey"]], [["Note:", "small counts are hidden, to protect pupils"]]]
    )
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",,;\t")).writerows(before + lines + after)
    return out.getvalue()


def outcomes(read, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        rows, columns, cells = random_cells(rng)
        marker = rng.choice(["*", "x", "<5", "(D)", "..", ""])
        text = dressed(rng, rows, columns, cells, marker)
        try:
            table = read(text, marker, decimal=".")
            check_subtotals(table)
        except Error as error:
            yield "refused", text, error.message
            continue
        totals = ["Total" if "Total" in labels else None for labels in (rows, columns)]
        right = {cell.keys: cell.value for cell in table.cells} == cells
        right &= [dimension.total for dimension in table.dimensions] == totals
        yield "right" if right else "misread", text, table.notes


def test_no_file_is_misread_and_few_are_refused(read):
    found = list(outcomes(read, range(600)))
    assert [text for outcome, text, _ in found if outcome == "misread"] == []
    assert Counter(outcome for outcome, _, _ in found)["refused"] < 15


def test_no_undeclared_marker_goes_unnoticed(read):
    for seed in range(400):
        rng = random.Random(seed)
        rows, columns, cells = random_cells(rng)
        cells[rng.choice([min, max])(cells, key=list(cells).index)] = None
        with pytest.raises(Error):
            read(dressed(rng, rows, columns, cells, rng.choice(["*", "x", "c", "<5", "(D)"])), decimal=".")
