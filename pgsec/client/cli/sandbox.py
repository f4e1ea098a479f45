"""`pgsec sandbox`."""

from __future__ import annotations

import argparse
import signal
import subprocess
import sys
from collections.abc import Sequence

from pgsec.client.cli.options import Subparsers, add_command, add_pg_config
from pgsec.client.cli.output import say
from pgsec.client.sandbox import Sandbox
from pgsec.client.sandbox.environment import neutral_environment


def register(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers, "sandbox", "open psql on a private, throw-away server with the extension"
    )
    add_pg_config(parser)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--print-dsn", action="store_true", help="print the DSN and run until interrupted")
    what.add_argument(
        "command",
        nargs="*",
        default=[],
        help="after --, a command to run instead, with the PG* variables set",
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    with Sandbox(pg_config=arguments.pg_config) as sandbox:
        if arguments.print_dsn:
            print(sandbox.dsn, flush=True)
            say("The server runs until you press Ctrl-C. Its data is then removed.")
            while True:
                signal.pause()
        if arguments.command:
            return _attach(sandbox, arguments.command)
        if sys.stdin.isatty():
            say(f"A private server with pgsec, removed when you leave psql. DSN: {sandbox.dsn}")
            return _attach(sandbox, [sandbox.program("psql")])
        return _attach(sandbox, [sandbox.program("psql"), "--set=ON_ERROR_STOP=1"])


def _attach(sandbox: Sandbox, command: Sequence[str]) -> int:
    """Run `command` with libpq pointed at the sandbox and nowhere else. Ctrl-C is the command's to handle."""
    environment = neutral_environment()
    environment.update(
        PGHOST=sandbox.host, PGPORT=str(sandbox.port), PGUSER="postgres", PGDATABASE="postgres"
    )
    with subprocess.Popen(command, env=environment) as process:
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            status = process.wait()
        finally:
            process.terminate()
            signal.signal(signal.SIGINT, handler)
    return status if status >= 0 else 128 - status
