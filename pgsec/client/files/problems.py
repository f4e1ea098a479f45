"""A JJ file as a source with listed relations."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from pgsec.calls.rows import Finding, Suggestion
from pgsec.client.api import functions
from pgsec.client.files.formats.archives import unpacked
from pgsec.client.files.formats.jj import JJCell, is_jj, read_jj
from pgsec.client.files.opened import Opened, in_memory
from pgsec.client.files.schema import Listing, Source, default_name
from pgsec.engine.errors import BadArgument

_TYPES = {"cell": "bigint", "suppressed": "boolean", "keep": "boolean", "reason": "text"}
_FIGURES = ("value", "cost", "lower_bound", "upper_bound", "protect_lower", "protect_upper")


class OpenedProblem(Opened):
    """A sliding level asks for a width of the interval. The source has it split between the two sides."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.problem = path, read_jj(data)
        self.source = self._source(True)
        super().__init__(*in_memory(self.source))

    def _source(self, splits: bool) -> Source:
        rows: list[tuple[object, ...]] = [
            (
                c.number,
                c.status in "umx",
                c.status in "zw",
                "primary" if c.status == "u" else None,
                c.value,
                c.cost,
                c.lower,
                c.upper,
                *_levels(c, splits),
            )
            for c in self.problem.cells
        ]
        terms = []
        for number, (constant, coefficients) in enumerate(self.problem.relations):
            terms += [(number, cell, coefficient) for cell, coefficient in coefficients.items()]
            if constant:  # As a published cell, with a negative number.
                rows.append((-1 - number, False, True, None, constant, Decimal(0), None, None, None, None))
                terms.append((number, -1 - number, Decimal(-1)))
        cells = Listing(_TYPES | dict.fromkeys(_FIGURES, "numeric"), _columns(rows, 10))
        sums = Listing({"relation": "bigint", "cell": "bigint", "coefficient": "numeric"}, _columns(terms, 3))
        layout = {"dims": ["cell"], "relations": "sums", "hide_totals": "any"}
        return Source(default_name(self.path.stem), cells, layout, {"sums": sums})

    @property
    def _sliding(self) -> dict[int, JJCell]:
        return {c.number: c for c in self.problem.cells if _levels(c, True) != _levels(c, False)}

    def coverage(self) -> tuple[int, int]:
        related = {cell for _, coefficients in self.problem.relations for cell in coefficients}
        hidden = [cell.number for cell in self.problem.cells if cell.status in "umx"]
        return len(set(hidden) - related), len(hidden)

    def audit(self, level: str | None, k: int | None) -> list[Finding]:
        """A cell that misses a split level may still have the width, with more of it on the other side."""
        findings, sliding = super().audit(level, k), self._sliding
        if not any(each.finding == "narrow_interval" and each.cell["cell"] in sliding for each in findings):
            return findings
        plain = Opened(*in_memory(self._source(False)))
        failing = {each.cell["cell"] for each in plain.audit(level, k)}
        spans = {
            each.cell["cell"]: each for each in functions.intervals(plain.memory, plain.name, plain.layout)
        }
        wide = {n for n, cell in sliding.items() if spans[n].high - spans[n].low >= cell.sliding} - failing
        return [
            each for each in findings if each.finding != "narrow_interval" or each.cell["cell"] not in wide
        ]

    def protect(self, level: str | None, k: int | None, minimize: str, time_limit: float) -> list[Suggestion]:
        """Another split of a sliding level might be cheaper, so then no pattern is called optimal."""
        if self._sliding and not self.audit(level, k):
            return []
        cells = super().protect(level, k, minimize, time_limit)
        return (
            [each._replace(optimal=False, cost_bound=Decimal(0)) for each in cells]
            if self._sliding
            else cells
        )


def opened_problem(paths: Sequence[Path]) -> OpenedProblem | None:
    """None unless one of the files is a JJ file, by its name or its first lines."""
    for path in (path for path in paths if path.is_file()):
        with path.open("rb") as file:
            if ".jj" in map(str.lower, path.suffixes) or is_jj(file.read(1000)):
                if len(paths) > 1:
                    raise BadArgument(f"{path} is a JJ file, which has no keys to link by", "Give it alone.")
                return OpenedProblem(path, unpacked(path.read_bytes(), None))
    return None


def _levels(cell: JJCell, splits: bool) -> tuple[Decimal | None, Decimal | None]:
    """Programs write levels for every cell, and mean them only for a primary one."""
    if cell.status != "u":
        return None, None
    rooms = cell.value - cell.lower, cell.upper - cell.value
    down, up = min(cell.protect_lower, rooms[0]), min(cell.protect_upper, rooms[1])
    if not splits or (lacking := cell.sliding - down - up) <= 0:
        return cell.protect_lower, cell.protect_upper
    more = min(max(lacking / 2, lacking - (rooms[1] - up)), rooms[0] - down)
    more = more.to_integral() if lacking == int(lacking) else more
    return down + more, up + lacking - more


def _columns(
    rows: list[tuple[object, ...]] | list[tuple[int, int, Decimal]], width: int
) -> list[list[object]]:
    return [[row[i] for row in rows] for i in range(width)]
