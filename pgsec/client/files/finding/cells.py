"""What the cells of the body say: a number, a hidden cell, or no cell at all."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from decimal import Decimal

from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.labels import means_total
from pgsec.client.files.finding.numbers import any_number, decimal_mark, parse, without_noise
from pgsec.client.files.finding.roles import Roles
from pgsec.client.files.grid import Dialect, Grid, Merged, Number, Place, listed
from pgsec.client.files.options import UNBOUNDED, Bounds, Options, marker_range
from pgsec.client.files.table import Cell, Fact, Keys
from pgsec.engine.errors import BadArgument, BadData, MissingValue

_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "0", "0.0", ""), False
)
_INFINITE = ("inf", "infinity", "∞")
_NO_FACTS: dict[str, Fact] = {}


class CellReader:
    def __init__(self, grid: Grid, frame: Frame, roles: Roles, options: Options) -> None:
        self.frame, self.roles, self.options = frame, roles, options
        self.notes: list[str] = []
        self.unknown: set[Keys] = set()
        self._respondents: dict[str, Decimal] = {}
        commas = isinstance(grid.origin, Dialect) and grid.origin.separator == ","
        mark = options.decimal or decimal_mark(
            dict(self._styled()), commas, lambda place: frame.where(*place)
        )
        if mark:
            self.notes.append(f"numbers are written like {'1,234.5' if mark == '.' else '1.234,5'}")
        self.mark = mark

    def read(self, across: Sequence[Keys]) -> list[Cell]:
        """The cells of the body. `across` has the keys that each column of figures adds to its row's."""
        cells, strange, used = [], dict[str, str](), dict[str, int]()
        down = zip(*(key.texts for key in self.roles.keys), strict=True)
        columns, numbers = list(zip(self.roles.values, across, strict=True)), dict[str, Decimal | None]()
        for row, keys, flagged in zip(self.frame.body, down, self._flags(), strict=True):
            texts, facts = self.frame.texts[row], self._facts(row) if self.roles.optional else _NO_FACTS
            for column, more in columns:
                text, place = texts[column], (row, column)
                if type(text) is not str:
                    value = self._number(text, place)
                elif (value := numbers.get(text)) is None and text not in used:
                    value = numbers[text] = self._number(text, place)
                if value is not None:
                    cells.append(Cell(keys + more, value, flagged, place, facts))
                elif not (self.options.declares(text) or (flagged and not text)):
                    strange[text] = strange.get(text) or self.frame.where(*place)
                elif flagged or self._meaning(text) == "hidden":
                    cells.append(Cell(keys + more, None, True, place, self._bounded(facts, text)))
                    used[text] = used.get(text, 0) + (not flagged)
                else:
                    self.unknown.update([keys + more] * (text in self.options.unavailable))
                    used[text] = used.get(text, 0) + 1
        if strange:
            raise _unknown_markers(strange)
        if not cells:
            raise BadData("every cell is marked as not applicable", "Check --not-applicable.")
        self._withhold([cell for cell in cells if cell.hidden])
        self._add_ranges(
            cells, [text for text in used if self.options.markers.get(text, Bounds()) == Bounds()]
        )
        self.notes += [
            f"{text!r} is {self._meaning(text)}: {n} of the cells" for text, n in used.items() if n
        ]
        return cells

    def percentages(self, cells: Sequence[Cell]) -> Iterator[tuple[Keys, Place, Decimal | None]]:
        """Of each cell that has one: where it stands, and its number unless that is hidden too."""
        inside, columns = self.frame.annotations.percentages, self.roles.percentages
        for cell in cells if inside or columns else ():
            if cell.place and (cell.place in inside or cell.place[1] in columns):
                row, column = place = (
                    cell.place if cell.place in inside else (cell.place[0], columns[cell.place[1]])
                )
                text = inside.get(place) or self.frame.texts[row][column]
                number = any_number(text) if self.mark is None else parse(text, self.mark)
                yield cell.keys, place, None if self.options.declares(text) else number

    def _number(self, text: str, place: Place) -> Decimal | None:
        if isinstance(text, Merged):
            raise BadData(f"the figure in {self.frame.where(*place)} is merged", "Unmerge the cells.")
        value = None if self.options.declares(text) else parse(text, self.mark or ".")
        return value if value is None or len(text) < 15 else without_noise(value)

    def _meaning(self, text: str) -> str:
        if text in self.options.not_applicable:
            return "not applicable, so zero"
        return "not available" if text in self.options.unavailable else "hidden"

    def _add_ranges(self, cells: list[Cell], markers: Sequence[str]) -> None:
        """The markers are those for which the user has given no bounds."""
        if not any(marker_range(text, 0) != Bounds() for text in markers):
            return
        step, ends = all(value == int(value) for value in {cell.value for cell in cells} if value), {}
        for text in markers:
            bounds = {key: end for key, end in marker_range(text, step)._asdict().items() if end is not None}
            ends[text] = {f"clue_{key}": end for key, end in bounds.items()}
            self.notes += [f"{text!r} tells readers the {key} bound {end}" for key, end in bounds.items()]
        for cell in (cell for cell in cells if cell.value is None and cell.place):
            row, column = cell.place or (0, 0)
            cell.facts = {**cell.facts, **ends.get(self.frame.texts[row][column], {})}

    def _styled(self) -> Iterator[tuple[str, Place]]:
        """The texts that may have a decimal mark in them, from the last to the first, with their places."""
        optional = [column for key, column in self.roles.optional.items() if key != "sole_contributor"]
        for column in (*self.roles.values, *optional):
            texts = self.frame.column(column)
            marked = {text for text in set(texts) if "." in text or "," in text}
            for row, text in zip(reversed(self.frame.body), reversed(texts), strict=True) if marked else ():
                if text in marked and not (isinstance(text, Number) or self.options.declares(text)):
                    yield text, (row, column)

    def _flags(self) -> list[bool]:
        if self.roles.flag is None:
            return [False] * len(self.frame.body)
        name, texts = self.frame.name(self.roles.flag), self.frame.column(self.roles.flag)
        present = sorted(set(texts) - {""})
        codes = {code.casefold() for code in self.roles.flag_codes}
        if codes:
            if present and not codes & {text.casefold() for text in present}:
                self.notes.append(f"warning: {name!r} holds {listed(present)}, and none of the codes given")
            return [text.casefold() in codes for text in texts]
        # N is "no" beside a Y, but on its own it is some agencies' code for "not disclosed".
        truth = _TRUTH | ({"n": False} if {"Y", "y"} & set(present) else {})
        strange = [text for text in present if text.lower() not in truth]
        if strange:
            raise BadData(
                f"the flag column {name!r} holds {listed(strange)}, which is neither true nor false",
                f"Give the codes of hidden cells, as in --flag {shlex.quote(f'{name}={strange[0]}')}, "
                "with commas between several.",
            )
        return [truth[text.lower()] for text in texts]

    def _facts(self, row: int) -> dict[str, Fact]:
        facts: dict[str, Fact] = {}
        for key, column in self.roles.optional.items():
            text = self.frame.texts[row][column]
            unbounded = {"lower": -UNBOUNDED, "upper": UNBOUNDED}.get(key)
            if text.lower() in ("", "null", "na") or (unbounded and text.lower().strip("+-") in _INFINITE):
                facts[key] = False if key == "keep" else unbounded
                continue
            if key == "sole_contributor":
                facts[key] = self._respondents.setdefault(text, Decimal(len(self._respondents)))
                continue
            facts[key] = _TRUTH.get(text.lower()) if key == "keep" else parse(text, self.mark or ".")
            if facts[key] is None:
                wanted = "true or false" if key == "keep" else "a number"
                raise BadData(
                    f"{self.frame.where(row, column)} is not {wanted}",
                    "Correct it, or leave the column out with --ignore.",
                )
        return facts

    def _bounded(self, facts: dict[str, Fact], marker: str) -> dict[str, Fact]:
        bounds = self.options.markers.get(marker)
        ends = {key: end for key, end in bounds._asdict().items() if end is not None} if bounds else {}
        return facts | ends if ends else facts

    def _withhold(self, hidden: list[Cell]) -> None:
        """Settle whether the numbers beside the flags are the true values or only fill the gap."""
        values = {cell.value for cell in hidden}
        if self.options.flagged and self.roles.flag is None:
            raise BadArgument("--flagged needs a flag column", "Name it with --flag.")
        # A letter beside nothing but zeros is how agencies withhold a figure.
        is_lettered = values - {None} == {0} and any(not code.isdigit() for code in self.roles.flag_codes)
        is_lettered &= (
            not self.options.flag
            or len(hidden) >= 5
            or any(means_total(x) for key in self.roles.keys for x in key.distinct)
        )
        if self.options.flagged == "withheld" or (is_lettered and not self.options.flagged):
            for cell in hidden:
                cell.value = None
        elif None in values and (len(values) > 1 or self.options.flagged):
            place = next(cell.place for cell in hidden if cell.value is None and cell.place)
            raise MissingValue(
                f"the hidden cell in {self.frame.where(*place)} has no value, though the file is read as "
                "one with the true values",
                "Fill it in, or give --flagged withheld to see the table as a reader does.",
            )
        elif len(values) == 1 and not self.options.flagged and _is_filler(values.pop()):
            raise BadData(
                "all flagged cells hold one number, which may only stand in for their values",
                "If the file withholds the values, give --flagged withheld. "
                "If they are the true ones, give --flagged real.",
            )


def _is_filler(value: Decimal | None) -> bool:
    return value is not None and (value <= 0 or (value >= 999 and set(str(value)) == {"9"}))


def _unknown_markers(places: dict[str, str]) -> BadData:
    first = list(places)[:8]
    found = "; ".join(f"{listed([text]) if text else 'an empty cell'} ({places[text]})" for text in first)
    more = f"; and {len(places) - len(first)} more" if len(places) > len(first) else ""
    example = shlex.quote(first[0])
    joint = "=" if example.startswith("-") else " "
    return BadData(
        f"some cells are not numbers, and their meaning is not known: {found}{more}",
        f"For a hidden cell give --marker{joint}{example}, with its bounds if it has any, as in "
        f"--marker '<5=1..4'. For a cell that cannot exist or is zero give --not-applicable{joint}{example}. "
        "If the table was misread, give --keys, --value, --header, --last-line or --decimal.",
    )
