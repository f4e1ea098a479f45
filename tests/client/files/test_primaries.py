from decimal import Decimal

import pytest

from pgsec.client.files.description import unshown_totals
from pgsec.client.files.options import Options
from pgsec.client.files.writing.primaries import mark_primaries
from pgsec.engine.errors import BadArgument, BadData, NotSupported
from pgsec.engine.rules.primary import make_rules
from tests.client.files.samples import WIDE

FIVE = make_rules({"min_count": 5})
COUNTS = "region,A,B,C,Total\nNorth,0,4,5,9\nSouth,1,2,0,3\nEast,10,11,12,33\n"
AMOUNTS = "region,trade,value,suppressed\nN,a,{},true\nN,b,0,false\nS,a,30.5,false\nS,b,20,false\n"


def hidden(table):
    return {cell.keys for cell in table.cells if cell.hidden}


def test_small_counts_and_totals_are_hidden_and_zeros_shown(read):
    table = read(COUNTS)
    mark_primaries(table, FIVE, None, Options())
    assert hidden(table) == {("North", "B"), ("South", "A"), ("South", "B"), ("South", "Total")}
    assert table.lower == 1


def test_the_preset_hides_up_to_ten(read):
    table = read(COUNTS)
    mark_primaries(table, make_rules({"preset": "cms"}), None, Options())
    assert [cell.value for cell in table.cells if cell.hidden] == [4, 5, 9, 1, 2, 3, 10]


def test_a_small_total_that_the_file_lacks_is_protected_too(read):
    table = read("region,A,B\nNorth,1,2\nSouth,20,30\n")
    mark_primaries(table, FIVE, None, Options())
    assert hidden(table) == {("North", "A"), ("North", "B"), ("North", "Total")}
    assert unshown_totals(table)[0].endswith(": 'North / Total'")


def test_contributors_are_counted_where_the_file_has_them(read):
    table = read("region,trade,value,contributors\nN,a,900.5,2\nN,b,3,40\nS,a,70,9\nS,b,2,5\n")
    mark_primaries(table, FIVE, None, Options())
    assert hidden(table) == {("N", "a")}


def test_a_percentage_sets_the_levels_of_flagged_cells_alone(read):
    table = read(AMOUNTS.format("12.5"))
    mark_primaries(table, None, Decimal(10), Options())
    levels = {"protect_lower": Decimal("1.25"), "protect_upper": Decimal("1.25")}
    assert [cell.facts for cell in table.cells[:4]] == [levels, {"keep": True}, {}, {}]
    assert table.lower == 0


def test_a_given_lower_bound_stands(read):
    table = read(COUNTS, lower=Decimal(0))
    mark_primaries(table, FIVE, None, Options(lower=Decimal(0)))
    assert table.lower == 0


@pytest.mark.parametrize(
    ("content", "rules", "percent", "kind", "cause"),
    [
        (WIDE, FIVE, None, NotSupported, "withholds the values"),
        (COUNTS, None, Decimal(10), BadArgument, "no cell is flagged"),
        (COUNTS, FIVE, Decimal("0.2"), BadArgument, "out of range"),
        (AMOUNTS.format(7), FIVE, None, BadData, "line 4, column 'value' is not one"),
        (AMOUNTS.format(7).replace("20", "-20"), None, None, BadData, "negative"),
    ],
)
def test_what_cannot_be_marked_is_refused(read, content, rules, percent, kind, cause):
    with pytest.raises(kind, match=cause):
        mark_primaries(read(content, "*"), rules, percent, Options())
