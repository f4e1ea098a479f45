"""The clusters that share an installation's files. No server knows of the others, so we keep a list."""

from __future__ import annotations

from pathlib import Path

from pgsec.client.connection import Connection
from pgsec.client.deploy.folders import locked, write_file
from pgsec.client.deploy.postgres import Postgres
from pgsec.client.deploy.server_facts import setting_path


def note_cluster(connection: Connection, postgres: Postgres, uses_files: bool) -> None:
    if not postgres.libraries.is_dir():
        return
    this = {setting_path(connection, "config_file")}
    with locked(postgres.libraries):
        configs = _noted(postgres) | this if uses_files else _noted(postgres) - this
        write_file(postgres.libraries / "clusters", "".join(f"{config}\n" for config in sorted(configs)))


def other_clusters(connection: Connection, postgres: Postgres) -> list[Path]:
    """The folders of the other clusters that we installed into, and of any others that Debian manages."""
    configs = _noted(postgres)
    if postgres.bindir == Path(f"/usr/lib/postgresql/{postgres.major}/bin"):
        configs.update(Path(f"/etc/postgresql/{postgres.major}").glob("*/postgresql.conf"))
    configs.discard(setting_path(connection, "config_file"))
    return sorted(config.parent for config in configs if config.parent.exists())


def _noted(postgres: Postgres) -> set[Path]:
    """Each cluster is known by its postgresql.conf."""
    notes = postgres.libraries / "clusters"
    return set(map(Path, notes.read_text("utf-8").splitlines())) if notes.is_file() else set()
