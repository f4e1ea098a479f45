"""Subtotals. They tell readers more than ordinary lines do, so a file that has them needs a hierarchy."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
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


def check_subtotals(table: Table) -> None:
    """Refuse lines that look like subtotals and are no parents in a hierarchy."""
    for dimension in table.dimensions:
        if dimension.subtotals:
            first = shlex.quote(dimension.subtotals[0])
            raise BadData(
                f"{dimension.name!r} seems to have subtotals: {listed(dimension.subtotals)}",
                f"Say what each adds up with --hierarchy {dimension.name}=FILE, a table with the columns "
                f"code and parent. For an ordinary line give --not-total {first}, and for the total of "
                f"all others --total {first}.",
            )
