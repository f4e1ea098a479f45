"""What adds up along each dimension. A mistake either way could make a leaking table look safe."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Sequence

from pgsec.client.files.finding.labels import means_total, mentions_total, names_whole
from pgsec.client.files.grid import listed
from pgsec.client.files.options import Options
from pgsec.client.files.sums.found import Found
from pgsec.client.files.sums.lines import Fit, Lines
from pgsec.client.files.sums.proposals import Context, add_proposed, breakdowns
from pgsec.client.files.sums.search import search, stacked
from pgsec.client.files.table import Dimension, Sum
from pgsec.engine.errors import BadData

_SURE_BITS = 20
_INNER_BITS = 10
_DERIVED = re.compile(r"\W*(average|avg|mean|median|per ?cent(age)?|share|%)( of total)?\W*", re.IGNORECASE)


def find_sums(
    dimension: Dimension, lines: Lines, context: Context, options: Options, published: bool
) -> list[str]:
    """Set its `total`, and its `tree` or its `sums`. Returns what to tell the user."""
    notes: list[str] = []
    ordinary = {label.casefold() for label in options.not_totals}
    free = [label for label in lines.labels if label.casefold() not in ordinary]
    total = dimension.total = dimension.total or _stated(dimension, free, options)
    _refuse_derived(dimension, lines.labels, free)
    if dimension.tree:
        # The hierarchy says what each of its codes is, and the audit refuses any other label.
        if total is None:
            known = {code for pair in dimension.tree for code in pair}
            dimension.total = next((x for x in free if x not in known and means_total(x)), None)
        return notes
    totals = [total] if total is not None else [x for x in free if _is_worded(x, context)]
    likely = (
        [total]
        if total is not None
        else [x for x in dict.fromkeys(totals + lines.likely_totals()) if x in free]
    )
    fits = {label: _against_the_rest(lines, label) for label in likely[:40]}
    sure = [x for x, fit in fits.items() if not fit.misses and fit.matches and _is_sure(x, fit, x in totals)]
    found = Found(lines, set(lines.labels).difference(free))
    # Were a line under a total that fits a subtotal, it would count twice.
    if not sure or any(fits[label].short for label in sure):
        _find(found, context, totals, published)
    if found.sums:
        _settle(dimension, found, totals)
    elif total is None:
        dimension.total = _by_sums(dimension, lines, free, totals, notes)
    known = {dimension.total, *dimension.parents}
    dimension.subtotals = [x for x in free if x not in known and mentions_total(x) and not sure]
    return notes


def _is_worded(label: str, context: Context) -> bool:
    texts = [label, *(column[label] for column in context.columns.values() if column.get(label))]
    return means_total(label) or not label or any(means_total(text) or names_whole(text) for text in texts)


def _find(found: Found, context: Context, totals: Sequence[str], published: bool) -> None:
    lines = found.lines
    partial = add_proposed(found, context, totals)
    for groups in breakdowns(found, context, totals):
        for total in totals[:1]:
            fits = {tuple(group): lines.fit(Sum(total, tuple(group))) for group in groups}
            good = [group for group, fit in fits.items() if not fit.misses and (fit.matches or group[1:])]
            for group in good if any(fits[group].matches for group in good) or len(good) == len(fits) else ():
                found.add(Sum(total, group))
        equal = [
            [other for other in groups if not lines.fit_between(group, other).misses] for group in groups[:8]
        ]
        same = max(equal, key=len)
        if not totals and any(lines.fit_between(same[0], other).exceeds(2) for other in same[1:]):
            found.add_equal(same)
    tops = [x for x in totals if x not in found.wholes and found.sums]
    is_done = len(tops) == 1 and _add_top(found, tops[0], totals, needs_match=True)
    if not is_done or found.roots(totals):
        search(found, totals)
    for whole, parts in partial:
        if whole not in found.wholes:
            found.add(Sum(whole, (*parts, lines.add(f"rest of {whole}"))))
    for total in totals if found.sums else ():
        _add_top(found, total, totals, needs_match=False)
    # With no total at all, a further sum can only add to what the audit knows.
    if (
        found.wholes.isdisjoint(totals)
        and not any(map(means_total, totals))
        and (blocks := stacked(found, 3 if published and not found.sums else 10))
    ):
        found.add_equal(blocks)


def _add_top(found: Found, total: str, totals: Sequence[str], needs_match: bool) -> bool:
    """The lines that are in no sum yet, or else all that are no sums."""
    roots = found.roots(totals)
    for parts in [roots] * (len(roots) > 1) if total in found.wholes else (roots, found.leaves(totals)):
        fit = found.lines.fit(stated := Sum(total, tuple(parts)))
        if not fit.misses and (fit.matches or not needs_match) and found.add(stated):
            return True
    return False


def _settle(dimension: Dimension, found: Found, totals: Sequence[str]) -> None:
    """As a hierarchy, if they are one: the audit's methods for grids are the faster."""
    lines, total = found.lines, dimension.total
    for label in totals:
        if label not in found.wholes and label != total and (means_total(label) or not label):
            raise _question(dimension, label, "is labelled like a total, but the sums do not confirm it")
    if total is not None and total not in found.wholes:
        found.add(Sum(total, tuple(found.roots([total]))))  # The audit says where it does not add up.
    roots = found.roots()
    dimension.total = roots[0] if len(roots) == 1 and lines.present[lines.rows[roots[0]]].any() else None
    uses = Counter(part for each in found.sums for part in each.parts)
    if len(found.wholes) < len(found.sums) or max(uses.values()) > 1 or lines.has_added:
        dimension.total, dimension.sums = None, found.sums
    elif len(found.sums) > 1 or dimension.total is None:
        dimension.tree = [(part, whole) for whole, parts in found.sums for part in parts]
        dimension.tree += [(root, None) for root in roots]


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
        if _DERIVED.fullmatch(label) and label in free:
            raise BadData(
                f"{label!r} in {dimension.name!r} may be worked out from the other lines, and give them away",
                "Remove it, or put their total in its place. "
                f"If it is an ordinary line, give --not-total {shlex.quote(label)}.",
            )


def _against_the_rest(lines: Lines, label: str) -> Fit:
    return lines.fit(Sum(label, tuple(other for other in lines.labels if other != label)))


def _by_sums(
    dimension: Dimension, lines: Lines, free: Sequence[str], worded: Sequence[str], notes: list[str]
) -> str | None:
    """A total under another label. It is taken where label and sums agree, or the sums leave no doubt."""
    ends = lines.labels[0], lines.labels[-1]
    suspects = {*worded[:40], *lines.likely_totals(), *ends}
    fits = {x: _against_the_rest(lines, x) for x in free if x in suspects and len(lines.labels) > 1}
    sure = [x for x, fit in fits.items() if not fit.misses and _is_sure(x, fit, x in worded)]
    sure = [label for label in sure if means_total(label)] or sure
    if len(sure) == 1:
        notes.append(f"{sure[0]!r} is taken for the total of {dimension.name!r}, which fits the sums")
        return sure[0]
    for label, fit in fits.items():
        is_mostly = fit.matches - fit.off > fit.misses + fit.short and len(lines.labels) > 2
        if (is_mostly and (label in ends or fit.bits >= _INNER_BITS)) or label in sure:
            raise _question(dimension, label, "is the sum of the other lines in most places or all")
        if means_total(label) or not label or (names_whole(label) and lines.exceeds_the_rest(label)):
            raise _question(dimension, label, "is labelled like a total, but the sums do not confirm it")
        if not (fit.misses or fit.short) and label in ends and fit.open and len(lines.labels) > 2:
            notes.append(
                f"warning: {label!r} is read as an ordinary line of {dimension.name!r}, but hidden cells "
                f"keep its sums from being checked; if it is the total, give --total {shlex.quote(label)}"
            )
    return None


def _is_sure(label: str, fit: Fit, is_worded: bool) -> bool:
    if means_total(label):
        return True
    return fit.matches > 0 if is_worded or mentions_total(label) else fit.bits >= _SURE_BITS


def _question(dimension: Dimension, label: str, reason: str) -> BadData:
    word = shlex.quote(label)
    return BadData(
        f"{repr(label) if label else 'the line with no label'} in {dimension.name!r} {reason}",
        f"If it is the total, give --total {word}. If it is an ordinary line, give --not-total {word}.",
    )
