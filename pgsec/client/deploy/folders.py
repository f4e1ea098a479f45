"""Folders that hold code for the server: who can write them, and taking turns to fill them."""

from __future__ import annotations

import fcntl
import grp
import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def open_to_others(folder: Path, owner: int | None = None) -> Path | None:
    """The first folder on the way to `folder` that anyone but root and `owner` (or us) can change."""
    trusted = (0, os.geteuid() if owner is None else owner)
    folder = folder.resolve()
    for path in [*reversed(folder.parents), folder]:
        status = path.stat()
        # In a sticky folder such as /tmp, others can add entries but cannot replace ours.
        sticky = path != folder and status.st_mode & stat.S_ISVTX
        shared = status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _private(status))
        if status.st_uid not in trusted or (shared and not sticky):
            return path
    return None


def _private(status: os.stat_result) -> bool:
    """Whether the group is the owner's own, as on systems whose umask is 002."""
    try:
        group = grp.getgrgid(status.st_gid)
        return group.gr_name == pwd.getpwuid(status.st_uid).pw_name and not group.gr_mem
    except KeyError:
        return False


def make_folder(folder: Path) -> Path:
    """Create `folder` if need be, readable by all whatever the umask."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(mode=0o755, exist_ok=True)
        folder.chmod(0o755)
    return folder


def make_readable(folder: Path) -> None:
    """Let everyone read `folder` and only its owner write it, whatever the umask."""
    for path in [folder, *folder.rglob("*")]:
        if not path.is_symlink():
            path.chmod(0o755 if path.is_dir() else 0o644)


def write_file(path: Path, text: str) -> None:
    """Replace `path` in one step with a file that all can read."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, "utf-8")
        partial.chmod(0o644)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other pgsec process is filling `folder`."""
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
