import argparse

import pytest

from pgsec.client.cli.file_options import add_file_options
from pgsec.client.cli.files import file_source, names_file
from pgsec.client.cli.options import add_dsn
from tests.client.files.samples import CELLS, WIDE


def arguments(*words):
    parser = argparse.ArgumentParser()
    parser.add_argument("source")
    add_dsn(parser)
    add_file_options(parser)
    return parser.parse_args(map(str, words))


def test_a_file_is_a_source_for_the_length_of_a_block(save, dsn, db):
    with file_source(arguments(save(WIDE), "--marker", "*", "--lower", "1", "--dsn", dsn)) as source:
        rows = source.connection.execute(f"SELECT * FROM {source.name}").fetchall()
    assert rows == [(*keys, value, value is None) for keys, value in CELLS.items()]
    assert source.layout == {
        "dims": ["region", "col_key"],
        "value": "value",
        "suppressed": "suppressed",
        "lower": 1,
        "upper": None,
    }
    assert db.execute("SELECT count(*) FROM pg_class WHERE relname = 'table'").fetchone() == (0,)


@pytest.mark.parametrize(
    ("source", "is_file"),
    [("a.csv", True), ("A.XLSX", True), ("./a", True), ("tbl", False), ("s.tbl", False), ('s."csv"', False)],
)
def test_files_are_told_from_relations(source, is_file):
    assert names_file(source) is is_file
