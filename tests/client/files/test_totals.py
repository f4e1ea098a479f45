"""Which totals of a published file readers are taken to know, and what the user is told of it."""

import pytest

from tests.client.files.test_commands import leaks

TREE = "code,parent\nOslo,NO\nBergen,NO\nLund,SE\nMalmö,SE\nNO,Norden\nSE,Norden\nNorden,\n"
TOWNS = "area,A,B,Total\nOslo,*,*,23\nBergen,27,14,41\nLund,*,*,17\nMalmö,33,95,128\n"
NO, NORDEN = "NO,30,34,64\n", "Norden,72,137,209\n"
OSLO, LUND = {("Oslo", "A"): 3, ("Oslo", "B"): 20}, {("Lund", "A"): 9, ("Lund", "B"): 8}


@pytest.fixture
def audit(cli, save, dsn):
    def run(content, tree=None):
        options = ["--hierarchy", f"area={save(tree, 'tree.csv')}"] if tree else []
        _, out, err = cli("audit", save(content), "--marker", "*", "--format", "json", "--dsn", dsn, *options)
        return out and leaks(out), err

    return run


@pytest.mark.parametrize(("sums", "found"), [("", {}), (NORDEN, {}), (NO, OSLO), (NO + NORDEN, OSLO | LUND)])
def test_only_the_subtotals_in_the_file_are_known(audit, sums, found):
    assert audit(TOWNS + sums, TREE)[0] == found


@pytest.mark.parametrize("tree", [TREE, TREE + "Oslo,Big\nMalmö,Big\nBig,\n"], ids=["tree", "two groupings"])
def test_a_code_above_all_others_is_the_total(audit, tree):
    messages = audit(TOWNS + NO + NORDEN, tree)[1]
    assert ("total 'Norden'" in messages, "no total" in messages) == (True, False)
    assert "no total over 'area'," in audit(TOWNS + NO, tree)[1]


def test_a_cycle_is_refused(audit):
    assert "has a cycle" in audit(TOWNS + NO, TREE + "NO,Oslo\n")[1]


def test_a_missing_subtotal_is_not_called_a_zero(audit):
    text = "area,k,n\nOslo,A,*\nOslo,B,*\nBergen,A,27\nBergen,B,14\nNO,A,30\n"
    found, messages = audit(text, TREE)
    assert (found, "zeros" in messages) == ({("Oslo", "A"): 3}, False)


def test_a_file_without_totals_gets_one_warning(audit):
    messages = audit("area,A,B\nOslo,*,*\nBergen,27,14\n")[1]
    assert (messages.count("no totals"), "no total over" in messages) == (1, False)


def test_subtotals_alone_are_not_called_no_totals(audit):
    found, messages = audit("area,A,B\nOslo,*,*\nBergen,27,14\nNO,30,34\nLund,9,8\n", TREE)
    assert (found, "no totals" in messages) == (OSLO, False)
    assert "no total over 'area', 'col_key'" in messages
