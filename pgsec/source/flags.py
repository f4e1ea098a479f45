"""Setting the suppressed flag of a source's cells."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

from pgsec.engine.arrays import Indices
from pgsec.engine.errors import WrongObject
from pgsec.source.layouts.expressions import flag_is

from .database.executor import identifier, literal, text_array
from .database.session import Session
from .layouts.describe import Source
from .reading.labels import REST, Labels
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


def hide(db: Session, source: Source, chosen: list[tuple[Sheet, Indices]]) -> None:
    """The flag is spelt as it is in the cells that are already hidden."""
    first = chosen[0][0]
    spellings = [_spellings(labels) for labels in (*(labels for labels, _ in first.by), *first.dims)]
    keys: list[tuple[str | None, ...]] = []
    for sheet, cells in chosen:
        for place in sheet.table.codes[cells].tolist():
            codes = (*(code for _, code in sheet.by), *place)
            keys += product(*(texts[code] for texts, code in zip(spellings, codes, strict=True)))
    names = ", ".join(f"key{i}" for i in range(len(spellings)))
    columns = ", ".join(map(text_array, zip(*keys, strict=True)))
    wanted = f"SELECT ARRAY[{names}] FROM unnest({columns}) k ({names})"
    place = ", ".join(f'{key.sql}::text COLLATE "default"' for key in source.keys)
    relation, flag = source.relation.sql, source.column(source.layout.suppressed)
    yes = f"SELECT {flag.sql} FROM {relation} s WHERE {flag_is(flag, True)} LIMIT 1"
    update = f"UPDATE {relation} s SET {identifier(flag.name)} = ({yes})"
    count = sum(len(cells) for _, cells in chosen)
    body = _UPDATE.format(
        update=f"{update} WHERE ARRAY[{place}] IN ({wanted})", count=count, name=literal(source.relation.name)
    )
    with db.writing():
        db.rows(f"DO {literal(body)}")


def _spellings(labels: Labels) -> dict[int, list[str | None]]:
    found = defaultdict(list)
    for text, code in labels.codes.items():
        if text is not REST:
            found[code].append(text)
    return found
