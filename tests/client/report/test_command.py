"""`pgsec report`: what it reads, and how it writes."""

import hashlib
import os
import stat

import psycopg
import pytest

from pgsec.client.api.route import snapshot
from pgsec.client.report import assessment
from tests.client.report.samples import LEAKY, facts, store

PUBLISHED = "ward,young,old,Total\nburns,*,25,27\nlungs,9,48,57\nTotal,11,73,84\n"


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "wards.csv").write_text(PUBLISHED)
    return path


def test_a_file_needs_no_server_and_is_named_by_its_hash(cli, browser, source, output):
    status, out, err = cli("report", source, "--marker", "*", "--output", output)
    assert (status, out) == (1, "")
    assert err.endswith(f"Unsafe: 3 findings. Wrote {output}, which is confidential.\n")
    digest = hashlib.sha256(PUBLISHED.encode()).hexdigest()
    assert facts(browser.open(output), "#sign-off")["File"] == f"wards.csv SHA-256 {digest}"


def test_a_relation_needs_no_extension_and_no_password_is_written(cli, plain_dsn, output):
    with psycopg.connect(plain_dsn, autocommit=True) as db:
        store(db, LEAKY)
    assert cli("report", "t", "--dsn", f"{plain_dsn} password=sesame", "--output", output)[0] == 1
    assert "Hiding 1 more cell" in output.read_text("utf-8")
    assert "sesame" not in output.read_text("utf-8")


def test_the_right_to_read_is_enough(cli, db, dsn, new_role, output):
    store(db, LEAKY)
    role = new_role().info.user
    status, _, err = cli("report", "t", "--dsn", f"{dsn} user={role}", "--output", output)
    assert (status, "permission denied" in err, output.exists()) == (2, True, False)
    db.execute(f"GRANT SELECT ON t TO {role}")
    assert cli("report", "t", "--dsn", f"{dsn} user={role}", "--output", output)[0] == 1


def test_a_change_while_it_runs_is_not_seen(db, report, monkeypatch):
    store(db, LEAKY)
    summary = assessment.summary

    def after_a_change(*arguments):
        db.execute("UPDATE t SET suppressed = true")
        return summary(*arguments)

    monkeypatch.setattr(assessment, "summary", after_a_change)
    page = report("t")
    assert page.texts(".levels strong")[0] == "✗ 1 finding"
    assert len(page.texts(".graph .edge.hidden, .graph .edge.leaking")) == 9


def test_more_leaks_take_no_more_reads(db, report):
    store(db, "\n".join(" ".join("[5]" if r == c else "5" for c in range(12)) for r in range(12)))
    db.execute("""CREATE FUNCTION counted() RETURNS boolean LANGUAGE plpgsql STABLE
                  AS $$ BEGIN RAISE NOTICE 'read'; RETURN true; END $$;
                  CREATE VIEW v AS SELECT * FROM t WHERE (SELECT counted())""")

    def reads():
        notices = []
        db.add_notice_handler(notices.append)
        with snapshot(db) as session:
            assessment.assess(session, assessment.Request("v", "cells", None, "cells", 0, None))
        db.remove_notice_handler(notices.append)
        return len(notices)

    many = reads()
    db.execute("UPDATE t SET suppressed = false WHERE row_key <> 'r1'")
    assert 0 < many == reads()
    assert len(report("v").texts(".grid .leaking")) == 1


def test_the_page_is_private_even_where_it_replaces_one_that_was_not(cli, dsn, source, output):
    output.write_text("old")
    output.chmod(0o644)
    assert cli("report", source, "--marker", "*", "--dsn", dsn, "--output", output)[0] == 1
    assert stat.S_IMODE(output.stat().st_mode) == 0o600
    assert set(output.parent.iterdir()) == {source, output}


def test_a_failed_write_leaves_the_old_page(cli, dsn, source, output, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    output.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, err = cli("report", source, "--marker", "*", "--dsn", dsn, "--output", output)
    assert (status, "No space left" in err, output.read_text()) == (2, True, "old")
    assert set(output.parent.iterdir()) == {source, output}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_never_overwritten(cli, source, output, link):
    (tree := source.with_name("tree.csv")).write_text("code,parent\nburns,\nlungs,\n")
    for given in (source, tree):
        link(given, output)
        status, _, err = cli("report", source, "--hierarchy", f"ward={tree}", "--output", output)
        assert (status, "is an input file" in err) == (2, True)
        output.unlink()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("safe.csv", [], "End it in .html or .htm"),
        ("missing/report.html", [], "cannot write to the folder"),
        ("report.html", ["--time-limit", "-1"], "0 or more seconds"),
        ("report.html", ["--time-limit", "nan"], "0 or more seconds"),
        ("report.html", ["-k", "0"], "k must be at least 1"),
        ("report.html", ["--marker", "*"], "--marker is for files"),
        ("report.html", ["--layout", '{"values": "x"}'], "unknown key"),
    ],
)
def test_bad_options_write_nothing(cli, db, dsn, tmp_path, name, options, message):
    store(db, LEAKY)
    status, _, err = cli("report", "t", "--dsn", dsn, "--output", tmp_path / name, *options)
    assert (status, message in err, list(tmp_path.iterdir())) == (2, True, [])
