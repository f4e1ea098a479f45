"""ods, xls and xlsb."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from python_calamine import CalamineWorkbook

from pgsec.client.files.formats.workbook import MOST_CELLS, cell_text, chosen_title
from pgsec.client.files.grid import Grid, Sheet
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadData, Error, TooLarge


def sheet_titles(data: bytes) -> list[str]:
    with _opened(data) as sheets:
        return [title for title, sheet in sheets.items() if sheet.end]


def read_spreadsheet(data: bytes, options: Options) -> Grid:
    with _opened(data) as sheets:
        title = chosen_title({title: bool(sheet.end) for title, sheet in sheets.items()}, options.sheet)
        last_row, last_column = sheets[title].end or (0, 0)
        if last_row * last_column > MOST_CELLS:
            raise TooLarge(f"the sheet reaches to row {last_row + 1}", "Delete what lies outside the table.")
        rows = [[*map(cell_text, row)] for row in sheets[title].to_python(skip_empty_area=False)]
        merged = list(sheets[title].merged_cell_ranges or ())
    return Grid(rows, range(1, len(rows) + 1), Sheet(title, merged), [f"sheet {title!r} of a workbook"])


@contextmanager
def _opened(data: bytes) -> Iterator[dict[str, Any]]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            yield {title: workbook.get_sheet_by_name(title) for title in workbook.sheet_names}
    except (Error, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise BadData(
            "the file is a damaged, too old or password-protected workbook, or another office document",
            "Save it again as xlsx or CSV.",
        ) from error
