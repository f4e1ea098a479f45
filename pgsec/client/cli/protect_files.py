"""`pgsec protect` on files."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pgsec.calls.rows import Suggestion
from pgsec.client.cli.file_options import file_options
from pgsec.client.cli.files import inputs_of, open_problem, paths_of, read_files
from pgsec.client.cli.options import search_of
from pgsec.client.cli.output import counted, outcome, say, write_results
from pgsec.client.files.description import groupings, unshown_totals
from pgsec.client.files.formats.jj import write_jj
from pgsec.client.files.link import link, share_pattern
from pgsec.client.files.opened import OpenedTables
from pgsec.client.files.options import Bounds
from pgsec.client.files.problems import OpenedProblem
from pgsec.client.files.sums.hierarchy import check_subtotals
from pgsec.client.files.table import Table
from pgsec.client.files.writing.apriori import SUFFIXES as APRIORI
from pgsec.client.files.writing.apriori import apriori_bytes, statuses
from pgsec.client.files.writing.primaries import mark_primaries
from pgsec.client.files.writing.release import make_release
from pgsec.client.files.writing.write import SUFFIXES, check_marker, release_bytes
from pgsec.client.save import check_output, save
from pgsec.engine.errors import BadArgument
from pgsec.engine.rules.primary import make_rules


def protect_files(arguments: argparse.Namespace) -> int:
    if arguments.output is not None and arguments.output.suffix.lower() == ".hst":
        arguments.output, arguments.apriori = None, arguments.output
    if arguments.output is None and arguments.apriori is None and not arguments.dry_run:
        raise BadArgument("there is no file to write to", "Give --output, or --dry-run to list the cells.")
    if arguments.apriori is not None:
        others = [*inputs_of(arguments), *filter(None, [arguments.output])]
        if arguments.others or arguments.all_sheets or arguments.apriori in others:
            raise BadArgument("--apriori is for one table, and needs a name of its own", "Correct that.")
        check_output(arguments.apriori, others, APRIORI, "--apriori")
    problem = open_problem(arguments, "min_count", "preset", "protect_percent", "marker")
    return _protect_problem(arguments, problem) if problem else _protect_tables(arguments)


def _protect_problem(arguments: argparse.Namespace, opened: OpenedProblem) -> int:
    if arguments.output is not None:
        check_output(arguments.output, inputs_of(arguments), (".jj", ".txt"))
    cells = opened.protect(*search_of(arguments, has_costs=True))
    pairs = zip(opened.problem.cells, opened.hidden, strict=False)
    marked = [([str(cell.number)], "u" if cell.status == "u" else "m") for cell, hidden in pairs if hidden]
    files = {
        arguments.output: write_jj(opened.problem, opened.hidden),
        arguments.apriori: apriori_bytes(marked),
    }
    files.pop(None, None)
    if not arguments.dry_run:
        save(files, private=True)
    write_results(Suggestion._fields, cells, arguments.format)
    say(outcome(cells, arguments.dry_run))
    if not arguments.dry_run:
        say(f"Wrote {', '.join(map(str, files))}, which is as confidential as the input.")
    return 1 if cells and arguments.dry_run else 0


def _protect_tables(arguments: argparse.Namespace) -> int:
    options, output = file_options(arguments), arguments.output
    marker = check_marker("*" if arguments.marker is None else arguments.marker)
    paths = paths_of(arguments)
    outputs = {} if output is None else _outputs(paths, output, inputs_of(arguments))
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
    sensitive, primary = _n_hidden(tables), {cell.keys for cell in tables[0].cells if cell.hidden}
    if len(tables) > 1:
        share_pattern(link(tables))
    opened = OpenedTables(tables)
    cells = opened.protect(*search_of(arguments))
    share_pattern(opened.table)
    notes = [note for table in tables for note in unshown_totals(table)]
    if not arguments.dry_run:
        releases = [(table, make_release(table, marker)) for table in tables]
        notes += [note for _, release in releases for note in release.notes]
        files = {
            name: release_bytes([pair for pair in releases if pair[0].path == path], marker, name)
            for path, name in outputs.items()
        }
        if arguments.apriori is not None:
            files[arguments.apriori] = apriori_bytes(statuses(tables[0], primary))
        if len(paths) > 1:
            output.mkdir(exist_ok=True)
        save(files)

    write_results(Suggestion._fields, cells, arguments.format)
    say(f"{counted(sensitive, 'sensitive cell')}. {outcome(cells, arguments.dry_run)}")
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
