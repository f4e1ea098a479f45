"""Compressed files."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO

from pgsec.client.files.grid import listed
from pgsec.engine.errors import BadArgument, BadData, Error, TooLarge

MOST_BYTES = 2**28

_ZIP = b"PK\x03\x04"
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_BESIDE = re.compile(
    r"(^|/)(\.|__MACOSX)|/$|meta_?data|read_?me|licen[cs]e|\.(pdf|html?|xml|docx?)$", re.IGNORECASE
)


def is_workbook(data: bytes) -> str | None:
    """Which kind of workbook a zip archive is, if any."""
    if not data.startswith(_ZIP):
        return None
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        kind = next((kind for name, kind in _WORKBOOKS.items() if name in archive.namelist()), None)
        if kind and sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise _too_large()
    return kind


def unpacked(data: bytes, wanted: str | None) -> bytes:
    """The table in a compressed file, or else the file itself. `wanted` picks one of an archive's files."""
    for start, module in _STREAMS.items():
        if re.match(start, data):
            with _reading(), import_module(module).open(io.BytesIO(data)) as stream:
                return _limited(stream)
    if not data.startswith(_ZIP) or is_workbook(data):
        return data
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not _BESIDE.search(name)]
        chosen = [name for name in archive.namelist() if wanted in (name, name.rpartition("/")[2])] or names
        if len(chosen) != 1:
            raise BadArgument(
                f"the zip archive has {'several files' if names else 'no table, and is no xlsx workbook'}",
                f"Give --sheet with one of {listed(names, 30)}."
                if names
                else "Unpack it, and name the table.",
            )
        if archive.getinfo(chosen[0]).file_size > MOST_BYTES:
            raise _too_large()
        with archive.open(chosen[0]) as stream:
            return _limited(stream)


def _limited(stream: IO[bytes]) -> bytes:
    chunks = []
    while chunk := stream.read(2**22):
        chunks.append(chunk)
        if len(chunks) * 2**22 > MOST_BYTES:
            raise _too_large()
    return b"".join(chunks)


def _too_large() -> TooLarge:
    return TooLarge(
        f"the file unpacks to more than {MOST_BYTES >> 20} MB", "Unpack it yourself, or split it."
    )


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except Exception as error:  # Each compression has errors of its own.
        raise BadData(
            "the file is compressed, but is damaged or has a password: no xlsx workbook or table can be read",
            "Check that the download finished, or unpack it.",
        ) from error
