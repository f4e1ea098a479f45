"""What pgsec's catalog holds about a source. Any role that can query the source may ask."""

from __future__ import annotations

import json
from functools import singledispatch
from typing import NamedTuple

from .executor import Executor


class Registration(NamedTuple):
    """A row of pgsec.settings. Relations are named as in SQL."""

    layout: str | None = None
    level: str | None = None
    k: int | None = None
    id: int | None = None
    key_order: list[str] | None = None
    released: bool = False
    readable: bool = False
    members: list[tuple[str, list[str]]] | None = None
    """Of a link: each member, and the link's names for its keys."""
    links: list[str] | None = None
    """Those of which it is a member."""
    unrecalled: list[tuple[int, str]] | None = None
    """Each release of 0.1.0 whose remainders are still to be taken from its target, and that target."""
    tabulated: bool = False
    rules: str | None = None
    """As JSON, those by which its sums are judged, if sdc_tabulate kept its shares and the role may read it.
    """


# A schema of this name that is not the extension's could belong to anyone.
_INSTALLED = """
SELECT true AS installed
FROM pg_depend d JOIN pg_extension e ON e.oid = d.refobjid AND e.tableoid = d.refclassid
WHERE d.classid = 'pg_namespace'::regclass AND d.objid = to_regnamespace('pgsec')
AND d.deptype = 'e' AND e.extname = 'pgsec'"""


@singledispatch
def registration(db: Executor, oid: int) -> Registration:
    """The source's settings. It has none if it is not registered, or if the database has no pgsec."""
    # As JSON, since a client may meet an earlier version of the view.
    row = "layout::text, (to_jsonb(s) - '{relation, layout}'::text[])::text AS others"
    found = db.rows(_INSTALLED) and db.rows(f"SELECT {row} FROM pgsec.settings s WHERE relation = {oid}::oid")
    if not found:
        return Registration()
    others = {
        key: value for key, value in json.loads(found[0]["others"]).items() if key in Registration._fields
    }
    return Registration(found[0]["layout"], **others)
