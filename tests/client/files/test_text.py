"""Encodings, separators and number styles."""

import gzip
from decimal import Decimal

import pytest

from pgsec.engine.errors import BadArgument, BadData
from tests.client.files.samples import CELLS, LONG, WIDE, cells

RESAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "decomposed": lambda text: text.replace("ü", "u\u0308"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared separator": lambda text: "sep=~\n" + text.replace(",", "~"),
    "padded": lambda text: text.replace(",", " , "),
    "Windows lines": lambda text: text.replace("\n", "\r\n"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "thousands": lambda text: text.replace("1200", '"1,200"').replace("1317", '"1,317"'),
    "thin spaces": lambda text: text.replace("1200", "1\u202f200"),
    "full width": lambda text: text.replace("1200", "１，２００"),
}


@pytest.mark.parametrize("sample", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_file_is_the_same_table(read, sample, way):
    table = read(RESAVED[way](sample), "*")
    assert cells(table) == CELLS
    assert [dimension.total for dimension in table.dimensions] == ["Total", "Total"]


def test_other_code_pages_must_be_named(read):
    data = LONG.replace("Süd", "Север").encode("cp1251")
    with pytest.raises(BadData, match="line 6 is not utf-8") as error:
        read(data, "*")
    assert "--encoding" in error.value.hint
    assert cells(read(data, "*", encoding="cp1251"))["Север", "Plums"] == 40
    with pytest.raises(BadArgument, match="no text encoding"):
        read(data, "*", encoding="runes")


@pytest.mark.parametrize(
    ("first", "second", "values"),
    [
        ("1.234", "2,5", ["1234", "2.5"]),
        ("1.234", "2.5", ["1.234", "2.5"]),
        ("1.234.567", "1,234", ["1234567", "1.234"]),
        ("1'234.50", "−7", ["1234.5", "-7"]),
        ("12,34,567", "1e3", ["1234567", "1000"]),
        ("$5", "123456789012345678901234567890.01", ["5", "123456789012345678901234567890.01"]),
    ],
)
def test_numbers_are_read_exactly_in_the_style_of_the_file(read, first, second, values):
    table = read(f"region;A;B\nNorth;{first};{second}\nSouth;3;4\n")
    assert [cell.value for cell in table.cells[:2]] == list(map(Decimal, values))


def test_an_ambiguous_mark_is_a_question(read):
    text = "region;A;B\nNorth;1.234;2\nSouth;3;4\n"
    with pytest.raises(BadData, match="line 2, column 'A' may mark decimals or thousands"):
        read(text)
    assert read(text, decimal=",").cells[0].value == 1234
    assert read(text, decimal=".").cells[0].value == Decimal("1.234")


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        ("", BadData, "empty"),
        ("region,A,B\n", BadData, "no figures below"),
        ("just\nsome\nwords\n", BadData, "no table"),
        ('region,A,B\n"North,1,2\nSouth,3,4\n', BadData, "line 2 has a quotation mark"),
        ("region,A,B\nNorth,1,200,2\nSouth,3,4\nEast,5,6\n", BadData, "line 2 has more fields"),
        ("region;A;B\nNorth;1.5;2,5\nSouth;3;4\n", BadData, "mixes number styles"),
        (gzip.compress(b"a,b", mtime=0)[:-9], BadData, "damaged"),
        (b"\xd0\xcf\x11\xe0", BadData, "old or password-protected"),
        (b"PK\x03\x04 and no more", BadData, "no xlsx workbook"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, kind, cause):
    with pytest.raises(kind, match=cause):
        read(content)
