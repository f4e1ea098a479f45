"""A private copy of a PostgreSQL installation, to which anyone can add an extension.

The server looks for extensions relative to its own executable, after following links. So the
executable is copied, and everything else is a link to the original.
"""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from pgsec.client.deploy.folders import make_folder
from pgsec.client.deploy.postgres import Postgres, is_ours

_COPIED = ("postgres", "pg_config")


def relocate(system: Postgres, prefix: Path) -> Postgres:
    """Mirror `system` under `prefix`, without any pgsec that is installed there."""
    folders = (system.bindir, system.sharedir, system.pkglibdir)
    private = Postgres(system.major, *(prefix / folder.relative_to("/") for folder in folders))
    for folder in (private.bindir, private.extensions, private.pkglibdir):
        make_folder(folder)
    for name in _COPIED:
        if (system.bindir / name).is_file():
            (private.bindir / name).write_bytes(_moved((system.bindir / name).read_bytes(), system, private))
            (private.bindir / name).chmod(0o755)
    _link(system.bindir, private.bindir, but=_COPIED)
    _link(system.sharedir, private.sharedir, but=["extension"])
    _link(system.extensions, private.extensions)
    _link(system.pkglibdir, private.pkglibdir)
    return private


def _moved(program: bytes, system: Postgres, private: Postgres) -> bytes:
    """conda writes its prefix into a program, padded with zeros, and such a program looks nowhere else."""
    for old, new in ((system.sharedir, private.sharedir), (system.pkglibdir, private.pkglibdir)):
        room = len(bytes(new)) + 1
        program = program.replace(b"\0" + bytes(old).ljust(room, b"\0"), b"\0" + bytes(new) + b"\0")
    return program


def _link(source: Path, target: Path, but: Collection[str] = ()) -> None:
    for entry in source.iterdir():
        if entry.name not in but and not is_ours(entry):
            (target / entry.name).symlink_to(entry)
