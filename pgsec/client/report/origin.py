"""Where a report's table came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

from pgsec.client.connection import Connection
from pgsec.client.files.description import cautions, describe
from pgsec.client.files.table import Table


class Origin(NamedTuple):
    """`order` has the labels of each column as a file lists them."""

    name: str
    facts: Sequence[tuple[str, Sequence[str]]]
    cautions: Sequence[str]
    order: Mapping[str, Sequence[str]]


def file_origin(table: Table) -> Origin:
    members, facts = table.members or [table], []
    for member in members:
        path = member.path
        digest = [f"SHA-256 {sha256(path.read_bytes()).hexdigest()}"] if path.is_file() else []
        facts += [("File", [path.name, *digest]), ("Read as", describe(member))]
    order = {
        dimension.name: list(dict.fromkeys(cell.keys[axis] for cell in table.cells))
        for axis, dimension in enumerate(table.dimensions)
    }
    name = ", ".join(dict.fromkeys(member.path.name for member in members))
    return Origin(
        name, facts, list(dict.fromkeys(line for member in members for line in cautions(member))), order
    )


def relation_origin(connection: Connection, name: str) -> Origin:
    where = f"{name} in the database {connection.info.dbname}, read by {connection.info.user}"
    return Origin(name, [("Relation", [where])], (), {})
