"""The hierarchies that a user gives, and subtotals whose sums were not found."""

from __future__ import annotations

import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from pgsec.client.files.finding.names import plain
from pgsec.client.files.formats import read_grid
from pgsec.client.files.formats.text import decoded
from pgsec.client.files.grid import clean, listed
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
        dimension.tree = _read_hrc(path) if path.suffix.lower() == ".hrc" else _read_tree(path)


def _read_tree(path: Path) -> list[tuple[str, str | None]]:
    header, *rows = [row for row in read_grid(path, Options()).texts() if any(row)] or [[]]
    names = [plain(name) for name in header]
    if names.count("code") != 1 or names.count("parent") != 1 or not rows:
        raise BadData(
            f"{path} is no table with the columns code and parent",
            "Give each label a line with the subtotal that it is part of. At the top, leave parent empty.",
        )
    return [(row[names.index("code")], row[names.index("parent")] or None) for row in rows]


def _read_hrc(path: Path) -> list[tuple[str, str | None]]:
    """τ-ARGUS writes a code a line, with a lead string such as @ for each level below the top."""
    lines = [(n, line.rstrip()) for n, line in enumerate(decoded(path.read_bytes())[0].splitlines(), 1)]
    leads = (re.match(r"[^\w\s\"']+", line) for _, line in lines)
    lead = next((found[0] for found in leads if found), "@")
    tree: list[tuple[str, str | None]] = []
    above: list[str] = []
    for number, line in (pair for pair in lines if pair[1]):
        depth = 0
        while line.startswith(lead):
            line, depth = line[len(lead) :], depth + 1
        if depth > len(above) or not (code := clean(line).strip('"')):
            raise BadData(
                f"line {number} of {path} has no code, or skips a level",
                f"A code has one {lead} more than its parent above it.",
            )
        above[depth:] = [code]
        tree.append((code, above[-2] if depth else None))
    if not tree:
        raise BadData(f"{path} is empty", "Give it a code on each line.")
    return tree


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
    """Refuse lines that look like subtotals and are no parents in a hierarchy."""
    for dimension in table.dimensions:
        if dimension.subtotals:
            first = shlex.quote(dimension.subtotals[0])
            raise BadData(
                f"{dimension.name!r} seems to have subtotals: {listed(dimension.subtotals)}",
                f"Say what each adds up with --hierarchy {dimension.name}=FILE, a table with the columns "
                "code and parent, or with --structure. For an ordinary line give --not-total "
                f"{first}, and for "
                f"the total of all others --total {first}.",
            )
