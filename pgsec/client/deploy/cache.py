"""The server's dependencies, fetched once for each user and shared by that user's sandboxes."""

from __future__ import annotations

import logging
import os
import shutil
from pathlib import Path

from pgsec.client.deploy.folders import locked, make_folder, open_to_others
from pgsec.client.deploy.library import Python, add_dependencies, dependencies_key

log = logging.getLogger("pgsec")


def cache_folder() -> Path | None:
    """This user's cache, or None if there is none that only this user can write.

    Root's is outside its home, which the server's account cannot read.
    """
    folder = _place()
    try:
        usable = folder.is_absolute() and os.access(make_folder(folder), os.W_OK)
        return folder.resolve() if usable and open_to_others(folder) is None else None
    except OSError:
        return None


def _place() -> Path:
    base = "/var/cache" if os.geteuid() == 0 else os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base), "pgsec")


def cached(python: Python) -> Path | None:
    """The dependencies, if a sandbox has fetched them already."""
    folder = _place() / dependencies_key(python)
    return folder if os.path.isdir(folder) and open_to_others(folder) is None else None


def link_dependencies(library: Path, python: Python) -> None:
    """Make the dependencies importable from `library`."""
    cache = cache_folder()
    if cache is None:
        log.warning("No cache folder is private to this user: fetching the server's Python packages.")
        add_dependencies(library, python)
        return
    for entry in _filled(cache, python).iterdir():
        (library / entry.name).symlink_to(entry)


def _filled(cache: Path, python: Python) -> Path:
    folder = cache / dependencies_key(python)
    with locked(cache):
        if not folder.is_dir():
            log.info("Fetching the server's Python packages into %s, once.", cache)
            partial = cache / "partial"
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(mode=0o700)
            add_dependencies(partial, python)
            partial.rename(folder)
    return folder
