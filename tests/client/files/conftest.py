import json
from pathlib import Path

import pytest

from pgsec.client.files.options import Options, parse_marker
from pgsec.client.files.read import read_table
from tests.client.conftest import cli  # noqa: F401


@pytest.fixture
def save(tmp_path):
    """`save(content)` writes text or bytes to a file and returns its path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """`read(content, *markers, **options)` is the table in a file with that content."""

    def run(content, *markers, **options):
        return read_table(save(content), Options(markers=dict(map(parse_marker, markers)), **options))

    return run


@pytest.fixture
def leaks(cli, save):  # noqa: F811
    """`leaks(content or path, *options)` is each value that readers can work out, by its labels."""

    def run(content, *options):
        path = content if isinstance(content, Path) else save(content)
        status, out, run.messages = cli("audit", path, "--level", "cells", "--format", "json", *options)
        assert status != 2, run.messages
        run.rows = json.loads(out)
        return {" ".join(filter(None, (row["row_key"], row["col_key"]))): row["value"] for row in run.rows}

    return run
