"""Which columns hold the figures."""

from __future__ import annotations

import re

from pgsec.client.files.finding.keys import is_key
from pgsec.client.files.finding.labels import Labels, identify, means_total, mentions_total
from pgsec.client.files.finding.names import plain
from pgsec.client.files.finding.numbers import any_number
from pgsec.client.files.finding.roles import RATIO, REMARK, SHAPE_HINT, FreeColumns
from pgsec.client.files.grid import listed
from pgsec.engine.errors import AmbiguousColumn, BadArgument

_PLAIN_COUNT = re.compile(r"0|[1-9][0-9]{0,3}")
_CODE = re.compile(r"(code|id|key|fips|zip)$")


def find_values(unassigned: FreeColumns) -> list[Labels]:
    """The columns of figures beside the labels, with any between them that hold something else."""
    keys = unassigned.found.keys
    figures = [column for column in unassigned.free.values() if column.index in unassigned.figures]
    edge = max((key.index for key in keys), default=-1)
    if any(column.index > edge for column in figures):
        figures = [column for column in figures if column.index > edge or _among_figures(unassigned, column)]
    while len(figures) > 1 and is_key(figures[0]):
        if len(figures) > 2 and _may_count(unassigned, figures[0]):
            if unassigned.options.keys:
                break
            raise AmbiguousColumn(
                f"column {figures[0].name!r} may hold figures, though it is named like a label",
                "If it does, name the columns of labels with --keys. If not, leave it out with --ignore.",
            )
        figures.pop(0)
    while len(figures) > 1 and figures[-1].index < edge and is_key(figures[-1]):
        figures.pop()
    if not figures:
        raise BadArgument("no column holds figures", f"Remove any units from the cells. {SHAPE_HINT}")
    first, last = figures[0].index, figures[-1].index
    values = [
        column
        for column in unassigned.free.values()
        if column in figures
        or (
            len(figures) > 1
            and column not in unassigned.named(REMARK)
            and _in_span(unassigned, column, first, last)
        )
    ]
    if len(values) > 1:
        _check_one_measure(unassigned, values)
    return [unassigned.free.pop(column.index) for column in values]


def _may_count(unassigned: FreeColumns, column: Labels) -> bool:
    """Whether a column such as "Age" or "No ID" may be a category. As a code it would be copied unhidden."""
    texts = [text for text in column.texts if text and not means_total(text)]
    if any(text in unassigned.options.markers for text in texts):
        return True
    if len(set(texts)) < 2 or not all(_PLAIN_COUNT.fullmatch(text) for text in texts):
        return False
    numbers = list(map(int, texts))
    is_code = _CODE.search(plain(column.name)) and (numbers == sorted(numbers) or identify([column]))
    return not is_code and not all(1800 <= number < 2200 for number in numbers)


def _among_figures(unassigned: FreeColumns, column: Labels) -> bool:
    """Whether a column of numbers that lies before a key is more than a code for it."""
    return not any(key.determines(column) for key in unassigned.found.keys)


def _in_span(unassigned: FreeColumns, column: Labels, first: int, last: int) -> bool:
    """A column that is empty, or has one short text throughout, may be hidden from top to bottom."""
    texts = column.distinct - {""}
    blanked = not texts or (column.index > last and len(texts) == 1 and len(min(texts)) <= 3)
    start = (
        unassigned.found.keys[-1].index
        if unassigned.found.keys and "" in unassigned.options.markers
        else first - 1
    )
    return first < column.index < last or (blanked and min(start, first - 1) <= column.index)


def _check_one_measure(unassigned: FreeColumns, values: list[Labels]) -> None:
    """Several columns of figures are one more dimension only if they count the same thing."""
    names = [column.name for column in values]
    ratios = [name for name in names if RATIO.search(name.replace("_", " ")) and not name[0].isdigit()]
    if unassigned.found.flag is not None:
        problem = f"the flag column does not say which of {listed(names)} it hides"
    elif ratios and not unassigned.options.keys:
        problem = f"the figures in {listed(ratios)} may not add up with the other columns"
    elif (
        len(unassigned.found.keys) > 1 and not unassigned.options.keys and not _one_series(unassigned, names)
    ):
        problem = f"the columns {listed(names)} may be different measures, or one more dimension"
    else:
        return
    raise AmbiguousColumn(
        problem,
        "Name the one measure with --value, or leave columns out with --ignore. If all are categories "
        "of one dimension, name the columns of labels with --keys.",
    )


def _one_series(unassigned: FreeColumns, names: list[str]) -> bool:
    rest = [name for name in names if not means_total(name) and name not in unassigned.options.totals]
    numbered = all(any_number(name) is not None or re.search(r"\d", name) for name in rest)
    shared = len({name[:4] for name in rest}) == 1 and not any(map(mentions_total, rest))
    return len(rest) < len(names) or numbered or shared or len(unassigned.frame.header) > 1
