"""`pgsec audit` on a server's table."""

import csv
import io
import json
import os
import signal
import subprocess

import pytest

import pgsec
from tests.client.conftest import LEAKY
from tests.client.test_sandbox import PGSEC, ROOT, eventually, interruptible


def test_audit_in_each_format(cli, either):
    audit = ["audit", "--dsn", either, "leaky", "--level", "cells"]
    status, out, _ = cli(*audit, "--format", "json")
    (finding,) = json.loads(out)
    assert (status, tuple(finding)) == (1, pgsec.Finding._fields)
    assert (finding["cell"], finding["value"]) == ({"row_key": "a", "col_key": "z"}, 1)
    (row,) = csv.DictReader(io.StringIO(cli(*audit, "--format", "csv")[1]))
    assert (row["finding"], row["value"]) == ("invariant_cell", "1")
    status, out, err = cli(*audit)
    assert out.splitlines()[0].split() == ["finding", "row_key", "col_key", "value", "detail"]
    assert (status, err) == (1, "Unsafe: 1 finding.\n")


def test_bounds_are_numbers_columns_or_none(cli, admin, either):
    def leaks(*options):
        out = cli("audit", "--dsn", either, "leaky", "--level", "cells", "--format", "json", *options)[1]
        return sorted(finding["row_key"] + finding["col_key"] for finding in json.loads(out))

    admin.execute("ALTER TABLE leaky ADD least_known int DEFAULT 1, ADD most_known int")
    admin.execute("UPDATE leaky SET value = 1 WHERE row_key || col_key = 'ay'")
    pinned = ["ax", "ay", "az", "bx", "by"]
    assert leaks() == leaks("--layout", '{"lower": 1}', "--lower", "none") == ["az"]
    assert leaks("--lower", "1") == leaks("--lower", "least_known", "--upper", "most_known") == pinned


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["audit", "absent"], '"absent" does not exist'),
        (["audit", "leaky", "--layout", "[]"], "not a JSON object"),
        (["audit", "leaky", "--lower", "nan"], "not a finite number"),
    ],
)
def test_bad_input_is_status_2(cli, either, arguments, cause):
    status, out, err = cli(*arguments, "--dsn", either)
    assert (status, out, cause in err) == (2, "", True)


def test_a_script_sees_the_warning_that_comes_with_a_verdict(cli, admin, either):
    admin.execute("UPDATE leaky SET value = NULL WHERE suppressed")
    status, out, err = cli("audit", "--dsn", either, "leaky", "--format", "json")
    assert (status, out, "published table with no totals" in err) == (0, "[]\n", True)


def in_ascii(*arguments):
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    done = subprocess.run([*PGSEC, *arguments], cwd=ROOT, env=environment, capture_output=True)
    return done.returncode, done.stdout, done.stderr.decode("ascii")


def test_an_ascii_locale_gets_escapes_in_a_table_and_utf8_in_other_formats(db, dsn):
    db.execute(f"{LEAKY}; UPDATE leaky SET row_key = 'Tromsø 東京' WHERE row_key = 'a'")
    audit = ["audit", "--dsn", dsn, "leaky", "--level", "cells", "--format"]
    status, out, _ = in_ascii(*audit, "table")
    header, _, line = out.decode("ascii").splitlines()
    assert status == 1
    assert line[header.index("row_key") : header.index("col_key") + 1] == r"Troms\xf8 \u6771\u4eac  z"
    assert json.loads(in_ascii(*audit, "json")[1])[0]["row_key"] == "Tromsø 東京"
    assert "invariant_cell,Tromsø 東京,z" in in_ascii(*audit, "csv")[1].decode()


def test_an_ascii_locale_takes_any_path_and_refuses_a_label_that_it_cannot_decode(db, dsn, tmp_path):
    (path := tmp_path / "Süd.csv").write_text("area,A,B\nNord,1,…\nSüd,3,4\n", "utf-8")
    status, _, err = in_ascii("load", path, "--marker", "…", "--dsn", dsn)
    assert (status, "LC_ALL=C.UTF-8" in err) == (2, True)
    path.write_text("area,A,B\nNord,1,2\nSüd,3,4\n", "utf-8")
    db.execute(f'CREATE SCHEMA "ø"; ALTER DATABASE {db.info.dbname} SET search_path = "ø"')
    assert in_ascii("load", path, "--dsn", dsn)[:2] == (0, b'"\\xf8".s_d\n')


def test_a_log_of_both_streams_ends_with_the_verdict(db, dsn, monkeypatch):
    db.execute(LEAKY)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [*PGSEC, "audit", "--dsn", dsn, "leaky"]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.stdout.splitlines()[-1] == "Unsafe: 3 findings."


def test_an_error_from_the_server_has_no_prefix_of_pl_python(cli, either):
    err = cli("audit", "--dsn", either, "leaky", "-k", "0")[2]
    assert err.startswith("pgsec: error: k must be at least 1")


def test_ctrl_c_cancels_the_call_in_the_server(admin, either):
    def sleeping():
        sql = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"
        return admin.execute(sql).rowcount > 0

    admin.execute("CREATE VIEW slow AS SELECT * FROM leaky WHERE (SELECT pg_sleep(600) IS NOT NULL)")
    with interruptible("audit", "--dsn", either, "slow") as process:
        try:
            eventually(sleeping)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == "pgsec: interrupted\n"
    assert (process.returncode, sleeping()) == (130, False)
