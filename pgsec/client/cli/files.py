"""From the arguments of a command to its files as a source. The readers need numpy, so they load late."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pgsec.client.cli.file_options import file_options, refuse_file_options
from pgsec.client.cli.output import counted, say
from pgsec.client.files.options import Options
from pgsec.client.save import check_output, save
from pgsec.engine.errors import Error

if TYPE_CHECKING:
    from pgsec.client.files.opened import OpenedTables
    from pgsec.client.files.problems import OpenedProblem
    from pgsec.client.files.table import Table

_SUFFIXES = "csv tsv tab txt xlsx xlsm xls xlsb ods gz bz2 xz zip parquet px json jj"


def names_file(source: str) -> bool:
    """Whether a command's source is a file rather than a relation. Quotes make it a relation."""
    if source.endswith('"'):
        return False
    path = Path(source)
    return (
        "/" in source or path.suffix[1:].lower() in _SUFFIXES.split() or (len(source) < 64 and path.is_file())
    )


def paths_of(arguments: argparse.Namespace) -> list[Path]:
    return [Path(name) for name in dict.fromkeys([arguments.source, *getattr(arguments, "others", ())])]


def inputs_of(arguments: argparse.Namespace) -> list[Path]:
    """Every file that the command reads."""
    trees = [path for _, path in arguments.hierarchy or ()]
    return [*paths_of(arguments), *trees, *filter(None, [arguments.structure])]


def open_problem(arguments: argparse.Namespace, *refused: str) -> OpenedProblem | None:
    """The JJ file, if it is one. It says all that the options for other files would."""
    from pgsec.client.files.problems import opened_problem

    if found := opened_problem(paths_of(arguments)):
        refuse_file_options(arguments, *refused, "lower", "upper", "layout", is_problem=True)
        cells, relations = found.problem.cells, found.problem.relations
        primary = counted(sum(cell.status == "u" for cell in cells), "primary cell")
        say(
            f"Read {found.path}:\n  a JJ file of {len(cells)} cells and {len(relations)} relations, "
            f"with {primary}"
        )
    return found


def open_files(arguments: argparse.Namespace) -> OpenedTables | OpenedProblem:
    """Standard error says how they were read, and what the audit is not told."""
    from pgsec.client.files.opened import OpenedTables

    if problem := open_problem(arguments):
        return problem
    opened = OpenedTables(read_files(arguments, file_options(arguments)))
    for caution in opened.cautions:
        say(f"note: {caution}")
    return opened


def read_files(arguments: argparse.Namespace, options: Options) -> list[Table]:
    """The table of each file, or of each sheet. Standard error says how they were read and linked."""
    from pgsec.client.files.description import describe
    from pgsec.client.files.link import name_dimensions
    from pgsec.client.files.opened import read_tables
    from pgsec.client.files.sums.structure import structure_bytes

    if arguments.write_structure:
        check_output(arguments.write_structure, inputs_of(arguments), (".csv", ".txt"), "--write-structure")
    tables = []
    for table in read_tables(paths_of(arguments), options, bool(arguments.all_sheets)):
        say("\n  ".join([f"Read {table.path}:", *describe(table)]))
        tables.append(table)
    if arguments.write_structure:
        save({arguments.write_structure: structure_bytes(tables)})
        say(
            f"Wrote the sums to {arguments.write_structure}. Correct them, and pass them back with "
            "--structure."
        )
    if len(tables) > 1:
        say("\n  ".join(["Linked by these keys:", *name_dimensions(tables, options)]))
    return tables


@contextmanager
def in_a_files_words() -> Iterator[None]:
    try:
        yield
    except Error as error:
        if '"rounding"' in error.hint:
            error.hint += " For a file the option is --rounding; check also how the file was read."
        raise
