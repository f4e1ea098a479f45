"""Writers that are each safe alone."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import psycopg
import pytest

from .tables import LEVELS, TABLE, hide, one, refused, rows, show, status, wait_until_blocked

# With y hidden too, either x or y may be shown again, but not both.
WIDER = hide("ay", "by")
LOCK = "SELECT FROM t WHERE row_key || col_key = ANY (%s) ORDER BY row_key, col_key FOR UPDATE"


@pytest.mark.parametrize("level", LEVELS)
def test_the_second_of_two_writers_fails(guarded, writer, again, level):
    writer.execute(WIDER)
    other = again(writer)
    writer.execute(f"BEGIN ISOLATION LEVEL {level}; {show('ax', 'bx')}")
    other.execute(f"BEGIN ISOLATION LEVEL {level}; {show('ay', 'by')}")
    writer.execute("COMMIT")
    with refused("SD001" if level == "READ COMMITTED" else "40001"):
        other.execute("COMMIT")
    assert rows(writer, "SELECT * FROM sdc_audit('t')") == []


def test_a_writer_waits_for_one_that_has_been_audited_but_has_not_committed(guarded, writer, again, db):
    writer.execute(WIDER)
    other = again(writer)
    writer.execute(f"BEGIN; {show('ax', 'bx')}; SET CONSTRAINTS ALL IMMEDIATE")
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(other.execute, show("ay", "by"))
        wait_until_blocked(db, other)
        writer.execute("COMMIT")
        with refused():
            second.result()


@pytest.mark.parametrize("before", ["SELECT", "SELECT sdc_register('t')", "SELECT sdc_guard('t', 'warn')"])
def test_a_snapshot_older_than_the_guard_does_not_escape_it(owner, writer, before):
    owner.execute(f"{TABLE}; {before}")
    writer.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    owner.execute("SELECT sdc_guard('t')")
    with refused("40001"):
        writer.execute(f"{show('aw')}; COMMIT")


def test_a_table_is_not_guarded_on_the_word_of_an_old_snapshot(owner, writer):
    owner.execute(TABLE)
    owner.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    writer.execute(show("aw"))
    with refused("40001"):
        owner.execute("SELECT sdc_guard('t')")


@pytest.mark.parametrize("level", LEVELS)
def test_writers_of_a_source_without_a_guard_do_not_hinder_each_other(owner, writer, again, level):
    owner.execute(f"{TABLE}; SELECT sdc_register('t'); {hide('cy')}")
    other = again(writer)
    for connection, row in ((writer, "e"), (other, "f")):
        connection.execute(f"BEGIN ISOLATION LEVEL {level}; INSERT INTO t VALUES ('{row}', 'w', 1, false)")
    owner.execute("SET lock_timeout = '5s'; SELECT sdc_refresh('t')")
    writer.execute("COMMIT")
    other.execute("COMMIT")
    assert status(owner, "cells, may_have_changed") == (16, True)


def has_no_bridge(cells):
    """Level 'cells' from its definition, where no cell is at a bound: each lies on a cycle."""

    def on_cycle(row, column):
        reached, others = {row}, cells - {row + column}
        for _ in cells:
            reached |= {end for cell in others if reached & set(cell) for end in cell}
        return column in reached

    return all(on_cycle(*cell) for cell in cells)


def test_eight_random_writers_never_commit_a_leak(owner, writer, again):
    """Each commit logs its changes in its turn, so that every committed state can be replayed."""
    owner.execute(f"""{TABLE}; SELECT sdc_register('t', level => 'cells'), sdc_guard('t');
        CREATE TABLE log (turn int GENERATED ALWAYS AS IDENTITY, cells text[], hidden boolean)""")
    owner.execute(hide("cy", "cz", "dy", "dz", "ay", "cw"))
    hidden = {cell for (cell,) in rows(owner, "SELECT row_key || col_key FROM t WHERE suppressed")}

    def write(seed, connection):
        chance, outcomes = random.Random(seed), Counter()
        for _ in range(15):
            size = chance.choice([1, 1, 2])
            cells = [r + c for r, c in product(chance.sample("abcd", size), chance.sample("wxyz", size))]
            flag = chance.random() < 0.4
            try:
                connection.execute(f"BEGIN ISOLATION LEVEL {chance.choice(LEVELS + LEVELS[:1] * 3)}")
                connection.execute(LOCK, [cells])
                connection.execute(hide(*cells, hidden=flag))
                connection.execute("SET CONSTRAINTS ALL IMMEDIATE")
                connection.execute("INSERT INTO log (cells, hidden) VALUES (%s, %s)", [cells, flag])
                connection.execute("COMMIT")
                outcomes["committed"] += 1
            except psycopg.Error as error:
                connection.execute("ROLLBACK")
                outcomes[error.sqlstate] += 1
        return outcomes

    with ThreadPoolExecutor(8) as pool:
        outcomes = sum(pool.map(write, range(8), [again(writer) for _ in range(8)]), Counter())
    assert {"committed", "SD001"} <= outcomes.keys() <= {"committed", "SD001", "40001"}
    for cells, flag in rows(owner, "SELECT cells, hidden FROM log ORDER BY turn"):
        hidden = hidden | set(cells) if flag else hidden - set(cells)
        assert has_no_bridge(hidden)
    assert set(one(owner, "SELECT ARRAY(SELECT row_key || col_key FROM t WHERE suppressed)")) == hidden
