"""Several files or sheets on the command line."""

import openpyxl
import pytest

BY_SEX = "age,f,m,Total\nyoung,{},20,{}\nold,{},30,{}\nTotal,12,50,62\n"
BY_REGION = "age,north,south,Total\nyoung,11,12,23\nold,19,20,39\nTotal,30,32,62\n"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "true.csv").write_text(BY_SEX.format(3, 23, 9, 39))
    (tmp_path / "sex.csv").write_text(BY_SEX.format(*"****"))
    (tmp_path / "region.csv").write_text(BY_REGION)
    return tmp_path


@pytest.fixture
def run(cli, plain_dsn):
    return lambda *arguments: cli(*arguments, "--dsn", plain_dsn)


def test_files_that_leak_only_together(run, files):
    assert run("audit", "sex.csv", "--marker", "*")[0] == 0
    status, out, err = run("audit", "sex.csv", "region.csv", "--marker", "*")
    assert (status, out.count("invariant_cell")) == (1, 4)
    assert "Linked by these keys" in err
    assert run("report", "sex.csv", "region.csv", "--marker", "*", "--output", "r.html")[0] == 1
    page = (files / "r.html").read_text("utf-8")
    assert (page.count('<table class="grid"'), "known zero" in page) == (2, False)


def test_protect_writes_all_copies(run, files):
    assert run("protect", "true.csv", "region.csv", "--min-count", "5", "--output", "safe/")[0] == 0
    assert "young,*," in (files / "safe/true.csv").read_text()
    assert run("audit", "safe/true.csv", "safe/region.csv", "--marker", "*", "--lower", "1")[0] == 0


def test_or_none(run, files):
    (files / "safe/region.csv").mkdir(parents=True)
    assert run("protect", "true.csv", "region.csv", "--min-count", "5", "--output", "safe")[0] == 2
    assert [path.name for path in (files / "safe").iterdir()] == ["region.csv"]
    assert (
        "never overwritten"
        in run("protect", "true.csv", "region.csv", "--min-count", "5", "--output", ".")[2]
    )


def test_files_that_differ(run, files):
    (files / "other.csv").write_text(BY_SEX.format(4, 24, 8, 38))
    status, _, err = run("audit", "other.csv", "region.csv", "--marker", "*")
    assert (status, "differ in the cell 'young'" in err) == (2, True)


def test_all_sheets(run, files):
    book = openpyxl.Workbook()
    for name in ("true", "region"):
        sheet = book.create_sheet(name)
        for line in (files / f"{name}.csv").read_text().splitlines():
            sheet.append([int(text) if text.isdigit() else text for text in line.split(",")])
    book.save("book.xlsx")
    assert run("protect", "book.xlsx", "--all-sheets", "--min-count", "5", "--output", "safe.csv")[0] == 2
    assert run("protect", "book.xlsx", "--all-sheets", "--min-count", "5", "--output", "safe.xlsx")[0] == 0
    assert openpyxl.load_workbook("safe.xlsx").sheetnames == ["true", "region"]
    assert run("audit", "safe.xlsx", "--all-sheets", "--marker", "*", "--lower", "1")[0] == 0
