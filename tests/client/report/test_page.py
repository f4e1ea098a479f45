"""A report on a small table, as someone sees it in a browser and on paper."""

import re
from dataclasses import replace

import pytest

from tests.client.report.samples import LEAKY, SAFE, facts, grid_cells, layout_option, number, store
from tests.tables import DIMS, call, grid


def test_the_verdict_at_each_level(db, report):
    store(db, LEAKY)
    page = report("t")
    assert page.texts(".headline *") == [
        "✗ Not safe at the level ‘lines’",
        "1 of 9 hidden cells leaks. Hiding 1 more cell makes it safe.",
    ]
    assert page.texts(".levels h3") == ["cells", "lines required", "sets", "table"]
    counts = [int(text.split()[1]) for text in page.texts(".levels strong")]
    assert counts == [row.findings for row in call(db, "sdc_summary")]
    assert page.texts("#findings td + td") == [row.detail for row in call(db, "sdc_audit", level="table")]
    assert page.texts(".banner strong") == ["CONFIDENTIAL"]


def test_the_marks_are_in_the_text(db, report):
    store(db, [replace(cell, keep=cell.keys != ("r4", "c3")) for cell in grid(LEAKY)])
    assert report("t").rows(".grid") == [
        ["row_key ↓ · col_key →", "c1", "c2", "c3", "c4 !", "Total"],
        ["r1 !", "15", "[1]", "[3]", "[1]!", "20"],
        ["r2", "20", "[10]", "[10]", "15", "55"],
        ["r3", "[3]", "10", "10", "[2]", "25"],
        ["r4", "[12]", "14", "7†", "[2]", "35"],
        ["Total", "50", "35", "30", "20", "135"],
    ]


def test_a_click_shows_the_interval_and_the_derivation(db, report):
    store(db, LEAKY)
    page = report("t")
    page.click(".grid td.hidden")
    assert page.texts("article h3") == ["r1 · c2 Protected"]
    assert facts(page, "article") == {"Value": "1", "Readers can tell": "0 to 4"}
    assert page.texts(".derivation, .used") == []

    page.click(".grid td.leaking")
    assert facts(page, "article") == {"Value": "1", "Readers can tell": "exactly 1"}
    assert page.rows(".derivation") == [
        ["+", "Row r1 total 20 less 15 published", "5"],
        ["+", "Row r2 total 55 less 35 published", "20"],
        ["−", "Column c2 total 35 less 24 published", "11"],
        ["−", "Column c3 total 30 less 17 published", "13"],
        ["=", "This cell", "1"],
    ]
    assert len(page.texts(".used")) == 16

    page.click(".grid td.suggested")
    assert page.texts("article .key") == ["Suggested"]
    page.click(".graph .leaking a")
    assert page.texts("article h3") == ["r1 · c4 Leaks"]


def test_without_the_script_every_cell_is_listed(db, report, output):
    store(db, LEAKY)
    page = report("t").open(output, scripts=False)
    assert len(page.texts("article")) == 10


def test_the_graph_has_an_edge_for_each_hidden_cell(db, report):
    store(db, LEAKY)
    page = report("t", "--lower", "1")
    edges = page.each(
        ".graph .edge:not(.suggested)",
        "[e.querySelector('title').textContent, e.matches('.leaking'), !!e.querySelector('.arrow')]",
    )
    leaking = {
        (row.row_key, row.col_key) for row in call(db, "sdc_audit", level="cells", layout={"lower": 1})
    }
    assert sorted(edges) == [
        [f"{row.row_key} · {row.col_key}", (row.row_key, row.col_key) in leaking, row.direction != "both"]
        for row in call(db, "sdc_graph", layout={"lower": 1})
    ]
    assert any(arrow for *_, arrow in edges)


@pytest.mark.parametrize(("minimize", "cell", "value"), [("value", "r4 · c3", 7), ("cost", "r2 · c1", 20)])
def test_the_cost_of_the_repair(db, report, minimize, cell, value):
    store(db, [replace(cell, cost=2 if cell.value == 20 else 50) for cell in grid(LEAKY)])
    page = report("t", "--minimize", minimize)
    rows = page.rows("#repair tbody")
    assert rows[0] == ["Hidden now", "9", "56.2%", "44", "32.6%"]
    assert [(row[1], number(row[3])) for row in rows[1:3]] == [("1", value), ("10", 44 + value)]
    assert rows[3][:2] == [cell, str(value)]
    spent = "That loses a value of 7." if minimize == "value" else "That costs 2."
    assert page.texts("#repair p")[0].endswith(f"{spent} No repair does better.")
    assert db.execute("SELECT count(*) FROM t WHERE suppressed").fetchone() == (9,)


def test_a_table_that_cannot_be_protected(db, report):
    store(db, LEAKY, keep=True)
    page = report("t")
    assert page.texts(".headline p")[0].endswith("No choice of the cells that may be hidden makes it safe.")
    assert "SD002" in page.texts("#repair .caution")[0]
    assert page.texts(".suggested") == []


def test_a_safe_table_shows_the_levels_that_it_fails(db, report):
    store(db, SAFE)
    page = report("t", status=0)
    assert page.texts(".headline h2") == ["✓ Safe at the level ‘lines’"]
    assert page.texts(".levels strong") == ["✓ Passes", "✓ Passes", "✗ 2 findings", "✓ Passes"]
    assert page.texts("#findings h3") == ["At levels that are not required"]
    assert page.texts("article, .grid .failing") == []
    assert report("t", "--level", "sets").texts(".grid .failing") == ["!"] * 4


def test_the_registered_level_is_the_required_one(db, report):
    store(db, LEAKY)
    db.execute("SELECT sdc_register('t', level => 'sets', k => 3)")
    assert facts(report("t"), "#sign-off")["Required"] == "The level ‘sets’, for sets of up to 3."


def test_a_sum_that_leaks(db, report):
    store(db, "[1] [2] [3] [4]\n[5] [6] 7 8\n9 10 [11] [12]")
    page = report("t")
    assert page.texts(".headline p")[0].startswith("No single cell leaks, but sums of them do.")
    assert page.texts(".grid .summed") == ["[1]Σ", "[2]Σ"]
    page.click(".grid .summed")
    assert page.texts("article p")[0].endswith("add up to exactly 3.")


def test_a_protection_level_that_is_missed(db, report):
    store(db, [replace(cell, protect_upper=6 if cell.value == 2 else None) for cell in grid(SAFE)])
    assert facts(report("t"), "article") == {
        "Value": "2",
        "Readers can tell": "0 to 5",
        "Must reach": "2 to 8",
    }


def test_a_cell_that_an_earlier_release_showed(db, report):
    store(db, SAFE)
    db.execute("SELECT sdc_publish('t', 'released'); UPDATE t SET suppressed = true")
    page = report("t")
    assert page.texts(".grid .leaking") == ["[5]!", "[6]!"]
    assert page.texts("article p")[0].startswith("An earlier release showed")
    assert "earlier releases" in facts(page, "#sign-off")["Readers know"]
    assert "an earlier release showed its value" in page.texts("#repair .caution")[0]


def test_a_cell_that_an_insider_works_out(db, report):
    store(db, SAFE)
    db.execute("ALTER TABLE t ADD contributors int; UPDATE t SET contributors = value - 1")
    page = report("t")
    assert page.texts(".grid .leaking") == ["[7]!", "[3]!", "[4]!"]
    assert page.texts("article p")[0].startswith('The only contributor to the hidden cell ("r1", "c1")')


@pytest.mark.parametrize(
    ("bounds", "limit"),
    [
        (("--lower", "2"), "at most 2. That is also its lower bound."),
        (("--upper", "2"), "at least 2. That is also its upper bound."),
    ],
)
def test_a_derivation_from_bounds(db, report, bounds, limit):
    store(db, "[2] [2] 2\n[2] [2] 2")
    page = report("t", *bounds)
    assert page.rows(".derivation")[1][1].endswith(f"its {bounds[0][2:]} bound")
    assert page.texts("article .note")[0].endswith(limit)


@pytest.mark.parametrize(
    ("change", "headline"),
    [("DELETE FROM t", "The table is empty"), ("UPDATE t SET suppressed = false", "Nothing is hidden")],
)
def test_a_table_with_nothing_to_check_is_not_called_safe(db, report, change, headline):
    store(db, SAFE)
    db.execute(change)
    page = report("t", status=0)
    assert page.texts(".headline h2") == [headline]
    assert "✓" not in page.texts("body")[0]


def test_a_published_table_without_totals_gets_a_caution(db, report):
    store(db, LEAKY, published=True)
    page = report("t", status=0)
    assert "published table with no totals" in page.texts("#verdict .caution")[0]
    assert page.rows(".grid")[1] == ["r1", "15", "[?]", "[?]", "[?]", "–"]
    assert page.rows("#intervals tbody")[0][2:] == ["not known", "0", "no limit"]


def test_rounded_figures_are_shown_as_they_were_published(report, tmp_path):
    text = "shop,a,b,Total\nx,*,20,41\ny,30,40,71\nz,10,10,19\nTotal,60,71,130\n"
    (path := tmp_path / "sales.csv").write_text(text)
    page = report(path, "--marker", "*", "--rounding", "1")
    shown = [row[1:] for row in page.rows(".grid tbody")]
    assert re.fullmatch(r"\[≈2[01](\.\d)?\]!", shown[0][0])
    shown[0][0] = "*"
    assert shown == [line.split(",")[1:] for line in text.splitlines()[1:]]
    assert page.texts("#repair p")[0].startswith("No repair can be worked out without the hidden values.")


def test_numbers_keep_every_digit(db, report):
    store(db, LEAKY)
    db.execute("UPDATE t SET value = value * 1e30 + 0.25")
    page = report("t")
    assert facts(page, "article")["Value"] == "1" + ",000" * 10 + ".25"
    assert page.rows(".grid")[-1][-1] == "135" + ",000" * 9 + ",004.00"


def test_one_dimension(db, report):
    db.execute(
        "CREATE TABLE t AS SELECT * FROM (VALUES ('a', 3, true), ('b', 9, false)) v (k, value, suppressed)"
    )
    page = report("t", *layout_option({"dims": ["k"]}))
    assert page.rows(".grid") == [["k ↓", "value"], ["a", "[3]!"], ["b", "9†"], ["Total", "12"]]


def test_labels_are_in_their_natural_order_and_a_files_in_its_own(db, report, tmp_path):
    ages = {"c1": "5-9", "c2": "10-14", "c3": "0-4"}
    store(db, [replace(cell, keys=(cell.keys[0], ages[cell.keys[1]])) for cell in grid(SAFE)])
    assert report("t", status=0).rows(".grid")[0][1:] == ["0-4", "5-9", "10-14", "Total"]
    (path := tmp_path / "t.csv").write_text("month,low,high,Total\nMar,*,*,9\nApr,*,*,7\nTotal,5,11,16\n")
    rows = report(path, "--marker", "*", status=0).rows(".grid")
    assert (rows[0][1:3], [row[0] for row in rows[1:3]]) == (["low", "high"], ["Mar", "Apr"])


def test_keys_of_other_types(db, report):
    store(db, LEAKY)
    db.execute("""ALTER TABLE t ALTER row_key TYPE date USING date '2020-01-08' + substr(row_key, 2)::int,
                  ALTER col_key TYPE numeric USING substr(col_key, 2)::int * 2.50""")
    page = report("t")
    assert grid_cells(page, DIMS[:2])["2020-01-09", "10.00"] == "[1]!"
    assert len(page.texts(".graph .edge")) == 10


def test_labels_stay_text(db, report):
    rows = [
        "</script><script>document.title = 'ran'</script>",
        '"><img src="picture.png">',
        "`a` &amp; b",
        "שלום",
    ]
    store(db, [replace(c, keys=(rows[int(c.keys[0][1]) - 1], c.keys[1] + "\u202e")) for c in grid(LEAKY)])
    db.execute('ALTER TABLE t RENAME row_key TO "<i>"; ALTER TABLE t RENAME TO "</title><b>"')
    page = report('"</title><b>"', *layout_option({"dims": ["<i>", "col_key"]}))
    page.click(".grid .leaking")
    assert page.run("document.title") == 'Confidential: disclosure report on "</title><b>"'
    assert page.run("document.querySelectorAll('script, img, i, b').length") == 1
    assert set(page.texts(".grid tbody th bdi")) == {*rows, "Total"}
    assert page.texts("article h3") == [f"{rows[0]} · c4\\u202e Leaks"]


def test_on_paper(db, report, output):
    wide = "\n".join(f"{line} {' '.join(['1234567'] * 20)}" for line in LEAKY.strip().splitlines())
    store(db, wide)
    page = report("t")
    on_screen = page.texts(".grid td")
    page.open(output, width=688, media="print")  # A4, less the margins.
    assert len(page.texts(".grid")) > 1
    assert sorted(page.texts(".grid td")) == sorted(on_screen)
    assert page.run("document.documentElement.scrollWidth") <= 688
    assert page.texts("article h3") == ["r1 · c4 Leaks"]
    assert page.texts(".signatures div") == ["Checked by", "Decision", "Date", "Signature"]
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 4
