"""Which label of a dimension is its total. A mistake either way could make a leaking table look safe."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

from pgsec.client.files.grid import listed
from pgsec.client.files.labels import means_total, mentions_total
from pgsec.client.files.options import Options
from pgsec.client.files.sums import Evidence, Lines
from pgsec.client.files.table import Cell, Dimension
from pgsec.engine.errors import BadArgument, BadData

_SURE_BITS = 20
_INNER_BITS = 10
_WHOLE = re.compile(r"(all|both|any|whole) .*|.*wide|combined|everyone|persons|", re.IGNORECASE)
_DERIVED = re.compile(r"\W*(average|avg|mean|median|per ?cent(age)?|share|%)( of total)?\W*", re.IGNORECASE)


def find_totals(dimensions: Sequence[Dimension], cells: Sequence[Cell], options: Options) -> list[str]:
    """Set the `total`, `subtotals` and `restart` of each dimension. Returns what to tell the user."""
    notes: list[str] = []
    unused = {label.casefold(): label for label in options.totals}
    for axis, dimension in enumerate(dimensions):
        lines = Lines(cells, axis)
        for label in lines.labels:
            unused.pop(label.casefold(), None)
        if dimension.splits:
            continue
        ordinary = {label.casefold() for label in options.not_totals}
        free = [label for label in lines.labels if label.casefold() not in ordinary]
        dimension.total = _stated(dimension, free, options)
        _refuse_derived(dimension, lines.labels, free)
        if dimension.tree:
            # The hierarchy says what each of its codes is, and the audit refuses any other label.
            if dimension.total is None:
                known = {code for pair in dimension.tree for code in pair}
                dimension.total = next((x for x in free if x not in known and means_total(x)), None)
            continue
        if dimension.total is None:
            dimension.total = _by_sums(dimension, lines, free, notes)
        sums = {*lines.subtotals(dimension.total), *lines.parent_codes()}
        dimension.subtotals = [
            label for label in free if label != dimension.total and (label in sums or mentions_total(label))
        ]
        dimension.restart = next((label for label in lines.restarts(dimension.total) if label in free), None)
    if unused and not options.linked:
        raise BadArgument(f"no row or column is labelled {listed(unused.values())}", "Check --total.")
    return notes


def _stated(dimension: Dimension, labels: Sequence[str], options: Options) -> str | None:
    for names in ({label.casefold() for label in options.totals}, {"total"}):
        stated = [label for label in labels if label.casefold() in names]
        if len(stated) > 1:
            raise BadData(
                f"{dimension.name!r} has more than one total: {listed(stated)}",
                "Give all totals of a dimension the same label.",
            )
        if stated:
            return stated[0]
    return None


def _refuse_derived(dimension: Dimension, labels: Sequence[str], free: Sequence[str]) -> None:
    """An average at the edge of a table tells readers a sum, which an ordinary line does not."""
    inner = [label for label in labels if label != dimension.total]
    for label in inner[:1] + inner[-1:]:
        if label in free and _DERIVED.fullmatch(label):
            raise BadData(
                f"{label!r} in {dimension.name!r} may be worked out from the other lines, and give them away",
                "Remove it, or put their total in its place. "
                f"If it is an ordinary line, give --not-total {shlex.quote(label)}.",
            )


def _by_sums(dimension: Dimension, lines: Lines, labels: Sequence[str], notes: list[str]) -> str | None:
    """A total under another label. It is taken where label and sums agree, or the sums leave no doubt."""
    evidence, rows = lines.against_the_rest(), {label: row for row, label in enumerate(lines.labels)}
    fitting = [label for label in labels if not evidence.misses[rows[label]] and len(rows) > 1]
    sure = [label for label in fitting if _is_sure(label, evidence, rows[label])]
    sure = [label for label in sure if means_total(label)] or sure
    if len(sure) == 1:
        notes.append(f"{sure[0]!r} is taken for the total of {dimension.name!r}, which fits the sums")
        return sure[0]
    for label in labels:
        row = rows[label]
        matches, misses = evidence.matches[row], evidence.misses[row]
        outer = row in (0, len(rows) - 1)
        if (matches > misses and (outer or evidence.bits[row] >= _INNER_BITS)) or label in sure:
            raise _question(dimension, label, "is the sum of the other lines in most places or all")
        if means_total(label) or not label or (_WHOLE.fullmatch(label) and lines.exceeds_the_rest(label)):
            raise _question(dimension, label, "is labelled like a total, but the sums do not confirm it")
        if label in fitting and outer and evidence.open[row] and len(rows) > 2:
            notes.append(
                f"warning: {label!r} is read as an ordinary line of {dimension.name!r}, but hidden cells "
                f"keep its sums from being checked; if it is the total, give --total {shlex.quote(label)}"
            )
    return None


def _is_sure(label: str, evidence: Evidence, row: int) -> bool:
    if means_total(label):
        return True
    worded = mentions_total(label) or _WHOLE.fullmatch(label)
    return bool(evidence.matches[row] > 0 if worded else evidence.bits[row] >= _SURE_BITS)


def _question(dimension: Dimension, label: str, reason: str) -> BadData:
    word = shlex.quote(label)
    return BadData(
        f"{repr(label) if label else 'the line with no label'} in {dimension.name!r} {reason}",
        f"If it is the total, give --total {word}. If it is an ordinary line, give --not-total {word}.",
    )
