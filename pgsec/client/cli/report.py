"""`pgsec report`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from pgsec.client.api.route import log
from pgsec.client.cli.audit import add_source, opened
from pgsec.client.cli.files import file_source, names_file
from pgsec.client.cli.options import Subparsers, add_command, add_search
from pgsec.client.cli.output import say, verdict
from pgsec.client.connection import Connection
from pgsec.client.report.origin import Origin, file_origin, relation_origin
from pgsec.client.save import check_output, save
from pgsec.client.text import to_json
from pgsec.engine.checkpoints import hosted


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "report", "write the audit and the repair as a confidential HTML page")
    add = parser.add_argument
    add("--output", type=Path, required=True, metavar="FILE", help="the page to write: .html")
    add_source(parser)
    add_search(parser)
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> int:
    # These need numpy, which is slow to import.
    from pgsec.client.report.assessment import Request, assess
    from pgsec.client.report.page import page

    trees = [path for _, path in arguments.hierarchy or ()]
    inputs = (
        [*map(Path, [arguments.source, *arguments.others]), *trees] if names_file(arguments.source) else []
    )
    check_output(arguments.output, inputs, (".html", ".htm"))
    made = datetime.now().astimezone()
    search = arguments.level, arguments.k, arguments.minimize, arguments.time_limit
    with _opened(arguments) as (connection, source, layout, origin), hosted(lambda: None, log.info):
        found = assess(connection, Request(source, *search, to_json(layout) if layout else None))
    with hosted(lambda: None, log.info):
        html = page(found, origin, made).encode(errors="replace")  # A file's name need not be valid UTF-8.
    save({arguments.output: html}, private=True)
    for warning in found.warnings:
        say(f"note: {warning}")
    say(f"{verdict(found.n_findings)} Wrote {arguments.output}, which is confidential.")
    return 1 if found.n_findings else 0


@contextmanager
def _opened(arguments: argparse.Namespace) -> Iterator[tuple[Connection, str, dict[str, Any] | None, Origin]]:
    if names_file(arguments.source):
        with file_source(arguments) as file:
            yield file.connection, file.name, file.layout, file_origin(file.table)
    else:
        with opened(arguments) as (connection, source, layout):
            yield connection, source, layout, relation_origin(connection, source)
