"""An upgraded extension equals a new one, and its scripts pass pgspot."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest

import pgsec
from pgsec.client.deploy import script

from .released import RELEASES
from .tables import TABLE, refused, rows, show

# A made-up earlier version, whose library is elsewhere, and the steps from it to this one.
EARLIER = """
    DROP FUNCTION sdc_forget_release;
    ALTER TABLE pgsec.audit DROP CONSTRAINT audit_findings_check;
    REVOKE SELECT ON sdc_releases FROM PUBLIC;"""
PUBLIC = (script.sql_folder() / "45_gate.sql").read_text("utf-8")
STEPS = [
    PUBLIC[PUBLIC.index("CREATE FUNCTION @extschema@.sdc_forget_release") :],
    "ALTER TABLE pgsec.audit ADD CHECK (findings >= 0);",
    "GRANT SELECT ON sdc_releases TO PUBLIC;",
]


def definition(server, dsn):
    """Every object of the extension as pg_dump writes it. This takes the extension apart."""
    with psycopg.connect(dsn, autocommit=True) as db:
        dumped = """SELECT extversion, name::regclass::text, condition
                    FROM pg_extension, unnest(extconfig, extcondition) config (name, condition) ORDER BY 2"""
        configuration = rows(db, dumped)
        db.execute("""DELETE FROM pg_init_privs; DELETE FROM pg_depend WHERE deptype = 'e'
                      AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'pgsec')""")
    dump = subprocess.check_output([server.program("pg_dump"), "--schema-only", dsn], text=True)
    return configuration, [line for line in dump.splitlines() if not line.startswith("\\")]


@pytest.fixture
def install(server, plain_dsn):
    """`install(version, text)` creates that version from its script, and returns the connection."""
    before = set(server.postgres.extensions.iterdir())

    def create(version, text):
        files = {**script.extension_files(server.postgres.library), f"pgsec--{version}.sql": text}
        for name, content in files.items():
            if (path := server.postgres.extensions / name) not in before:
                path.write_text(content, "utf-8")
                path.chmod(0o644)
        db.execute(f"CREATE EXTENSION pgsec VERSION '{version}' CASCADE")
        return db

    with psycopg.connect(plain_dsn, autocommit=True) as db:
        yield create
    for path in set(server.postgres.extensions.iterdir()) - before:
        path.unlink()


@pytest.fixture
def made_up(install, tmp_path, monkeypatch):
    """`made_up(steps, library)` installs the made-up version, with an update of those steps at hand."""

    def create(steps, library):
        folder = shutil.copytree(script.sql_folder(), tmp_path / "sql")
        (folder / f"updates/pgsec--0.0.0--{pgsec.__version__}.sql").write_text("\n".join(steps))
        monkeypatch.setattr(script, "sql_folder", lambda: folder)
        return install("0.0.0", script.script(library) + EARLIER)

    return create


def test_every_release_has_its_update():
    updates = {path.name.split("--")[1] for path in script.sql_folder().glob("updates/*.sql")}
    assert updates == set(RELEASES)


def test_an_updated_extension_equals_a_new_one(server, dsn, plain_dsn, made_up):
    db = made_up(STEPS, Path("/an/earlier/library"))
    db.execute("ALTER EXTENSION pgsec UPDATE")
    assert definition(server, plain_dsn) == definition(server, dsn)


@pytest.mark.parametrize("missing", range(len(STEPS)))
def test_an_update_that_misses_a_step_is_caught(server, dsn, plain_dsn, made_up, missing):
    db = made_up(STEPS[:missing] + STEPS[missing + 1 :], server.postgres.library)
    db.execute("ALTER EXTENSION pgsec UPDATE")
    assert definition(server, plain_dsn) != definition(server, dsn)


def test_guards_and_releases_outlast_an_update(server, made_up):
    db = made_up(STEPS, server.postgres.library)
    db.execute(f"{TABLE}; SELECT sdc_guard('t'), sdc_publish('t', 'web'); ALTER EXTENSION pgsec UPDATE")
    assert rows(db, "SELECT source, target FROM sdc_releases") == [("public.t", "public.web")]
    with refused():
        db.execute(show("aw"))


def test_pgspot_finds_nothing(tmp_path):
    texts = {
        name: text for name, text in script.extension_files(Path("/lib")).items() if name.endswith(".sql")
    }
    texts["unsafe.sql"] = script.script() + "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT g()';"
    for name, text in texts.items():
        (tmp_path / name).write_text(text, "utf-8")
        command = [Path(sys.executable).with_name("pgspot"), "--ignore-lang=plpython3u", tmp_path / name]
        linted = subprocess.run(command, capture_output=True, text=True, check=False)
        assert "Errors:" in linted.stdout, linted.stderr
        # A public function keeps its caller's path and qualifies its names. An update replaces our own.
        expected = r"PS005: .* extschema\.sdc_" + r"|PS002: |PS015: " * (name.count("--") == 2)
        found = [line for line in re.findall(r"PS\d+: .*", linted.stdout) if not re.match(expected, line)]
        assert bool(found) == (name == "unsafe.sql"), found
