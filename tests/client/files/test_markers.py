"""What markers and flags mean is never guessed."""

from decimal import Decimal

import pytest

from pgsec.client.files.description import cautions, describe
from pgsec.client.files.schema import Schema
from pgsec.engine.errors import AmbiguousColumn, BadArgument, BadData, MissingValue
from tests.client.files.samples import LONG, WIDE, cells

MARKED = "region,A,B,C\nNorth,<5,*,7\nSouth,-,12,*\nEast,,9,30\n"
FLAGGED = "region,trade,wages,{}\nN,a,{},{}\nN,b,70,\nS,a,{},{}\nS,b,20,\n"


def test_all_unknown_markers_are_listed_with_their_places(read):
    with pytest.raises(BadData) as error:
        read(MARKED, "*")
    assert error.value.message.endswith(
        "'<5' (line 2, column 'A'); '-' (line 3, column 'A'); an empty cell (line 4, column 'A')"
    )
    assert "--marker '<5'" in error.value.hint
    assert "--not-applicable '<5'" in error.value.hint


def test_a_marker_brings_its_bounds_and_not_applicable_is_no_cell(read):
    table = read(MARKED, "*", "<5=1..4", not_applicable=["-", ""], lower=Decimal(2))
    source = Schema(table).source()
    assert [*zip(*source.cells.columns, strict=True)][:2] == [
        ("North", "A", None, True, 1, 4),
        ("North", "B", None, True, 2, None),
    ]
    assert (source.layout["lower"], source.layout["upper"]) == ("lower_bound", "upper_bound")
    assert {("South", "A"), ("East", "A")}.isdisjoint(cells(table))


def test_a_number_can_be_a_marker(read):
    assert cells(read("region,A,B\nN,-1,2\nS,3,4\n", "-1"))["N", "A"] is None


def test_contradictory_options_are_refused(read):
    with pytest.raises(BadArgument, match="both"):
        read(MARKED, "*", not_applicable=["*"])
    with pytest.raises(BadArgument, match="reversed"):
        read(MARKED, "<5=4..1")


def test_a_last_row_of_empty_cells_is_a_question(read):
    text = "region,A,B\nNorth,,2\nSouth,3,4\nWest,5,9\nEast,,\n"
    with pytest.raises(BadData, match="line 5 may be a footnote"):
        read(text, "")
    assert cells(read(text, "", last_line=5))["East", "B"] is None


def test_shown_zeros_point_to_a_lower_bound_of_one(read):
    assert "--lower 1" in " ".join(cautions(read(WIDE, "*")))
    assert cautions(read(WIDE, "*", lower=Decimal(1))) == []
    assert cautions(read(WIDE.replace(",0,", ",1,"), "*")) == []


def test_zeros_that_are_left_out_are_counted_and_point_there_too(read):
    dashed = read(WIDE.replace(",0,", ",-,"), "*", not_applicable=["-"])
    for table in (dashed, read(LONG.replace("East,Pears,0\n", ""), "*")):
        assert "combinations of labels with no cell, and so taken for zeros: 1" in describe(table)
        assert "--lower 1" in " ".join(cautions(table))


@pytest.mark.parametrize("marker", ["<5", "≤ 4", "1-4", "fewer than 5"])
def test_a_marker_tells_its_bounds_unless_others_are_given(read, marker):
    def upper(argument):
        types, columns = Schema(read(LONG.replace("*", marker), argument)).source().cells
        return set(columns[list(types).index("upper_bound")]) - {None}

    assert (upper(marker), upper(f"{marker}=1..9")) == ({4}, {9})


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("r,c,count,share\nN,a,*,25%\nN,b,15,35%\nS,a,6,20%\nS,b,*,80%\n", "share"),
        ("r,total,c,count\nN,20,a,*\nN,20,b,15\nS,30,a,6\nS,30,b,*\n", "total"),
    ],
)
def test_other_numbers_beside_hidden_cells_are_pointed_out(read, text, column):
    assert f"the numbers in {column!r} are not audited" in " ".join(cautions(read(text, "*")))


def test_a_column_named_suppressed_flags_true_values(read):
    table = read(FLAGGED.format("Suppressed", 5, "TRUE", 6, "yes"))
    assert [(cell.value, cell.hidden) for cell in table.cells[:2]] == [(5, True), (70, False)]
    assert not table.published


def test_codes_and_fillers_must_be_explained(read):
    text = FLAGGED.format("disclosure_code", 0, "N", 0, "N")
    assert cells(read(text))["N", "a"] is None
    with pytest.raises(AmbiguousColumn, match="'disclosure_code' may say which cells are hidden"):
        read(FLAGGED.format("disclosure_code", 5, "N", 0, "N"))
    with pytest.raises(BadData, match="neither true nor false"):
        read(text, flag="disclosure_code")
    with pytest.raises(BadData, match="may only stand in"):
        read(text, flag="disclosure_code=N")
    assert cells(read(text, flag="disclosure_code=N", flagged="withheld"))["N", "a"] is None
    assert cells(read(text, flag="disclosure_code=N", flagged="real"))["N", "a"] == 0


def test_true_values_must_all_be_there(read):
    with pytest.raises(MissingValue, match="line 4"):
        read(FLAGGED.format("suppressed", 5, "t", "", "t"))
