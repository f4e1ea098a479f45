"""From the arguments of a command to a file's table, loaded into a database."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from pgsec.client.cli.file_options import file_options
from pgsec.client.cli.output import say
from pgsec.client.connection import Connection, connected
from pgsec.client.files.description import cautions, describe
from pgsec.client.files.formats import sheets_of
from pgsec.client.files.hierarchy import check_subtotals
from pgsec.client.files.link import link, name_dimensions, title
from pgsec.client.files.load import Source, temporary_source
from pgsec.client.files.options import Options
from pgsec.client.files.table import Table
from pgsec.client.sandbox import Sandbox
from pgsec.engine.errors import BadArgument, Error

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def names_file(source: str) -> bool:
    """Whether a command's source is a file rather than a relation. Quotes make it a relation."""
    if source.endswith('"'):
        return False
    path = Path(source)
    return "/" in source or path.suffix.lower() in _SUFFIXES or (len(source) < 64 and path.is_file())


@contextmanager
def file_source(arguments: argparse.Namespace) -> Iterator[Source]:
    """The file `arguments.source` as a source, which is gone after the block.

    The command's parser needs `add_file_options` and `add_dsn`. Standard error says how the file was read.
    """

    tables = read_files(arguments, file_options(arguments))
    for table in tables:
        check_subtotals(table)
        for caution in cautions(table):
            say(f"note: {title(table)}: {caution}" if len(tables) > 1 else f"note: {caution}")
    table = link(tables) if len(tables) > 1 else tables[0]
    with file_server(arguments) as connection, temporary_source(connection, table) as source:
        yield source


def read_files(arguments: argparse.Namespace, options: Options) -> list[Table]:
    """The table of each file, or of each sheet. Standard error says how they were read and linked."""
    if arguments.all_sheets and options.sheet is not None:
        raise BadArgument("--sheet and --all-sheets contradict each other", "Give one of them.")
    places = [
        (path, sheet)
        for path in dict.fromkeys([arguments.source, *getattr(arguments, "others", ())])
        for sheet in (sheets_of(Path(path)) if arguments.all_sheets else [options.sheet])
    ]
    tables = []
    for path, sheet in places:
        try:
            tables.append(_read_file(path, replace(options, sheet=sheet, linked=len(places) > 1)))
        except Error as error:
            if len(places) > 1:
                error.message = f"{path}{'' if sheet is None else f', sheet {sheet!r}'}: {error.message}"
            raise
    if len(tables) > 1:
        say("\n  ".join(["Linked by these keys:", *name_dimensions(tables, options)]))
    return tables


def _read_file(path: str, options: Options) -> Table:
    from pgsec.client.files.read import read_table  # It needs numpy, which is slow to import.

    table = read_table(Path(path), options)
    say("\n  ".join([f"Read {path}:", *describe(table)]))
    return table


@contextmanager
def file_server(arguments: argparse.Namespace) -> Iterator[Connection]:
    """A connection to `--dsn`, or else to a private server: the PG* variables alone send a file nowhere."""
    with ExitStack() as stack:
        dsn = stack.enter_context(Sandbox(extension=False)).dsn if arguments.dsn is None else arguments.dsn
        try:
            with connected(dsn) as connection:
                yield connection
        except Error as error:
            if '"rounding"' in error.hint:
                error.hint += " For a file the option is --rounding; check also how the file was read."
            raise
