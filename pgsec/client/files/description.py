"""What to tell the user about how a file was read, so that a misreading shows."""

from __future__ import annotations

import re
from math import prod
from operator import contains

from pgsec.client.files.finding.labels import TOTAL
from pgsec.client.files.grid import listed
from pgsec.client.files.sums.hierarchy import grand_total, has_subtotals
from pgsec.client.files.sums.structure import sums_in_words
from pgsec.client.files.table import CLUES, Cell, Table

_TELLING = re.compile(r"[<>≤≥]\D*\d|\d ?(-|–|to) ?\d|(under|than|below|over) \d", re.IGNORECASE)


def describe(table: Table) -> list[str]:
    roles, name = table.roles, table.frame.name
    if len(roles.values) == 1:
        shape = f"a long table with figures in {name(roles.values[0])!r}"
    else:
        shape = f"a wide table with figures from {name(roles.values[0])!r} to {name(roles.values[-1])!r}"
    if roles.flag is not None:
        shape += f" and flags in {name(roles.flag)!r}"
    lines = [*table.notes, shape]
    for axis, dimension in enumerate(table.dimensions):
        total = grand_total(table, axis)
        labels = [label for label in table.labels(axis) if label != total]
        role = "a table for each" if dimension.splits else "no total" if total is None else f"total {total!r}"
        lines.append(f"{dimension.name}: {len(labels)} labels ({listed(labels, 3)}), {role}")
        lines += sums_in_words(dimension, table.labels(axis))
    if roles.details:
        lines.append(f"codes, names or groups, and no dimensions: {listed(c.name for c in roles.details)}")
    if roles.optional:
        lines.append(f"also read: {listed(map(name, roles.optional.values()))}")
    if not table.is_listed and (absent := _absent(table)):
        lines.append(f"combinations of labels with no cell, and so taken for zeros: {absent}")
    hidden = sum(cell.hidden for cell in table.cells)
    view = ", as a reader sees them" if table.published else ", with their true values" * bool(hidden)
    return [*lines, f"{len(table.cells)} cells, of which {hidden} are hidden{view}"]


def _absent(table: Table) -> int:
    """How many inner cells the file has no figure for."""
    sums = [{dimension.total, *dimension.parents} for dimension in table.dimensions]
    if prod(len(table.labels(axis)) for axis in range(len(sums))) == len(table.cells):
        return 0
    inner = [cell.keys for cell in table.cells if not any(map(contains, sums, cell.keys))]
    return prod(len({keys[axis] for keys in inner}) for axis in range(len(sums))) - len(inner)


def cautions(table: Table) -> list[str]:
    """What could make an audit of the table say "safe" too easily."""
    hidden = [cell for cell in table.cells if cell.hidden]
    if not hidden:
        return ["no cell is hidden, so there is nothing to leak; see --marker and --flag if some should be"]
    lines = [*_unknown_totals(table), *groupings(table)]
    if table.has_gaps:
        lines.append(
            "some totals are more than their lines, so the lines that they lack are not taken for zeros"
        )
    if table.percentages and not (
        table.published and len(table.shares) >= sum(n is not None for _, n in table.percentages.values())
    ):
        names = dict.fromkeys(table.frame.name(column) for (_, column), _ in table.percentages.values())
        lines.append(
            f"the numbers in {listed(names)} are not audited; as percentages they may give hidden cells away"
        )
    if table.roles.unread:
        lines.append(
            f"the numbers in {listed(column.name for column in table.roles.unread)} are not audited; "
            "if they are totals or shares of the figures, they may give hidden cells away"
        )
    unbounded = (c.place for c in hidden if c.place and c.value is None and not _is_bounded(c))
    markers = dict.fromkeys(table.frame.texts[row][column] for row, column in unbounded)
    if telling := [marker for marker in markers if _TELLING.search(marker)]:
        lines.append(
            f"readers can take bounds from {listed(telling)}, and the audit has not; "
            "give them as in --marker '<5=1..4', which can reveal more"
        )
    shown = [cell.value for cell in table.cells if not cell.hidden and cell.value is not None]
    if table.lower == 0 and any("lower" not in cell.facts for cell in hidden):
        if any(value < 0 for value in shown):
            lines.append("some figures are negative; if hidden ones can be too, give --lower none")
        elif (0 in shown or _absent(table)) and all(cell.value != 0 for cell in hidden):
            zeros = "shown" if 0 in shown else "left out"
            lines.append(
                f"zeros are {zeros}, so readers may know that a hidden cell is not 0; "
                "if the figures are counts, give --lower 1, which can reveal more"
            )
    return lines


def _unknown_totals(table: Table) -> list[str]:
    """The audit itself warns of a published table with no totals or subtotals at all."""
    summed = [(axis, dimension) for axis, dimension in enumerate(table.dimensions) if not dimension.splits]
    missing = [
        dimension.name
        for axis, dimension in summed
        if grand_total(table, axis) is None and not dimension.sums
    ]
    if not table.published or not missing:
        return []
    if len(missing) == len(summed) and not any(has_subtotals(table, axis) for axis, _ in summed):
        return []
    return [f"the file has no total over {listed(missing)}, so it is taken to be unknown to readers"]


def _is_bounded(cell: Cell) -> bool:
    return not cell.facts.keys().isdisjoint(("lower", "upper", *CLUES))


def groupings(table: Table) -> list[str]:
    """The columns that group a dimension, and whose subtotals may be published somewhere."""
    lines = []
    for detail in table.roles.details:
        axis, owner = next((axis, key) for axis, key in enumerate(table.roles.keys) if key.determines(detail))
        groups = len(set(detail.texts) - {"", TOTAL})
        if 1 < groups <= len(set(owner.texts)) / 2 and not table.dimensions[axis].parents:
            lines.append(
                f"{detail.name!r} groups {owner.name!r}; if readers know its subtotals, give --hierarchy"
            )
    return lines


def unshown_totals(table: Table) -> list[str]:
    """The hidden totals that have no place in the file."""
    totals = [" / ".join(map(str.strip, cell.keys)) for cell in table.cells if cell.hidden and not cell.place]
    named = listed(totals, len(totals))
    return [f"these totals are not in the file, and must not be published: {named}"] if totals else []
