"""`pgsec protect`."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pgsec.calls.rows import Suggestion
from pgsec.client.api.functions import protect, suggest
from pgsec.client.cli.audit import add_source, layout_of
from pgsec.client.cli.file_options import file_options, number, refuse_file_options
from pgsec.client.cli.files import file_server, names_file, read_files
from pgsec.client.cli.options import Subparsers, add_command, add_format, add_search
from pgsec.client.cli.output import counted, say, write_results
from pgsec.client.files.description import groupings, unshown_totals
from pgsec.client.files.hierarchy import check_subtotals
from pgsec.client.files.link import link, share_pattern
from pgsec.client.files.load import copy_pattern, temporary_source
from pgsec.client.files.options import Bounds
from pgsec.client.files.primaries import mark_primaries
from pgsec.client.files.release import make_release
from pgsec.client.files.table import Table
from pgsec.client.files.write import SUFFIXES, check_marker, release_bytes
from pgsec.client.save import check_output, save
from pgsec.engine.errors import BadArgument
from pgsec.engine.rules.primary import PRESETS, make_rules

_FOR_FILES = ("output", "min_count", "preset", "protect_percent", "marker")


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "protect", "suppress the further cells that make a table safe")
    add = parser.add_argument_group("protecting a file").add_argument
    add(
        "--output", type=Path, metavar="FILE", help="the safe copy to write: .csv, .tsv or .xlsx; or a folder"
    )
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
    return _protect_file(arguments) if names_file(arguments.source) else _protect_relation(arguments)


def _protect_relation(arguments: argparse.Namespace) -> int:
    refuse_file_options(arguments, *_FOR_FILES)
    search = arguments.level, arguments.k, arguments.minimize, arguments.time_limit
    function = suggest if arguments.dry_run else protect
    cells = function(arguments.dsn, arguments.source, *search, layout_of(arguments))
    write_results(Suggestion._fields, cells, arguments.format)
    if arguments.format == "table":
        say(_outcome(cells, arguments.dry_run))
    return 1 if cells and arguments.dry_run else 0


def _protect_file(arguments: argparse.Namespace) -> int:
    options, output = file_options(arguments), arguments.output
    marker = check_marker("*" if arguments.marker is None else arguments.marker)
    paths = [Path(name) for name in dict.fromkeys([arguments.source, *arguments.others])]
    if output is None and not arguments.dry_run:
        raise BadArgument("there is no file to write to", "Give --output, or --dry-run to list the cells.")
    outputs = {} if output is None else _outputs(paths, output, [*paths, *options.hierarchies.values()])
    given = {"min_count": arguments.min_count, "preset": arguments.preset}
    rules = make_rules(given) if any(rule is not None for rule in given.values()) else None
    if arguments.preset and options.lower is not None and options.lower < 1:
        raise BadArgument("the preset shows zeros, so a hidden count is at least 1", "Leave out --lower.")

    tables = read_files(arguments, replace(options, markers={marker: Bounds()}))
    _check_one_table_each(tables, outputs)
    notes: list[str] = []
    for table in tables:
        check_subtotals(table)
        notes += [*mark_primaries(table, rules, arguments.protect_percent, options), *groupings(table)]
    for note in dict.fromkeys(notes):
        say(f"note: {note}")
    sensitive, whole = _n_hidden(tables), tables[0]
    if len(tables) > 1:
        share_pattern(link(tables))
        whole = link(tables)
    search = arguments.level, arguments.k, arguments.minimize, arguments.time_limit
    with file_server(arguments) as connection, temporary_source(connection, whole) as source:
        cells = protect(connection, source.name, *search, source.layout)
        copy_pattern(source)
    share_pattern(whole)
    notes = [note for table in tables for note in unshown_totals(table)]
    if not arguments.dry_run:
        releases = [(table, make_release(table, marker)) for table in tables]
        notes += [note for _, release in releases for note in release.notes]
        files = {
            name: release_bytes([pair for pair in releases if pair[0].path == path], marker, name)
            for path, name in outputs.items()
        }
        if len(paths) > 1:
            output.mkdir(exist_ok=True)
        save(files)

    write_results(Suggestion._fields, cells, arguments.format)
    say(f"{counted(sensitive, 'sensitive cell')}. {_outcome(cells, arguments.dry_run)}")
    for note in dict.fromkeys(notes):
        say(f"note: {note}")
    if not arguments.dry_run:
        say(f"Wrote {', '.join(map(str, files))}, with {marker!r} in {counted(_n_hidden(tables), 'cell')}.")
    return 1 if _n_hidden(tables) and arguments.dry_run else 0


def _n_hidden(tables: Sequence[Table]) -> int:
    return sum(cell.hidden for table in tables for cell in table.cells if cell.place)


def _outputs(paths: Sequence[Path], output: Path, inputs: Sequence[Path]) -> dict[Path, Path]:
    """Where each file's copy goes. Those of several keep their names, in the folder `output`."""
    if len(paths) == 1:
        check_output(output, inputs, SUFFIXES)
        return {paths[0]: output}
    outputs = {
        path: output / (path.name if path.suffix.lower() in SUFFIXES else f"{path.stem}.xlsx")
        for path in paths
    }
    if len(set(outputs.values())) < len(paths):
        raise BadArgument("two of the files have the same name", "Rename one, so that their copies differ.")
    if not output.is_dir() and (
        output.exists() or output.suffix.lower() in SUFFIXES or not output.parent.is_dir()
    ):
        raise BadArgument(
            f"{output} is no folder, and cannot become one", "For several files, --output is a folder."
        )
    for name in outputs.values() if output.is_dir() else ():
        check_output(name, inputs, SUFFIXES)
    return outputs


def _check_one_table_each(tables: Sequence[Table], outputs: Mapping[Path, Path]) -> None:
    for path, name in outputs.items():
        if name.suffix.lower() != ".xlsx" and sum(table.path == path for table in tables) > 1:
            raise BadArgument(f"{name} cannot hold the several sheets of {path}", "End its name in .xlsx.")


def _outcome(cells: Sequence[Suggestion], dry_run: bool) -> str:
    if not cells:
        return "Already safe: nothing more to suppress."
    done = f"{'Would suppress' if dry_run else 'Suppressed'} {counted(len(cells), 'more cell')}."
    if cells[0].optimal:
        return f"{done} No safe pattern costs less."
    return f"{done} A longer --time-limit may find a cheaper pattern."
