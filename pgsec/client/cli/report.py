"""`pgsec report`."""

from __future__ import annotations

import argparse
from datetime import datetime
from pathlib import Path

from pgsec.client.api.route import log, snapshot
from pgsec.client.cli.audit import add_source, layout_of
from pgsec.client.cli.file_options import refuse_file_options
from pgsec.client.cli.files import in_a_files_words, inputs_of, names_file, open_files
from pgsec.client.cli.options import Subparsers, add_command, add_search, add_strict, search_of
from pgsec.client.cli.output import exit_status, say, verdict
from pgsec.client.connection import connected
from pgsec.client.save import check_output, save
from pgsec.client.text import to_json
from pgsec.engine.checkpoints import hosted


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "report", "write the audit and the repair as a confidential HTML page")
    add = parser.add_argument
    add("--output", type=Path, required=True, metavar="FILE", help="the page to write: .html")
    add_source(parser)
    add_search(parser)
    add_strict(parser)
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> int:
    # These need numpy, which is slow to import.
    from pgsec.client.report.assessment import Request, assess
    from pgsec.client.report.origin import Origin, file_origin, relation_origin
    from pgsec.client.report.page import page

    is_file, made = names_file(arguments.source), datetime.now().astimezone()
    check_output(arguments.output, inputs_of(arguments) if is_file else [], (".html", ".htm"))
    with hosted(lambda: None, log.info):
        if is_file:
            opened = open_files(arguments)
            table = getattr(opened, "table", None)
            origin = file_origin(table) if table else Origin(Path(arguments.source).name, [], (), {})
            with in_a_files_words():
                found = assess(
                    opened.memory,
                    Request(opened.name, *search_of(arguments, not table), to_json(opened.layout)),
                )
            found.n_uncovered = opened.coverage()[0]
        else:
            refuse_file_options(arguments)
            layout = layout_of(arguments)
            request = Request(arguments.source, *search_of(arguments), to_json(layout) if layout else None)
            with connected(arguments.dsn) as connection, snapshot(connection) as db:
                found, origin = assess(db, request), relation_origin(connection, arguments.source)
        html = page(found, origin, made).encode(errors="replace")  # A file's name need not be valid UTF-8.
    save({arguments.output: html}, private=True)
    for warning in found.warnings:
        say(f"note: {warning}")
    counts = found.n_findings, found.n_uncovered, found.n_hidden
    say(f"{verdict(*counts)} Wrote {arguments.output}, which is confidential.")
    return exit_status(found.n_findings, not 0 < found.n_hidden <= found.n_uncovered, arguments.strict)
