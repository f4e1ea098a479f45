"""The commands of the guides, on files as they describe them. tests/test_docs.py runs their SQL."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from tests.client.conftest import cli  # noqa: F401

GUIDES = Path(__file__).parents[3] / "docs" / "guides"

COUNTS = [["ward", "young", "adult", "old"], ["a", 3, 14, 25], ["b", 12, 40, 71], ["c", 18, 33, 46]]
TURNOVER = "region,trade,value,suppressed\n" + "".join(
    f"{row[0]},{trade},{100 * n},{n == 3}\n"
    for row in COUNTS[1:]
    for trade, n in zip("xyz", row[1:], strict=True)
)


@pytest.fixture
def run_commands(cli, dsn, tmp_path, monkeypatch):  # noqa: F811
    """Run a guide's commands in an empty folder, and give the status and the output of each."""
    monkeypatch.chdir(tmp_path)

    def run(guide):
        commands = re.findall(r"^pgsec (.*)", (GUIDES / guide).read_text("utf-8"), re.MULTILINE)
        return [cli(*shlex.split(command), "--dsn", dsn)[:2] for command in commands]

    return run


def test_small_counts(run_commands):
    Path("counts.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in COUNTS))
    book = openpyxl.Workbook()
    for row in COUNTS:
        book.active.append(row)
    book.save("counts.xlsx")
    assert [status for status, _ in run_commands("small-counts.md")] == [0, 0]
    sheet = openpyxl.load_workbook("safe.xlsx").active
    for cells in re.split("[,\n]", Path("safe.csv").read_text()), [x for row in sheet.values for x in row]:
        assert (cells[5], cells.count("*")) == ("*", 4)


def test_magnitudes(run_commands):
    Path("turnover.csv").write_text(TURNOVER)
    assert [status for status, _ in run_commands("magnitudes.md")] == [0]
    hidden = re.findall(r"^(\w),(\w),\*", Path("safe.csv").read_text(), re.MULTILINE)
    assert hidden == [("a", "x"), ("a", "y"), ("c", "x"), ("c", "y")]


def test_published_tables(run_commands):
    page = (GUIDES / "published-tables.md").read_text("utf-8")
    Path("admissions.csv").write_text(page.split("```\n")[1])
    [(status, output)] = run_commands("published-tables.md")
    assert status == 1
    assert re.search(r"invariant_cell.*lungs.*65\+.* 6 ", output)
