import io
from decimal import Decimal

import openpyxl
import pytest

from pgsec.engine.errors import BadArgument, BadData
from tests.client.files.samples import CELLS, cells, workbook

ROWS = [
    ["Orchards"],
    [],
    ["Region", "Apples", "Pears", "Plums", "Total"],
    ["North", "*", "*", "*", 31],
    ["Süd", "*", "*", 40, 71],
    ["East", 1200, 0, "15", 1215.0],
    ["Total", 1225, 30, 62, 1317],
]


def test_a_sheet_reads_as_its_text_would(read):
    assert cells(read(workbook(ROWS, merged=["A1:E1"]), "*")) == CELLS


def test_stored_numbers_have_no_style_and_no_binary_noise(read):
    table = read(workbook([["region", "A", "B"], ["N", 1.234, 0.1 + 0.2], ["S", 3, 4]]))
    assert [cell.value for cell in table.cells[:2]] == [Decimal("1.234"), Decimal("0.3")]


def test_merged_labels_are_repeated(read):
    rows = [["region", "sex", 2025, 2026], ["N", "F", 1, 2], [None, "M", 3, 4], ["S", "F", 5, 7]]
    assert cells(read(workbook(rows, merged=["A2:A3"])))["N", "M", "2026"] == 4


def test_a_formula_is_its_stored_result(read):
    rows = [["region", "A", "B", "Total"], ["N", 1, 2, "=B2+C2"], ["S", 3, 4, 7]]
    assert cells(read(workbook(rows, results={"B2+C2": 3})))["N", "Total"] == 3
    with pytest.raises(BadData, match="D2 has no stored result"):
        read(workbook(rows))


def test_one_of_several_sheets_must_be_named(read):
    book, out = openpyxl.load_workbook(io.BytesIO(workbook(ROWS))), io.BytesIO()
    book.create_sheet("Notes").append(["Made up"])
    book.save(out)
    with pytest.raises(BadArgument, match="several sheets") as error:
        read(out.getvalue(), "*")
    assert "'Sheet', 'Notes'" in error.value.hint
    table = read(out.getvalue(), "*", sheet="sheet")
    assert cells(table) == CELLS
    assert table.notes[0].endswith("not read, which may say more: 'Notes'")
