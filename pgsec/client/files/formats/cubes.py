"""Formats that list each dimension's labels, and then a figure for every combination."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod

from pgsec.client.files.grid import Grid, Sheet, clean
from pgsec.client.files.options import Bounds
from pgsec.engine.errors import BadData, TooLarge

HIDDEN, UNAVAILABLE, NO_CELL = "..", ":", "."
_MOST_CELLS = 4_000_000


@dataclass
class Variable:
    """`total` and the (child, parent) pairs of `tree` are labels or codes. Measures are never added up."""

    name: str
    labels: list[str]
    codes: list[str] = field(default_factory=list)
    total: str | None = None
    tree: list[tuple[str, str]] = field(default_factory=list)
    is_measure: bool = False


def cube_grid(variables: Sequence[Variable], figures: Callable[[int], Iterable[str]], what: str) -> Grid:
    """A long table. `figures` gives so many texts, in the order in which the last variable runs fastest."""
    if not variables or not (count := prod(len(each.labels) for each in variables)):
        raise BadData(f"the {what} has no dimension, or one with no label", "Download it again.")
    if count > _MOST_CELLS:
        raise TooLarge(f"the {what} has more than {_MOST_CELLS:,} cells", "Download a part of it.")
    if len(texts := list(figures(count))) != count:
        raise BadData(
            f"the {what} has {len(texts):,} figures, and its labels call for {count:,}",
            "Check that the download finished.",
        )
    grid, header, fields = Grid([], range(1, count + 2), Sheet(), [f"a {what}"]), [], []
    kept = [each for each in variables if len(each.labels) > 1] or variables[:1]
    for each in kept:
        name, labels = clean(each.name), [*map(clean, each.labels)]
        codes = each.codes if len(each.codes) == len(labels) else each.labels
        if len(set(labels)) < len(labels):
            labels = [f"{label} ({code})" for label, code in zip(labels, codes, strict=True)]
        known = dict(zip([*each.labels, *codes], labels * 2, strict=True))
        if each.total in known:
            grid.totals[name] = known[each.total]
        if tree := [(known[a], known[b]) for a, b in each.tree if a in known and b in known]:
            children = {child for child, _ in tree}
            grid.trees[name] = [*tree, *((label, None) for label in labels if label not in children)]
        header += [name] if codes == each.labels else [f"{name} code", name]
        fields.append(
            [[x] if codes == each.labels else [code, x] for code, x in zip(codes, labels, strict=True)]
        )
    places = ([text for part in place for text in part] for place in product(*fields))
    grid.rows = [[*header, "value"], *([*place, text] for place, text in zip(places, texts, strict=True))]
    measures = [clean(each.name) for each in kept if each.is_measure]
    grid.options = {
        "header": (1, 1),
        "last_line": count + 1,
        "keys": [clean(each.name) for each in kept],
        "values": [f"#{len(header) + 1}"],
        "by": measures if len(measures) < len(kept) else (),
        "markers": {HIDDEN: Bounds()},
        "unavailable": [UNAVAILABLE],
        "not_applicable": [NO_CELL],
        "decimal": ".",
    }
    return grid
