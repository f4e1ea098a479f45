"""Subtotals. They tell readers more than ordinary lines do, so a file that has them needs a hierarchy."""

from __future__ import annotations

import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from pgsec.client.files.formats import read_grid
from pgsec.client.files.grid import listed
from pgsec.client.files.names import plain
from pgsec.client.files.options import Options
from pgsec.client.files.table import Dimension, Table
from pgsec.engine.errors import BadData, MissingColumn


def add_hierarchies(dimensions: Sequence[Dimension], options: Options) -> None:
    summed = {dimension.name: dimension for dimension in dimensions if not dimension.splits}
    for name, path in options.hierarchies.items():
        dimension = summed.get(name) or summed.get(plain(name))
        if dimension is None and options.linked:
            continue
        if dimension is None:
            raise MissingColumn(
                f"--hierarchy {name!r} is no dimension of the table", f"Its dimensions are {listed(summed)}."
            )
        dimension.tree = _read_tree(path)


def _read_tree(path: Path) -> list[tuple[str, str | None]]:
    header, *rows = [row for row in read_grid(path, Options()).texts() if any(row)] or [[]]
    names = [plain(name) for name in header]
    if names.count("code") != 1 or names.count("parent") != 1 or not rows:
        raise BadData(
            f"{path} is no table with the columns code and parent",
            "Give each label a line with the subtotal that it is part of. At the top, leave parent empty.",
        )
    return [(row[names.index("code")], row[names.index("parent")] or None) for row in rows]


def grand_total(table: Table, axis: int) -> str | None:
    """The file's label for the sum over a whole dimension, which may be a code of its hierarchy."""
    dimension = table.dimensions[axis]
    if dimension.total is not None or not dimension.tree:
        return dimension.total
    children = defaultdict(list)
    for code, parent in dimension.tree:
        children[parent].append(code)
    labels = dict.fromkeys(cell.keys[axis] for cell in table.cells)
    leaves = labels.keys() - dimension.parents
    return next((x for x in labels if x not in leaves and leaves <= _below(x, children)), None)


def _below(code: str, children: Mapping[str | None, Sequence[str]]) -> set[str]:
    """Ends even on a cycle, which the audit refuses later."""
    found, waiting = set[str](), [code]
    while waiting:
        new = set(children.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def has_subtotals(table: Table, axis: int) -> bool:
    return not table.dimensions[axis].parents.isdisjoint(cell.keys[axis] for cell in table.cells)


def check_subtotals(table: Table) -> None:
    """Refuse lines that look like subtotals and are no parents in a hierarchy, or that count twice."""
    for dimension in table.dimensions:
        if dimension.subtotals:
            first = shlex.quote(dimension.subtotals[0])
            raise BadData(
                f"{dimension.name!r} seems to have subtotals: {listed(dimension.subtotals)}",
                f"Say what each adds up with --hierarchy {dimension.name}=FILE, a table with the columns "
                f"code and parent. For an ordinary line give --not-total {first}, and for the total of "
                f"all others --total {first}.",
            )
        if dimension.restart:
            raise BadData(
                f"from {dimension.restart!r} on, {dimension.name!r} seems to count the same whole again",
                f"If one part holds subtotals of the other, give --hierarchy {dimension.name}=FILE. If they "
                "are separate breakdowns, such as by sex and by age, make a table of each. If they match "
                f"by chance, give --not-total {shlex.quote(dimension.restart)}.",
            )
