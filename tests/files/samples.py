"""One table, published wide and long. (North, Plums) is 7, and the other four hidden cells are safe."""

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


def cells(table):
    return {cell.keys: cell.value for cell in table.cells}
