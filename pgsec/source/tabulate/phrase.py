"""Cutting up SQL that PostgreSQL has printed, without ever rewriting a piece of it.

PostgreSQL prints keywords in capitals, names in lower case or in quotes, and every operation in
parentheses. So a keyword or a comma outside all brackets is one of the statement's own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sqlglot.dialects.postgres import Postgres

_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}


@dataclass(frozen=True)
class Phrase:
    """A run of tokens. `spans` are their places in `source`."""

    source: str
    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, source: str) -> Phrase:
        return cls(source, tuple((token.start, token.end + 1) for token in Postgres().tokenize(source)))

    def __getitem__(self, part: slice) -> Phrase:
        return Phrase(self.source, self.spans[part])

    @property
    def text(self) -> str:
        return self.source[self.spans[0][0] : self.spans[-1][1]] if self.spans else ""

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self.source[start:end] for start, end in self.spans)

    def outer(self) -> Iterator[tuple[int, str]]:
        """The words outside all brackets, and the outermost brackets themselves, with their positions."""
        depth = 0
        for position, word in enumerate(self.words):
            before, depth = depth, depth + _DEPTH.get(word, 0)
            if 0 in (before, depth):
                yield position, word

    @property
    def shape(self) -> tuple[str, ...]:
        """The phrase with its brackets emptied: `sum(x) FILTER (WHERE y)` is `sum ( ) FILTER ( )`."""
        return tuple(word for _, word in self.outer())

    def find(self, wanted: str) -> int | None:
        return next((position for position, word in self.outer() if word == wanted), None)

    def items(self) -> list[Phrase]:
        """The parts of a list with commas."""
        commas = [position for position, word in self.outer() if word == ","]
        parts = (self[start + 1 : end] for start, end in zip([-1, *commas], [*commas, None], strict=True))
        return [part for part in parts if part.spans]

    def bare(self) -> Phrase:
        """The phrase without the parentheses around it."""
        return self[1:-1].bare() if self.shape == ("(", ")") else self
