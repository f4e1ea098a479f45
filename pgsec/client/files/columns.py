"""What each column of a table is for, and so whether the table is long or wide."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pgsec.client.files.frame import Frame, holds_figures
from pgsec.client.files.grid import listed
from pgsec.client.files.labels import (
    Labels,
    dimensions,
    fill_outline,
    identify,
    means_total,
    mentions_total,
    places,
    spread_totals,
)
from pgsec.client.files.names import OPTIONAL, plain
from pgsec.client.files.numbers import any_number
from pgsec.client.files.options import Options
from pgsec.engine.errors import AmbiguousColumn, BadArgument, MissingColumn

_FLAG = re.compile(r"(is_)?(suppress(ed)?|hidden|hide|confidential)")
_MAYBE_FLAG = re.compile(
    r"flag|disclos|suppress|confiden|hidden|primary|secondary|sensitive|(obs|conf)_status"
)
_MEASURE = re.compile(r"(obs_)?value|val|counts?|n|freq(uency)?|amount|number|ant(all)?|anzahl|aantal")
_KEY = re.compile(r"(.+_)?(code|id|key)|.*fips|zip|year|yr|quarter|qtr|month|period|age|grade")
_ROW_NUMBER = re.compile(r"|row_?(names?|number)?|index|unnamed_0|no|nr")
_RATIO = re.compile(r"%|\b(percent(age)?|pct|rate|share|ratio|mean|average|avg|median)\b", re.IGNORECASE)
_REMARK = re.compile(r"(foot)?notes?|comments?|remarks?|reason")
_SHAPE_HINT = "Name the columns of labels with --keys, or the column of figures with --value."


@dataclass
class Roles:
    """`keys` are dimensions. `details` describe one of them, as a code or a group does."""

    keys: list[Labels] = field(default_factory=list)
    details: list[Labels] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    flag: int | None = None
    optional: dict[str, int] = field(default_factory=dict)
    row_numbers: int | None = None
    notes: list[str] = field(default_factory=list)


def find_roles(frame: Frame, options: Options) -> Roles:
    return _Sorter(frame, options).roles()


def names_quantity(name: str) -> bool:
    return bool(
        _MEASURE.fullmatch(plain(name))
        or _RATIO.search(name.replace("_", " "))
        or mentions_total(name.replace("_", " "))
    )


def split_flag(argument: str) -> tuple[str, list[str]]:
    """`COLUMN` or `COLUMN=CODE,CODE`."""
    name, _, codes = argument.partition("=")
    return name, [code.strip() for code in codes.split(",") if code.strip()]


class _Sorter:
    """Takes columns out of `free` as their roles become clear."""

    def __init__(self, frame: Frame, options: Options) -> None:
        self.frame, self.options, self.found = frame, options, Roles()
        every = (Labels(i, frame.name(i), frame.column(i)) for i in range(len(frame.texts[0])))
        self.all = [column for column in every if column.name or any(column.texts)]
        self.free = {column.index: column for column in self.all}
        self.figures = {column.index for column in self.all if holds_figures(column.texts, options)}

    def roles(self) -> Roles:
        self._take(self.options.ignore)
        keys, values = self._take(self.options.keys), self._take(self.options.values)
        taken = {plain(column.name) for column in keys}
        by = [name for name in self.options.by if plain(name) not in taken and self._matches(name)]
        splits = self._take(by)
        self._take_flag()
        self._take_row_numbers()
        if not values:
            values = self._take_measure(keys)
        if len(values) == 1 or self.found.flag is not None:
            self._take_optional()
        if keys:
            self._tidy(sorted(keys + splits, key=_index))
        else:
            keys = self._find_keys(splits, values)
        self.found.keys = splits + keys
        self.found.values = [column.index for column in values or self._find_values()]
        self._find_details(bool(self.options.keys))
        return self.found

    def _matches(self, name: str) -> list[Labels]:
        return (
            [column for column in self.all if column.name == name]
            or [column for column in self.all if plain(name) and plain(column.name) == plain(name)]
            or [column for column in self.all if name == f"#{column.index + 1}"]
        )

    def _take(self, names: Sequence[str]) -> list[Labels]:
        """The columns that an option names. A comma parts names, unless a column's name has it."""
        taken = []
        for name in (part for text in names for part in ([text] if self._matches(text) else text.split(","))):
            matches = self._matches(name.strip())
            if len(matches) != 1:
                raise (AmbiguousColumn if matches else MissingColumn)(
                    f"the file has {'several columns' if matches else 'no column'} named {name!r}",
                    f"Its columns are {listed((column.name for column in self.all), 30)}. "
                    "'#3' names the third.",
                )
            if matches[0].index not in self.free:
                raise BadArgument(f"column {name!r} is given two roles", "Name each column once.")
            taken.append(self.free.pop(matches[0].index))
        return taken

    def _named(self, pattern: re.Pattern[str]) -> list[Labels]:
        return [column for column in self.free.values() if pattern.fullmatch(plain(column.name))]

    def _take_flag(self) -> None:
        if self.options.flag:
            self.found.flag = self._take([split_flag(self.options.flag)[0]])[0].index
            return
        named = self._named(_FLAG)
        suspects = [
            column
            for column in self.free.values()
            if column in named or (self._may_be_flag(column) and len(set(column.texts)) > 1)
        ]
        if len(named) == 1:
            self.found.flag = self.free.pop(named[0].index).index
        elif suspects:
            name = suspects[0].name
            codes = sorted(set(filter(None, suspects[0].texts)))
            raise AmbiguousColumn(
                f"column {name!r} may say which cells are hidden: it holds {listed(codes)}",
                f"If it does, give --flag {name!r}, or --flag '{name}=CODE' with the code of hidden "
                "cells. If not, name it in --keys or --ignore.",
            )

    def _may_be_flag(self, column: Labels) -> bool:
        texts = {text.lower() for text in column.texts}
        if _MAYBE_FLAG.search(plain(column.name)):
            return len(texts) <= 8 and (column.index not in self.figures or texts <= {"0", "1", ""})
        return texts <= {"true", "false", ""} and plain(column.name) != "keep"

    def _take_row_numbers(self) -> None:
        first = self.all[0]
        numbers = [text for text in first.texts if text and not means_total(text)]
        start = int(numbers[:1] != ["0"])
        counts = numbers == [str(start + step) for step in range(len(numbers))]
        if first.index in self.free and counts and numbers and _ROW_NUMBER.fullmatch(plain(first.name)):
            others = [column for column in self.free.values() if column is not first]
            labelled = self.options.keys or any(column.index not in self.figures for column in others)
            if labelled or (len(others) > 2 and self._crosses(others[1], others[:1], sparse=False)):
                self.found.row_numbers = self.free.pop(first.index).index

    def _take_measure(self, keys: list[Labels]) -> list[Labels]:
        """The one column of figures of a long table, where its name gives it away."""
        named = [c for c in self._named(_MEASURE) if c.index in self.figures or self.found.flag is not None]
        exact = [column for column in named if plain(column.name) == "value"]
        named = exact or named
        words = keys or [column for column in self.free.values() if column.index not in self.figures]
        one_dimension = identify(words) and any(identify([column]) for column in words)
        if len(named) != 1 or (one_dimension and not exact and self.found.flag is None):
            return []
        return [self.free.pop(named[0].index)]

    def _take_optional(self) -> None:
        for column in list(self.free.values()):
            key = OPTIONAL.get(plain(column.name))
            if key and key not in self.found.optional:
                self.found.optional[key] = self.free.pop(column.index).index

    def _tidy(self, labels: list[Labels]) -> None:
        for name in fill_outline(labels):
            self.found.notes.append(f"a blank label in {name!r} repeats the one above it")
        spread_totals(labels)

    def _find_keys(self, splits: list[Labels], values: list[Labels]) -> list[Labels]:
        free = [column for column in self.free.values() if column not in self._named(_REMARK)]
        figures = [column for column in free if column.index in self.figures]
        words = [c for c in free if c.index not in self.figures and any(c.texts)]
        if not values and not figures:
            raise BadArgument("no column holds figures", f"Remove any units from the cells. {_SHAPE_HINT}")
        long = len(values) == 1 or len(figures) == 1
        if long:  # A remark or an identifier that differs on every row is no dimension.
            words = [column for column in words if not identify([column])] or words
        if figures and figures[0] is free[0] and not values and (not words or self._is_key(figures[0])):
            words.insert(0, figures.pop(0))
        edge = min((column.index for column in values or figures), default=0)
        near = [column for column in words if column.index < edge]
        self._tidy(sorted(near + splits, key=_index))
        labels = near if identify(near + splits) else words
        if labels is not near:
            spread_totals(words)
        spare = figures if values else figures[:-1] + [c for c in figures[-1:] if self._is_key(c)]
        for column in sorted(spare, key=lambda column: not self._is_key(column)):
            if not identify(labels + splits) and self._crosses(column, labels + splits, sparse=bool(values)):
                labels = [*labels, column]
        labels.sort(key=_index)
        spread_totals(labels)
        keys = [column for column in dimensions(splits + labels) if column not in splits]
        if long and len(keys) < 2:  # A long table of one row or one column.
            keys = sorted(keys + [c for c in labels if places([c]) == 1][: 2 - len(keys)], key=_index)
        for column in keys:
            del self.free[column.index]
        return keys or [self.free.pop(column.index) for column in labels[:1]]

    def _is_key(self, column: Labels) -> bool:
        """Whether a column of numbers is named or written like labels."""
        padded = any(re.fullmatch(r"0\d+", text) for text in column.texts)
        return padded or bool(_KEY.fullmatch(plain(column.name))) or any(map(means_total, column.texts))

    def _crosses(self, column: Labels, labels: list[Labels], sparse: bool) -> bool:
        """Whether a column of numbers repeats under the labels as a dimension does, unlike figures."""
        rows, before, own = len(column.texts), places(labels), places([column])
        if places([*labels, column]) == before:
            return False
        repeats = 4 * max(before, own) <= 3 * rows
        return self._is_key(column) or (repeats and (sparse or 2 * before * own <= 3 * rows))

    def _find_values(self) -> list[Labels]:
        """The columns of figures beside the labels, with any between them that hold something else."""
        keys = self.found.keys
        figures = [column for column in self.free.values() if column.index in self.figures]
        edge = max((key.index for key in keys), default=-1)
        if any(column.index > edge for column in figures):
            figures = [column for column in figures if column.index > edge or self._among_figures(column)]
        while len(figures) > 1 and self._is_key(figures[0]):
            figures.pop(0)
        while len(figures) > 1 and figures[-1].index < edge and self._is_key(figures[-1]):
            figures.pop()
        if not figures:
            raise BadArgument("no column holds figures", f"Remove any units from the cells. {_SHAPE_HINT}")
        first, last = figures[0].index, figures[-1].index
        values = [
            column
            for column in self.free.values()
            if column in figures
            or (
                len(figures) > 1 and column not in self._named(_REMARK) and self._in_span(column, first, last)
            )
        ]
        if len(values) > 1:
            self._check_one_measure(values)
        return [self.free.pop(column.index) for column in values]

    def _among_figures(self, column: Labels) -> bool:
        """Whether a column of numbers that lies before a key is more than a code for it."""
        return not any(key.determines(column) for key in self.found.keys)

    def _in_span(self, column: Labels, first: int, last: int) -> bool:
        """A column that is empty, or has one short text throughout, may be hidden from top to bottom."""
        texts = set(column.texts) - {""}
        blanked = not texts or (column.index > last and len(texts) == 1 and len(min(texts)) <= 3)
        start = self.found.keys[-1].index if self.found.keys and "" in self.options.markers else first - 1
        return first < column.index < last or (blanked and min(start, first - 1) <= column.index)

    def _check_one_measure(self, values: list[Labels]) -> None:
        """Several columns of figures are one more dimension only if they count the same thing."""
        names = [column.name for column in values]
        ratios = [name for name in names if _RATIO.search(name.replace("_", " ")) and not name[0].isdigit()]
        if self.found.flag is not None:
            problem = f"the flag column does not say which of {listed(names)} it hides"
        elif ratios and not self.options.keys:
            problem = f"the figures in {listed(ratios)} may not add up with the other columns"
        elif len(self.found.keys) > 1 and not self.options.keys and not self._one_series(names):
            problem = f"the columns {listed(names)} may be different measures, or one more dimension"
        else:
            return
        raise AmbiguousColumn(
            problem,
            "Name the one measure with --value, or leave columns out with --ignore. If all are categories "
            "of one dimension, name the columns of labels with --keys.",
        )

    def _one_series(self, names: list[str]) -> bool:
        rest = [name for name in names if not means_total(name) and name not in self.options.totals]
        numbered = all(any_number(name) is not None or re.search(r"\d", name) for name in rest)
        shared = len({name[:4] for name in rest}) == 1 and not any(map(mentions_total, rest))
        return len(rest) < len(names) or numbered or shared or len(self.frame.header) > 1

    def _find_details(self, keys_given: bool) -> None:
        """Keep the columns among the labels that describe a single dimension. The rest go unused."""
        keys, first = self.found.keys, min(self.found.values)
        for column in self.free.values():
            if column.index > first or not any(column.texts) or column in self._named(_REMARK):
                continue
            owners = [key for key in keys if key.determines(column)]
            if not owners and column.index not in self.figures and not keys_given and not identify([column]):
                raise AmbiguousColumn(
                    f"column {column.name!r} may be one more dimension, though the rows differ without it",
                    "Name the dimensions with --keys, or leave the column out with --ignore.",
                )
            # With one row to a label, every column is determined by it, a column of figures too.
            repeated = any(not identify([key]) for key in owners)
            quantity = column.index in self.figures or _RATIO.search(column.name)
            if owners and (repeated or not quantity or self._is_key(column) or column is self.all[0]):
                self.found.details.append(column)
        used = {column.index for column in self.found.details}
        unused = [column.name or f"#{i + 1}" for i, column in self.free.items() if i not in used]
        if unused:
            self.found.notes.append(f"columns not used: {listed(unused)}")


def _index(column: Labels) -> int:
    return column.index
