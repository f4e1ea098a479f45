"""sdc_register and sdc_unregister."""

import json

import psycopg
import pytest
from psycopg import errors

from pgsec.client.executor import PsycopgExecutor
from pgsec.source.database.catalog import Registration, registration
from pgsec.source.database.session import session

SALES = "CREATE TABLE sales (region text, trade text, turnover numeric, staff int, secret boolean)"
REGISTER = """SELECT sdc_register('sales', '{"dims": ["region", "trade"], "value": "turnover"}', 'sets', 3)"""


def registered(connection, name="sales"):
    oid = connection.execute("SELECT %s::regclass::oid", [name]).fetchone()[0]
    with connection.transaction():
        connection.execute("SET TRANSACTION READ ONLY")
        with session(PsycopgExecutor(connection)) as db:
            found = registration(db, oid)
    return found._replace(layout=found.layout and json.loads(found.layout))


def test_settings_are_stored_merged_and_forgotten(new_role):
    owner = new_role()
    owner.execute(f"{SALES}; {REGISTER}")
    layout = {"dims": ["region", "trade"], "value": "turnover", "suppressed": "secret"}
    assert registered(owner)[:3] == (layout, "sets", 3)
    owner.execute("""SELECT sdc_register('sales', '{"lower": null}', k => 4)""")
    assert registered(owner)[:3] == ({**layout, "lower": None}, "sets", 4)
    owner.execute("SELECT sdc_unregister('sales'), sdc_unregister('sales')")
    assert registered(owner) == Registration()
    assert owner.execute("SELECT tgname FROM pg_trigger WHERE tgrelid = 'sales'::regclass").fetchall() == []


def test_a_reader_of_some_columns_gets_the_settings_and_a_stranger_does_not(new_role):
    owner, reader = new_role(), new_role()
    owner.execute(f"{SALES}; {REGISTER}")
    assert registered(reader) == Registration()
    owner.execute(f"GRANT SELECT (region, trade, turnover, secret) ON sales TO {reader.info.user}")
    assert registered(reader) == registered(owner)


def test_a_database_without_the_extension_has_no_registrations(plain_dsn):
    with psycopg.connect(plain_dsn, autocommit=True) as connection:
        connection.execute(f"{SALES}; CREATE SCHEMA pgsec; CREATE TABLE pgsec.settings ()")
        assert registered(connection) == Registration()


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ("NULL", errors.InvalidParameterValue),
        ("'sales', level => 'rows'", errors.InvalidParameterValue),
        ("'sales', k => 0", errors.InvalidParameterValue),
        ("""'sales', '{"valu": "staff"}'""", errors.InvalidParameterValue),
        ("""'sales', '{"value": "profit"}'""", errors.UndefinedColumn),
        ("""'sales', '{"dims": ["region", "trade", "staff"]}'""", errors.FeatureNotSupported),
    ],
)
def test_bad_settings_are_refused_and_the_old_ones_kept(db, arguments, error):
    db.execute(f"{SALES}; {REGISTER}")
    before = registered(db)
    with pytest.raises(error) as caught:
        db.execute(f"SELECT sdc_register({arguments})")
    assert caught.value.diag.message_hint
    assert registered(db) == before
