"""sdc_publish. The source is read once, so the cells that are written are the very ones that were audited."""

from __future__ import annotations

from pgsec.calls.audit import assert_safe, findings_in, unsafe
from pgsec.calls.release import require_values
from pgsec.calls.settings import choose_k, choose_level
from pgsec.source.database.executor import identifier
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe
from pgsec.source.reading.read import read
from pgsec.source.reading.remainders import rows_of
from pgsec.source.reading.settling import precision
from pgsec.source.releases.fingerprints import fingerprint, key_order

from .requests import request
from .target import open_target
from .writing import write_release


def publish(db: Session, name: str | None, target_name: str | None) -> str:
    source = describe(db, name, None)
    relation = source.relation
    # TRUNCATE locks the table and then takes its turn. The other order could deadlock with it.
    db.rows(f"SELECT FROM {relation.sql} LIMIT 0")
    if source.registered.links and relation.kind in "rp":  # Its links read it once more.
        db.rows(f"LOCK TABLE {relation.sql} IN SHARE MODE")
    # From here on no other release, guarded write or change of settings can commit.
    request(db, "take_turn", relation.oid)
    target = open_target(db, describe(db, name, None), target_name)
    source = describe(db, name, None)  # The target may have brought the releases of a dropped source.
    level, k = choose_level(source, None), choose_k(source, None)
    sheets = read(db, source, everything=True)
    require_values(source.relation.name, sheets)
    if leaks := findings_in(db, source, sheets, level, k):
        raise unsafe(source.relation.name, level, leaks)
    for link in source.registered.links or ():
        assert_safe(db, link)
    with db.writing():
        cells, suppressed = write_release(db, target, sheets)
    *_, value, flag = (f"s.{identifier(column)}" for column in target.columns)
    keys = key_order(source, source.registered.key_order)
    shown = f"SELECT {fingerprint(source, keys, value)} FROM ONLY {target.sql} s WHERE NOT {flag}"
    request(
        db,
        "record_release",
        source.relation.oid,
        target.oid,
        fingerprints=f"ARRAY({shown})",
        key_order=keys,
        remainders=list(rows_of(db, source, sheets, precision(source))),
        level=level,
        k=k if level == "sets" else None,
        cells=cells,
        suppressed_cells=suppressed,
    )
    return target.sql
