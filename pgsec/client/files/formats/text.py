"""CSV and TSV: the encoding, the separator and the fields."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from pgsec.client.files.grid import Dialect, Grid, stray_quote
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadArgument, BadData

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
# Where two split the lines equally well the comma loses, since it also occurs in numbers.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_WESTERN = re.compile("[À-ÿŒœŠšŽžŸ€£§©®°±·«»ªº¿¡µ²³–—‘’“”„…•†‡\xa0]{1,2}")
_DECLARED = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_MOST_STRAYS = 50
_ENCODING_HINT = "Name the encoding, as in --encoding cp1250 or --encoding gbk, or save the file as UTF-8."


def read_text(data: bytes, options: Options) -> Grid:
    text, encoding, bom = decoded(data, options.encoding)
    declared = _DECLARED.match(text)
    separator = options.separator or (declared[1] if declared else _separator(text))
    rows, lines, strays = _split(text, separator)
    if declared:
        rows[0] = [f"sep={separator}"]
    ending = re.search(r"\r\n|\r|\n", text)
    note = f"{encoding} text, separated by {_SEPARATORS.get(separator, repr(separator))}"
    if encoding == "cp1252" and not options.encoding:
        note += " (if accented letters look wrong, give --encoding)"
    return Grid(
        rows, lines, Dialect(encoding, bom, separator, ending[0] if ending else "\n"), [note], strays=strays
    )


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether it began with a byte order mark."""
    encoding = encoding or _encoding(data)
    text = _decode(data, encoding)
    return text.removeprefix("\ufeff"), encoding, text.startswith("\ufeff")


def _encoding(data: bytes) -> str:
    """What the file marks, else UTF-8, else cp1252 if that gives Western letters one or two at a time."""
    for encoding in _MARKED:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if not data.isascii() and data.decode("utf-8", "ignore").isascii():
        runs = set(re.findall(r"[^\x00-\x7f]+", data.decode("cp1252", "replace")))
        if runs and all(map(_WESTERN.fullmatch, runs)):
            return "cp1252"
    return "utf-8"


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(codecs.lookup(encoding).name)
    except LookupError:
        raise BadArgument(f"there is no text encoding {encoding!r}", _ENCODING_HINT) from None
    except UnicodeError as error:
        line = len((data[: getattr(error, "start", 0)] + b".").splitlines())
        raise BadData(f"line {line} is not {encoding} text", _ENCODING_HINT) from None


def _separator(text: str) -> str:
    """The separator that splits the most lines into the same number of fields."""

    def agreement(separator: str) -> tuple[int, int]:
        sample = io.StringIO(text[:100_000].replace("\0", ""), newline="")
        rows = islice(csv.reader(sample, delimiter=separator, skipinitialspace=True), 500)
        widths = Counter(map(len, rows))
        return max(((count, min(width, 3)) for width, count in widths.items() if width > 1), default=(0, 0))

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best)[0] else ","


def _split(text: str, separator: str) -> tuple[list[list[str]], Sequence[int], list[int]]:
    """The rows, the line on which each starts, and those with a stray quotation mark, left in one field."""
    edge, text = rf"{re.escape(separator)}\r\n", text.rstrip("\x1a").replace("\0", "")
    if '"' not in text:
        lines = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")
        rows = [line.split(separator) if line else [] for line in (lines if lines[-1] else lines[:-1])]
        return rows, range(1, len(rows) + 1), []
    if ' "' in text or '" ' in text:
        text = re.sub(rf'(?<![^{edge}]) *("(?:[^"]|"")*") *(?![^{edge}])', r"\1", text)
    lines, rows, starts, strays = io.StringIO(text, newline="").readlines(), [], [1], list[int]()
    while (first := starts[-1]) <= len(lines):
        reader = csv.reader(
            map(lines.__getitem__, range(first - 1, len(lines))), delimiter=separator, strict=True
        )
        try:
            for row in reader:
                rows.append(row)
                starts.append(first + reader.line_num)
        except csv.Error:
            strays.append(len(rows))
            rows.append([lines[starts[-1] - 1].rstrip("\r\n")])
            starts.append(starts[-1] + 1)
            if len(strays) > _MOST_STRAYS:
                raise stray_quote(starts[strays[0]]) from None
    return rows, starts[:-1], strays


def write_text(rows: list[list[str]], dialect: Dialect) -> bytes:
    # A spreadsheet that splits at the separator of another locale must not find a formula after it.
    risky = re.compile(rf'["\r\n{re.escape(dialect.separator)}]|[,;\t]\s*[=+\-@]')

    def line(row: list[str]) -> str:
        if row == [f"sep={dialect.separator}"]:
            return row[0]
        fields = ('"' + text.replace('"', '""') + '"' if risky.search(text) else text for text in row)
        return dialect.separator.join(fields)

    text = "".join(line(row) + dialect.newline for row in rows)
    try:
        return ("\ufeff" * dialect.bom + text).encode(dialect.encoding)
    except UnicodeEncodeError:
        return text.encode("utf-8-sig")
