"""Where the table is in a grid: its header and its body, between titles and footnotes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pgsec.client.files.grid import Dialect, Grid, Merged
from pgsec.client.files.numbers import any_number
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadArgument, BadData

_SAMPLE = 2000
_MARKER = re.compile(
    r"[^\w]{1,5}|[<>≤≥]=? ?\d+|[(\[]\w{1,3}[)\]]|#[A-Z/0]+[!?]?|(?i:n[/.]?a\.?|nan|null|suppressed|withheld)"
)
_CAPTION = re.compile(r"(?:(?:foot)?notes?|sources?|quelle|fuente|bron|kilde) ?:", re.IGNORECASE)
_HEADER_HINT = "Give the line of the column names, as in --header 4, or the lines, as in --header 4-5."


@dataclass
class Frame:
    """`header` and `body` are the indices of their rows in `texts`."""

    texts: list[list[str]]
    lines: Sequence[int]
    header: list[int]
    body: list[int]

    def column(self, index: int) -> list[str]:
        return [self.texts[row][index] for row in self.body]

    def name(self, index: int) -> str:
        return " ".join(dict.fromkeys(filter(None, (self.texts[row][index] for row in self.header))))

    def where(self, row: int, column: int) -> str:
        name = self.name(column)
        return f"line {self.lines[row]}, column {repr(name) if name else column + 1}"

    def describe(self) -> str:
        header, body = (
            "-".join(dict.fromkeys(str(self.lines[row]) for row in (rows[0], rows[-1])))
            for rows in (self.header, self.body)
        )
        skipped = sum(map(any, self.texts)) - len(self.header) - len(self.body)
        rest = f"; lines taken for titles and notes: {skipped}" if skipped else ""
        return f"header on line {header}, figures on lines {body}{rest}"


def looks_like_marker(text: str) -> bool:
    """Whether `text` is the kind of thing that stands in for a number. It says nothing of its meaning."""
    return bool(_MARKER.fullmatch(text))


def holds_figures(texts: Sequence[str], options: Options) -> bool:
    """Whether a column is made of numbers and of what may stand in for them."""
    counts = Counter(filter(None, texts))
    words = [text for text in counts if any_number(text) is None and not options.declares(text)]
    strange = [text for text in words if not looks_like_marker(text)]
    if not strange:
        return bool(counts)
    if len(words) == len(counts) or not any(any_number(text) is not None for text in counts):
        return False
    return len(strange) == 1 or 2 * sum(counts[text] for text in strange) <= counts.total()


def find_frame(grid: Grid, options: Options) -> Frame:
    texts = grid.texts()
    last = options.last_line
    rows = [row for row, cells in enumerate(texts) if any(cells) and (not last or grid.lines[row] <= last)]
    if not rows:
        raise BadData("the file is empty", "Check that the export or download finished.")
    finder = _Finder(texts, rows, options)
    if options.header:
        header = [row for row in rows if options.header[0] <= grid.lines[row] <= options.header[1]]
        if not header:
            raise BadArgument(f"there is no header on line {options.header[0]}", _HEADER_HINT)
    else:
        header = finder.header(grid.lines)
    body = [row for row in rows if row > header[-1]]
    while body and not last and finder.is_note(body[-1]):
        note = body.pop()
        adjoins = body and note == body[-1] + 1 and not finder.is_note(body[-1])
        if "" in options.markers and adjoins and not finder.is_captioned(note):
            raise BadData(
                f"line {grid.lines[note]} may be a footnote, or a row whose cells are all hidden",
                "Give the last line of the figures with --last-line.",
            )
    if not body:
        raise BadData(f"there are no figures below the header on line {grid.lines[header[-1]]}", _HEADER_HINT)
    frame = Frame(texts, grid.lines, header, body)
    if isinstance(grid.origin, Dialect):
        _check_lengths(grid, frame)
    return frame


def _check_lengths(grid: Grid, frame: Frame) -> None:
    """A separator inside an unquoted field shifts every figure after it into the wrong column."""
    width = max(len(grid.rows[row]) for row in frame.header)
    for row in frame.body:
        if any(frame.texts[row][width:]):
            raise BadData(
                f"line {grid.lines[row]} has more fields than the header on line "
                f"{grid.lines[frame.header[-1]]}",
                "Put quotation marks around a field that holds the separator, and give every column a "
                "name. If the file was misread, give --separator or --header.",
            )


class _Finder:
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
            raise BadData("no line looks like a header", _HEADER_HINT)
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
                f"line {lines[header[0]]} looks like figures, and no header is above it", _HEADER_HINT
            )
        return header

    def is_note(self, row: int) -> bool:
        """Whether a row at the end is a footnote. One full of unknown markers is not."""
        cells = [text for text in self._cells(row) if text]
        labels = [self.texts[row][c] for c in self.labels if c < max(self.figures, default=c + 1)]
        if sum(map(bool, self.texts[row])) == 1:
            return not cells or self.figures == self.busy[:1] or any_number(cells[0]) is None
        if any(self._is_figure(text) or looks_like_marker(text) for text in cells):
            return False
        if self.is_captioned(row):
            return True
        if not cells:
            return not (len(labels) > 1 and all(labels[:2]))
        return len(cells) < len(self.figures) or not any(labels) or all(len(text) > 20 for text in cells)

    def is_captioned(self, row: int) -> bool:
        return bool(_CAPTION.match(next(filter(None, self.texts[row]))))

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
