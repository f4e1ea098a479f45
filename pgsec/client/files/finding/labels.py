"""From columns of labels to dimensions: a code beside a name is one, crossed columns are several."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import KeysView, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from pgsec.client.files.finding.numbers import any_number
from pgsec.engine.arrays import Indices, row_keys

TOTAL = "Total"

_TOTAL_WORDS = (
    "totals?|totale[ns]?|totalt|totaal|sum|summe|summa|gesamt|insgesamt|zusammen|ensemble|i alt|yhteensä|"
    "totaux|ialt|kokku|kopā|iš viso|spolu|skupaj|ukupno|összesen|σύνολο|общо|усього|разом|toplam|samtals|"
    "razem|ogółem|celkem|итого|всего|合計|合计|总计|総計|総数|합계"
)
_TOTAL = re.compile(rf"\W*(?:(?:grand |overall )?(?:{_TOTAL_WORDS})|all|alle|overall|_t)\W*", re.IGNORECASE)
_MENTION = re.compile(rf"\b(?:sub-?)?(?:{_TOTAL_WORDS})\b", re.IGNORECASE)
_WHOLE = re.compile(
    r"(all|both|any|whole|alle|beide|tous|toutes|tutti|tutte|todos|todas|ambos|hele|hela|koko|begge) .*"
    r"|.*wide|combined|everyone|persons|nation(al)?|country|state|tous|todos|tutti",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Labels:
    """A column of labels, or a line of them in the header. `index` is its place in the grid."""

    index: int
    name: str
    texts: list[str]

    _coded: tuple[list[str], dict[str, int], Indices] | None = None

    @property
    def distinct(self) -> KeysView[str]:
        return self._coding()[1].keys()

    @property
    def codes(self) -> Indices:
        """A number for each text, which equal ones share."""
        return self._coding()[2]

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(self.distinct, np.bincount(self.codes).tolist(), strict=True))

    def _coding(self) -> tuple[list[str], dict[str, int], Indices]:
        """Kept for as long as the texts stay the same. Equal texts become one object, which is faster."""
        if self._coded is None or self._coded[0] != self.texts:
            numbers: dict[str, int] = defaultdict(count().__next__)
            codes = np.fromiter(map(numbers.__getitem__, self.texts), np.int64, len(self.texts))
            self.texts[:] = np.array(list(numbers), dtype=object)[codes].tolist()
            self._coded = self.texts[:], dict(numbers), codes
        return self._coded

    def determines(self, other: Labels) -> bool:
        return other is self or places([self, other]) == places([self])


def means_total(label: str) -> bool:
    """Whether the whole of `label` is a word for a total."""
    return bool(_TOTAL.fullmatch(label))


def names_whole(label: str) -> bool:
    """Whether `label` may be a total, as All ages may."""
    return bool(_WHOLE.fullmatch(label))


def mentions_total(label: str) -> bool:
    return bool(_MENTION.search(label))


def places(columns: Sequence[Labels]) -> int:
    """How many different places the columns name together."""
    if len(columns) < 2:
        return max([1, *(len(column.distinct) for column in columns)])
    keys = np.sort(row_keys(np.column_stack([column.codes for column in columns])))
    return 1 + int(np.count_nonzero(np.diff(keys)))


def identify(columns: Sequence[Labels]) -> bool:
    return bool(columns) and places(columns) == len(columns[0].texts)


def fill_outline(columns: Sequence[Labels]) -> list[str]:
    """Repeat outer labels that are written only on the first row of their group. Returns their names.

    Blanks that `CUBE` wrote for totals look different: there each label is written on all its rows.
    """
    filled = []
    for depth, (column, inner) in enumerate(pairwise(columns)):
        if "" not in column.distinct:
            continue
        written = [
            key for key in zip(*(outer.texts for outer in columns[: depth + 1]), strict=True) if key[-1]
        ]
        once = len(set(written)) == len(written)
        if once and column.texts[0] and len(written) < len(column.texts) and not identify(columns):
            for row in range(1, len(column.texts)):
                if not column.texts[row] and inner.texts[row]:
                    column.texts[row] = column.texts[row - 1]
            filled.append(column.name)
    return filled


def spread_totals(columns: Sequence[Labels]) -> None:
    """Label a total in each of the columns, where the file does so in one and leaves the rest blank."""
    for outer, inner in pairwise(columns):
        known = set(outer.distinct)
        suspect = np.array([not text or (text in known and means_total(text)) for text in inner.distinct])
        for row in np.flatnonzero(suspect[inner.codes]).tolist():
            group, label = outer.texts[row], inner.texts[row]
            if not label and group.casefold().endswith(" total") and group[:-6] in known:
                outer.texts[row], inner.texts[row] = group[:-6], TOTAL  # A pivot table's "North Total".
            elif label == group and means_total(label):
                inner.texts[row] = ""  # One cell merged over both.
    for column in columns:
        blanks = [row for row, text in enumerate(column.texts) if not text] if "" in column.distinct else []
        if blanks and all(any(means_total(other.texts[row]) for other in columns) for row in blanks):
            label = next(filter(means_total, dict.fromkeys(column.texts)), TOTAL)
            for row in blanks:
                column.texts[row] = label


def dimensions(columns: Sequence[Labels]) -> list[Labels]:
    """The fewest columns that tell the rows apart as well as all of them do, names before codes."""
    chosen: list[Labels] = []
    for column in columns:
        if places([*chosen, column]) > places(chosen):
            chosen = [*(other for other in chosen if not column.determines(other)), column]
    return [
        max((other for other in columns if column.determines(other) and other.determines(column)), key=_rank)
        for column in chosen
    ]


def _rank(column: Labels) -> tuple[bool, bool, bool]:
    texts = column.distinct
    wordy = sum(any_number(text) is None for text in texts) > len(texts) / 2
    return any(map(means_total, texts)), "" not in texts, wordy
