"""Small tables, and ways to read a report back."""

import json
from decimal import Decimal

from tests.tables import grid, load

# Two hidden cells in every line, and yet (r1, c4) is exactly 1.
LEAKY = """
    15   [1]  [3]  [1]
    20  [10] [10]  15
    [3]  10   10   [2]
    [12] 14    7   [2]"""

SAFE = """
    [2] [7]  5
    [3] [4]  6"""


def store(db, table, published=False, **facts):
    """Make the relation `t` of a list of cells, or of lines of numbers."""
    load(db, [grid(table, **facts) if isinstance(table, str) else table], published=published)
    db.execute("ALTER TABLE t DROP n, DROP contributors")


def layout_option(layout):
    return "--layout", json.dumps(layout)


def number(text):
    return Decimal(text.strip("[]!Σ†≈").replace(",", "").replace("−", "-"))


def facts(page, selector):
    return dict(zip(page.texts(f"{selector} dt"), page.texts(f"{selector} dd"), strict=True))


def grid_cells(page, dims):
    """The text of every cell in the grids, by its labels in `dims`, as one would read them off."""
    cells = {}
    for title, rows in page.each(
        ".slice",
        "[e.querySelector('h3')?.textContent ?? '', [...e.querySelector('table').rows]"
        ".map(r => [...r.cells].map(c => (c.matches('[scope]') ? c.firstChild : c).textContent))]",
    ):
        fixed = dict(piece.split(": ") for piece in title.split(" · ") if ": " in piece)
        (corner, *columns), *body = rows
        names = [name[:-2] for name in corner.split(" · ")]
        for row, *texts in body:
            for column, text in zip(columns, texts, strict=True):
                keys = fixed | dict(zip(names, (row, column), strict=False))
                cells[tuple(keys[dim] for dim in dims)] = text
    return cells
