"""The JJ files of τ-ARGUS and sdcTable: cells by number, and the relations among them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from pgsec.client.files.formats.text import decoded
from pgsec.engine.errors import BadData

_START = re.compile(
    rb"(\xef\xbb\xbf)?\s*0(\.0*)?[ \t]*[\r\n]\s*\d+[ \t]*[\r\n]\s*\d+[ \t]+\S+[ \t]+\S+[ \t]+[a-zA-Z][ \t]"
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_HINT = "A JJ file has 0, the number of cells, a line a cell, the number of relations and a line a relation."


class JJCell(NamedTuple):
    """`status` is s safe, u primary, m or x secondary, z or w to be published. `line` counts from 0."""

    line: int
    number: int
    value: Decimal
    cost: Decimal
    status: str
    lower: Decimal
    upper: Decimal
    protect_lower: Decimal
    protect_upper: Decimal
    sliding: Decimal


@dataclass
class Problem:
    """Each relation is its right-hand side, and the coefficient of each of its cells."""

    lines: list[str]
    cells: list[JJCell]
    relations: list[tuple[Decimal, dict[int, Decimal]]]


def is_jj(data: bytes) -> bool:
    return bool(_START.match(data[:1000]))


def read_jj(data: bytes) -> Problem:
    lines = decoded(data)[0].rstrip("\x1a").splitlines(keepends=True)
    fields = ((i, re.sub("[():]", " ", line).split()) for i, line in enumerate(lines) if line.strip())

    def take(what: str, length: int | None, letter: int = -1) -> tuple[int, list[Decimal], str]:
        line, texts = next(fields, (len(lines), []))
        status = texts.pop(letter).lower() if 0 <= letter < len(texts) else ""
        if not texts or length not in (None, len(texts)) or not all(map(_NUMBER.fullmatch, texts)):
            raise BadData(f"line {line + 1} of the JJ file is not {what}", _HINT)
        return line, [*map(Decimal, texts)], status

    take("0", 1)
    cells = []
    for _ in range(int(take("the number of cells", 1)[1][0])):
        line, (number, value, cost, *rest), status = take("a cell with nine fields", 8, 3)
        if status not in tuple("sumxzw"):
            raise BadData(
                f"line {line + 1} of the JJ file has an unknown status", "It is s, u, m, x, z or w."
            )
        cells.append(JJCell(line, int(number), value, cost, status, *rest))
    relations = []
    for _ in range(int(take("the number of relations", 1)[1][0])):
        line, (constant, *terms), _ = take("a relation", None)
        if not terms or len(terms) != 1 + 2 * terms[0]:
            raise BadData(
                f"the relation on line {line + 1} of the JJ file lacks terms, or has too many", _HINT
            )
        coefficients: dict[int, Decimal] = Counter()  # type: ignore[assignment]
        for number, coefficient in zip(terms[1::2], terms[2::2], strict=True):
            coefficients[int(number)] += coefficient
        relations.append((constant, coefficients))
    if (more := next(fields, None)) is not None:
        raise BadData(f"line {more[0] + 1} of the JJ file is past its last relation", "Correct their number.")
    return Problem(lines, cells, relations)


def write_jj(problem: Problem, hidden: list[bool]) -> bytes:
    """The same file, with the status m for the further cells."""
    lines = problem.lines[:]
    for cell, is_hidden in zip(problem.cells, hidden, strict=False):
        if is_hidden and cell.status == "s":
            lines[cell.line] = re.sub(r"(?<=\s)[sS](?=\s)", "m", lines[cell.line], count=1)
    return "".join(lines).encode()
