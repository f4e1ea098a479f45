"""Where the table is in a grid: its header and its body, between titles and footnotes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from pgsec.client.files.finding.annotations import Annotations, take_annotations
from pgsec.client.files.finding.finder import HEADER_HINT, Finder
from pgsec.client.files.grid import Dialect, Grid, stray_quote
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadArgument, BadData


@dataclass
class Frame:
    """`header` and `body` are the indices of their rows in `texts`."""

    texts: list[list[str]]
    lines: Sequence[int]
    header: list[int]
    body: list[int]
    annotations: Annotations

    def column(self, index: int) -> list[str]:
        return [*map(itemgetter(index), map(self.texts.__getitem__, self.body))]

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


def find_frame(grid: Grid, options: Options) -> Frame:
    """A stray quotation mark may be in a title or a footnote, but not in a line that could be the table's."""
    try:
        frame = _find(grid, options)
    except BadData:
        if grid.strays:
            raise stray_quote(grid.lines[grid.strays[0]]) from None
        raise
    for row in grid.strays:
        assert isinstance(grid.origin, Dialect)
        is_wide = grid.rows[row][0].count(grid.origin.separator) + 1 >= len(grid.rows[frame.header[-1]])
        if frame.header[0] - is_wide <= row <= frame.body[-1] + is_wide:
            raise stray_quote(grid.lines[row])
    return frame


def _find(grid: Grid, options: Options) -> Frame:
    texts = grid.texts()
    annotations, last = take_annotations(texts, grid.distinct), options.last_line
    options = annotations.options(options)
    rows = [row for row, cells in enumerate(texts) if any(cells) and (not last or grid.lines[row] <= last)]
    if not rows:
        raise BadData("the file is empty", "Check that the export or download finished.")
    finder = Finder(texts, rows, options)
    if options.header:
        header = [row for row in rows if options.header[0] <= grid.lines[row] <= options.header[1]]
        if not header:
            raise BadArgument(f"there is no header on line {options.header[0]}", HEADER_HINT)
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
        raise BadData(f"there are no figures below the header on line {grid.lines[header[-1]]}", HEADER_HINT)
    frame = Frame(texts, grid.lines, header, body, annotations)
    if isinstance(grid.origin, Dialect):
        _check_lengths(grid, frame)
    return frame


def _check_lengths(grid: Grid, frame: Frame) -> None:
    """A separator inside an unquoted field shifts every figure after it into the wrong column."""
    width = max(len(grid.rows[row]) for row in frame.header)
    for row in frame.body if width < len(frame.texts[0]) else ():
        if any(frame.texts[row][width:]):
            raise BadData(
                f"line {grid.lines[row]} has more fields than the header on line "
                f"{grid.lines[frame.header[-1]]}",
                "Put quotation marks around a field that holds the separator, and give every column a "
                "name. If the file was misread, give --separator or --header.",
            )
