"""Where a PostgreSQL installation on this machine keeps its programs and files."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pgsec
from pgsec.client.programs import run
from pgsec.engine.errors import Error, NotSupported, WrongState

OLDEST = 15

# Where Debian and Red Hat keep versions side by side.
_PACKAGED = ("usr/lib/postgresql/*/bin/pg_config", "usr/pgsql-*/bin/pg_config")


@dataclass(frozen=True)
class Postgres:
    major: int
    bindir: Path
    sharedir: Path
    pkglibdir: Path

    @classmethod
    def from_config(cls, config: Mapping[str, str]) -> Postgres:
        """From the output of the program pg_config, or the rows of the view of that name."""
        version = re.search(r"\d+", config.get("VERSION", ""))
        if version is None:
            raise WrongState("pg_config reported no version", "Give the pg_config of a PostgreSQL server.")
        if int(version[0]) < OLDEST:
            raise NotSupported(f"PostgreSQL {version[0]} is too old", f"Use PostgreSQL {OLDEST} or later.")
        return cls(int(version[0]), *(Path(config[key]) for key in ("BINDIR", "SHAREDIR", "PKGLIBDIR")))

    @property
    def extensions(self) -> Path:
        return self.sharedir / "extension"

    @property
    def libraries(self) -> Path:
        """The folder that holds one Python library for each installed version of pgsec."""
        return self.pkglibdir / "pgsec"

    @property
    def library(self) -> Path:
        return self.libraries / pgsec.__version__

    @property
    def has_plpython(self) -> bool:
        return (self.extensions / "plpython3u.control").is_file()


def is_ours(path: Path) -> bool:
    """Whether pgsec put this entry in one of an installation's folders."""
    return path.name in ("pgsec", "pgsec.control") or path.match("pgsec--*.sql")


def no_plpython(major: int) -> WrongState:
    return WrongState(
        f"PostgreSQL {major} has no PL/Python",
        f"On Debian or Ubuntu, run: sudo apt-get install postgresql-plpython3-{major}",
    )


def described_by(pg_config: str | Path) -> Postgres:
    lines = run([pg_config], "Give the path of a PostgreSQL server's pg_config.").splitlines()
    return Postgres.from_config(dict(line.split(" = ", 1) for line in lines if " = " in line))


def servers() -> list[Postgres]:
    """The installations that include a server, best first: those with PL/Python, then the newest."""
    programs = [str(path) for pattern in _PACKAGED for path in Path("/").glob(pattern)]
    found = []
    for program in filter(None, [*programs, shutil.which("pg_config")]):
        try:
            postgres = described_by(program)
        except Error:
            continue
        if (postgres.bindir / "postgres").is_file() and postgres not in found:
            found.append(postgres)
    return sorted(found, key=lambda postgres: (postgres.has_plpython, postgres.major), reverse=True)


def find(pg_config: str | Path | None = None) -> Postgres:
    """The installation that `pg_config` or the variable PG_CONFIG describes, or else the best one here."""
    if pg_config := pg_config or os.environ.get("PG_CONFIG"):
        return described_by(pg_config)
    if found := servers():
        return found[0]
    raise WrongState(
        f"no PostgreSQL server, version {OLDEST} or later, is installed on this machine",
        "On Debian or Ubuntu, install the packages postgresql and postgresql-plpython3-VERSION.",
    )
