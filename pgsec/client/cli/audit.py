"""`pgsec audit`, and the arguments of every command that takes a relation or a file."""

from __future__ import annotations

import argparse
from typing import Any

from pgsec.calls.rows import Finding
from pgsec.client.api.functions import audit
from pgsec.client.cli.file_options import add_file_options, refuse_file_options
from pgsec.client.cli.files import in_a_files_words, names_file, open_files
from pgsec.client.cli.options import Subparsers, add_command, add_dsn, add_format, add_strict
from pgsec.client.cli.output import exit_status, say, verdict, write_results
from pgsec.client.text import from_json


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "audit", "list what a reader can work out about suppressed cells")
    add_source(parser)
    add_format(parser)
    add_strict(parser)
    parser.set_defaults(run=_audit)


def add_source(parser: argparse.ArgumentParser, markers: bool = True) -> None:
    parser.add_argument("source", help="a file, or a table or view named as in SQL")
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
    uncovered = hidden = 0
    if names_file(arguments.source):
        opened = open_files(arguments)
        with in_a_files_words():
            findings = opened.audit(arguments.level, arguments.k)
        uncovered, hidden = opened.coverage()
    else:
        refuse_file_options(arguments)
        findings = audit(arguments.dsn, arguments.source, arguments.level, arguments.k, layout_of(arguments))
    write_results(Finding._fields, findings, arguments.format)
    if arguments.format == "table" or uncovered:
        say(verdict(len(findings), uncovered, hidden))
    return exit_status(len(findings), not uncovered or uncovered < hidden, arguments.strict)
