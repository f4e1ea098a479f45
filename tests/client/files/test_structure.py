"""The sums of a file are found from its labels and its figures, with all else that it tells a reader."""

import csv
import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import null_space

CASES = Path(__file__).with_name("cases")
STAR = ("--marker", "*")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("flag_column.csv", [], {"North Farms": 40}),
        ("flag_column.csv", ["--flag", "emp_nf=D"], {"North Farms": 40}),
        ("stacked.csv", STAR, {"Child Control": 3}),
        ("table_one.csv", STAR, {"Child Control": 3}),
        ("shares.csv", STAR, {"Remote": 4, "Unknown": 3}),
        ("bands.csv", ["--marker", ""], {"East 0-9": 4, "East 20-39": 8}),
        ("codes.csv", ["--marker", "x"], {"Bread": 4, "Shops": 7}),
        ("flags_in_cells.tsv", [], {"B N1": 4}),
        ("dashes.csv", ["--marker=--"], {"North Apples": 3}),
        ("dashes.csv", ["--marker", "--"], {"North Apples": 3}),
        ("float_totals.csv", STAR, {"North Apples": 0.1}),
        ("stray_quote.csv", ["--marker", "x"], {"North Apples": 3}),
        ("counts.px", [], {"North Apples": 3}),
    ],
)
def test_files_as_agencies_publish_them(leaks, name, options, expected):
    assert leaks(CASES / name, *options) == expected


def test_a_file_with_no_sum_is_not_checked(cli):
    command = "audit", CASES / "no_totals.csv", "--marker", "Suppressed"
    status, _, messages = cli(*command)
    assert (status, messages.splitlines()[-1][:11]) == (0, "Not checked")
    assert cli(*command, "--strict")[0] == 2


def test_the_verdict_counts_the_cells_that_no_sum_covers(cli, save):
    path = save("kind,2020,2021\nTotal,50,-\na,*,*\nb,*,7\nc,20,9\n")
    status, _, messages = cli("audit", path, *STAR, "--not-applicable=-", "--level", "cells")
    assert (status, messages.splitlines()[-1]) == (
        0,
        "Safe: no findings. No sum covers 1 of the 3 hidden cells.",
    )


def test_strict_passes_a_table_with_no_note(cli, save):
    path = save("r,a,b,Total\nx,*,*,30\ny,*,*,41\nTotal,33,38,71\n")
    assert cli("audit", path, *STAR, "--strict")[0] == 0


KINDS = {
    "indented": "trade,firms\nMaking,60\n  Bread,*\n  Cloth,56\nSelling,40\n  Shops,7\n  Stalls,33\n",
    "levels": "level,trade,firms\n1,Making,60\n2,Bread,*\n2,Cloth,56\n1,Selling,40\n2,Shops,7\n2,Stalls,33\n",
    "subtotals below": "trade,firms\nBread,*\nCloth,56\nMaking total,60\nShops,7\nStalls,33\n"
    "Selling total,40\n",
    "parents": "trade,parent,firms\nMaking,,600\nSelling,,400\nBread,Making,*\nShops,Selling,70\n"
    "Cloth,Making,596\nStalls,Selling,330\n",
    "NACE": "code,trade,firms\nC,Making,600\n10,Bread,*\n13,Cloth,596\nG,Selling,400\n46,Shops,70\n"
    "47,Stalls,330\n",
    "FIPS": "fips,trade,firms\n01000,Making,600\n01001,Bread,*\n01010,Cloth,596\n02000,Selling,400\n"
    "02013,Shops,70\n02020,Stalls,330\n",
    "German": "trade,firms\nBread,*\nCloth,56\nInsgesamt,60\n",
    "headings": "trade,firms (N=60)\nGoods,\nBread,*\nCloth,56\nSize,\nSmall,27\nLarge,33\n",
    "N alone": "trade,firms (n = 60)\nBread,*\nCloth,56\n",
    "percentages with no total": "trade,firms,%\nBread,*,*\nCloth,56,56.0\nShops,40,40.0\n",
    "a percentage in the cell": "trade,firms\nBread,* (4%)\nIron,*\nWood,*\nCloth,56 (56%)\n"
    "Total,100 (100%)\n",
    "of which": "trade,firms\nTotal,100\nBread,*\nCloth,96\n  of which silk,30\n",
}


@pytest.mark.parametrize("kind", KINDS)
def test_one_way_tables(leaks, kind):
    assert leaks(KINDS[kind], *STAR) == {"Bread": 4}


def test_overlapping_bands_with_no_common_line(leaks):
    text = "age,a,b\n0-17,*,40\n18-64,96,70\n0-15,3,31\n16-64,97,79\n65+,*,12\nAll ages,*,122\n"
    assert leaks(text, *STAR) == {"0-17 a": 4}


def test_a_total_that_leaves_out_one_line(leaks):
    text = "area,a,b,c\nNorth,*,410,377\nSouth,96,170,251\nWest,30,88,64\nAbroad,*,19,23\nTotal,130,668,692\n"
    assert leaks(text, *STAR) == {"North a": 4}


def test_a_missing_line_is_no_zero_where_only_totals_are_given(leaks):
    lines = ["Total,Total,200", "Total,x,90", "Total,y,110", "a,Total,50", "a,x,*", "a,y,*", "b,Total,80"]
    assert leaks("\n".join(["area,kind,count", *lines, "c,Total,70", "c,x,30", "c,y,40"]), *STAR) == {}
    assert "not taken for zeros" in leaks.messages


def test_labels_that_repeat_under_each_characteristic(leaks):
    text = (
        "trait,level,Control (N=50),Treated (N=60)\nSmoker,Yes,*,20\nSmoker,No,46,40\n"
        "Ill,Yes,10,9\nIll,No,40,51\n"
    )
    assert list(leaks(text, *STAR).values()) == [4]


def test_a_finding_says_if_it_rests_on_a_marker(leaks):
    assert leaks("kind,count\na,<5\nb,<5\nc,40\nTotal,48\n", "--marker", "<5") == {"a": 4, "b": 4}
    assert all("range in a marker" in row["detail"] for row in leaks.rows)
    assert leaks("kind,count\na,<5\nc,40\nTotal,44\n", "--marker", "<5") == {"a": 4}
    assert "range in a marker" not in leaks.rows[0]["detail"]


def test_the_structure_is_saved_corrected_and_passed_back(leaks, tmp_path):
    path = tmp_path / "sums.csv"
    for name, marker in (("stacked.csv", "*"), ("codes.csv", "x"), ("bands.csv", "")):
        found = leaks(CASES / name, "--marker", marker, "--write-structure", path)
        assert leaks(CASES / name, "--marker", marker, "--structure", path) == found
    path.write_text(
        "".join(line for line in path.read_text().splitlines(True) if not line.startswith("area"))
    )
    path.write_text(path.read_text().replace("All ages,20-39", "All ages,(others)"))
    assert leaks(CASES / "bands.csv", "--marker", "", "--structure", path) == {"East 0-9": 4}


def test_protect_uses_the_structure_and_blanks_percentages(cli, save, leaks, tmp_path):
    text = (
        "age,count,percent\n0-9,2,1.0\n10-19,38,19.0\n0-19,40,20.0\n20-39,30,15.0\n40+,130,65.0\n"
        "Total,200,100.0\n"
    )
    assert cli("protect", save(text), "--min-count", 3, "--output", tmp_path / "safe.csv")[0] == 0
    assert (tmp_path / "safe.csv").read_text() == text.replace("2,1.0", "*,*").replace("38,19.0", "*,*")
    assert leaks(tmp_path / "safe.csv", *STAR) == {}


def test_protect_with_two_breakdowns(cli, save, leaks, tmp_path):
    text = (CASES / "table_one.csv").read_text().replace("*", "3 (1.5%)")
    assert cli("protect", save(text), "--min-count", 5, "--output", tmp_path / "safe.csv")[0] == 0
    safe = (tmp_path / "safe.csv").read_text()
    assert "Age,Adult,*,*\nSex,Female,14 (7%)" in safe
    assert leaks(tmp_path / "safe.csv", *STAR) == {}


def test_load_keeps_sums_that_are_no_hierarchy(cli, dsn, db):
    assert cli("load", CASES / "stacked.csv", *STAR, "--dsn", dsn)[0] == 0
    found = db.execute("SELECT row_key, col_key, value FROM sdc_audit('stacked')").fetchall()
    assert ("Child", "Control", 3) in found


def nameless(rng, n_places):
    """Lines with labels that say nothing, some of which are sums, and the matrix of those sums."""
    n = rng.randint(6, 11)
    groups = [rng.sample(range(n), rng.randint(2, 4)) for _ in range(2)] + [range(n)]
    members = np.vstack([np.eye(n, dtype=int), *([int(i in group) for i in range(n)] for group in groups)])
    members = members[rng.sample(range(n + 3), n + 3)]
    leaves = np.array([[rng.randint(50, 9000) for _ in range(n_places)] for _ in range(n)])
    return members, members @ leaves


@pytest.mark.parametrize("seed", range(25))
def test_sums_that_only_the_figures_show(leaks, seed):
    rng = random.Random(seed)
    members, figures = nameless(rng, 8)
    names = ["".join(rng.sample("abcdefghijk", 6)) for _ in members]
    hidden = {(i, j) for i, j in product(range(len(names)), range(3)) if rng.random() < 0.3}
    rows = [
        [x, *("*" if (i, j) in hidden else str(v) for j, v in enumerate(figures[i]))]
        for i, x in enumerate(names)
    ]
    expected = {}
    for j in range(3):
        free = null_space(members[[i for i in range(len(names)) if (i, j) not in hidden]])
        known = (i for i in range(len(names)) if (i, j) in hidden and np.allclose(members[i] @ free, 0))
        expected |= {f"{names[i]} {2001 + j}": figures[i, j] for i in known}
    text = "\n".join(map(",".join, [["name", *map(str, range(2001, 2009))], *rows]))
    assert leaks(text, *STAR) == expected


@pytest.mark.parametrize("most", [6, 40, 5000])
def test_no_sum_is_found_by_chance(read, most):
    rng, found = random.Random(most), 0
    for _ in range(100):
        shape = rng.randint(4, 14), rng.randint(2, 7)
        rows = [
            [f"line {chr(97 + i)}", *(str(rng.randint(0, most)) for _ in range(shape[1]))]
            for i in range(shape[0])
        ]
        text = "\n".join(map(",".join, [["name", *"pqrstuv"[: shape[1]]], *rows]))
        found += any(
            each.parents
            for each in read(
                text, not_totals=["line a", rows[-1][0], "p", "pqrstuv"[shape[1] - 1]]
            ).dimensions
        )
    assert found <= 1


@pytest.mark.parametrize("seed", range(12))
def test_findings_on_rounded_figures_do_not_depend_on_how_the_table_is_split(leaks, save, seed):
    rng = np.random.default_rng(seed)
    inner = rng.choice([0, 0, 0.4, 1.3, 7.5, 30.4, 55.6], (3, 5, 5))
    inner = np.concatenate([inner, inner.sum(1, keepdims=True)], 1)
    figures, labels = np.concatenate([inner, inner.sum(2, keepdims=True)], 2).round(), [*"abcde", "Total"]
    rows = [
        [
            2000 + y,
            labels[i],
            labels[j],
            "*" if max(i, j) < 5 and rng.random() < 0.5 else int(figures[y, i, j]),
        ]
        for y, i, j in np.ndindex(figures.shape)
    ]
    found = []
    for order, more in ((1, []), (1, ["--by", "year"]), (-1, ["--keys", "kind,area,year"])):
        with (path := save("")).open("w") as file:
            csv.writer(file).writerows([["year", "area", "kind", "count"], *rows[::order]])
        leaks(path, *STAR, "--rounding", 1, *more)
        found.append(sorted(str(row["cell"]) for row in leaks.rows))
    assert found[0] == found[1] == found[2]
