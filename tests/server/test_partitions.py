"""The guard on partitions and children, and on rows that arrive by logical replication."""

import pytest

from .tables import (
    COLUMNS,
    PARTITIONED,
    SECRET,
    TABLE,
    hide,
    one,
    refused,
    show,
    status,
    subscribed,
    wait_until,
)

LONE = f"('e', 'w', {SECRET}, true)"


@pytest.fixture
def partitioned(owner, writer):
    owner.execute(f"{PARTITIONED}; SELECT sdc_guard('t')")


def test_writes_straight_to_a_partition_are_guarded(partitioned, writer):
    for leak in (show("aw", name="t_a"), hide("dz", name="t_rest"), hide("dz", name="t_cd"), "TRUNCATE t_b"):
        with refused():
            writer.execute(leak)
    writer.execute("TRUNCATE t_a, t_b")
    assert status(writer, "verdict, cells") == ("safe", 8)


def test_a_new_partition_is_guarded(partitioned, owner, writer):
    owner.execute("CREATE TABLE t_e PARTITION OF t FOR VALUES IN ('e')")
    with refused():
        writer.execute(f"INSERT INTO t_e VALUES {LONE}")
    assert status(owner, "guard, may_have_changed") == ("reject", False)


def test_attaching_detaching_and_dropping_are_audited(partitioned, owner):
    owner.execute(f"CREATE TABLE t_e {COLUMNS}; INSERT INTO t_e VALUES {LONE}")
    attach = "ALTER TABLE t ATTACH PARTITION t_e FOR VALUES IN ('e')"
    for leak in (attach, "ALTER TABLE t DETACH PARTITION t_a", "DROP TABLE t_b"):
        with refused():
            owner.execute(leak)
    owner.execute("ALTER TABLE t_rest DETACH PARTITION t_cd")
    owner.execute(hide("dz", name="t_cd"))
    assert one(owner, "SELECT count(*) FROM pg_trigger WHERE tgrelid = 't_cd'::regclass") == 0
    assert status(owner, "verdict, cells, may_have_changed") == ("safe", 8, False)


def test_a_foreign_partition_is_refused(partitioned, db):
    db.execute("CREATE FOREIGN DATA WRAPPER nothing; CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing")
    with refused("42809", "t_e"):
        db.execute("CREATE FOREIGN TABLE t_e PARTITION OF t FOR VALUES IN ('e') SERVER nowhere")


def test_a_child_table_is_guarded(guarded, owner):
    owner.execute("CREATE TABLE child () INHERITS (t)")
    with refused():
        owner.execute(f"INSERT INTO child VALUES {LONE}")


@pytest.mark.parametrize(
    "adoption",
    [
        f"CREATE TABLE parent {COLUMNS} PARTITION BY LIST (row_key);"
        "ALTER TABLE parent ATTACH PARTITION t DEFAULT",
        f"CREATE TABLE parent {COLUMNS}; ALTER TABLE t INHERIT parent",
    ],
)
@pytest.mark.parametrize("script", ["{table}; {adoption}; {guard}", "{table}; {guard}; {adoption}"])
def test_a_write_through_a_parent_is_guarded(owner, adoption, script):
    owner.execute(script.format(table=TABLE, adoption=adoption, guard="SELECT sdc_guard('t')"))
    with refused():
        owner.execute(show("aw", name="parent"))


def test_a_change_to_a_grandparent_does_not_get_round_the_guard(guarded, owner):
    owner.execute(f"""CREATE TABLE top {COLUMNS} PARTITION BY LIST (row_key);
        CREATE TABLE parent PARTITION OF top DEFAULT PARTITION BY LIST (row_key);
        ALTER TABLE parent ATTACH PARTITION t DEFAULT""")
    with refused(match="narrow"):
        owner.execute("ALTER TABLE top ADD protect_upper int DEFAULT 1000000")
    with refused("42939"):
        owner.execute("""CREATE OR REPLACE TRIGGER pgsec_1_row BEFORE UPDATE ON top
                         FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()""")


def test_a_subscriber_does_not_apply_a_leak(db, plain_dsn):
    db.execute(f"CREATE TABLE t {COLUMNS}; SELECT sdc_guard('t')")
    with subscribed(db, plain_dsn, "leaks") as origin:
        origin.execute(TABLE.split(";")[1])
        origin.execute(f"INSERT INTO t VALUES {LONE}")
        wait_until(db, "NOT subenabled FROM pg_subscription WHERE subslotname = 'leaks'")
    assert one(db, "SELECT count(*) FROM t") == 16
    assert status(db, "verdict, cells") == ("safe", 16)
