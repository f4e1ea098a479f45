"""Rows as a table, CSV and JSON, and errors as messages."""

import csv
import io
import json
from decimal import Decimal

import pytest

from pgsec.client.cli import install
from pgsec.client.cli.output import write_rows


def written(format, *rows, columns=("a", "b")):
    out = io.StringIO()
    write_rows(columns, rows, format, out)
    return out.getvalue()


def strict_json(text):
    return json.loads(text, parse_float=Decimal, parse_constant=pytest.fail)


def test_json_is_valid_and_exact():
    long = Decimal("123456789012345678901234567890.000000000000000000000000000001")
    rows = [(long, Decimal("Infinity")), ({"k": Decimal("0.10")}, ["x\x9b\n", None]), (True, Decimal("1E+3"))]
    assert strict_json(written("json", *rows)) == [
        {"a": long, "b": "Infinity"},
        {"a": {"k": Decimal("0.10")}, "b": ["x\x9b\n", None]},
        {"a": True, "b": 1000},
    ]
    assert strict_json(written("json")) == []


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", "-1+1"])
def test_no_label_becomes_a_formula_in_csv(label):
    rows = list(csv.reader(io.StringIO(written("csv", (label, Decimal(-5))))))
    assert rows == [["a", "b"], ["'" + label, "-5"]]


def test_csv_keeps_other_labels():
    labels = ["-5", 'a "b", c', "line\nbreak", "x\r=1", "x;=1", "東京"]
    text = written("csv", *((label, None) for label in labels))
    assert list(csv.reader(io.StringIO(text)))[1:] == [[label, ""] for label in labels]
    assert '"x;=1"' in text


@pytest.mark.parametrize("format", ["table", "json"])
def test_a_terminal_gets_no_control_characters(format):
    text = written(format, ("\x1b[2J\x9b\x07\r\u202e", {"k": "\x1b\x9b"}))
    assert all(char.isprintable() or char == "\n" for char in text)


def test_table_lines_up_wide_characters_and_numbers():
    assert written("table", ("東京", 5), ("e\u0301", Decimal("12.5"))).splitlines() == [
        "a        b",
        "----  ----",
        "東京     5",
        "e\u0301     12.5",
    ]


@pytest.mark.parametrize("arguments", [[], ["nonsense"], ["doctor", "--format", "xml"]])
def test_bad_usage_is_an_error(cli, arguments):
    status, out, err = cli(*arguments)
    assert (status, out, err.startswith("usage: pgsec")) == (2, "", True)


def test_a_fault_of_ours_is_not_taken_for_findings(cli, monkeypatch):
    monkeypatch.setattr(install, "connect_admin", lambda dsn: {}["a hidden value"])
    status, _, err = cli("doctor")
    assert (status, err.splitlines()[0]) == (2, "pgsec: error: unexpected KeyError")
    assert "hidden" not in err
