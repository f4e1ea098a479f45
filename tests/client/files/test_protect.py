"""`pgsec protect FILE`. What it writes is checked by linear programming, as a reader would attack it."""

import csv
import json
import random

import numpy as np
import openpyxl
import pytest
from scipy.optimize import linprog

from tests.client.files.samples import COUNTS, workbook


@pytest.fixture
def protect(cli, save, dsn, tmp_path):
    """`protect(content, *options)` returns the rows of the copy, and the messages."""

    def run(content, *options):
        output = tmp_path / "safe.csv"
        status, _, messages = cli("protect", save(content), "--output", output, "--dsn", dsn, *options)
        assert status == 0, messages
        return list(csv.reader(output.read_text().splitlines())), messages

    return run


def test_a_file_may_name_its_sole_contributors(protect):
    own = "x,p,30,1,Acme Inc.\nx,q,50,1,Acme Inc.\nx,r,23,2,\nx,s,900,9,\n"
    rest = "".join(f"{x},{y},{ord(x) + ord(y)},9,\n" for x in "yz" for y in "pqrs")
    rows, _ = protect(f"region,trade,value,contributors,sole_contributor\n{own}{rest}", "--min-count", "3")
    assert rows[0] == ["region", "trade", "value"]
    assert ["x", "s", "*"] in rows


def intervals(shown, true, lower):
    """The range of each `*` in a grid whose last row and last column are totals."""
    height, width = true.shape
    signs = [np.append(np.ones(size - 1), -1) for size in (width, height)]
    sums = np.vstack([np.kron(np.eye(height), signs[0]), np.kron(signs[1], np.eye(width))])
    hidden = np.array(shown).ravel() == "*"
    bounds = [(lower, None) if h else (v, v) for h, v in zip(hidden, true.ravel(), strict=True)]

    def end(place, sign):
        result = linprog(sign * np.eye(true.size)[place], A_eq=sums, b_eq=np.zeros(len(sums)), bounds=bounds)
        return -sign * np.inf if result.status == 3 else sign * result.fun

    return {divmod(int(place), width): (end(place, 1), end(place, -1)) for place in np.flatnonzero(hidden)}


def with_totals(inner):
    rows = np.column_stack([inner, np.sum(inner, axis=1)])
    return np.vstack([rows, rows.sum(axis=0)])


@pytest.mark.parametrize("seed", range(6))
def test_no_small_count_can_be_worked_out(protect, seed):
    rng = random.Random(seed)
    true = with_totals([[rng.choice([0, 0, 1, 1, 3, 8, 17, 40, 95]) for _ in range(4)] for _ in range(5)])
    lines = [",".join([label, *map(str, row)]) for label, row in zip([*"vwxyz", "Total"], true, strict=True)]
    rows, _ = protect("\n".join(["area,A,B,C,D,Total", *lines]), "--min-count", "5")
    shown = np.array(rows)[1:, 1:]
    hidden = shown == "*"
    assert hidden[(true > 0) & (true < 5)].all()
    assert (shown[~hidden].astype(int) == true[~hidden]).all()
    assert not hidden[true == 0].any()
    assert all(high - low > 0.5 for low, high in intervals(shown, true, lower=1).values())


def test_a_total_is_hidden_where_nothing_else_will_do(protect):
    text = "area,trade,value,suppressed\n" + "".join(
        f"{area},{trade},{value},{(area, trade) == ('N', 'a')}\n"
        for area, row in zip(
            ["N", "S", "W", "Total"], with_totals([[50, 0], [20, 30], [45, 15]]), strict=True
        )
        for trade, value in zip(["a", "b", "Total"], row, strict=True)
    )
    rows, _ = protect(text)
    assert rows[:4] == [["area", "trade", "value"], ["N", "a", "*"], ["N", "b", "0"], ["N", "Total", "*"]]


def test_a_total_that_the_file_lacks_is_named_if_it_must_stay_hidden(protect):
    rows, messages = protect("area,A,B\nN,3,0\nS,20,30\nW,45,16\n", "--min-count", "5")
    assert rows[1] == ["N", "*", "0"]
    assert "must not be published: 'N / Total'" in messages


def test_subtotals_do_not_give_a_small_count_away(protect, save):
    tree = save("code,parent\nOslo,NO\nBergen,NO\nLund,SE\nMalmö,SE\nNO,\nSE,\n", "tree.csv")
    text = "area,A,B\nOslo,3,320\nBergen,270,140\nNO,273,460\nLund,9,8\nMalmö,330,950\nSE,339,958\n"
    rows, _ = protect(text, "--min-count", "5", "--minimize", "value", "--hierarchy", f"area={tree}")
    assert rows[1:5] == [["Oslo", "*", "*"], ["Bergen", "*", "*"], ["NO", "273", "460"], ["Lund", "9", "8"]]


def test_flagged_cells_get_their_percentage(protect):
    inner = [[1000, 30, 900], [20, 40, 10], [800, 5, 700]]
    lines = [f"r{i},c{j},{inner[i][j]},{i == j == 0}" for i in range(3) for j in range(3)]
    rows, _ = protect(
        "\n".join(["r,c,value,suppressed", *lines]), "--protect-percent", "20", "--minimize", "value"
    )
    shown = np.pad(np.array(rows)[1:, 2].reshape(3, 3), (0, 1))
    low, high = intervals(shown, with_totals(inner), lower=1)[0, 0]
    assert low <= 800
    assert high >= 1200


def test_a_workbook_goes_round_and_passes_the_audit(cli, save, dsn, tmp_path):
    rows = [[int(x) if x.isdigit() else x for x in row] for row in csv.reader(COUNTS.splitlines())]
    source, output = save(workbook(rows), "visits.xlsx"), tmp_path / "safe.xlsx"
    assert (
        cli("protect", source, "--preset", "cms", "--marker", "x", "--output", output, "--dsn", dsn)[0] == 0
    )
    sheet = openpyxl.load_workbook(output).active
    assert [sheet[place].value for place in ("A1", "C4", "E4", "E5", "D6")] == ["Visits", "x", 0, "x", "x"]
    assert cli("audit", output, "--marker", "x", "--lower", "1", "--dsn", dsn)[0] == 0


def test_the_copy_keeps_the_mode_of_the_file_that_it_replaces(protect, save):
    output = save("old", "safe.csv")
    output.chmod(0o640)
    protect(COUNTS, "--min-count", "5")
    assert (output.stat().st_mode & 0o777, "*" in output.read_text()) == (0o640, True)


def test_a_dry_run_or_a_failure_writes_nothing(cli, save, plain_dsn, tmp_path):
    options = ["--min-count", "5", "--output", tmp_path / "safe.csv", "--format", "json", "--dsn", plain_dsn]
    status, output, _ = cli("protect", save(COUNTS), "--dry-run", *options)
    assert status == 1
    assert {(row["row_key"], row["col_key"]) for row in json.loads(output)} == {
        ("North", "Falls"),
        ("East", "Burns"),
    }
    assert cli("protect", save(COUNTS.replace("76", "77")), *options)[0] == 2
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
