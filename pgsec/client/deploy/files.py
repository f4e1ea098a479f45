"""Adding the extension's files to a PostgreSQL installation, and removing them."""

from __future__ import annotations

import logging
import os
import shutil
from pathlib import Path

import pgsec
from pgsec.client.deploy.cache import cached
from pgsec.client.deploy.folders import locked, make_folder, make_readable, open_to_others, write_file
from pgsec.client.deploy.library import (
    Python,
    add_dependencies,
    add_package,
    dependencies_intact,
    dependency_entries,
)
from pgsec.client.deploy.postgres import Postgres, is_ours
from pgsec.client.deploy.script import extension_files
from pgsec.engine.errors import NotAllowed

log = logging.getLogger("pgsec")


def check_writable(postgres: Postgres) -> None:
    """Refuse folders that we cannot write, or that others can: the server runs whatever is in them."""
    for folder in filter(Path.exists, (postgres.extensions, postgres.pkglibdir, postgres.libraries)):
        if not os.access(folder, os.W_OK):
            raise NotAllowed(f"no permission to write in {folder}", "Run the same command with sudo.")
        if (exposed := open_to_others(folder)) is not None:
            raise NotAllowed(
                f"another user can write in {exposed}, and so could replace the server's code",
                "Run the command as that folder's owner, and let no one else write there (chmod go-w).",
            )


def put_files(postgres: Postgres, python: Python) -> None:
    """Install this version beside any others. What is there stays in use until the new files are whole."""
    check_writable(postgres)
    library = postgres.library
    partial, old = postgres.libraries / ".partial", postgres.libraries / ".old"
    with locked(make_folder(postgres.libraries)):
        _remove(partial, old)
        try:
            partial.mkdir(mode=0o700)
            _fill(partial, library, python)
            if library.exists():
                library.rename(old)
            partial.rename(library)
        finally:
            if old.exists() and not library.exists():
                old.rename(library)
            _remove(partial, old)
        for name, text in extension_files(library).items():
            write_file(postgres.extensions / name, text)
    log.info("The files of pgsec %s are in %s and %s.", pgsec.__version__, library, postgres.extensions)


def remove_files(postgres: Postgres) -> None:
    """Remove the files of every version."""
    scripts = sorted(filter(is_ours, postgres.extensions.iterdir()), reverse=True)
    if not scripts and not postgres.libraries.exists():
        log.info("PostgreSQL %s has no files of pgsec.", postgres.major)
        return
    check_writable(postgres)
    with locked(make_folder(postgres.libraries)):
        for script in scripts:
            script.unlink(missing_ok=True)
        shutil.rmtree(postgres.libraries)
    log.info("Removed the files of pgsec from PostgreSQL %s.", postgres.major)


def _fill(folder: Path, current: Path, python: Python) -> None:
    ready = current if dependencies_intact(current, python) else cached(python)
    if ready is None:
        log.info("Fetching wheels for the server's Python %s.", python.version)
        add_dependencies(folder, python)
    else:
        for entry in dependency_entries(ready):
            (shutil.copytree if entry.is_dir() else shutil.copy2)(entry, folder / entry.name)
        make_readable(folder)
    add_package(folder, python)


def _remove(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
