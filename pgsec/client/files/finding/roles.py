"""The columns of a table, and the roles that they can have."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pgsec.client.files.finding.finder import holds_figures
from pgsec.client.files.finding.frame import Frame
from pgsec.client.files.finding.labels import Labels
from pgsec.client.files.finding.names import plain
from pgsec.client.files.grid import listed
from pgsec.client.files.options import Options
from pgsec.engine.errors import AmbiguousColumn, BadArgument, MissingColumn

RATIO = re.compile(r"%|\b(percent(age)?|pct|rate|share|ratio|mean|average|avg|median)\b", re.IGNORECASE)
REMARK = re.compile(r"(foot)?notes?|comments?|remarks?|reason")
SHAPE_HINT = "Name the columns of labels with --keys, or the column of figures with --value."


@dataclass
class Roles:
    """`keys` are dimensions. `details` describe one of them, as a code or a group does.

    `unread` are columns of numbers that are neither labels nor the table's figures.
    """

    keys: list[Labels] = field(default_factory=list)
    details: list[Labels] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    flag: int | None = None
    optional: dict[str, int] = field(default_factory=dict)
    unread: list[Labels] = field(default_factory=list)
    row_numbers: int | None = None
    flag_codes: list[str] = field(default_factory=list)
    """Those of hidden cells, unless the flags are true and false."""
    percentages: dict[int, int] = field(default_factory=dict)
    """For a column of figures, that of its percentages."""
    sized: set[int] = field(default_factory=set)
    """The columns of labels that may state an N."""
    headings: dict[int, list[Labels]] = field(default_factory=dict)
    """For a column of labels, the headings under which they stand."""
    notes: list[str] = field(default_factory=list)


class FreeColumns:
    """Columns leave `free` for `found` as their roles become clear. `figures` are those made of numbers."""

    def __init__(self, frame: Frame, options: Options) -> None:
        self.frame, self.options, self.found = frame, options, Roles()
        every = (Labels(i, frame.name(i), frame.column(i)) for i in range(len(frame.texts[0])))
        self.all = [column for column in every if column.name or any(column.texts)]
        self.free = {column.index: column for column in self.all}
        self.figures = {column.index for column in self.all if holds_figures(column.counts, options)}

    def matches(self, name: str) -> list[Labels]:
        return (
            [column for column in self.all if column.name == name]
            or [column for column in self.all if plain(name) and plain(column.name) == plain(name)]
            or [column for column in self.all if name == f"#{column.index + 1}"]
        )

    def take(self, names: Sequence[str]) -> list[Labels]:
        """The columns that an option names. A comma parts names, unless a column's name has it."""
        taken = []
        for name in (part for text in names for part in ([text] if self.matches(text) else text.split(","))):
            matches = self.matches(name.strip())
            if not matches and self.options.linked:
                continue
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

    def named(self, pattern: re.Pattern[str]) -> list[Labels]:
        return [column for column in self.free.values() if pattern.fullmatch(plain(column.name))]
