"""A private copy of a PostgreSQL installation, to which anyone can add an extension.

The server looks for extensions relative to its own executable, after following links. So the
executable is copied, and everything else is a link to the original.
"""

from __future__ import annotations

import shutil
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
            shutil.copyfile(system.bindir / name, private.bindir / name)
            (private.bindir / name).chmod(0o755)
    _link(system.bindir, private.bindir, but=_COPIED)
    _link(system.sharedir, private.sharedir, but=["extension"])
    _link(system.extensions, private.extensions)
    _link(system.pkglibdir, private.pkglibdir)
    return private


def _link(source: Path, target: Path, but: Collection[str] = ()) -> None:
    for entry in source.iterdir():
        if entry.name not in but and not is_ours(entry):
            (target / entry.name).symlink_to(entry)
