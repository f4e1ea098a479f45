"""`pgsec load`."""

from __future__ import annotations

import argparse

from pgsec.client.cli.file_options import add_file_options, file_options
from pgsec.client.cli.files import file_server, read_files
from pgsec.client.cli.options import Subparsers, add_command, add_dsn
from pgsec.client.cli.output import counted, say
from pgsec.client.files.description import cautions
from pgsec.client.files.hierarchy import check_subtotals
from pgsec.client.files.load import create_source
from pgsec.client.files.register import check_source, register_source
from pgsec.client.text import printable, to_json
from pgsec.engine.errors import BadArgument, BadData


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "load", "copy a CSV, TSV or xlsx file into a table with a row per cell")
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
    (table,) = read_files(arguments, file_options(arguments))
    for caution in cautions(table):
        say(f"note: {caution}")
    with file_server(arguments) as connection, connection.transaction():
        source = create_source(connection, table, arguments.table, arguments.replace)
        try:
            check_subtotals(table)
        except BadData as error:  # The table may still be wanted, to be reshaped in SQL.
            outcome = f"It cannot be audited as it is, since {error.message}. {error.hint}"
        else:
            check_source(source)
            outcome = (
                "Its layout is registered."
                if register_source(source)
                else f"The database has no pgsec extension to register its layout:\n{to_json(source.layout)}"
            )
    cells = counted(len(table.cells), "cell")
    if arguments.dsn is None:
        if any(dimension.subtotals or dimension.restart for dimension in table.dimensions):
            say(outcome)
        say(f"Loaded {cells} on a private server, and kept nothing. To keep them, give --dsn.")
    else:
        print(printable(source.name))
        say(f"Loaded {cells}. {outcome}")
    return 0
