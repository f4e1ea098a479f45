from decimal import Decimal

import pytest

from pgsec.client.cli.files import names_file
from pgsec.client.files.schema import Schema
from tests.client.files.samples import CELLS, WIDE


def test_a_file_as_a_source(read):
    source = Schema(read(WIDE, "*", lower=Decimal(1))).source()
    assert [*zip(*source.cells.columns, strict=True)] == [(*keys, x, x is None) for keys, x in CELLS.items()]
    assert source.layout == {
        "dims": ["region", "col_key"],
        "value": "value",
        "suppressed": "suppressed",
        "lower": 1,
        "upper": None,
    }


@pytest.mark.parametrize(
    ("source", "is_file"),
    [("a.csv", True), ("A.XLSX", True), ("./a", True), ("tbl", False), ("s.tbl", False), ('s."csv"', False)],
)
def test_files_are_told_from_relations(source, is_file):
    assert names_file(source) is is_file
