"""Install, upgrade, uninstall and doctor, each against a private copy of the PostgreSQL installation."""

import json
import os
import shutil
import stat
from pathlib import Path

import psycopg
import pytest

import pgsec
from pgsec.client.deploy import files, library, script
from pgsec.client.sandbox import Sandbox
from tests.client.conftest import LEAKY

VERSION = pgsec.__version__


@pytest.fixture
def bare(server):
    """A server that has never seen pgsec. `server` has filled the cache of dependencies."""
    with Sandbox(extension=False) as sandbox:
        yield sandbox


@pytest.fixture
def installed(bare, cli):
    assert cli("install", "--dsn", bare.dsn)[0] == 0
    return bare


@pytest.fixture
def ready(server):
    """A server with pgsec, made faster than `installed` since it links to the dependencies."""
    with Sandbox() as sandbox:
        yield sandbox


def one(sandbox, sql, dbname="postgres"):
    with sandbox.connect(dbname) as db:
        cursor = db.execute(sql)
        return (cursor.fetchone() or [None])[0] if cursor.description else None


def version_in(sandbox, dbname="postgres"):
    return one(sandbox, "SELECT extversion FROM pg_extension WHERE extname = 'pgsec'", dbname)


def our_files(sandbox):
    return [*sandbox.postgres.extensions.glob("*pgsec*"), *sandbox.postgres.pkglibdir.glob("*pgsec*")]


def diagnosis(cli, dsn):
    status, out, _ = cli("doctor", "--dsn", dsn, "--format", "json")
    failed = [check for check in json.loads(out) if not check["ok"]]
    assert status == (1 if failed else 0)
    return (failed[-1]["check"], failed[-1]["fix"]) if failed else None


def test_install_needs_no_restart_and_mends_what_doctor_finds(bare, cli, monkeypatch):
    check, fix = diagnosis(cli, bare.dsn)
    assert (check, fix.endswith("pgsec install")) == ("files", True)
    started = one(bare, "SELECT pg_postmaster_start_time()")
    umask = os.umask(0o077)
    try:
        assert cli("install", "--dsn", bare.dsn)[0] == 0
    finally:
        os.umask(umask)
    modes = {stat.S_IMODE(path.lstat().st_mode) for path in bare.postgres.library.rglob("*")}
    assert modes == {0o644, 0o755}
    assert diagnosis(cli, bare.dsn) is None
    assert one(bare, "SELECT pg_postmaster_start_time()") == started

    with monkeypatch.context() as offline:
        offline.setattr(library, "REQUIREMENTS", ("numpy<0",))
        offline.setenv("PIP_NO_INDEX", "1")
        before = sorted(bare.postgres.libraries.iterdir())
        status, _, err = cli("install", "--dsn", bare.dsn)
    assert (status, "pip failed" in err, "numpy" in err) == (2, True, True)
    assert sorted(bare.postgres.libraries.iterdir()) == before

    # As pg_upgrade leaves the functions: they point at the old installation.
    one(bare, script.relink(Path("/gone/postgresql/lib/pgsec")))
    assert diagnosis(cli, bare.dsn)[0] == "library"
    assert diagnosis(cli, f"{bare.dsn} options=-crole=pg_monitor")[0] == "audit"
    one(bare, script.relink(bare.postgres.library))
    (bare.postgres.library / "highspy/__init__.py").write_text("raise ImportError('damaged')")
    assert diagnosis(cli, bare.dsn)[0] == "library"
    one(bare, script.relink(Path("/gone/postgresql/lib/pgsec")))
    assert cli("install", "--dsn", bare.dsn)[0] == 0
    assert diagnosis(cli, bare.dsn) is None

    bare.postgres.library.chmod(0o777)
    assert "chmod go-w" in diagnosis(cli, bare.dsn)[1]


def test_files_only_needs_no_running_server(bare, cli):
    bare.stop()
    where = ["--files-only", "--pg-config", bare.program("pg_config")]
    assert cli("install", *where)[0] == 0
    bare.start()
    assert diagnosis(cli, bare.dsn) == ("extension", "As a superuser, run: CREATE EXTENSION pgsec CASCADE")
    one(bare, "CREATE EXTENSION pgsec CASCADE")
    assert diagnosis(cli, bare.dsn) is None
    assert [cli("uninstall", *where)[0] for _ in range(2)] == [0, 0]
    assert our_files(bare) == []


def test_refusals_name_their_cause(bare, cli):
    def refusal(*arguments, dsn=bare.dsn):
        status, _, err = cli(*arguments, "--dsn", dsn)
        assert (status, "\nhint: " in err, our_files(bare)) == (2, True, [])
        return err

    one(bare, "CREATE ROLE plain LOGIN")
    assert "not a superuser" in refusal("install", dsn=bare.dsn_for(user="plain"))
    assert "no pgsec to upgrade" in refusal("upgrade")
    assert "does not exist" in refusal("install", dsn=bare.dsn_for("nowhere"))
    assert diagnosis(cli, bare.dsn_for("nowhere"))[0] == "connection"
    with bare.standby() as standby:
        assert "--files-only" in refusal("install", dsn=standby.dsn)

    bare.postgres.pkglibdir.chmod(0o777)
    assert "another user can write" in refusal("install")
    bare.postgres.pkglibdir.chmod(0o755)

    (bare.postgres.extensions / "plpython3u.control").unlink()
    package = f"postgresql-plpython3-{bare.postgres.major}"
    assert package in refusal("install")
    assert package in diagnosis(cli, bare.dsn)[1]

    # What a remote server looks like: its files are not on our disk.
    (bare.postgres.sharedir / "postgres.bki").unlink()
    assert "another machine" in refusal("install")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as the account postgres")
def test_root_installs_on_a_server_that_admits_only_the_account_postgres(bare, cli):
    (bare.folder / "data/pg_hba.conf").write_text("local all all peer\n")
    bare.stop()
    bare.start()
    with pytest.raises(psycopg.OperationalError, match="Peer authentication"):
        bare.connect()
    dsn = f"host={bare.host} port={bare.port}"
    assert cli("install", "--dsn", f"{dsn} user=someone")[0] == 2
    assert [cli(command, "--dsn", dsn)[0] for command in ("install", "doctor", "uninstall")] == [0, 0, 0]
    assert (os.geteuid(), our_files(bare)) == (0, [])


def test_uninstall_loses_nothing_silently(ready, cli):
    def uninstall(*options, dbname="postgres"):
        status, _, err = cli("uninstall", "--dsn", ready.dsn_for(dbname), *options)
        return status, err

    one(ready, "CREATE DATABASE other")
    one(ready, "CREATE EXTENSION pgsec CASCADE", "other")
    one(ready, "CREATE TABLE pgsec.mine AS SELECT 7 AS n")
    status, err = uninstall("--forget")
    assert (status, "pgsec.mine" in err, version_in(ready)) == (2, True, VERSION)
    one(ready, "ALTER TABLE pgsec.mine SET SCHEMA public")

    one(ready, f"{LEAKY}; UPDATE leaky SET suppressed = true; SELECT sdc_guard('leaky')")
    one(ready, "SELECT sdc_publish('leaky', 'published')")
    status, err = uninstall("--forget")
    assert (status, "on table leaky" in err, version_in(ready)) == (2, True, VERSION)
    one(ready, "SELECT sdc_unguard('leaky')")
    status, err = uninstall()
    assert (status, "--forget" in err, version_in(ready)) == (2, True, VERSION)

    tables = "SELECT " + " || ".join(
        f"ARRAY(SELECT t::text FROM {name} t)" for name in ("mine", "leaky", "published")
    )
    before = one(ready, tables)
    status, err = uninstall("--forget")
    assert (status, "database other" in err, version_in(ready)) == (0, True, None)
    assert one(ready, tables) == before
    assert diagnosis(cli, ready.dsn_for("other")) is None

    assert [uninstall(dbname="other")[0] for _ in range(2)] == [0, 0]
    assert our_files(ready) == []


def test_uninstall_keeps_files_that_another_cluster_uses(installed, cli):
    with installed.standby() as second:
        one(second, "SELECT pg_promote()")
        assert cli("install", "--dsn", second.dsn)[0] == 0
        status, _, err = cli("uninstall", "--dsn", installed.dsn)
        assert (status, str(second.folder) in err) == (0, True)
        assert diagnosis(cli, second.dsn) is None
        assert cli("uninstall", "--dsn", second.dsn)[0] == 0
    assert our_files(installed) == []


def test_upgrade_moves_one_database_to_the_new_library(ready, cli, monkeypatch, tmp_path):
    probe = "CREATE FUNCTION loaded() RETURNS text LANGUAGE plpython3u AS $$\n@LOAD@\nimport pgsec\n"
    one(ready, script.expand(probe + "return pgsec.__file__\n$$", ready.postgres.library))
    one(ready, "ALTER EXTENSION pgsec ADD FUNCTION loaded()")
    one(ready, "CREATE DATABASE behind TEMPLATE postgres")
    one(ready, "CREATE DATABASE by_hand TEMPLATE postgres")

    with monkeypatch.context() as later:
        shutil.copytree(script.PACKAGE, tmp_path / "pgsec")
        shutil.copytree(script.sql_folder(), tmp_path / "pgsec/sql", dirs_exist_ok=True)
        init = tmp_path / "pgsec/__init__.py"
        init.write_text(init.read_text().replace(VERSION, "99.0"))
        (tmp_path / "pgsec/sql/updates").mkdir(exist_ok=True)
        (tmp_path / f"pgsec/sql/updates/pgsec--{VERSION}--99.0.sql").write_text(
            "CREATE TABLE pgsec.added ();"
        )
        for module in (script, library):
            later.setattr(module, "PACKAGE", tmp_path / "pgsec")
        later.setattr(pgsec, "__version__", "99.0")

        status, _, err = cli("install", "--dsn", ready.dsn)
        assert (status, "pgsec upgrade" in err, version_in(ready)) == (0, True, VERSION)
        assert "pgsec upgrade" in diagnosis(cli, ready.dsn)[1]
        assert cli("upgrade", "--dsn", ready.dsn)[0] == 0
        assert diagnosis(cli, ready.dsn) is None

    one(ready, "ALTER EXTENSION pgsec UPDATE", "by_hand")
    for dbname, version in (("postgres", "99.0"), ("by_hand", "99.0"), ("behind", VERSION)):
        assert Path(one(ready, "SELECT loaded()", dbname)).parents[1].name == version
    assert one(ready, "SELECT count(*) FROM pgsec.added") == 0
    status, _, err = cli("install", "--dsn", ready.dsn)
    assert (status, "newer" in err) == (2, True)


def test_missing_rights_ask_for_sudo(bare):
    root = os.geteuid() == 0
    bare.postgres.extensions.chmod(0o555)
    if root:
        os.setresuid(65534, 65534, 0)
    try:
        with pytest.raises(pgsec.engine.errors.NotAllowed) as caught:
            files.check_writable(bare.postgres)
    finally:
        if root:
            os.setresuid(0, 0, 0)
        bare.postgres.extensions.chmod(0o755)
    assert "sudo" in caught.value.hint
