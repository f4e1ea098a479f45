"""Tables that do not fit on a page."""

from pgsec.client.report import evidence
from tests.client.report.samples import LEAKY, facts, grid_cells, layout_option, store
from tests.tables import DIMS, grid, load

# Safe blocks of four hidden cells down the diagonal.
BLOCKS = """
    CREATE TABLE t AS
    SELECT r AS row_key, c AS col_key, 1 + (r * 7 + c * 3) % 9 AS value, r / 2 = c / 2 AS suppressed
    FROM generate_series(0, 299) r, generate_series(0, 299) c"""


def test_the_excerpt_has_the_leak_and_its_repair(db, report, output):
    db.execute(BLOCKS)
    db.execute("UPDATE t SET suppressed = true WHERE row_key = 290 AND col_key = 280")
    page = report("t", "--time-limit", "0")
    shown = grid_cells(page, DIMS[:2])
    assert shown["290", "280"] == "[9]!"
    assert (int(shown["290", "Total"].replace(",", "")),) == db.execute(
        "SELECT sum(value) FROM t WHERE row_key = 290"
    ).fetchone()
    n_suggested = sum("†" in text for text in shown.values())
    n_stored = sum("Total" not in keys for keys in shown)
    assert page.texts("#table .caution")[0].startswith(
        f"An excerpt: {n_stored:,} of 90,000 cells, among them 1 of 1 leaking cell "
        f"and {n_suggested} of {n_suggested} suggested"
    )
    assert page.each(".graph .leaking", "e.querySelector('title').textContent") == ["290 · 280"]
    assert page.texts("#intervals .note")[0].split(". ")[0].endswith("of 601")
    assert output.stat().st_size < 500_000


def test_every_listed_finding_opens_its_cell(db, report):
    db.execute(
        BLOCKS.replace("r / 2 = c / 2", "r = c").replace("1 + (r * 7 + c * 3) % 9", "5") + " WHERE r = c"
    )
    page = report("t", "--level", "cells", "--time-limit", "0")
    assert page.texts("#findings .note")[0].startswith("These are 200 of 300.")
    page.click("#findings a", 199)
    assert page.texts("article h3") == ["199 · 199 Leaks"]
    assert page.rows(".derivation")[-1] == ["=", "This cell", "5"]
    targets = "[...document.querySelectorAll('a')].map(a => a.getAttribute('href'))"
    assert page.run(f"{targets}.filter(href => !document.querySelector(href))") == []


def test_of_many_tables_those_that_leak_come_first(db, report):
    layout = load(db, [grid("[2] [7]\n[3] [4]")] * 99 + [grid(LEAKY)])
    page = report("t", *layout_option(layout))
    assert page.texts(".slice h3")[:3] == ["n: 99", "n: 0", "n: 1"]
    assert len(page.texts(".grid")) == 60
    assert page.texts("figcaption")[0] == "n: 99 · 9 hidden cells in 1 component"
    assert page.texts("#findings small")[0] == "n: 99"
    assert page.each(".used", "e.closest('table').dataset.part") == ["99"] * 16


def test_a_long_derivation_still_adds_up(db, report):
    """Two cycles of 20 rows and columns, and one cell between them."""
    hidden = "r / 20 = c / 20 AND (c - r + 20) % 20 < 2 OR r = 0 AND c = 30"
    db.execute(BLOCKS.replace("299", "39").replace("r / 2 = c / 2", hidden))
    *terms, result = report("t", "--time-limit", "0").rows(".derivation")
    assert terms[-1][1] == "10 further terms, as in sdc_explain"
    amounts = [int(f"{sign}1".replace("−", "-")) * int(amount.replace("−", "-")) for sign, _, amount in terms]
    assert sum(amounts) == int(result[2]) == 1


def test_a_cell_beyond_the_limit_on_derivations_says_so(db, report, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_DERIVED", 1)
    store(db, "[1] 2 3\n4 [5] 6\n7 8 9")
    page = report("t")
    page.click(".grid .leaking", 1)
    assert facts(page, "article")["Readers can tell"] == "exactly 5"
    assert page.texts("article .note")[0].endswith("sdc_explain gives this one.")
