"""The private server: who can reach it, and that it leaves nothing behind."""

import importlib.util
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from pgsec.client.deploy import cache, script
from pgsec.client.deploy.folders import make_readable, open_to_others
from pgsec.client.deploy.library import SYSTEM_PATH
from pgsec.client.sandbox import Sandbox
from pgsec.engine.errors import WrongState

PGSEC = [sys.executable, "-m", "pgsec"]
ROOT = script.PACKAGE.parent


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def interruptible(*arguments):
    """The command as a process that Ctrl-C reaches, even where the test runner ignores it."""
    return subprocess.Popen(
        [*PGSEC, *arguments],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_it_is_private(server, db):
    assert db.execute("SHOW listen_addresses").fetchone() == ("",)
    assert db.execute("SHOW server_encoding").fetchone() == ("UTF8",)
    assert {stat.S_IMODE((server.folder / name).stat().st_mode) for name in ("socket", "data")} == {0o700}
    assert stat.S_IMODE((server.folder / "log").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("variable", "setting"),
    [
        ("PGHOSTADDR", "not an address"),
        ("PGOPTIONS", "-c role=absent"),
        ("PGCHANNELBINDING", "require"),
        ("PGGSSENCMODE", "require"),
        ("PGREQUIREAUTH", "scram-sha-256"),
        ("PGREQUIREPEER", "absent"),
        ("PGTARGETSESSIONATTRS", "standby"),
        ("PGCLIENTENCODING", "LATIN1"),
    ],
)
def test_settings_meant_for_another_server_do_not_apply(server, monkeypatch, variable, setting):
    monkeypatch.setenv(variable, setting)
    with server.connect() as db:
        found = db.execute("SELECT current_setting('data_directory'), '東京'").fetchone()
    assert found == (str(server.folder / "data"), "東京")


def test_a_setting_that_libpq_refuses_is_an_error_at_once(monkeypatch):
    monkeypatch.setenv("PGSSLMODE", "nonsense")
    with pytest.raises(WrongState, match="libpq"):
        Sandbox(extension=False).__enter__()


def test_a_server_that_is_still_starting_stops_in_a_background_job(monkeypatch):
    monkeypatch.setenv("PGSSLMODE", "nonsense")
    before = signal.signal(signal.SIGQUIT, signal.SIG_IGN)
    try:
        with pytest.raises(WrongState, match="libpq"):
            (sandbox := Sandbox(extension=False)).__enter__()
    finally:
        signal.signal(signal.SIGQUIT, before)
    assert not sandbox.folder.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda n: n.name)
def test_no_signal_leaves_data_or_a_server(server, number):
    with interruptible("sandbox", "--print-dsn") as process:
        folder = Path(conninfo_to_dict(process.stdout.readline())["host"]).parent
        pid = (folder / "data/postmaster.pid").read_text().split()[0]
        assert running(pid)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert number == signal.SIGKILL or not folder.exists()
    eventually(lambda: not folder.exists() and not running(pid))


def test_a_failed_start_says_why_and_cleans_up():
    sandbox = Sandbox({"no_such_setting": "it's"}, extension=False)
    with pytest.raises(WrongState) as caught:
        sandbox.__enter__()
    assert "no_such_setting" in caught.value.detail
    assert not sandbox.folder.exists()


def test_the_command_runs_psql_or_a_given_program(server):
    def sandbox(*arguments, sql=""):
        command = [*PGSEC, "sandbox", *arguments]
        done = subprocess.run(command, input=sql, cwd=ROOT, capture_output=True, text=True)
        return done.returncode, done.stdout

    status, out = sandbox(sql="SELECT extname FROM pg_extension; SELECT 1/0;")
    assert (status, "pgsec" in out) == (3, True)
    assert sandbox("--", "sh", "-c", 'test -S "$PGHOST/.s.PGSQL.$PGPORT" && exit 7')[0] == 7


def test_two_sandboxes_reach_each_other(server, db):
    with Sandbox(extension=False) as other, other.connect() as remote:
        assert remote.execute("SELECT FROM pg_available_extensions WHERE name = 'pgsec'").fetchall() == []
        remote.execute("CREATE TABLE far AS SELECT 42 AS n")
        db.execute(f"""
            CREATE EXTENSION postgres_fdw;
            CREATE SERVER other FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '{other.host}', dbname 'postgres');
            CREATE USER MAPPING FOR postgres SERVER other;
            IMPORT FOREIGN SCHEMA public FROM SERVER other INTO public""")
        assert db.execute("SELECT n FROM far").fetchall() == [(42,)]
    with pytest.raises(psycopg.OperationalError):
        other.connect()


def test_a_folder_that_others_can_write_is_no_cache(tmp_path, monkeypatch):
    shared = tmp_path / "shared"
    monkeypatch.setattr(cache, "_place", lambda: shared / "pgsec")
    assert cache.cache_folder() == shared / "pgsec"
    shared.chmod(0o777)
    assert (cache.cache_folder(), open_to_others(shared / "pgsec")) == (None, shared)
    shared.chmod(0o1777)
    assert cache.cache_folder() == shared / "pgsec"
    if os.geteuid() == 0:
        os.chown(shared / "pgsec", 65534, -1)
        assert cache.cache_folder() is None


@pytest.mark.skipif(os.geteuid() != 0, reason="every other test already runs as an ordinary user")
def test_an_ordinary_user_has_a_sandbox_and_installs_on_a_server_of_their_own(server):
    python = shutil.which("python{}.{}".format(*sys.version_info), path=SYSTEM_PATH)
    if python is None:
        pytest.skip("no Python of this version that an ordinary user can run")
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        home = Path(name)
        packages = Path(importlib.util.find_spec("psycopg").origin).parents[1]
        for folder in [script.PACKAGE, script.sql_folder(), *packages.glob("psycopg*")]:
            shutil.copytree(folder, home / folder.name)
        shutil.copy(packages / "typing_extensions.py", home)
        (home / ".cache/pgsec").mkdir(parents=True)
        fetched = (server.postgres.library / "numpy").resolve().parent
        (home / ".cache/pgsec" / fetched.name).symlink_to(fetched)
        make_readable(home)
        os.chown(home / ".cache/pgsec", 65534, 65534)
        steps = " && ".join(
            f"{python} -m pgsec {step}" for step in ("doctor", "uninstall", "install", "doctor")
        )
        done = subprocess.run(
            [python, "-m", "pgsec", "sandbox", "--", "sh", "-c", steps],
            cwd=home,
            env={"HOME": name, "PATH": SYSTEM_PATH},
            user=65534,
            group=65534,
            extra_groups=[],
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    assert (done.stdout.count("found the leak"), "Removed the files" in done.stderr) == (2, True)
