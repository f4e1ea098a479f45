"""One table, published wide and long. (North, Plums) is 7, and the other four hidden cells are safe."""

import io
import zipfile

import openpyxl

WIDE = """\
Orchards by region and fruit
2026

Region,Code,Apples,Pears,Plums,Total
North,="01",*,*,*,31
Süd,="02",*,*,40,71
East,="03",1200,0,15,1215
Total,,1225,30,62,1317

Source: made up. * is confidential.
"""

CELLS = {
    (region, fruit): value
    for region, values in {
        "North": (None, None, None, 31),
        "Süd": (None, None, 40, 71),
        "East": (1200, 0, 15, 1215),
        "Total": (1225, 30, 62, 1317),
    }.items()
    for fruit, value in zip(("Apples", "Pears", "Plums", "Total"), values, strict=True)
}

LONG = "region,fruit,count\n" + "".join(
    f"{region},{fruit},{'*' if value is None else value}\n" for (region, fruit), value in CELLS.items()
)

COUNTS = """\
Visits

Clinic,Flu,Burns,Falls,Bites,Total
North,40,3,25,0,68
South,31,18,12,9,70
East,22,14,1,16,53
West,0,27,19,30,76
"""


def cells(table):
    return {cell.keys: cell.value for cell in table.cells}


def workbook(rows, merged=(), results=None, change=None):
    """An xlsx file. `results` are the stored results of formulas, which openpyxl itself never writes."""
    book, saved, out = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    if change:
        change(book)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for formula, result in (results or {}).items():
                for empty in ("<v />", "<v/>", "<v></v>"):
                    text = text.replace(f"<f>{formula}</f>{empty}", f"<f>{formula}</f><v>{result}</v>")
            new.writestr(name, text)
    return out.getvalue()
