"""The life of a private server: its folder, its cluster, its process."""

from __future__ import annotations

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from pgsec.client.deploy.cache import link_dependencies
from pgsec.client.deploy.folders import make_folder, write_file
from pgsec.client.deploy.library import SYSTEM_PATH, add_package, server_python
from pgsec.client.deploy.postgres import Postgres, find, no_plpython
from pgsec.client.deploy.script import extension_files
from pgsec.client.programs import last_lines, run
from pgsec.client.sandbox.environment import overrides
from pgsec.client.sandbox.janitor import Janitor
from pgsec.client.sandbox.prefix import relocate
from pgsec.engine.errors import WrongState

_START_SECONDS = 120
_LONGEST_FOLDER = 50  # The path of a Unix socket has room for about 100 bytes.
_HINT = "Set TMPDIR to a folder with free space, from which programs may run."


class Sandbox:
    """A server that exists for the length of a `with` block, and that only this user can reach.

    It listens on a Unix socket in a private folder, and runs the same pgsec source as the caller.
    Nothing in it is durable, and the folder is removed at the end, however the process ends.

    `settings` are added to postgresql.conf. With `extension`, pgsec is available in every database
    and created in `postgres`; without, the server has none of its files. `pg_config` picks one of
    several PostgreSQL installations.
    """

    port = 5432
    folder: Path
    postgres: Postgres

    def __init__(
        self,
        settings: Mapping[str, object] | None = None,
        *,
        extension: bool = True,
        pg_config: str | Path | None = None,
    ) -> None:
        self._settings = dict(settings or {})
        self._extension = extension
        self._pg_config = pg_config
        self._primary: Sandbox | None = None
        self._account = _server_account()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Sandbox:
        self._system = find(self._pg_config)
        if self._extension and not self._system.has_plpython:
            raise no_plpython(self._system.major)
        self.folder = Path(tempfile.mkdtemp(prefix="pgsec-", dir=self._temporary_folder())).resolve()
        self._janitor = Janitor(self.folder)
        try:
            self._create()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.stop(immediate=True)
        finally:
            self._janitor.finish()

    @property
    def host(self) -> str:
        """The folder of the socket, which libpq takes as a host name."""
        return str(self.folder / "socket")

    @property
    def dsn(self) -> str:
        """The connection string of the superuser `postgres`, to the database `postgres`."""
        return self.dsn_for()

    def dsn_for(self, dbname: str = "postgres", user: str = "postgres") -> str:
        return make_conninfo("", host=self.host, port=self.port, dbname=dbname, user=user, **overrides())

    def connect(self, dbname: str = "postgres", user: str = "postgres") -> psycopg.Connection[Any]:
        """A new connection in autocommit mode. Roles need no password."""
        return psycopg.connect(self.dsn_for(dbname, user), autocommit=True)

    def program(self, name: str) -> str:
        """The path of one of this server's programs, such as psql, pg_dump or pg_config."""
        return str(self.postgres.bindir / name)

    def log(self) -> str:
        return (self.folder / "log").read_text("utf-8", "replace")

    def standby(self, settings: Mapping[str, object] | None = None) -> Sandbox:
        """A streaming replica of this server, for a `with` block inside this server's own."""
        replica = Sandbox({**self._settings, **(settings or {})}, extension=False, pg_config=self._pg_config)
        replica._primary = self
        return replica

    def start(self) -> None:
        """Start the server again after `stop`, and wait until it takes connections."""
        command = [self.program("postgres"), "-D", str(self.folder / "data")]
        with open(os.open(self.folder / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "wb") as log:
            try:
                # A session of its own keeps a Ctrl-C in psql from reaching the server.
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    **self._as_server(),
                )
            except OSError as error:
                raise WrongState(f"could not run the private server: {error.strerror}", _HINT) from error
        self._janitor.watch(self._process.pid)
        deadline = time.monotonic() + _START_SECONDS
        while (answer := psycopg.pq.PGconn.ping(self.dsn.encode())) != psycopg.pq.Ping.OK:
            if answer == psycopg.pq.Ping.NO_ATTEMPT:
                raise WrongState("libpq refuses its settings", "Check or unset the PG* variables.")
            if self._process.poll() is not None or time.monotonic() > deadline:
                hint = "Check its settings, and that TMPDIR has free space."
                raise WrongState("the private server did not start", hint, last_lines(self.log()))
            time.sleep(0.02)

    def stop(self, immediate: bool = False) -> None:
        """Stop the server and keep its data. `immediate` skips the clean shutdown, as a crash would."""
        if self._process is not None:
            # A shell's background jobs ignore both signals, and so does the server until it has started up.
            while self._process.poll() is None:
                self._process.send_signal(signal.SIGQUIT if immediate else signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(0.5)
            self._process = None
            self._janitor.watch(None)

    def _create(self) -> None:
        for name in ("data", "socket"):
            (self.folder / name).mkdir(mode=0o700)
            if self._account is not None:
                shutil.chown(self.folder / name, self._account.pw_uid, self._account.pw_gid)
        if self._account is not None:
            self.folder.chmod(0o711)
        if self._primary is None:
            self.postgres = relocate(self._system, self.folder / "prefix")
            options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8"]
            self._make_cluster("initdb", *options)
        else:
            self.postgres = self._primary.postgres
            options = ["--write-recovery-conf", "--checkpoint=fast", "--dbname", self._primary.dsn]
            self._make_cluster("pg_basebackup", *options)
        self._configure()
        self.start()
        if self._extension:
            self._add_extension()

    def _make_cluster(self, program: str, *options: str) -> None:
        command = [str(self._system.bindir / program), "--no-sync", "-D", str(self.folder / "data")]
        run([*command, *options], _HINT, **self._as_server())

    def _configure(self) -> None:
        settings = {
            "fsync": "off",
            "full_page_writes": "off",
            **self._settings,
            "listen_addresses": "",
            "port": self.port,
            "unix_socket_directories": f'"{self.host}"',
        }
        quoted = {
            name: str(value).replace("\\", "\\\\").replace("'", "''") for name, value in settings.items()
        }
        flags = os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW
        with open(os.open(self.folder / "data/postgresql.conf", flags), "w", encoding="utf-8") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in quoted.items())

    def _add_extension(self) -> None:
        library = make_folder(self.postgres.library)
        with self.connect() as connection:
            python = server_python(connection)
            link_dependencies(library, python)
            add_package(library, python)
            for name, text in extension_files(library).items():
                write_file(self.postgres.extensions / name, text)
            connection.execute("CREATE EXTENSION pgsec CASCADE")

    def _as_server(self) -> dict[str, Any]:
        """Options for a subprocess. With the caller's PATH, PL/Python would adopt a virtual environment."""
        environment = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        options: dict[str, Any] = {"cwd": "/", "env": {**environment, "PATH": SYSTEM_PATH}}
        if self._account is not None:
            options.update(user=self._account.pw_uid, group=self._account.pw_gid, extra_groups=[])
        return options

    def _temporary_folder(self) -> str:
        """The usual one, unless it is no place for a socket or the server's account cannot reach it."""
        usual = Path(tempfile.gettempdir()).resolve()
        reachable = self._account is None or all(path.stat().st_mode & 1 for path in [usual, *usual.parents])
        fits = len(bytes(usual)) <= _LONGEST_FOLDER and not {",", '"'} & set(str(usual))
        return str(usual) if reachable and fits else "/tmp"


def _server_account() -> pwd.struct_passwd | None:
    """Whom root runs the server as, since PostgreSQL refuses to run as root. None for other users."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")
