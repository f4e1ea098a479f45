"""From a file to its table."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from pgsec.client.files.finding.annotations import without_size
from pgsec.client.files.finding.cells import CellReader
from pgsec.client.files.finding.columns import find_roles
from pgsec.client.files.finding.duplicates import check_distinct, check_spelling
from pgsec.client.files.finding.frame import Frame, find_frame
from pgsec.client.files.finding.headings import take_headings
from pgsec.client.files.finding.labels import Labels, dimensions, identify, means_total, spread_totals
from pgsec.client.files.finding.names import column_names, plain
from pgsec.client.files.finding.roles import SHAPE_HINT, Roles
from pgsec.client.files.formats import read_grid
from pgsec.client.files.grid import Grid, listed
from pgsec.client.files.options import UNBOUNDED, Options
from pgsec.client.files.progress import announce
from pgsec.client.files.sums.hierarchy import add_hierarchies
from pgsec.client.files.sums.shares import add_shares, bound_by_sizes, heading_sizes
from pgsec.client.files.sums.structure import find_structure
from pgsec.client.files.table import Dimension, Table
from pgsec.engine.errors import BadArgument, BadData, MissingColumn


def read_table(path: Path, options: Options) -> Table:
    with no_collections():
        grid = read_grid(path, options)
        table, options = _find(path, grid, options.over(grid.options))
        announce("looking for sums", len(table.cells))
        _add_structure(table, options)
    return table


@contextmanager
def no_collections() -> Iterator[None]:
    """Nothing here is garbage, and looking for it would take half the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _find(path: Path, grid: Grid, options: Options) -> tuple[Table, Options]:
    size = sum(map(len, grid.rows))
    announce(f"finding the table in {len(grid.rows)} lines", size)
    frame = find_frame(grid, options)
    options = frame.annotations.options(options)
    roles = find_roles(frame, options)
    take_headings(frame, roles, options)
    for key in roles.keys:
        if bare := {text: without_size(text)[0] for text in key.distinct if "=" in text}:
            roles.sized.add(key.index)
            key.texts = [bare.get(text, text) for text in key.texts]
    across = _across(frame, roles, options)
    found = _dimensions(roles, across, options)
    if not roles.keys or all(dimension.splits for dimension in found):
        raise BadArgument("the table has no dimension that adds up", SHAPE_HINT)
    announce("reading the figures", size)
    reader = CellReader(grid, frame, roles, options)
    cells = reader.read(list(zip(*(level.texts for level in across), strict=True)) or [()])
    if not identify(roles.keys):
        check_distinct(cells, frame)
    notes = [*grid.notes, frame.describe(), *roles.notes, *reader.notes]
    notes += check_spelling(cells, found, [*roles.keys, *across], strict=not options.keys)
    for key, dimension in zip(roles.keys, found, strict=False):
        if not dimension.splits and (total := grid.totals.get(key.name)) not in options.not_totals:
            dimension.total, dimension.tree = total, grid.trees.get(key.name, [])
    add_hierarchies(found, options)
    for name, bound in (("lower", options.lower), ("upper", options.upper)):
        if bound is not None and name in roles.optional:
            raise BadArgument(
                f"--{name} is given, and the file has a column {name}_bound",
                f"Leave out the option, or give --ignore {name}_bound.",
            )
    lower = Decimal(0) if options.lower is None else options.lower
    upper = UNBOUNDED if options.upper is None else options.upper
    table = Table(
        path, grid, frame, roles, found, cells, lower, upper, options.rounding, notes, unknown=reader.unknown
    )
    table.percentages = {keys: (place, number) for keys, place, number in reader.percentages(cells)}
    return table, options


def _add_structure(table: Table, options: Options) -> None:
    """With the N of the headings, unless the figures speak against it."""
    if sizes := heading_sizes(table):
        before = deepcopy(table.dimensions), table.cells[:], table.notes[:], table.rounding
        table.cells += sizes
        with suppress(BadData):
            if find_structure(table, options):
                table.notes.append("N in a heading is read as the total of its figures")
                bound_by_sizes(table)
                return add_shares(table)
        table.dimensions, table.cells, table.notes, table.rounding = before
        table.notes.append("warning: N in a heading is not the total of its figures, and is not used")
    find_structure(table, options)
    return add_shares(table)


def _across(frame: Frame, roles: Roles, options: Options) -> list[Labels]:
    """The dimensions that the header of a wide table spells out."""
    if len(roles.values) == 1:
        return []
    levels = [
        Labels(row, "", [without_size(frame.texts[row][column])[0] for column in roles.values])
        for row in frame.header
    ]
    levels = [level for level in levels if any(level.texts)]
    for level, below in pairwise(levels):
        for column in range(1, len(level.texts)):  # A group's name stands over its first column alone.
            if not level.texts[column] and below.texts[column] and not _closes(below, column):
                level.texts[column] = level.texts[column - 1]
    spread_totals(levels)
    if not identify(levels):
        line = frame.lines[frame.header[-1]]
        raise BadData(
            f"columns of figures share a name, or have none, in the header on line {line}",
            "Give each its own name. If the header has several lines, name them, as in --header 4-5.",
        )
    levels = dimensions(levels)
    for level in levels:
        level.name = options.across or _level_name(frame, roles, level, len(levels))
    return levels


def _closes(below: Labels, column: int) -> bool:
    """Whether a column is the total of all groups, rather than that of the last one."""
    label = below.texts[column]
    return column == len(below.texts) - 1 and means_total(label) and below.texts[:column].count(label) == 0


def _level_name(frame: Frame, roles: Roles, level: Labels, levels: int) -> str:
    if all(re.fullmatch(r"(19|20)\d\d", text) for text in level.texts if not means_total(text)):
        return "year"
    above = {frame.texts[level.index - 1][column] for column in roles.values} - {""} if level.index else ()
    return min(above) if len(above) == 1 and levels == 1 and len(min(above)) <= 30 else "col_key"


def _dimensions(roles: Roles, across: list[Labels], options: Options) -> list[Dimension]:
    unnamed = ("", "rownames")
    titles = ["row_key" if plain(key.name) in unnamed else key.name for key in (*roles.keys, *across)]
    found = [Dimension(name) for name in column_names(titles)]
    for name in options.by:
        whole = any(plain(title) == plain(name) for title in titles)
        for part in [name] if whole else name.split(","):
            matches = [
                d for d, title in zip(found, titles, strict=True) if plain(part) in (d.name, plain(title))
            ]
            if not matches:
                raise MissingColumn(
                    f"--by {part!r} is no dimension of the table",
                    f"Its dimensions are {listed(dimension.name for dimension in found)}.",
                )
            matches[0].splits = True
    return found
