"""The two promises: what a release stored, and what was written against it, work in this version."""

import json
import subprocess

import psycopg
import pytest

import pgsec
from pgsec.client.deploy import installer
from pgsec.client.sandbox import Sandbox

from . import released
from .tables import TABLE, one, refused, rows, show
from .test_remainders import PERIOD, THIRD
from .test_upgrade import definition

STORE = f"""
    {TABLE};
    SELECT sdc_guard('t'), sdc_publish('t', 'web');
    CREATE TABLE tree AS SELECT * FROM (VALUES ('a', 'g'), ('b', 'g'), ('c', 'h')) v (code, parent);
    CREATE TABLE records AS SELECT k, n % 4 AS firm, n AS amount
        FROM (VALUES ('a', 2), ('b', 30), ('c', 40)) v (k, size), generate_series(1, size) n;
    SELECT sdc_tabulate('SELECT k, sum(amount) FROM records GROUP BY 1', 'tabulated',
        '{{"min_count": 3, "contributor": "firm", "hierarchy": {{"k": "tree"}}}}');
    {PERIOD.replace(" t ", " period ")};
    SELECT sdc_publish('period', 'period_web');
    SELECT sdc_refresh();
    CREATE VIEW leaks AS SELECT * FROM sdc_audit('tabulated');
    REVOKE EXECUTE ON FUNCTION sdc_graph FROM PUBLIC"""

STORED = {
    "status": "SELECT source, level, guard, verdict, cells, findings, audited_at FROM sdc_status",
    **{name: f"TABLE {name}" for name in ("sdc_findings", "sdc_releases", "web", "tabulated", "leaks")},
    **{name: f"TABLE pgsec.{name}" for name in ("shown", "settings")},
}

SQL_NAMES = """
    SELECT proname, pg_get_function_arguments(oid), pg_get_function_result(oid), provolatile::text
    FROM pg_proc WHERE proname LIKE 'sdc\\_%'
    UNION ALL
    SELECT relname, string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum),
           '', ''
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE relname LIKE 'sdc\\_%' GROUP BY 1"""

# Prints a line for each promise that the client makes. A later version may only add lines.
CLIENT_NAMES = """
import argparse, inspect, json
from pgsec.client import cli

def promise(*words):
    print(json.dumps(words, default=str))

def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, p in enumerate(parameters):
        promise(name, position, p.name, p.kind, p.default)
    promise(name, "needs", sum(p.default is p.empty for p in parameters))

for name in pgsec.__all__:
    item = getattr(pgsec, name)
    if inspect.isfunction(item):
        signature(name, item)
    elif issubclass(item, tuple):
        promise(name, item._fields)
    elif not issubclass(item, Exception):
        for method, function in inspect.getmembers(item, inspect.isfunction):
            if method == "__init__" or not method.startswith("_"):
                signature(f"{name}.{method}", function)
    else:
        bases = [base.__name__ for base in item.__mro__ if base.__name__ in pgsec.__all__]
        promise(name, item.sqlstate, bases)

def flags(parser, command):
    promise(command, "needs", [a.option_strings for a in parser._actions if a.required and a.option_strings])
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                flags(child, name)
        else:
            for flag in action.option_strings:
                promise(command, flag, action.nargs, action.default)
                for choice in action.choices or ():
                    promise(command, flag, choice)

def instead_of_parsing(parser, *_):
    flags(parser, "pgsec")
    sys.exit(0)

argparse.ArgumentParser.parse_known_args = instead_of_parsing
cli.main(["--help"])
"""


@pytest.fixture(scope="module", params=released.RELEASES)
def old(request, tmp_path_factory):
    """A release's source, and a server that has only that release, filled in the database `filled`."""
    folder = released.unpack(request.param, tmp_path_factory.mktemp("release"))
    with Sandbox(extension=False) as server:
        with server.connect() as admin:
            admin.execute("CREATE DATABASE filled")
        for name in ("postgres", "filled"):
            released.install(folder, server.dsn_for(name))
        with server.connect("filled") as db:
            assert one(db, "SELECT extversion FROM pg_extension WHERE extname = 'pgsec'") == request.param
            db.execute(STORE)
            yield folder, server, stored(db)


def stored(db):
    """Each row as JSON, so that a column that the catalog has gained since does not count."""
    found = {
        name: [row for (row,) in rows(db, f"SELECT to_jsonb(q) FROM ({sql}) q")]
        for name, sql in STORED.items()
    }
    assert all(found.values())
    return found


def assert_whole_and_working(db, before):
    for name, now in stored(db).items():
        kept = [{key: row[key] for key in before[name][0]} for row in now]
        assert sorted(kept, key=json.dumps) == sorted(before[name], key=json.dumps), name
    with refused():
        db.execute(show("aw"))
    with refused(match="invariant_cell"):  # The release showed every cell that was not hidden.
        db.execute("UPDATE t SET suppressed = true")
    db.execute("SELECT sdc_publish('t', 'web'); SELECT sdc_protect('tabulated'); SELECT sdc_refresh()")
    assert rows(db, "TABLE leaks") == rows(db, "TABLE sdc_findings") == []
    assert one(db, "SELECT count(*) FROM sdc_releases") == 3
    db.execute(THIRD.replace(" t ", " period "))
    assert one(db, "SELECT count(*) FROM sdc_audit('period')") == 2
    db.execute("ALTER TABLE tree RENAME TO trades")
    assert (
        one(
            db,
            "SELECT layout #>> '{hierarchy, k}' FROM pgsec.settings WHERE relation = 'tabulated'::regclass",
        )
        == "public.trades"
    )
    with refused("22023") as caught:
        db.execute("SELECT sdc_audit('t', 'none')")
    assert caught.value.diag.message_primary == 'there is no level "none"'


def test_a_release_keeps_its_promises(old, server, dsn, plain_dsn):
    _, old_server, before = old
    dump = subprocess.check_output([old_server.program("pg_dump"), old_server.dsn_for("filled")])
    subprocess.run([server.program("psql"), "-qv", "ON_ERROR_STOP=1", plain_dsn], input=dump, check=True)
    with psycopg.connect(plain_dsn, autocommit=True) as restored:
        assert (
            one(restored, "SELECT extversion FROM pg_extension WHERE extname = 'pgsec'") == pgsec.__version__
        )
        assert_whole_and_working(restored, before)
        names = set(rows(restored, SQL_NAMES))

    installer.upgrade(old_server.dsn)
    with old_server.connect("filled") as db:
        assert stored(db) == before, "a database that is not upgraded goes on with its own library"
        assert set(rows(db, SQL_NAMES)) - names == set()
    installer.upgrade(old_server.dsn_for("filled"))
    with old_server.connect("filled") as db:
        assert one(db, "SELECT count(*) FROM pgsec.remainder") == 8
        assert_whole_and_working(db, before)
        assert not one(db, "SELECT has_function_privilege('public', 'sdc_graph'::regproc, 'EXECUTE')")

    libraries = (str(each.postgres.library) for each in (old_server, server))
    updated = json.dumps(definition(old_server, old_server.dsn)).replace(*libraries)
    assert json.loads(updated) == json.loads(json.dumps(definition(server, dsn)))


@pytest.mark.parametrize("version", released.RELEASES)
def test_no_python_name_or_flag_has_changed(version, tmp_path):
    folders = released.unpack(version, tmp_path), released.ROOT
    before, now = (set(released.run(folder, CLIENT_NAMES).splitlines()) for folder in folders)
    assert {'["audit", 2, "level", 1, null]', '["protect", "--min-count", null, null]'} <= before
    assert before - now == set()
