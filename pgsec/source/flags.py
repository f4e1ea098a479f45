"""Setting the suppressed flag of a source's cells."""

from __future__ import annotations

from collections import defaultdict
from functools import singledispatch
from itertools import product

from pgsec.engine.arrays import Indices
from pgsec.engine.errors import WrongObject
from pgsec.source.layouts.expressions import flag_is, is_total

from .database.executor import identifier, literal, text_array
from .database.relation import Column
from .database.session import Session
from .layouts.source import Source
from .reading.labels import REST, Labels
from .reading.link import key_types, member_keys
from .reading.remainders import key_labels
from .reading.sheet import Sheet

_UPDATABLE = """
SELECT pg_column_is_updatable(attrelid, attnum, true) AND attgenerated = '' AS updatable,
       current_setting('transaction_isolation') IN ('repeatable read', 'serializable') AS old_snapshot
FROM pg_attribute WHERE attrelid = {oid} AND attname = {name}"""

# The server's own detail of a failed constraint would quote the row, value and all.
_UPDATE = """
#variable_conflict use_column
DECLARE
    changed bigint;
BEGIN
    {update};
    GET DIAGNOSTICS changed = ROW_COUNT;
    IF changed <> {count} THEN
        RAISE 'the update of % did not change exactly the suggested cells', {name} USING ERRCODE = '55000',
            HINT = 'Look for a trigger or a rule that alters updates. Nothing was changed.';
    END IF;
EXCEPTION WHEN integrity_constraint_violation OR with_check_option_violation THEN
    RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM,
        HINT = 'Set the keep flag of cells that may not be hidden. Nothing was changed.';
END"""


@singledispatch
def lock(db: Session, source: Source) -> None:
    """Keep other writers out until the transaction ends. Readers are not held up."""
    relation, flag = source.relation, source.layout.suppressed
    (facts,) = db.rows(_UPDATABLE.format(oid=relation.oid, name=literal(flag)))
    if relation.kind in "mf" or not facts["updatable"]:
        raise WrongObject(
            f"the column {identifier(flag)} of {relation.name} cannot be locked and updated",
            "Apply the rows of sdc_suggest to the table that holds the flags, "
            "or protect a copy made with CREATE TABLE ... AS.",
        )
    db.rows(f"LOCK TABLE {relation.sql} IN SHARE ROW EXCLUSIVE MODE")
    if facts["old_snapshot"] and relation.kind != "v":
        # This fails with a serialization error if a row has changed since the transaction's snapshot.
        db.rows(f"SELECT count(*) FROM (SELECT FROM {relation.sql} FOR SHARE) q")


@singledispatch
def hide(db: Session, source: Source, chosen: list[tuple[Sheet, Indices]], also: str = "") -> None:
    """The flag is spelt as it is in the cells that are already hidden. Those get what is `also` set, too."""
    first = chosen[0][0]
    spellings = [_spellings(labels) for labels in key_labels(first)]
    for texts, labels in zip(spellings[len(first.by) :], first.dims, strict=True):
        texts[labels.codes[None]] = [None]
    keys: list[tuple[str | None, ...]] = []
    for sheet, cells in chosen:
        for place in sheet.table.codes[cells].tolist():
            codes = (*(code for _, code in sheet.by), *place)
            keys += product(*(texts[code] for texts, code in zip(spellings, codes, strict=True)))
    names = ", ".join(f"key{i}" for i in range(len(spellings)))
    columns = ", ".join(map(text_array, zip(*keys, strict=True)))
    wanted = f"SELECT ARRAY[{names}] FROM unnest({columns}) k ({names})"
    if not source.members:
        _update(
            db,
            source,
            [_label(source, key) for key in source.keys],
            wanted,
            sum(len(cells) for _, cells in chosen),
            also,
        )
    types = key_types(source.members)
    for member in source.members:
        _update(
            db,
            member.source,
            member_keys(member, {key.name: types[key.name] for key in source.keys}),
            wanted,
            None,
        )


def _label(source: Source, key: Column) -> str:
    """NULL for a total, however it is spelt."""
    return (
        f"CASE WHEN NOT {is_total(source, key)} THEN {key.sql} END"
        if key.name in source.layout.dims
        else key.sql
    )


def _update(
    db: Session, source: Source, keys: list[str], wanted: str, count: int | None, also: str = ""
) -> None:
    """Hide the rows whose `keys` are `wanted`. A member of a link has only some of them, so no `count`."""
    place = ", ".join(f'({key})::text COLLATE "default"' for key in keys)
    relation, flag = source.relation.sql, source.column(source.layout.suppressed)
    yes = f"(SELECT {flag.sql}::{flag.type} FROM {relation} s WHERE {flag_is(flag, True)} LIMIT 1)"
    update = f"UPDATE {relation} s SET {identifier(flag.name)} = coalesce({yes}, '1')"
    update += f", {also} WHERE true" if also else f" WHERE {flag_is(flag, False)}"
    body = _UPDATE.format(
        update=f"{update} AND ARRAY[{place}] IN ({wanted})",
        count="NULL" if count is None else count,
        name=literal(source.relation.name),
    )
    with db.writing():
        db.rows(f"DO {literal(body)}")


def _spellings(labels: Labels) -> dict[int, list[str | None]]:
    found = defaultdict(list)
    for text, code in labels.codes.items():
        if text is not REST:
            found[code].append(text)
    return found
