"""Repairs from Python and from the command line, with and without the extension, and the demo."""

import json
import re
import signal
from contextlib import suppress

import psycopg
import pytest

import pgsec
from pgsec.calls import suggest
from tests.client.conftest import LEAKY
from tests.client.test_api import LEAK, check_both_routes, leaks
from tests.client.test_sandbox import ROOT, interruptible


def test_both_routes_suggest_the_same(db, plain_dsn):
    check_both_routes(db, plain_dsn, "suggest", {"minimize": "value"})


def test_both_routes_protect_the_same(db, plain_dsn):
    check_both_routes(db, plain_dsn, "protect", {"level": "table", "time_limit": 5})


def test_from_the_leak_to_its_repair(either):
    assert leaks(either) == [(LEAK, 1)]
    with pytest.raises(pgsec.Unsafe) as caught:
        pgsec.assert_safe(either, "leaky")
    assert caught.value.sqlstate == "SD001"
    terms = pgsec.explain(either, "leaky", pgsec.audit(either, "leaky", "cells")[0].cell)
    assert sum(term.coefficient * term.amount for term in terms) == 1

    suggested = pgsec.suggest(either, "leaky")
    assert (len(suggested), leaks(either)) == (1, [(LEAK, 1)])
    assert pgsec.protect(either, "leaky") == suggested
    assert pgsec.protect(either, "leaky") == pgsec.audit(either, "leaky") == []
    assert pgsec.assert_safe(either, "leaky") is None


def test_an_impossible_repair_is_unprotectable(admin):
    admin.execute("ALTER TABLE leaky ADD keep boolean DEFAULT true; UPDATE leaky SET keep = NOT suppressed")
    with pytest.raises(pgsec.Unprotectable):
        pgsec.protect(admin, "leaky")


def test_the_caller_commits_a_repair_made_in_their_transaction(either):
    with psycopg.connect(either) as connection:
        connection.execute("SELECT 1")
        assert (len(pgsec.protect(connection, "leaky")), leaks(connection)) == (1, [])
        connection.rollback()
    assert leaks(either) == [(LEAK, 1)]


def test_a_dry_run_changes_nothing_and_protect_does(cli, either):
    table = ["--dsn", either, "leaky", "--format", "json"]
    status, planned, _ = cli("protect", *table, "--dry-run", "--minimize", "value")
    assert (status, [cell["value"] for cell in json.loads(planned)], cli("audit", *table)[0]) == (1, [7], 1)
    assert cli("protect", *table, "--minimize", "value") == (0, planned, "")
    assert cli("audit", *table) == cli("protect", *table, "--dry-run") == (0, "[]\n", "")


def test_the_time_limit_may_be_infinite(cli, either):
    assert cli("protect", "--dsn", either, "leaky", "--minimize", "value", "--time-limit", "inf")[0] == 0


def test_a_bad_time_limit_is_status_2(cli, either):
    status, out, err = cli("protect", "--dsn", either, "leaky", "--time-limit", "-1")
    assert (status, out, "0 or more seconds" in err) == (2, "", True)


def test_a_long_search_reports_progress_and_ctrl_c_undoes_it(admin, either):
    admin.execute("""
        SELECT setseed(0.5);
        CREATE TABLE hard AS
        SELECT row_key, col_key, 1 + floor(random() * 1000)::int AS value, random() < 0.02 AS suppressed,
               1500 AS protect_upper
        FROM generate_series(1, 100) row_key, generate_series(1, 100) col_key""")
    admin.execute("UPDATE hard SET protect_upper = NULL WHERE NOT suppressed")
    hidden = "SELECT count(*) FROM hard WHERE suppressed"
    before = admin.execute(hidden).fetchone()
    search = ["--level", "cells", "--minimize", "value", "--time-limit", "120"]
    with interruptible("protect", "--dsn", either, "hard", *search) as process:
        first = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert re.match("searching|looking|dropping|checking", first)
    assert (process.returncode, rest.endswith("pgsec: interrupted\n")) == (130, True)
    admin.execute("BEGIN; LOCK TABLE hard NOWAIT; COMMIT")
    assert admin.execute(hidden).fetchone() == before


@pytest.mark.usefixtures("ctrl_c")
def test_a_ctrl_c_that_the_solver_discards_still_undoes_the_repair(plain_dsn, monkeypatch):
    def interrupted(*arguments, repair=suggest.protect):
        rows = repair(*arguments)
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return rows

    monkeypatch.setattr(suggest, "protect", interrupted)
    with psycopg.connect(plain_dsn, autocommit=True) as connection:
        connection.execute(LEAKY)
        with pytest.raises(KeyboardInterrupt):
            pgsec.protect(connection, "leaky")
        assert leaks(connection) == [(LEAK, 1)]


def test_the_example_in_the_manual(admin, either):
    admin.execute("ALTER TABLE leaky RENAME TO hepatitis")
    on_a_frame, example, drawing = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL
    )
    names = {"dsn": either}
    exec(on_a_frame, names)
    assert names["public"].suppressed.sum() == 4
    exec(example, names)
    assert (names["finding"].cell, leaks(either, "hepatitis")) == (LEAK, [])
    exec(drawing, names)
    assert set(names["colours"]) == {"grey"}


def test_the_demo_finds_proves_and_repairs_the_leak(cli):
    status, out, _ = cli("demo")
    _, looks_safe, leak, proof, repair, again = re.split(r"\n\d\. .*\n=+\n", out)
    grid = [line.split()[1:-1] for line in looks_safe.splitlines() if "*" in line]
    assert min(line.count("*") for line in [*grid, *zip(*grid, strict=True)]) >= 2
    assert re.findall(r"invariant_cell +(\S+) +(\S+) +(\d+)", leak) == [("Brackenby", "35-49", "1")]
    arithmetic = re.search(r"had ([-+ \d]+) = 1 case", proof)[1]
    assert sum(map(int, arithmetic.replace("+ ", "").replace("- ", "-").split())) == 1
    assert repair.count("*") == looks_safe.count("*") + 1
    assert (status, "(0 rows)" in again) == (0, True)
