"""Parquet."""

from __future__ import annotations

import io

from pgsec.client.files.formats.workbook import MOST_CELLS, cell_text
from pgsec.client.files.grid import Grid, Sheet
from pgsec.engine.errors import BadData, NotSupported, TooLarge


def read_parquet(data: bytes) -> Grid:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise NotSupported("a Parquet file needs pyarrow", "Run: pip install 'pgsec[parquet]'") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
            raise TooLarge(f"the file has more than {MOST_CELLS:,} fields", "Split it, or leave columns out.")
        table = file.read()
        names = [name for name in table.column_names if not name.startswith("__index_level_")]
        columns = [map(cell_text, table[name].to_pylist()) for name in names]
    except (ArrowException, OSError, ValueError, OverflowError) as error:
        raise BadData("the Parquet file is damaged", "Check that the download finished.") from error
    rows = [names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, range(1, len(rows) + 1), Sheet(), ["a Parquet file"], {"header": (1, 1)})
