"""`pgsec audit` on a server's table."""

import csv
import io
import json
import signal

import pytest

import pgsec
from tests.client.test_sandbox import eventually, interruptible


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
