"""Headers, columns of labels, totals and subtotals."""

import pytest

from pgsec.engine.errors import AmbiguousColumn, BadArgument, BadData, DuplicateCell, MissingColumn
from tests.client.files.samples import CELLS, LONG, WIDE, cells


def names(table):
    return [dimension.name for dimension in table.dimensions]


def test_a_code_beside_a_name_is_no_dimension(read):
    table = read(WIDE, "*")
    assert names(table) == ["region", "col_key"]
    assert [(detail.name, detail.texts[0]) for detail in table.roles.details] == [("Code", "01")]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Total\nNorth", "Total\n,,,,,-\nNorth"),
        ("Total\nNorth", "Total\n,,trees,trees,trees,trees\nNorth"),
        ("Region,Code", ",,Fruit,,,\nRegion,Code"),
        ("\nSource", "*,,suppressed\nSource"),
        ("\nSource", "Note:,the hidden cells are small\nSource"),
    ],
)
def test_lines_around_the_figures_take_none_with_them(read, old, new):
    assert cells(read(WIDE.replace(old, new), "*")) == CELLS


def test_a_first_row_of_equal_figures_is_no_header(read):
    table = read("region,A,B,C,D,\nNorth,0,0,0,0,0\nSouth,10,20,30,40,100\n", totals=[""])
    assert cells(table)["North", "A"] == 0


def test_a_header_of_two_lines_is_two_dimensions(read):
    table = read(",Men,,Women,\nRegion,2025,2026,2025,2026\nNorth,11,12,13,14\nSouth,5,6,7,8\n")
    assert names(table) == ["region", "col_key", "year"]
    assert cells(table)["North", "Women", "2025"] == 13


def test_outer_labels_written_once_are_repeated(read):
    table = read("region,sex,2025,2026\nNorth,F,1,2\n,M,3,4\nSouth,F,5,6\n,M,7,8\n", by=["year"])
    assert cells(table)["South", "M", "2026"] == 8
    assert [dimension.splits for dimension in table.dimensions] == [False, False, True]


def test_row_numbers_and_numeric_labels(read):
    lines = [f"{3 * i + j + 1},{9.5 + i},{140 + j},{i * j + 2}" for i in range(4) for j in range(3)]
    table = read("\n".join(["rownames,length,height,Freq", *lines]))
    assert names(table) == ["length", "height"]
    assert cells(table)["12.5", "142"] == 8


def test_several_measures_are_a_question(read):
    text = "region,trade,firms,wages\nN,a,1,50\nN,b,2,70\nS,a,3,90\nS,b,4,20\n"
    with pytest.raises(AmbiguousColumn, match="different measures"):
        read(text)
    assert cells(read(text, values=["Wages"]))["S", "a"] == 90
    with pytest.raises(MissingColumn, match="no column named 'pay'"):
        read(text, values=["pay"])


def test_shares_are_not_added_to_counts(read):
    assert len(read("region,A,B,Percent\nN,1,2,30\nS,3,4,70\n").cells) == 4
    with pytest.raises(AmbiguousColumn, match="'Rate' may not add up"):
        read("region,A,B,Rate\nN,1,2,30\nS,3,4,70\n")


def test_an_average_at_the_edge_is_a_question(read):
    text = "region,A,B\nNorth,*,20\nSouth,50,*\nAverage,30,25\n"
    with pytest.raises(BadData, match="'Average' in 'region' may be worked out"):
        read(text, "*")
    assert cells(read(text, "*", not_totals=["average"]))["Average", "A"] == 30
    assert cells(read(text + "Good,9,4\n", "*"))["Average", "A"] == 30


@pytest.mark.parametrize("text", ["A,B,C\n*,2,3\n40,*,6\n7,8,9\n", "r,A,B,C\n,*,2,3\n,40,*,6\n,7,8,9\n"])
def test_figures_are_not_taken_for_missing_labels(read, text):
    with pytest.raises(BadArgument, match="none holds labels"):
        read(text, "*")


def test_a_cell_on_two_lines_is_refused(read):
    with pytest.raises(DuplicateCell, match="lines 8 and 18"):
        read(LONG + "Süd,Plums,2\n", "*")


@pytest.mark.parametrize("spelling", ["NORTH", "North.", "Ｎｏｒｔｈ"])
def test_a_line_split_by_its_spelling_is_refused(read, spelling):
    text = LONG.replace("North", spelling, 1)
    with pytest.raises(BadData, match="spelt in two ways"):
        read(text, "*")
    assert "spelt in two ways" in " ".join(read(text, "*", keys=["region,fruit"]).notes)


def test_labels_that_differ_in_case_may_be_two_lines(read):
    assert len(read("region,A,B\nq,1,2\nQ,3,5\n").cells) == 4


@pytest.mark.parametrize("label", ["TOTAL", "Grand Total", "Insgesamt", "All regions", "Freedonia"])
def test_a_total_is_known_by_its_label_or_its_sums(read, label):
    table = read(f"region,A,B,C\n{label},4100,5300,970\nNorth,3000,2200,900\nSouth,1100,3100,70\n")
    assert [dimension.total for dimension in table.dimensions] == [label, None]


def test_a_doubtful_total_is_a_question(read):
    text = "region,A,B\nNorth,1,2\nSouth,2,2\nRest,3,4\n"
    with pytest.raises(BadData, match="'Rest' in 'region' is the sum"):
        read(text)
    assert read(text, totals=["rest"]).dimensions[0].total == "Rest"
    assert read(text, not_totals=["rest"]).dimensions[0].total is None


def test_a_subtotal_is_found_by_its_figures(read):
    text = "area,A,B\nOslo,510,320\nBergen,270,140\nNorway,780,460\nLund,90,40\nMalmö,330,950\nTurku,5,6\n"
    assert read(text).dimensions[0].all_sums([]) == [("Norway", ("Oslo", "Bergen"))]
    assert read(text, not_totals=["Norway"]).dimensions[0].tree == []


@pytest.mark.parametrize(("name", "figures"), [("Age", "3 14 9"), ("No ID", "3 14 3"), ("Code", "* 14 9")])
def test_figures_named_like_labels_are_a_question(read, name, figures):
    text = "office,{},Race,Sex\nOslo,{},20,6\nLund,{},40,21\nTurku,{},35,15\n".format(name, *figures.split())
    with pytest.raises(AmbiguousColumn, match=f"'{name}' may hold figures"):
        read(text, "*")
    assert cells(read(text, "*", keys=["office"]))["Lund", name] == 14
    assert len(cells(read(text, "*", ignore=[name]))) == 6


@pytest.mark.parametrize(
    ("name", "labels"), [("Code", "3 14 9"), ("Year", "2021 2019 2021"), ("Area ID", "1 1 2")]
)
def test_numbers_that_describe_a_row_are_no_figures(read, name, labels):
    text = "office,{},Race,Sex\nOslo,{},20,6\nLund,{},40,21\nTurku,{},35,15\n".format(name, *labels.split())
    assert [detail.name for detail in read(text).roles.details] == [name]


def test_a_subtotal_is_found_away_from_its_lines(read):
    text = "area,A,B,C\nLeeds,3,20,12\nYork,10,25,20\nBath,12,20,22\nKent,14,31,18\nNorth,13,45,32\n"
    assert read(text).dimensions[0].all_sums([]) == [("North", ("Leeds", "York"))]
    assert read(text.replace("45", "46")).dimensions[0].tree == []


@pytest.mark.parametrize("more", [[""] * 4, [",Town,Country", ",11,12", ",61,9", ",38,22"]])
@pytest.mark.parametrize("first", ["3", "*"])
def test_two_breakdowns_of_one_whole_are_found(read, more, first):
    lines = ["area,Men,Women,Young,Adult,Old", f"A,{first},20,6,9,8", "B,30,40,21,32,17", "C,25,35,15,34,11"]
    text = "".join(f"{line}{end}\n" for line, end in zip(lines, more, strict=True))
    parts = [each.parts for each in read(text, "*").dimensions[1].sums]
    assert parts[:2] == [("Men", "Women"), ("Young", "Adult", "Old")]
    assert len(parts) == 2 + bool(more[0])
    assert parts[1] not in [each.parts for each in read(text.replace("32", "33"), "*").dimensions[1].sums]


def test_lines_that_match_by_chance_can_be_read(read):
    assert not read("area,A,B,C,D\nOslo,50,50,50,50\nLund,70,70,70,70\nTurku,90,90,90,90\n").is_listed
    text = "area,A,B,C,D\nOslo,51,40,60,31\nLund,70,22,12,80\nTurku,90,15,50,55\n"
    assert read(text).is_listed
    assert not read(text, not_totals=["C"]).is_listed


def test_the_header_and_the_end_can_be_given(read):
    table = read("a,b,c\nregion,7,3\nNorth,1,2\nSouth,3,5\nrevised,2026,4\n", header=(2, 2), last_line=4)
    assert cells(table) == {("North", "7"): 1, ("North", "3"): 2, ("South", "7"): 3, ("South", "3"): 5}
