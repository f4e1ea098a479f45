"""The server's Python library: our package and its dependencies, built for the server's own Python."""

from __future__ import annotations

import hashlib
import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from pgsec.client.connection import Connection, value
from pgsec.client.deploy.folders import make_readable, open_to_others, write_file
from pgsec.client.deploy.script import PACKAGE, loader, marker
from pgsec.client.programs import run
from pgsec.engine.errors import NotSupported
from pgsec.source.database.executor import literal

# What the server imports. A test keeps this in step with pyproject.toml and with the source.
REQUIREMENTS = ("highspy>=1.11", "networkx>=3.2", "numpy>=1.26", "scipy>=1.11", "sqlglot>=26")

SYSTEM_PATH = "/usr/bin:/bin:/usr/local/bin"

_IMPORTS = """
import importlib.metadata, platform
try:
    import pgsec.server, highspy, networkx, numpy, scipy.sparse.csgraph, sqlglot
except ImportError as error:
    plpy.error(f"the server cannot import its library: {error}", sqlstate="58P01",
               hint="Run 'pgsec install' on the server's machine.")
names = "highspy", "networkx", "numpy", "scipy", "sqlglot"
versions = [f"{name} {importlib.metadata.version(name)}" for name in names]
answer = ", ".join([f"Python {platform.python_version()}", *versions])"""


class Python(NamedTuple):
    """The Python that a server embeds, which is often not the one that runs the client."""

    major: int
    minor: int
    machine: str
    prefix: str = "/usr"

    @property
    def version(self) -> str:
        return f"{self.major}.{self.minor}"

    @property
    def cache_tag(self) -> str:
        return f"cpython-{self.major}{self.minor}"

    def interpreter(self) -> str | None:
        """A program of this version. The server names `prefix`, so no one else may be able to write there."""
        if sys.implementation.cache_tag == self.cache_tag:
            return sys.executable
        own = Path(self.prefix, "bin", name := f"python{self.version}")
        is_trusted = own.is_absolute() and own.is_file() and open_to_others(own) is None
        return shutil.which(name, path=SYSTEM_PATH) or (str(own.resolve()) if is_trusted else None)


def ask(connection: Connection, code: str) -> Any:
    """Run Python in the server, as a superuser, and return its variable `answer`. Leaves nothing behind."""
    reply = (
        "import json\n"
        "plan = plpy.prepare(\"SELECT pg_catalog.set_config('pgsec.answer', $1, true)\", ['text'])\n"
        "plan.execute([json.dumps(answer)])"
    )
    body = literal(f"{code}\n{reply}")
    with connection.transaction(force_rollback=True):
        if not value(connection, "SELECT true FROM pg_catalog.pg_language WHERE lanname = 'plpython3u'"):
            connection.execute("CREATE EXTENSION plpython3u")
        connection.execute(f"DO LANGUAGE plpython3u {body}")
        return json.loads(value(connection, "SELECT pg_catalog.current_setting('pgsec.answer')"))


def server_python(connection: Connection) -> Python:
    code = "import platform, sys\nanswer = [*sys.version_info[:2], platform.machine(), sys.base_prefix]"
    major, minor, machine, prefix = ask(connection, code)
    python = Python(int(major), int(minor), str(machine), str(prefix))
    if (python.major, python.minor) < (3, 10):
        raise NotSupported(
            f"the server's PL/Python runs Python {python.version}, and pgsec needs 3.10 or later",
            "'pgsec audit --dsn ...' works without the extension.",
        )
    return python


def check_imports(connection: Connection, library: Path) -> str:
    """Have the server import all that it will need from `library`, and return the versions."""
    return str(ask(connection, f"{loader(library)}\n{_IMPORTS}"))


def dependencies_key(python: Python) -> str:
    """A name that changes whenever the dependencies must be fetched again."""
    digest = hashlib.sha256(repr((python.version, python.machine, REQUIREMENTS)).encode()).hexdigest()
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
    write_file(marker(folder, python.cache_tag), _inventory(folder, python))


def dependencies_intact(folder: Path, python: Python) -> bool:
    """Whether `folder` still holds just the dependencies that it was built with, and those are current."""
    done = marker(folder, python.cache_tag)
    return done.is_file() and done.read_text() == _inventory(folder, python)


def dependency_entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not re.fullmatch("pgsec|built-for-.*", path.name))


def _inventory(folder: Path, python: Python) -> str:
    entries = [entry for entry in dependency_entries(folder) if not entry.is_symlink()]
    paths = (path for entry in entries for path in [entry, *entry.rglob("*")] if path.suffix != ".pyc")
    sizes = sorted((str(path.relative_to(folder)), path.stat().st_size) for path in paths if path.is_file())
    return f"{dependencies_key(python)} {hashlib.sha256(repr(sizes).encode()).hexdigest()}\n"


def _compile(folder: Path, python: Python) -> None:
    """Write the bytecode that the server, which cannot write here, would compile on every connection."""
    if (interpreter := python.interpreter()) is not None:
        command = [
            interpreter,
            "-I",
            "-S",
            "-m",
            "compileall",
            "-q",
            "-x",
            r"/(networkx|numpy|scipy)/(.*/)?tests/",
        ]
        run([*command, folder], "Check that the disk has room.", name="compileall")
