"""sdc_link."""

from __future__ import annotations

from pgsec.engine.errors import BadArgument
from pgsec.source.database.executor import identifier, literal
from pgsec.source.database.session import Session
from pgsec.source.layouts.describe import describe, shared_keys
from pgsec.source.layouts.source import Member
from pgsec.source.reading.link import COLUMNS, key_types, link_sql
from pgsec.source.reading.read import read
from pgsec.source.tabulate.target import close_to_others, find_target

from .register import register
from .requests import request


def link(db: Session, target: str | None, sources: list[str | None] | None) -> str:
    """Create and register the view, and return its name."""
    found = [describe(db, name, None) for name in sources or ()]
    if len({source.relation.oid for source in found}) < max(2, len(found)):
        raise BadArgument("a link needs two or more different sources", "Name each of them once.")
    members = tuple(Member(source, {key.name: key.name for key in source.keys}) for source in found)
    if taken := key_types(members).keys() & {*COLUMNS.values(), "shown", "remembered"}:
        raise BadArgument(
            f"the key {identifier(min(taken))} has the name of a link's own column", "Rename it."
        )
    shared, view = shared_keys(members), find_target(db, target)
    for source in sorted(found, key=lambda source: source.relation.oid):
        if source.registered.layout is None:
            register(db, source.relation.sql, None, None, None)
    db.rows(f"CREATE VIEW {view.sql} WITH (security_invoker) AS {link_sql(members)}")
    close_to_others(db, view)
    oid = db.rows(f"SELECT {literal(view.sql)}::regclass::bigint AS oid")[0]["oid"]
    layout = COLUMNS | {key: shared[key] for key in ("dims", "by", "tables")}
    request(db, "configure", oid, layout=layout)
    for source, names in members:
        request(db, "join", oid, source.relation.oid, keys=list(names))
    read(db, describe(db, view.sql, None))
    return view.sql
