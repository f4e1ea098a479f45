"""From a file to its table."""

from __future__ import annotations

import re
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from pgsec.client.files.cells import CellReader
from pgsec.client.files.columns import find_roles
from pgsec.client.files.duplicates import check_distinct, check_spelling
from pgsec.client.files.formats import read_grid
from pgsec.client.files.frame import Frame, find_frame
from pgsec.client.files.grid import listed
from pgsec.client.files.hierarchy import add_hierarchies
from pgsec.client.files.labels import Labels, dimensions, identify, means_total, spread_totals
from pgsec.client.files.names import column_names, plain
from pgsec.client.files.options import UNBOUNDED, Options
from pgsec.client.files.progress import announce
from pgsec.client.files.roles import Roles
from pgsec.client.files.table import Dimension, Table
from pgsec.client.files.totals import find_totals
from pgsec.engine.errors import BadArgument, BadData, MissingColumn


def read_table(path: Path, options: Options) -> Table:
    grid = read_grid(path, options)
    size = sum(map(len, grid.rows))
    announce(f"finding the table in {len(grid.rows)} lines", size)
    frame = find_frame(grid, options)
    roles = find_roles(frame, options)
    across = _across(frame, roles)
    found = _dimensions(roles, across, options)
    announce("reading the figures", size)
    reader = CellReader(grid, frame, roles, options)
    cells = reader.read(list(zip(*(level.texts for level in across), strict=True)) or [()])
    check_distinct(cells, frame)
    if sum(not dimension.splits for dimension in found) < 2 - options.linked:
        raise BadArgument(
            f"the table needs two dimensions, and has only {listed(d.name for d in found if not d.splits)}",
            "Name the columns of labels with --keys, or the column of figures with --value.",
        )
    notes = [*grid.notes, frame.describe(), *roles.notes, *reader.notes]
    notes += check_spelling(cells, found, strict=not options.keys)
    add_hierarchies(found, options)
    announce("looking for totals", size)
    notes += find_totals(found, cells, options)
    for key, bound in (("lower", options.lower), ("upper", options.upper)):
        if bound is not None and key in roles.optional:
            raise BadArgument(
                f"--{key} is given, and the file has a column {key}_bound",
                f"Leave out the option, or give --ignore {key}_bound.",
            )
    lower = Decimal(0) if options.lower is None else options.lower
    upper = UNBOUNDED if options.upper is None else options.upper
    return Table(path, grid, frame, roles, found, cells, lower, upper, options.rounding, notes)


def _across(frame: Frame, roles: Roles) -> list[Labels]:
    """The dimensions that the header of a wide table spells out."""
    if len(roles.values) == 1:
        return []
    levels = [Labels(row, "", [frame.texts[row][column] for column in roles.values]) for row in frame.header]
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
        level.name = _level_name(frame, roles, level, len(levels))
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
