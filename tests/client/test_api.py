"""The Python API, by both routes: through the extension, and on a database that has no PL/Python."""

import datetime
import logging
import pickle
import signal
from decimal import Decimal

import numpy
import psycopg
import pytest
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row
from psycopg.types.numeric import FloatLoader

import pgsec
from pgsec.client.executor import PsycopgExecutor
from tests.client.conftest import LEAKY

LEAK = {"row_key": "a", "col_key": "z"}
CALLS = {
    "audit": {"level": "sets", "k": 2},
    "audit_set": {"row_keys": ["a", "b"]},
    "summary": {},
    "graph": {},
    "explain": {"target": LEAK},
    "decompose": {"terms": [{"cell": LEAK, "coefficient": Decimal("2.5")}]},
    "intervals": {},
}


def leaks(target, source="leaky", **options):
    return [(finding.cell, finding.value) for finding in pgsec.audit(target, source, "cells", **options)]


def test_every_public_name_loads():
    assert [getattr(pgsec, name).__name__ for name in pgsec.__all__] == pgsec.__all__
    assert not hasattr(pgsec, "call")


@pytest.mark.parametrize("name", CALLS)
def test_both_routes_give_the_rows_of_the_sql_function(db, plain_dsn, name):
    check_both_routes(db, plain_dsn, name, CALLS[name])


def check_both_routes(db, plain_dsn, name, arguments):
    with psycopg.connect(plain_dsn, autocommit=True) as plain:
        for connection in (db, plain):
            connection.execute(LEAKY)
        served, local = (getattr(pgsec, name)(each, "leaky", **arguments) for each in (db, plain))
    assert served != []
    assert repr(served) == repr(local)
    columns = """SELECT name FROM pg_proc, unnest(proargnames, proargmodes) WITH ORDINALITY a(name, mode, n)
                 WHERE proname = %s AND mode IN ('o', 't') ORDER BY n"""
    assert served[0]._fields == tuple(column for (column,) in db.execute(columns, [f"sdc_{name}"]))


@pytest.mark.parametrize(
    ("arguments", "kind", "sqlstate"),
    [
        ({"source": "absent"}, pgsec.BadArgument, "42P01"),
        ({"source": ""}, pgsec.BadArgument, "22023"),
        ({"source": "leaky\0"}, pgsec.BadArgument, "22023"),
        ({"source": 7}, pgsec.BadArgument, "22023"),
        ({"level": "rows"}, pgsec.BadArgument, "22023"),
        ({"level": "sets", "k": 0}, pgsec.BadArgument, "22023"),
        ({"k": "2"}, pgsec.BadArgument, "22023"),
        ({"k": 2**40}, pgsec.BadArgument, "22023"),
        ({"layout": "{value: n}"}, pgsec.BadArgument, "22023"),
        ({"layout": {"colour": "n"}}, pgsec.BadArgument, "22023"),
        ({"layout": {"value": "absent"}}, pgsec.BadArgument, "42703"),
        ({"layout": {"upper": 5}}, pgsec.BadData, "22003"),
    ],
    ids=repr,
)
def test_both_routes_raise_the_same_error(db, plain_dsn, arguments, kind, sqlstate):
    errors = []
    with psycopg.connect(plain_dsn, autocommit=True) as plain:
        for connection in (db, plain):
            connection.execute(LEAKY)
            with pytest.raises(kind) as caught:
                pgsec.audit(connection, **{"source": "leaky", **arguments})
            errors.append((type(caught.value), caught.value.sqlstate, caught.value.message))
            assert caught.value.hint
    assert errors[0] == errors[1]
    assert errors[0][1] == sqlstate


def test_an_error_can_be_sent_to_another_process(either):
    with pytest.raises(pgsec.Error) as caught:
        pgsec.audit(either, "absent.leaky")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), vars(copy)) == (type(caught.value), str(caught.value), vars(caught.value))


def test_names_and_keys_of_any_kind(admin):
    admin.execute("""
        CREATE SCHEMA "Büro %s"; SET search_path = "Büro %s";
        CREATE TABLE "it's" AS
        SELECT date '2020-01-01' + ascii(row_key) - 97 AS "Tag %", ascii(col_key) - 118 AS größe,
               value, suppressed
        FROM public.leaky""")
    layout = {"dims": ("Tag %", "größe"), "lower": numpy.int64(0)}
    target = {"Tag %": datetime.date(2020, 1, 1), "größe": 4}
    terms = pgsec.explain(admin, '"it\'s"', target, layout)
    assert sum(term.coefficient * term.amount for term in terms) == 1
    assert pgsec.audit_set(admin, '"it\'s"', col_keys=range(4, 5), layout=layout) != []


def test_the_connections_own_settings_change_nothing(either):
    value = Decimal("1.000000000000000000000000001")
    with psycopg.connect(either, row_factory=dict_row, cursor_factory=psycopg.RawCursor) as connection:
        connection.execute("UPDATE leaky SET value = $1 WHERE row_key = 'a' AND col_key = 'z'", [value])
        connection.commit()
        connection.adapters.register_loader("numeric", FloatLoader)
        assert leaks(connection) == [(LEAK, value)]
        assert connection.info.transaction_status == TransactionStatus.IDLE


def test_the_callers_transaction_stays_the_callers(either, admin):
    state = """SELECT current_setting('search_path'), current_setting('transaction_read_only'),
                      (SELECT count(*) FROM pg_locks
                       WHERE relation = 'leaky'::regclass AND mode = 'ShareLock')"""
    with psycopg.connect(either) as connection:
        connection.execute("UPDATE leaky SET value = 4 WHERE row_key = 'a' AND col_key = 'z'")
        before = connection.execute(state).fetchone()
        assert leaks(connection) == [(LEAK, 4)]
        with pytest.raises(pgsec.BadArgument):
            pgsec.audit(connection, "absent")
        assert connection.execute(state).fetchone() == before

        with pytest.raises(psycopg.errors.DivisionByZero):
            connection.execute("SELECT 1 / 0")
        with pytest.raises(pgsec.Error, match="has failed"):
            leaks(connection)
        connection.rollback()
    assert leaks(admin) == [(LEAK, 1)]


@pytest.mark.parametrize("in_transaction", [False, True])
def test_the_client_reads_one_state_of_the_table(plain_dsn, monkeypatch, in_transaction):
    """After each of the audit's queries of the table, another connection tries to change the leak."""
    rows, attempts = PsycopgExecutor.rows, []

    def interrupted(self, sql):
        result = rows(self, sql)
        if "suppressed" in sql and "leaky" in sql:
            try:
                attempts.append(writer.execute("UPDATE leaky SET value = value + 1"))
            except psycopg.errors.LockNotAvailable as error:
                attempts.append(error)
        return result

    with psycopg.connect(plain_dsn, autocommit=True) as writer, psycopg.connect(plain_dsn) as reader:
        writer.execute(f"{LEAKY}; SET lock_timeout = 1")
        expected = pgsec.explain(reader, "leaky", LEAK)
        if in_transaction:
            reader.execute("SELECT 1")
        monkeypatch.setattr(PsycopgExecutor, "rows", interrupted)
        assert pgsec.explain(reader, "leaky", LEAK) == expected
    assert {isinstance(attempt, Exception) for attempt in attempts} == {in_transaction}


def test_a_reader_who_cannot_hold_the_table_still_is_told_what_to_do(server, plain_dsn):
    with psycopg.connect(plain_dsn, autocommit=True) as admin:
        role = f"reader_{admin.info.dbname}"
        admin.execute(f"{LEAKY}; CREATE ROLE {role} LOGIN; GRANT SELECT ON leaky TO {role}")
    with psycopg.connect(plain_dsn, user=role) as reader:
        assert leaks(reader) == [(LEAK, 1)]
        reader.execute("SELECT 1")
        with pytest.raises(pgsec.Error) as caught:
            leaks(reader)
        assert (caught.value.sqlstate, "REPEATABLE READ" in caught.value.hint) == ("55000", True)
        reader.rollback()
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        reader.execute("SELECT 1")
        assert leaks(reader) == [(LEAK, 1)]


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_while_a_notice_is_shown_cancels_the_call(admin, caplog, monkeypatch):
    admin.execute("""
        CREATE FUNCTION chatter() RETURNS boolean STABLE LANGUAGE plpgsql
            AS 'BEGIN RAISE NOTICE ''under way''; PERFORM pg_sleep(20); RAISE ''not cancelled''; END';
        CREATE VIEW chatty AS SELECT * FROM leaky WHERE chatter()""")
    caplog.set_level(logging.INFO, "pgsec")
    monkeypatch.setattr(caplog.handler, "emit", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        leaks(admin, "chatty")
    assert isinstance(caught.value.__context__, psycopg.errors.QueryCanceled)
    assert leaks(admin) == [(LEAK, 1)]


def test_rows_hidden_by_a_policy_are_an_error(admin):
    role = f"reader_{admin.info.dbname}"
    admin.execute(f"""
        CREATE ROLE {role}; GRANT SELECT ON leaky TO {role}; ALTER TABLE leaky ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON leaky USING (row_key > 'b'); SET ROLE {role}""")
    with pytest.raises(pgsec.Error) as caught:
        leaks(admin)
    assert caught.value.sqlstate == "42501"


def test_an_extension_outside_the_search_path_is_used(plain_dsn):
    with psycopg.connect(plain_dsn, autocommit=True) as connection:
        connection.execute(f'{LEAKY}; CREATE SCHEMA "S d"; CREATE EXTENSION pgsec SCHEMA "S d" CASCADE')
        connection.execute('REVOKE EXECUTE ON FUNCTION "S d".sdc_graph FROM PUBLIC')
        assert leaks(connection) == [(LEAK, 1)]
        connection.execute("SET ROLE pg_read_all_data")
        with pytest.raises(pgsec.Error, match="sdc_graph"):
            pgsec.graph(connection, "leaky")


def test_a_bad_connection_is_one_of_our_errors(server):
    with pytest.raises(pgsec.Error, match="does not exist"):
        pgsec.audit(server.dsn_for("absent"), "leaky")
    with pytest.raises(pgsec.BadArgument, match="cannot connect"):
        pgsec.audit(object(), "leaky")
