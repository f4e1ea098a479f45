"""Telling headers and footnotes from rows of figures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from pgsec.client.files.finding.numbers import any_number
from pgsec.client.files.grid import Merged
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadData

_SAMPLE = 2000
_MARKER = re.compile(
    r"[^\w]{1,5}|[<>≤≥]=? ?\d+|[(\[]\w{1,3}[)\]]|#[A-Z/0]+[!?]?|(?i:n[/.]?a\.?|nan|null|suppressed|withheld)"
)
_CAPTION = re.compile(r"(?:(?:foot)?notes?|sources?|quelle|fuente|bron|kilde) ?:", re.IGNORECASE)
HEADER_HINT = "Give the line of the column names, as in --header 4, or the lines, as in --header 4-5."


def looks_like_marker(text: str) -> bool:
    """Whether `text` is the kind of thing that stands in for a number. It says nothing of its meaning."""
    return bool(_MARKER.fullmatch(text))


def holds_figures(texts: Sequence[str] | Mapping[str, int], options: Options) -> bool:
    """Whether a column, or the counts of its texts, is made of numbers and what stands in for them."""
    counts = Counter(texts)
    del counts[""]
    words = [text for text in counts if any_number(text) is None and not options.declares(text)]
    strange = [text for text in words if not looks_like_marker(text)]
    if not strange:
        return bool(counts)
    if len(words) == len(counts) or not any(any_number(text) is not None for text in counts):
        return False
    return len(strange) == 1 or 2 * sum(counts[text] for text in strange) <= counts.total()


class Finder:
    """Tells the rows apart by how they fill the columns that most rows use."""

    def __init__(self, texts: list[list[str]], rows: list[int], options: Options) -> None:
        self.texts, self.rows, self.options = texts, rows, options
        sample = (row for row in rows[:_SAMPLE] if not self.is_captioned(row))
        wide = [texts[row] for row in sample if sum(map(bool, texts[row])) > 1]
        used = Counter(column for cells in wide for column, text in enumerate(cells) if text)
        self.busy = sorted(column for column in used if used[column] > 1)
        if len(self.busy) < 2 and len(wide) != 1:
            raise BadData(
                "the file has no table of several columns",
                "If the fields are separated by something unusual, give --separator.",
            )
        self.busy = self.busy or sorted(used)
        self.figures = [
            column
            for column in self.busy
            if any(any_number(cells[column]) is not None for cells in wide[1:])
            and holds_figures([cells[column] for cells in wide[len(wide) // 2 :]], options)
        ]
        # The first column may hold numeric labels or row numbers, and often has no name.
        self.figures = [column for column in self.figures if column != self.busy[0]] or self.figures
        self.labels = [column for column in self.busy if column not in self.figures]

    def header(self, lines: Sequence[int]) -> list[int]:
        start = next((place for place, row in enumerate(self.rows) if self._spans(row)), None)
        if start is None:
            raise BadData("no line looks like a header", HEADER_HINT)
        header = [self.rows[start]]
        for row in self.rows[start + 1 : start + 8]:
            if self._fuller(row, header[-1]) and row > header[-1] + 1:
                header = [row]  # What came before were details of the export.
            elif self._continues(header, row):
                header.append(row)
            else:
                break
        while self._unnamed(header) and header[0] and any(self._cells(header[0] - 1)):
            header.insert(0, header[0] - 1)
        if self._is_data(header[0]):
            raise BadData(
                f"line {lines[header[0]]} looks like figures, and no header is above it", HEADER_HINT
            )
        return header

    def is_note(self, row: int) -> bool:
        """Whether a row at the end is a footnote. One full of unknown markers is not."""
        cells = [text for text in self._cells(row) if text]
        labels = [self.texts[row][c] for c in self.labels if c < max(self.figures, default=c + 1)]
        if sum(map(bool, self.texts[row])) == 1:
            return not cells or self.figures == self.busy[:1] or any_number(cells[0]) is None
        if any(map(self._is_figure, cells)):
            return False
        if self.is_captioned(row):
            return True
        if any(map(looks_like_marker, cells)):
            return False
        if not cells:
            return not (len(labels) > 1 and all(labels[:2]))
        return len(cells) < len(self.figures) or not any(labels) or all(len(text) > 20 for text in cells)

    def is_captioned(self, row: int) -> bool:
        """Whether a row starts with a word such as "Note:", or explains a marker."""
        first, *rest = filter(None, self.texts[row])
        legend = len(rest) == 1 and self.options.declares(first) and not self._is_figure(rest[0])
        return bool(_CAPTION.match(first)) or (legend and first == self.texts[row][0])

    def _cells(self, row: int) -> list[str]:
        return [self.texts[row][column] for column in self.figures]

    def _is_figure(self, text: str) -> bool:
        return bool(text) and (self.options.declares(text) or any_number(text) is not None)

    def _spans(self, row: int) -> bool:
        filled = [column for column in self.busy if self.texts[row][column]]
        distinct = {self.texts[row][column] for column in filled}
        return len(distinct) > 1 and 2 * len(filled) >= len(self.busy) and filled[-1] >= self.busy[:3][-1]

    def _fuller(self, row: int, other: int) -> bool:
        more = sum(map(bool, self.texts[row])) > sum(map(bool, self.texts[other]))
        return more and not all(self._cells(other)) and not any(map(self._is_figure, self._cells(row)))

    def _unnamed(self, header: list[int]) -> bool:
        """Whether columns still share a name or lack one. One alone may be a total without a label."""
        names = list(zip(*map(self._cells, header), strict=True))
        return len(set(names)) < len(names) or sum(not any(name) for name in names) > 1

    def _continues(self, header: list[int], row: int) -> bool:
        """Whether `row` is one more line of the header: names under groups, or units under names."""
        cells = self._cells(row)
        filled = [text for text in cells if text]
        labelled = any(
            text and not isinstance(text, Merged) for text in (self.texts[row][c] for c in self.labels)
        )
        stub = any(self.texts[line][column] for line in header for column in self.labels)
        groups = self._cells(header[-1])
        grouped = self._unnamed(header) or not all(groups)
        if any(map(self._is_figure, filled)):
            repeats = len(filled) > 3 and 2 * len(set(filled)) <= len(filled) + 1
            above = header[0] and any(self._cells(header[0] - 1))
            if above or self._is_figure(groups[0]) or any(map(self.options.declares, filled)):
                return False
            if labelled:
                return repeats and self._unnamed(header) and not stub
            return self._unnamed(header) or (len(header) == 1 and not all(groups))
        if not filled or any(map(looks_like_marker, filled)):
            return not labelled or (not filled and not stub and "" not in self.options.markers)
        if not labelled:
            return True
        # Beside a label, a few short texts are more likely markers that nobody has declared.
        names = len(set(filled)) > 1 and (not stub or (all(cells) and max(map(len, filled)) > 3))
        return names and (grouped or (len(set(filled)) > 2 and not any(map(self._is_figure, groups))))

    def _is_data(self, row: int) -> bool:
        """Numbers are names of columns only where they run in order, as years and ages do."""
        cells = [text for text in self._cells(row) if text]
        if not cells or not all(map(self._is_figure, cells)):
            return False
        numbers = [number for number in map(any_number, cells) if number is not None]
        steps = {a.compare(b) for a, b in pairwise(numbers)}
        return len(steps) != 1 or 0 in steps
