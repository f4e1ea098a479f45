"""`pgsec audit`, `load` and `protect` on files, from end to end."""

import json
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.client.files.samples import CELLS, COUNTS, LONG, WIDE


def leaks(output):
    findings = [row for row in json.loads(output) if row["finding"] == "invariant_cell"]
    return {(row["row_key"], row["col_key"]): row["value"] for row in findings}


@pytest.mark.parametrize("sample", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("server_kind", ["dsn", "plain_dsn"])
def test_audit_finds_the_leak(cli, save, request, sample, server_kind):
    dsn = request.getfixturevalue(server_kind)
    status, output, messages = cli("audit", save(sample), "--marker", "*", "--format", "json", "--dsn", dsn)
    assert (status, leaks(output)) == (1, {("North", "Plums"): 7})
    assert "16 cells, of which 5 are hidden" in messages
    assert "--lower 1" in messages


def test_bounds_of_markers_and_of_the_table_reveal_more(cli, save, dsn):
    def audit(marker, *options):
        path = save(f"region,A,B,Total\nN,{marker},{marker},2\nS,{marker},{marker},6\nTotal,4,4,8\n")
        return leaks(cli("audit", path, "--format", "json", "--dsn", dsn, *options)[1])

    all_four = {("N", "A"): 1, ("N", "B"): 1, ("S", "A"): 3, ("S", "B"): 3}
    assert audit("*", "--marker", "*") == {}
    assert audit("*", "--marker", "*", "--lower", "1") == all_four
    assert audit("<4", "--marker", "<4=..3") == all_four


def test_totals_that_conflict_point_to_the_option(cli, save, dsn):
    status, _, messages = cli("audit", save(WIDE.replace("1317", "1318")), "--marker", "*", "--dsn", dsn)
    assert status == 2
    assert "--rounding" in messages


def test_without_a_dsn_a_private_server_does_the_work_and_goes(cli, save, monkeypatch, db):
    monkeypatch.setenv("PGHOST", db.info.host)
    monkeypatch.setenv("PGDATABASE", db.info.dbname)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        status, _, messages = cli("load", save(WIDE, "orchards.csv"), "--marker", "*")
        assert list(Path(folder).iterdir()) == []
    assert status == 0
    assert "kept nothing" in messages
    assert db.execute("SELECT to_regclass('orchards')").fetchone() == (None,)


def test_a_large_file_shows_its_stages_on_a_terminal_only(cli, save, plain_dsn, monkeypatch):
    def messages(path):
        return cli("audit", path, "--marker", "*", "--dsn", plain_dsn)[2]

    rows = [["area", *(f"trade {j}" for j in range(230))]]
    rows += [[f"area {i}", *(str(1000 + i * j % 97) for j in range(230))] for i in range(230)]
    large = save("\n".join(map(",".join, rows)), "large.csv")
    assert "looking for sums" not in messages(large)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "looking for sums" in messages(large)
    assert "looking for sums" not in messages(save(WIDE))


def test_load_registers_the_layout(cli, save, dsn, db):
    status, output, _ = cli("load", save(WIDE, "Orchards 2026.csv"), "--marker", "*", "--dsn", dsn)
    assert (status, output) == (0, "public.orchards_2026\n")
    rows = db.execute("SELECT region, col_key, value FROM orchards_2026").fetchall()
    assert {(region, fruit): value for region, fruit, value in rows} == CELLS
    assert db.execute("SELECT DISTINCT code FROM orchards_2026 WHERE region = 'Süd'").fetchall() == [("02",)]
    found = db.execute("SELECT row_key, col_key, value FROM sdc_audit('orchards_2026', 'cells')")
    assert found.fetchall() == [("North", "Plums", 7)]


def test_load_replaces_only_when_told_and_only_with_a_sound_table(cli, save, dsn, db):
    def load(content, *options):
        return cli("load", save(content), "--marker", "*", "--table", '"My; table"', "--dsn", dsn, *options)

    def total():
        return db.execute('SELECT max(value) FROM "My; table"').fetchone()[0]

    assert load(WIDE)[0] == 0
    assert "already exists" in load(COUNTS)[2]
    assert load(COUNTS.replace("76", "77"), "--replace")[0] == 2
    assert total() == 1317
    assert load(COUNTS, "--replace")[0] == 0
    assert total() == 76


def test_load_prints_the_layout_where_it_cannot_be_registered(cli, save, plain_dsn):
    _, name, messages = cli("load", save(WIDE), "--marker", "*", "--dsn", plain_dsn)
    layout = messages.splitlines()[-1]
    _, output, _ = cli("audit", name.strip(), "--layout", layout, "--format", "json", "--dsn", plain_dsn)
    assert leaks(output) == {("North", "Plums"): 7}
    with psycopg.connect(plain_dsn) as connection:
        assert connection.execute(f"SELECT count(*) FROM {name}").fetchone() == (16,)


def test_an_ordinary_line_may_be_called_total(cli, save, dsn):
    path = save("firm,A,B,Sum\nTotal,*,20,25\nShell,10,*,40\n")
    options = ["--marker", "*", "--not-total", "Total", "--format", "json", "--dsn", dsn]
    assert leaks(cli("audit", path, *options)[1]) == {("Total", "A"): 5, ("Shell", "B"): 30}


def test_an_ordinary_line_may_be_called_all_and_look_like_a_sum(cli, save, dsn):
    path = save("firm,A,B,All,Total\nBP,*,20,25,50\nShell,10,30,40,80\n")
    options = ["--marker", "*", "--not-total", "All", "--format", "json", "--dsn", dsn]
    assert leaks(cli("audit", path, *options)[1]) == {("BP", "A"): 5}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["audit", "missing.csv"], "No such file"),
        (["audit", "tbl", "--marker", "*"], "--marker is for files"),
        (["protect", "tbl", "--min-count", "5"], "--min-count is for files"),
        (["audit", "FILE", "--layout", "{}"], "--layout is for relations"),
        (["audit", "FILE", "--lower", "low"], "takes a number"),
        (["protect", "FILE", "--min-count", "5"], "no file to write to"),
        (["protect", "FILE", "--min-count", "5", "--output", "FILE"], "never overwritten"),
        (["protect", "FILE", "--min-count", "0", "--dry-run"], "not valid"),
        (["protect", "FILE", "--preset", "cms", "--lower", "0", "--dry-run"], "shows zeros"),
    ],
)
def test_misplaced_options_are_refused(cli, save, dsn, words, cause):
    path = save(COUNTS)
    named = [path if word == "FILE" else word for word in words]
    status, output, messages = cli(*named, "--dsn", dsn)
    assert (status, output) == (2, "")
    assert cause in messages
    assert path.read_text() == COUNTS
