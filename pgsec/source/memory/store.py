"""Relations as lists of texts, each spelt as PostgreSQL would."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from pgsec.source.database.relation import Column, Relation
from pgsec.source.database.session import Session


class Held(NamedTuple):
    """A column. `type` is text, date, bigint, numeric, real, double precision or boolean."""

    type: str
    texts: Sequence[str | None]


class Memory(Session):
    """Stands in for a database. `marks` has rows of the source.

    Those that are "outside" are figures that readers lack, and no cells. Those that are "shown" are hidden in
    one linked table and not in another.
    """

    def __init__(self, tables: Mapping[str, Mapping[str, Held]], marks: Mapping[str, Iterable[int]]) -> None:
        self.tables = {name: dict(columns) for name, columns in tables.items()}
        self.marks = {mark: set(rows) for mark, rows in marks.items()}

    def relation(self, name: str) -> Relation:
        columns = {key: Column(key, held.type, False, None) for key, held in self.tables[name].items()}
        return Relation(0, name, name, "r", False, columns, is_small=True)

    def texts(self, relation: Relation, name: str) -> Sequence[str | None]:
        return self.tables[relation.name][name].texts

    def rows(self, sql: str) -> list[dict[str, Any]]:
        raise NotImplementedError

    def reading(self, has_view: bool) -> AbstractContextManager[object]:
        return nullcontext()
