"""Checking a loaded file, and telling the extension its layout."""

from __future__ import annotations

from psycopg.sql import SQL, Literal

from pgsec.client.api.functions import audit
from pgsec.client.deploy.server_facts import extension_schema
from pgsec.client.files.load import Source
from pgsec.client.text import to_json


def check_source(source: Source) -> None:
    """Raise what an audit would, if the totals do not add up or a cell is outside its bounds."""
    audit(source.connection, source.name, "cells", layout=source.layout)


def register_source(source: Source) -> bool:
    """Whether the database has the extension, which now knows the layout."""
    schema = extension_schema(source.connection)
    if schema is not None:
        call = SQL("SELECT {}.sdc_register({}::pg_catalog.regclass, {}::pg_catalog.jsonb)")
        source.connection.execute(
            call.format(SQL(schema), Literal(source.name), Literal(to_json(source.layout)))
        )
    return schema is not None
