"""`pgsec load`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from pgsec.client.api.functions import audit
from pgsec.client.cli.file_options import add_file_options, file_options
from pgsec.client.cli.files import in_a_files_words, open_problem, read_files
from pgsec.client.cli.options import Subparsers, add_command, add_dsn
from pgsec.client.cli.output import counted, say
from pgsec.client.connection import connected
from pgsec.client.text import printable, to_json
from pgsec.engine.errors import BadArgument, BadData

if TYPE_CHECKING:
    from pgsec.client.files.schema import Source


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "load", "copy a file into a table with a row per cell")
    parser.add_argument(
        "source", metavar="file", help="without --dsn it is only checked, and nothing is kept"
    )
    add_dsn(parser)
    parser.add_argument("--table", metavar="NAME", help="named as in SQL; default: after the file")
    parser.add_argument("--replace", action="store_true", help="drop a table of that name first")
    add_file_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    if arguments.all_sheets:
        raise BadArgument("load takes one sheet at a time", "Give --sheet. sdc_link joins the loaded tables.")
    from pgsec.client.files.load import create_source, register_source
    from pgsec.client.files.opened import in_memory

    source, obstacle = _source(arguments)
    cells = counted(len(source.cells.columns[0]) - len(source.unknown), "cell")
    if obstacle is None:
        memory, name, layout = in_memory(source)
        with in_a_files_words():  # It raises if the totals do not add up, or a cell is outside its bounds.
            audit(memory, name, "cells", layout=layout)
    if arguments.dsn is None:
        say(
            "\n".join(
                filter(None, [obstacle, f"Checked {cells}, and kept nothing. To keep them, give --dsn."])
            )
        )
        return 0
    with connected(arguments.dsn) as connection, connection.transaction():
        name, layout = create_source(connection, source, arguments.table, arguments.replace)
        outcome = obstacle or (
            "Its layout is registered."
            if register_source(connection, name, layout)
            else f"The database has no pgsec extension to register its layout:\n{to_json(layout)}"
        )
    print(printable(name))
    say(f"Loaded {cells}. {outcome}")
    return 0


def _source(arguments: argparse.Namespace) -> tuple[Source, str | None]:
    """The source, and why it cannot be audited. It may still be wanted, to be reshaped in SQL."""
    from pgsec.client.files.description import cautions
    from pgsec.client.files.load import with_details
    from pgsec.client.files.opened import OpenedTables
    from pgsec.client.files.schema import Schema

    if problem := open_problem(arguments):
        return problem.source, None
    (table,) = read_files(arguments, file_options(arguments))
    for caution in cautions(table):
        say(f"note: {caution}")
    try:
        return with_details(OpenedTables([table]).source, table), None
    except BadData as error:
        obstacle = f"It cannot be audited as it is, since {error.message}. {error.hint}"
        return with_details(Schema(table).source(), table), obstacle
