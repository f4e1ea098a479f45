"""The sums that a dimension's labels propose, and those of them that the figures bear out."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pgsec.client.files.finding.labels import mentions_total
from pgsec.client.files.sums.bands import bands, equalities
from pgsec.client.files.sums.codes import nestings
from pgsec.client.files.sums.found import Found
from pgsec.client.files.table import Sum

_SURE_BITS = 8
_LEVEL = re.compile(r"level|lvl|niveau|nivel|livello|nivå|ebene|depth|indent", re.IGNORECASE)


@dataclass
class Context:
    """What stands beside a dimension's labels: the text of each in other columns, and its indentation."""

    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    indents: dict[str, int] = field(default_factory=dict)


def add_proposed(found: Found, context: Context, totals: Collection[str]) -> list[Sum]:
    """Returns the proposals whose parts are only some of the whole's, as after "of which"."""
    lines, partial = found.lines, []
    for sums, is_usual in _families(lines.labels[:], context, totals):
        fits = {each: lines.fit(each) for each in sums if each.parts}
        good = [each for each, fit in fits.items() if not fit.misses]
        is_sure = sum(fits[each].bits for each in good) >= _SURE_BITS and 3 * len(good) >= len(fits)
        if is_sure or (is_usual and not any(fit.over for fit in fits.values())):
            for each in good:
                found.add(each)
            partial += [
                each for each, fit in fits.items() if fit.under and not fit.over and (is_sure or totals)
            ]
    for one, other in equalities(bands({label: label for label in lines.labels if label not in totals})):
        if len(one) == 1 and not lines.fit(Sum(one[0], tuple(other))).misses:
            found.add(Sum(one[0], tuple(other)))
        elif len(one) > 1 and not lines.fit_between(one, other).misses:
            found.add_equal([one, other])
    return partial


def breakdowns(found: Found, context: Context, totals: Collection[str]) -> Iterator[list[list[str]]]:
    """For each column that puts the roots into groups, those groups."""
    for texts in context.columns.values():
        groups = _groups({label: texts.get(label, "") for label in found.roots(totals)})
        if 1 < len(groups) < sum(map(len, groups.values())):
            yield list(groups.values())


def _groups(texts: Mapping[str, str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for label, text in texts.items():
        groups[text].append(label)
    return groups


def _families(
    labels: list[str], context: Context, totals: Collection[str]
) -> Iterator[tuple[list[Sum], bool]]:
    """Sums that stand or fall together, and whether the labels alone are good reason for them."""
    for texts in ({label: label for label in labels}, *context.columns.values()):
        if 2 * len(set(texts.values())) > len(labels):
            yield from nestings(texts, totals)
    depths = [(context.indents, True)]
    for name, texts in context.columns.items():
        if all(text.isdecimal() and len(text) < 3 for text in texts.values()):
            depths.append(({label: int(text) for label, text in texts.items()}, bool(_LEVEL.search(name))))
        yield list(_headed(texts, labels)), False
    for depth, is_usual in depths:
        if len(set(depth.values())) > 1:
            ordered = [label for label in labels if label in depth and label not in totals]
            is_below = bool(ordered) and depth[ordered[0]] > depth[ordered[-1]]
            yield _outline(ordered[::-1] if is_below else ordered, depth), is_usual
    worded = [i for i, label in enumerate(labels) if label in totals or mentions_total(label)]
    below = [(labels[j], labels[i + 1 : j]) for i, j in pairwise([-1, *worded])]
    above = [(labels[i], labels[i + 1 : j]) for i, j in pairwise([*worded, len(labels)])]
    is_above = bool(worded) and worded[0] == 0 and (labels[0] not in totals or 1 in worded)
    yield [Sum(x, tuple(run)) for x, run in (above if is_above else below) if x not in totals], True


def _headed(texts: Mapping[str, str], labels: Sequence[str]) -> Iterator[Sum]:
    """A group's sum is the line that has its name, or the one of its lines that mentions a total."""
    known = set(labels)
    for name, members in _groups(texts).items():
        for whole in [name] if name in known else [label for label in members if mentions_total(label)]:
            yield Sum(whole, tuple(label for label in members if label != whole))


def _outline(labels: Sequence[str], depth: Mapping[str, int]) -> list[Sum]:
    """Each line is part of the last one before it that is less deep."""
    parts, stack = defaultdict(list), list[str]()
    for label in labels:
        while stack and depth[stack[-1]] >= depth[label]:
            stack.pop()
        if stack:
            parts[stack[-1]].append(label)
        stack.append(label)
    return [Sum(whole, tuple(each)) for whole, each in parts.items()]
