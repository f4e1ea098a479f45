"""Reports on random tables of every shape, read back from the browser and checked against plain LP."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest

from tests.client.report.samples import grid_cells, layout_option, number
from tests.oracle import Reader
from tests.tables import load, load_trees, random_cells, with_hidden_totals

NESTED = {"north": ["r0", "r1"], "mainland": ["r0", "r1", "r2"], "islands": ["r3"]}
SHAPES = {
    "flat": ((4, 4), {}),
    "hierarchy": ((4, 3), {0: NESTED}),
    "two hierarchies": ((4, 3), {0: NESTED, 1: {"young": ["c0", "c1"], "old": ["c2"]}}),
    "two groupings": ((4, 3), {0: {"north": ["r0", "r1"], "south": ["r2", "r3"], "coast": ["r1", "r2"]}}),
    "three-way": ((2, 4, 3), {}),
}
COUNT = 4

# For each cell: its name, how many figures it underlines, and the rows of its derivation.
DERIVATIONS = """[...document.querySelectorAll("article:has(.derivation)")].map(article => {
    show(article);
    return [article.querySelector("h3").innerText, document.querySelectorAll(".scroll .used").length,
            [...article.querySelectorAll("tbody tr")].map(row => [...row.cells].map(cell => cell.innerText))];
})"""


@pytest.mark.parametrize("published", [False, True], ids=["owner", "published"])
@pytest.mark.parametrize("name", SHAPES)
def test_the_page_agrees_with_the_definitions(db, report, name, published):
    rng, (shape, groups) = random.Random(name), SHAPES[name]
    tables = [random_cells(rng, shape, hide=0.45, absent=0) for _ in range(COUNT)]
    tables = [[replace(cell, upper=None) for cell in cells] for cells in tables]
    tables = [with_hidden_totals(rng, cells, 0.08, groups) for cells in tables]
    layout = load_trees(db, groups, load(db, tables, published=published))
    page = report("t", "--level", "cells", "--time-limit", "0", *layout_option(layout))

    shown = grid_cells(page, ["n", *layout["dims"]])
    intervals = {row[0]: row[3:] for row in page.rows("#intervals tbody")}
    assert len(shown) == sum(map(len, tables))
    values = {}
    for n, cells in enumerate(tables):
        reader = Reader(cells, groups, whole=True)
        for cell in cells:
            title = " · ".join([f"n: {n}", *cell.keys])
            text, values[title] = shown[(str(n), *cell.keys)], cell.value
            if cell.keys in reader.invariant:
                assert text == f"[{cell.value}]!"
            elif cell.hidden:
                assert text == ("[?]" if published else f"[{cell.value}]")
            else:
                assert text.removesuffix("†") == str(cell.value)
            if cell.hidden:
                ends = [float(end.replace("no limit", "inf")) for end in intervals[title]]
                assert ends == list(reader.intervals[cell.keys])
        repaired = [replace(c, hidden=c.hidden or "†" in shown[(str(n), *c.keys)]) for c in cells]
        assert repaired == cells if published else Reader(repaired, groups, whole=True).passes("cells")

    derivations = page.run(DERIVATIONS)
    assert derivations
    for title, n_used, terms in derivations:
        assert sum(map(_worth, terms)) == values[title.removesuffix("Leaks").strip()]
        assert n_used > len(terms)
        for _, what, amount in terms:
            line, how = what.split("\n")
            if how.endswith("published"):
                *_, total, _, less, _ = how.split()
                assert number(total) - number(less) == number(amount)
                if "summed over" in line and "not shown" not in how:
                    assert number(total) == values[f"{title.split(' · ')[0]} · {line.split(',')[0]}"]


def _worth(term):
    factor, _, amount = term
    return (1 if factor[0] == "+" else -1) * Fraction(factor[1:].strip(" ×") or 1) * int(number(amount))


def test_subtotals_stand_above_their_indented_terms(db, report):
    cells = random_cells(random.Random(1), (4, 2), hide=0, absent=0)
    layout = load_trees(db, {0: NESTED}, load(db, [[replace(cells[0], hidden=True), *cells[1:]]]))
    page = report("t", *layout_option(layout))
    headings = page.each(".grid tbody th", "[e.innerText, e.className]")
    assert headings == [
        ["islands", "sum"],
        ["r3", "depth1"],
        ["mainland", "sum"],
        ["north", "sum depth1"],
        ["r0", "depth2"],
        ["r1", "depth2"],
        ["r2", "depth1"],
        ["Total", "sum"],
    ]
    assert page.texts(".headline h2") == ["✗ Not safe at the level ‘cells’"]
    assert page.texts(".levels, #graph") == []
