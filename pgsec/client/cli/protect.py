"""`pgsec protect`."""

from __future__ import annotations

import argparse
from pathlib import Path

from pgsec.calls.rows import Suggestion
from pgsec.client.api.functions import protect, suggest
from pgsec.client.cli.audit import add_source, layout_of
from pgsec.client.cli.file_options import number, refuse_file_options
from pgsec.client.cli.files import in_a_files_words, names_file
from pgsec.client.cli.options import Subparsers, add_command, add_format, add_search, search_of
from pgsec.client.cli.output import outcome, say, write_results
from pgsec.engine.rules.primary import PRESETS

_FOR_FILES = ("output", "apriori", "min_count", "preset", "protect_percent", "marker")


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "protect", "suppress the further cells that make a table safe")
    add = parser.add_argument_group("protecting a file").add_argument
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="the safe copy to write: .csv, .tsv, .xlsx or .jj; or a folder",
    )
    add("--apriori", type=Path, metavar="FILE", help="also write the hidden cells for τ-ARGUS: .hst")
    add("--min-count", type=int, metavar="N", help="hide the counts from 1 to N - 1")
    add("--preset", type=str.lower, choices=PRESETS, help="hide the counts that this policy does")
    add("--protect-percent", type=number, metavar="P", help="leave sensitive cells P%% of doubt each way")
    add("--marker", metavar="TEXT", help="what to write for a hidden cell; default: *")
    add_source(parser, markers=False)
    add_search(parser)
    parser.add_argument("--dry-run", action="store_true", help="list the cells and change nothing")
    add_format(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    if names_file(arguments.source):
        from pgsec.client.cli.protect_files import protect_files  # It needs numpy, which is slow to import.

        with in_a_files_words():
            return protect_files(arguments)
    refuse_file_options(arguments, *_FOR_FILES)
    function = suggest if arguments.dry_run else protect
    cells = function(arguments.dsn, arguments.source, *search_of(arguments), layout_of(arguments))
    write_results(Suggestion._fields, cells, arguments.format)
    if arguments.format == "table":
        say(outcome(cells, arguments.dry_run))
    return 1 if cells and arguments.dry_run else 0
