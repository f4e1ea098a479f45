"""Finding a published row that repeats a suppressed cell, without fetching the published rows."""

from __future__ import annotations

import numpy as np

from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.relation import Column, unique_keys
from pgsec.source.database.session import Session
from pgsec.source.layouts.expressions import flag_is
from pgsec.source.layouts.source import Source


def may_repeat(db: Session, source: Source) -> bool:
    """Whether no index rules it out. NULL escapes an index, but in a dimension it marks a total."""
    safe = {key.name for key in source.keys if key.not_null or key.name in source.layout.dims}
    safe -= {key.name for key in source.keys if key.collation or key.type.endswith("citext")}
    return not any(names <= safe for names in unique_keys(db, source.relation))


def key_hash(source: Source) -> str | None:
    """A 64-bit hash of a row's keys, if equal keys are sure to get the same."""
    if not all(key.kind == "text" or key.is_wordless for key in source.keys):
        return None
    return " # ".join(_hash(key, seed) for seed, key in enumerate(source.keys, 1))


def _hash(key: Column, seed: int) -> str:
    """NULL does not hash to 0, which would make the grand total match every row that is not suppressed."""
    if key.kind == "integer":
        call = f"hashint8extended({key.sql}, {seed})"
    elif key.kind == "text":
        call = f"hashtextextended({key.sql}::text, {seed})"
    else:
        value = f"{key.sql}::numeric" if key.type == "money" else key.sql
        call = f"hash_array_extended(ARRAY[{value}], {seed})"
    return call if key.not_null else f"CASE WHEN {key.sql} IS NULL THEN {1 << seed} ELSE {call} END"


def repeated_cell(db: Session, source: Source, hashes: str | None) -> str | None:
    """The first such cell, as JSON. The suppressed cells' `hashes` let a quick scan rule it out."""
    flag, relation = source.column(source.layout.suppressed), source.relation.sql
    suspect = flag_is(flag, False)
    if hashes is not None:
        suspect += f" AND {_is_among(f'({key_hash(source)})', hashes)}"
        if not db.rows(f"SELECT count(*) AS n FROM {relation} s WHERE {suspect}")[0]["n"]:
            return None
    keys = ", ".join(key.sql for key in source.keys)
    hidden, shown = (
        f"SELECT {keys} FROM {relation} s WHERE {test}" for test in (flag_is(flag, True), suspect)
    )
    pairs = ", ".join(f"{literal(key.name)}, q.{identifier(key.name)}" for key in source.keys)
    first = f'min(jsonb_build_object({pairs})::text COLLATE "C")'
    cell: str | None = db.rows(f"SELECT {first} AS cell FROM ({hidden} INTERSECT {shown}) q")[0]["cell"]
    return cell


def _is_among(hashed: str, hashes: str) -> str:
    """A bitmap, which stays in the processor's cache, spares most rows the look-up in the array."""
    numbers = np.fromstring(hashes[1:-1], dtype=np.int64, sep=",")
    bits = np.zeros(8 << len(numbers).bit_length(), dtype=bool)
    bits[numbers & (len(bits) - 1)] = True
    bitmap = literal("\\x" + np.packbits(bits, bitorder="little").tobytes().hex())
    likely = f"get_bit({bitmap}::bytea, {hashed} & {len(bits) - 1}) = 1"
    return f"CASE WHEN {likely} THEN {hashed} = ANY ({literal(hashes)}::int8[]) END"


def hidden_hash(source: Source) -> str | None:
    """`key_hash` for a suppressed row, and 0 for another."""
    hashed, flag = key_hash(source), source.column(source.layout.suppressed)
    return hashed and f"CASE WHEN {flag_is(flag, True)} THEN {hashed} ELSE 0 END"
