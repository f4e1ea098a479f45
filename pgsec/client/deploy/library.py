"""The server's Python library: our package and its dependencies, built for the server's own Python."""

from __future__ import annotations

import hashlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

import psycopg
from psycopg.rows import scalar_row

from pgsec.client.deploy.script import PACKAGE, marker
from pgsec.client.programs import run
from pgsec.engine.errors import NotSupported

# What the server imports. A test keeps this in step with pyproject.toml and with the source.
REQUIREMENTS = ("highspy>=1.11", "numpy>=1.26", "scipy>=1.11", "sqlglot>=26")

SYSTEM_PATH = "/usr/bin:/bin:/usr/local/bin"

_PROBE = """
CREATE EXTENSION IF NOT EXISTS plpython3u;
CREATE FUNCTION pg_temp.pgsec_probe() RETURNS text LANGUAGE plpython3u AS $$
import json, platform, sys
return json.dumps([*sys.version_info[:2], platform.machine()])
$$"""


class Python(NamedTuple):
    """The Python that a server embeds, which is often not the one that runs the client."""

    major: int
    minor: int
    machine: str

    @property
    def version(self) -> str:
        return f"{self.major}.{self.minor}"

    @property
    def cache_tag(self) -> str:
        return f"cpython-{self.major}{self.minor}"


def server_python(connection: psycopg.Connection[Any]) -> Python:
    """Ask the server, as a superuser, which Python it runs. Leaves nothing in the database."""
    with connection.transaction(force_rollback=True):
        connection.execute(_PROBE)
        cursor = connection.cursor(row_factory=scalar_row)
        major, minor, machine = json.loads(cursor.execute("SELECT pg_temp.pgsec_probe()").fetchall()[0])
    python = Python(int(major), int(minor), str(machine))
    if (python.major, python.minor) < (3, 10):
        raise NotSupported(
            f"the server's PL/Python runs Python {python.version}, and pgsec needs 3.10 or later",
            "'pgsec audit --dsn ...' works without the extension.",
        )
    return python


def dependencies_key(python: Python) -> str:
    """A name that changes whenever the dependencies must be fetched again."""
    digest = hashlib.sha256(repr((python, REQUIREMENTS)).encode()).hexdigest()
    return f"{python.cache_tag}-{digest[:12]}"


def add_dependencies(folder: Path, python: Python) -> None:
    """Fetch wheels with pip, which follows the user's own settings for indexes and proxies."""
    pip = [sys.executable, "-I", "-m", "pip", "install", "--no-input", "--no-user", "--no-compile"]
    wheels = ["--only-binary=:all:", "--python-version", python.version, "--target", str(folder)]
    hint = (
        f"pip must be able to fetch wheels for Python {python.version}. With no network, set "
        "PIP_NO_INDEX=1 and PIP_FIND_LINKS to a folder that holds them."
    )
    run([*pip, *wheels, *REQUIREMENTS], hint, name="pip")
    shutil.rmtree(folder / "bin", ignore_errors=True)
    _compile(folder, python)
    make_readable(folder)


def add_package(folder: Path, python: Python) -> None:
    """Copy the running pgsec, less its client, into `folder`, and mark the library complete."""
    target = folder / "pgsec"
    shutil.copytree(PACKAGE, target, ignore=lambda at, _: ["client", "sql"] if Path(at) == PACKAGE else [])
    make_readable(target)
    _compile(target, python)
    make_readable(target)
    done = marker(folder, python.cache_tag)
    done.write_text(dependencies_key(python))
    done.chmod(0o644)


def make_readable(folder: Path) -> None:
    """Let everyone read `folder` and only its owner write it, whatever the umask."""
    for path in [folder, *folder.rglob("*")]:
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() else 0o644)


def _compile(folder: Path, python: Python) -> None:
    """Write the bytecode that the server, which cannot write here, would compile on every connection."""
    same = sys.implementation.cache_tag == python.cache_tag
    interpreter = sys.executable if same else shutil.which(f"python{python.version}", path=SYSTEM_PATH)
    if interpreter is not None:
        command = [interpreter, "-I", "-S", "-m", "compileall", "-q", "-x", r"/(numpy|scipy)/(.*/)?tests/"]
        run([*command, folder], "Check that the disk has room.", name="compileall")
