"""`pgsec audit`, and the arguments of every command that takes a relation or a file."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pgsec.calls.rows import Finding
from pgsec.client.api.functions import audit
from pgsec.client.cli.file_options import add_file_options, refuse_file_options
from pgsec.client.cli.files import file_source, names_file
from pgsec.client.cli.options import Subparsers, add_command, add_dsn, add_format
from pgsec.client.cli.output import say, verdict, write_results
from pgsec.client.connection import Connection, connected
from pgsec.client.text import from_json


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "audit", "list what a reader can work out about suppressed cells")
    add_source(parser)
    add_format(parser)
    parser.set_defaults(run=_audit)


def add_source(parser: argparse.ArgumentParser, markers: bool = True) -> None:
    parser.add_argument("source", help="a CSV, TSV or xlsx file, or a table or view named as in SQL")
    parser.add_argument(
        "others", nargs="*", metavar="FILE", help="further files, linked by their keys' names"
    )
    add_dsn(parser)
    parser.add_argument(
        "--level", choices=("cells", "lines", "sets", "table"), help="default: the registered one, or lines"
    )
    parser.add_argument("-k", type=int, help="the largest set of rows or columns, at level sets; default: 2")
    parser.add_argument(
        "--layout", type=_json_object, metavar="JSON", help="which column of a table or view holds what"
    )
    add_file_options(parser, markers)


@contextmanager
def opened(arguments: argparse.Namespace) -> Iterator[tuple[Connection, str, dict[str, Any] | None]]:
    """A connection, the source's name there and its layout, be the source a file or a relation."""
    if names_file(arguments.source):
        with file_source(arguments) as source:
            yield source.connection, source.name, source.layout
    else:
        refuse_file_options(arguments)
        with connected(arguments.dsn) as connection:
            yield connection, arguments.source, layout_of(arguments)


def layout_of(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """--layout, with --lower and --upper laid over it. None leaves the choice to the source."""
    bounds = {name: getattr(arguments, name) for name in ("lower", "upper") if name in arguments}
    return None if arguments.layout is None and not bounds else {**(arguments.layout or {}), **bounds}


def _json_object(text: str) -> dict[str, Any]:
    try:
        parsed = from_json(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"not valid JSON: {error}") from None
    if not isinstance(parsed, dict):
        raise argparse.ArgumentTypeError('not a JSON object, such as {"value": "amount"}')
    return parsed


def _audit(arguments: argparse.Namespace) -> int:
    with opened(arguments) as (connection, source, layout):
        findings = audit(connection, source, arguments.level, arguments.k, layout)
    write_results(Finding._fields, findings, arguments.format)
    if arguments.format == "table":
        say(verdict(len(findings)))
    return 1 if findings else 0
