"""`pgsec install`, `upgrade`, `uninstall` and `doctor`."""

from __future__ import annotations

import argparse

import psycopg

from pgsec.client.cli.options import Subparsers, add_command, add_dsn, add_format, add_pg_config
from pgsec.client.cli.output import write_rows
from pgsec.client.deploy import doctor, files, installer, postgres
from pgsec.client.deploy.admin import connect_admin
from pgsec.engine.errors import BadArgument


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "install", "install the extension on this machine's server")
    _add_target(parser, "put the files in place without a running server, and create nothing")
    parser.set_defaults(run=_install)

    parser = add_command(subparsers, "upgrade", "bring a database's extension to this version")
    add_dsn(parser)
    parser.set_defaults(run=_upgrade)

    parser = add_command(subparsers, "uninstall", "drop the extension, and its files if nothing uses them")
    _add_target(parser, "remove the files without asking any server whether they are in use")
    parser.add_argument("--forget", action="store_true", help="discard registered settings and history")
    parser.set_defaults(run=_uninstall)

    parser = add_command(subparsers, "doctor", "name what is missing, and the command that mends it")
    add_dsn(parser)
    add_format(parser)
    parser.set_defaults(run=_doctor)


def _add_target(parser: argparse.ArgumentParser, files_only: str) -> None:
    target = parser.add_mutually_exclusive_group()
    add_dsn(target)
    target.add_argument("--files-only", action="store_true", help=files_only)
    add_pg_config(parser)


def _files_only(arguments: argparse.Namespace) -> bool:
    if arguments.pg_config is not None and not arguments.files_only:
        raise BadArgument("--pg-config goes with --files-only", "A running server says where its files are.")
    return bool(arguments.files_only)


def _install(arguments: argparse.Namespace) -> int:
    if _files_only(arguments):
        installer.install_files(arguments.pg_config)
    else:
        with connect_admin(arguments.dsn) as connection:
            installer.install(connection)
    return 0


def _upgrade(arguments: argparse.Namespace) -> int:
    with connect_admin(arguments.dsn) as connection:
        installer.upgrade(connection)
    return 0


def _uninstall(arguments: argparse.Namespace) -> int:
    if _files_only(arguments):
        files.remove_files(postgres.find(arguments.pg_config))
    else:
        with connect_admin(arguments.dsn) as connection:
            installer.uninstall(connection, forget=arguments.forget)
    return 0


def _doctor(arguments: argparse.Namespace) -> int:
    try:
        with connect_admin(arguments.dsn) as connection:
            checks = doctor.examine(connection)
    except psycopg.OperationalError as failure:
        checks = doctor.examine_machine(failure)
    write_rows(doctor.Check._fields, checks, arguments.format)
    return 0 if all(check.ok for check in checks) else 1
