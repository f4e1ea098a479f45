"""xlsx: one sheet into a grid, and rows into a new workbook."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from pgsec.client.files.grid import Grid, Number, Place, Sheet, listed
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadArgument, BadData, TooLarge

_DIGITS = 15  # What Excel keeps. Beyond them a cached sum has only the noise of binary fractions.
_PLAIN_FORMAT = re.compile(r"[#0,.]+")
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
MOST_CELLS = 50_000_000


def read_workbook(data: bytes, options: Options) -> Grid:
    workbook = _open(data, results=True)
    filled = {each.title: bool(_filled(each)) for each in workbook.worksheets}
    worksheet = workbook[chosen_title(filled, options.sheet)]
    sheet = Sheet(worksheet.title)
    formulas = {
        (cell.row - 1, cell.column - 1)
        for cell in _filled(_open(data, results=False)[sheet.title])
        if cell.data_type == "f"
    }
    sheet.merged = [
        ((span.min_row - 1, span.min_col - 1), (span.max_row - 1, span.max_col - 1))
        for span in worksheet.merged_cells.ranges
    ]
    texts, masked = {}, False
    for cell in _filled(worksheet):
        place = cell.row - 1, cell.column - 1
        texts[place] = cell_text(cell.value)
        if cell.alignment.indent:
            sheet.indents[place] = int(cell.alignment.indent)
        if cell.font.b:
            sheet.bold.add(place)
        if _PLAIN_FORMAT.fullmatch(cell.number_format):
            sheet.formats[place] = cell.number_format
        masked |= isinstance(texts[place], Number) and bool(re.search(r"\[[<>=]|^;;", cell.number_format))
    for row, column in sorted(formulas - texts.keys()):
        if worksheet.cell(row + 1, column + 1).data_type == "n":
            raise BadData(
                f"the formula in cell {get_column_letter(column + 1)}{row + 1} has no stored result",
                "Open the workbook in a spreadsheet program and save it, so that it is calculated.",
            )
    sheet.covert = formulas | _out_of_sight(worksheet, texts)
    height, width = (max((place[axis] + 1 for place in texts), default=0) for axis in (0, 1))
    if height * width > MOST_CELLS:
        raise TooLarge(
            f"the sheet reaches to {get_column_letter(width)}{height}", "Delete what lies outside the table."
        )
    rows = [[texts.get((row, column), "") for column in range(width)] for row in range(height)]
    notes = [f"sheet {sheet.title!r} of a workbook"]
    if others := [title for title in filled if filled[title] and title != sheet.title]:
        notes[0] += (not options.linked) * f"; sheets not read, which may say more: {listed(others)}"
    if masked:
        notes.append("warning: a number format hides no value: the workbook holds it, and it counts as shown")
    return Grid(rows, range(1, height + 1), sheet, notes)


def sheet_titles(data: bytes) -> list[str]:
    """Those of the sheets that are not empty."""
    return [worksheet.title for worksheet in _open(data, results=True).worksheets if _filled(worksheet)]


def _open(data: bytes, results: bool) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and drawings, of which we read none.
            return openpyxl.load_workbook(io.BytesIO(data), data_only=results, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise BadData(
            "the file is a zip archive, but no xlsx workbook that can be read",
            "Unpack it, or save it again as xlsx or CSV.",
        ) from error


def _filled(worksheet: Any) -> list[Any]:
    # `iter_rows` would create every cell up to the last formatted one, which can be billions.
    return [cell for cell in worksheet._cells.values() if cell.value is not None]


def _out_of_sight(worksheet: Any, places: Iterable[Place]) -> set[Place]:
    rows = {number - 1 for number, row in worksheet.row_dimensions.items() if row.hidden}
    spans = [span for span in worksheet.column_dimensions.values() if span.hidden]
    columns = {column for span in spans for column in range(span.min - 1, span.max)}
    return {(row, column) for row, column in places if row in rows or column in columns}


def chosen_title(filled: Mapping[str, bool], wanted: str | None) -> str:
    """That of the `wanted` sheet, or of the only one that is filled."""
    if wanted is None:
        titles = [title for title in filled if filled[title]] or list(filled)[:1]
        problem = "the workbook has several sheets"
    else:
        titles = [title for title in filled if title.strip().casefold() == wanted.strip().casefold()]
        problem = f"the workbook has no sheet {wanted!r}"
    if len(titles) != 1:
        raise BadArgument(problem, f"Give --sheet with one of {listed(filled, 30)}.")
    return titles[0]


def cell_text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return Number(value)
    if isinstance(value, float) and math.isfinite(value):
        return Number(f"{Decimal(f'{value:.{_DIGITS}g}'):f}")
    if isinstance(value, Decimal):
        return Number(f"{value:f}")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def write_workbook(sheets: Iterable[tuple[list[list[str]], Sheet]], marker: str) -> bytes:
    """A new workbook, so that nothing is in it but each sheet's rows. Whatever is not a `Number` is text."""
    workbook = openpyxl.Workbook()
    workbook.properties.creator = None
    workbook.remove(workbook.worksheets[0])
    for rows, sheet in sheets:
        _write_sheet(workbook.create_sheet(sheet.title), rows, sheet, marker)
    out = io.BytesIO()
    workbook.save(out)
    return out.getvalue()


def _write_sheet(worksheet: Any, rows: list[list[str]], sheet: Sheet, marker: str) -> None:
    if len(rows) > _MOST_ROWS or max(map(len, rows)) > _MOST_COLUMNS:
        raise TooLarge("the table does not fit on a worksheet", "Write it to a .csv file.")
    bold, right = Font(bold=True), Alignment(horizontal="right")
    widths: dict[int, int] = {}
    for row, texts in enumerate(rows):
        title = sum(map(bool, texts)) == 1
        for column, text in enumerate(texts):
            if not text:
                continue
            cell: Any = worksheet.cell(row + 1, column + 1)
            if isinstance(text, Number) and len(text.strip("-0.").replace(".", "")) <= _DIGITS:
                cell.value = Decimal(text)
                cell.number_format = sheet.formats.get((row, column), "General")
            else:
                cell.value = ILLEGAL_CHARACTERS_RE.sub("", text)
                cell.data_type = "s"
                if text.startswith(("=", "+", "-", "@")):
                    cell.quotePrefix = True  # It stays text even after someone edits the cell.
            if text == marker:
                cell.alignment = right
            if (row, column) in sheet.bold:
                cell.font = bold
            if not title:
                widths[column] = max(widths.get(column, 8), min(len(text) + 3, 60))
    for column, width in widths.items():
        worksheet.column_dimensions[get_column_letter(column + 1)].width = width
    for (top, left), (bottom, end) in sheet.merged:
        worksheet.merge_cells(None, top + 1, left + 1, bottom + 1, end + 1)
