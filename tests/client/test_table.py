"""pgsec.Table gives what SQL gives, with no server."""

import random
import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

import pgsec
from tests.soak import random_groups, random_table
from tests.tables import load, load_trees

CELLS = {
    "region": [*"aabbcc"],
    "year": [1, 2] * 3,
    "n": [2, 10, 11, 12, 30, 31],
    "suppressed": [True] + [False] * 5,
}


def frame_of(db, name, library=pd):
    cursor = db.execute(f"TABLE {name}")
    columns = {
        each.name: list(x) for each, x in zip(cursor.description, zip(*cursor, strict=True), strict=True)
    }
    return pd.DataFrame(columns) if library is pd else pl.DataFrame(columns, strict=False)


@pytest.mark.parametrize("seed", range(10))
def test_every_result_equals_that_of_sql(db, seed):
    rng = random.Random(seed)
    shape = [(4, 4), (5, 3), (6,), (3, 3, 2)][seed % 4]
    groups = random_groups(rng, shape) if seed > 4 else {}
    layout = load_trees(
        db, groups, load(db, [random_table(rng, shape, groups, seed % 3 > 0) for _ in range(3)])
    )
    trees = {key: frame_of(db, name) for key, name in layout.get("hierarchy", {}).items()}
    table = pgsec.Table(frame_of(db, "t", pl if seed % 2 else pd), layout | {"hierarchy": trees})
    for name in ("audit", "summary", "intervals", "witness"):
        assert getattr(table, name)() == getattr(pgsec, name)(db, "t", layout=layout), name
    for found in [each for each in table.audit("cells") if each.finding == "invariant_cell"][:3]:
        assert table.explain(found.cell) == pgsec.explain(db, "t", found.cell, layout)

    def outcome(call):
        try:
            return call()
        except pgsec.Error as error:
            return error.sqlstate

    assert outcome(lambda: table.suggest(time_limit=0)) == outcome(
        lambda: pgsec.suggest(db, "t", time_limit=0, layout=layout)
    )


@pytest.mark.parametrize("library", [pd, pl])
def test_protect_and_publish(db, library):
    table = pgsec.Table(library.DataFrame(CELLS))
    with pytest.raises(pgsec.Unsafe):
        table.published()
    safe = table.protect()
    assert (len(table.audit("cells")), safe.audit()) == (1, [])
    assert list(safe.frame["suppressed"]) == [True] * 4 + [False] * 2
    db.execute("CREATE TABLE t (region text, year int, n int, suppressed boolean)")
    db.cursor().executemany("INSERT INTO t VALUES (%s, %s, %s, %s)", zip(*CELLS.values(), strict=True))
    pgsec.protect(db, "t")
    assert pgsec.publish(db, "t", "web") == "web"
    published = safe.published()
    assert isinstance(published, library.DataFrame)
    rows = (
        published.rows()
        if library is pl
        else published.astype(object).where(published.notna(), None).values.tolist()
    )
    assert list(map(tuple, rows)) == db.execute("TABLE web").fetchall()


def test_linked_frames_are_sdc_link(db):
    db.execute("""CREATE TABLE r AS SELECT i % 3 AS a, i % 4 AS b, i % 5 AS c FROM generate_series(1, 200) i
                  WHERE (i % 3 > 0 OR i % 4 > 0 OR i < 20) AND (i % 3 < 2 OR i % 5 > 0 OR i < 25)""")
    for key in "bc":
        pgsec.tabulate(db, f"SELECT a, {key}, count(*) FROM r GROUP BY 1, 2", key, {"min_count": 3})
    assert pgsec.link(db, "both_tables", "b", "c") == "both_tables"
    table = pgsec.Table([frame_of(db, "b"), frame_of(db, "c", pl)], {"lower": 1})
    assert table.audit() == pgsec.audit(db, "both_tables") != []
    assert table.suggest() == pgsec.suggest(db, "both_tables")
    frames = table.protect().published()
    assert [list(frame.columns) for frame in frames] == [["a", key, "value", "suppressed"] for key in "bc"]


def test_a_cell_that_one_frame_shows_is_known_and_then_hidden_in_both():
    def frame(key, flags):
        cells = {"a": [1, 1, 1, 2, 2, 2], key: ["x", "y", None] * 2, "value": [2, 3, 5, 10, 20, 30]}
        return pd.DataFrame(cells | {"suppressed": flags})

    table = pgsec.Table([frame("b", [True] * 6), frame("c", [False] * 6)])
    assert [found.cell["a"] for found in table.audit()] == [1, 2]
    assert all(each.suppressed[2] for each in table.protect().frame)


def test_files(tmp_path):
    (path := tmp_path / "wide.csv").write_text("r,a,b,Total\nx,*,20,23\ny,30,40,70\nTotal,33,60,93\n")
    table = pgsec.Table(path, marker="*")
    assert [found.value for found in table.audit("cells")] == [3]
    assert "Not safe" in table.report(tmp_path / "r.html") == (tmp_path / "r.html").read_text()
    assert "<table" in table._repr_html_()
    pd.DataFrame(CELLS).to_csv(path, index=False)
    for layout in (None, {"dims": ["region", "year"], "value": "n"}):
        assert pgsec.Table(path, layout).protect().published().value.isna().sum() == 4


def test_a_total_under_another_name_is_refused():
    frame = pd.DataFrame({"r": ["x", "y", "All"] * 2, "c": [*"aaabbb"], "n": [None, None, 5, 3, 4, 7]})
    with pytest.raises(pgsec.BadData, match="All"):
        pgsec.Table(frame.assign(suppressed=frame.n.isna())).audit()


@pytest.mark.parametrize("data", [5, [], {"a": [1]}, [pd.DataFrame(CELLS), "a.csv"]])
def test_anything_else_is_refused(data):
    with pytest.raises(pgsec.BadArgument):
        pgsec.Table(data)


def test_the_command_needs_no_postgresql_and_no_unix(tmp_path):
    (tmp_path / "t.csv").write_text("r,a,b\nx,2,20\ny,30,40\n")
    code = """import os, sys, numpy, pathlib, psycopg, scipy.sparse, highspy
for name in ("pwd", "grp", "fcntl"): sys.modules[name] = None
name, os.name = os.name, "nt"
from pgsec.client.cli import main
os.name = name
sys.exit(main(["protect", "t.csv", "--min-count", "3", "--output", "safe.csv"]))"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env={"PATH": ""}, check=True)
    assert (tmp_path / "safe.csv").read_text() == "r,a,b\nx,*,*\ny,*,*\n"


def test_the_gate_from_python(db, plain_dsn):
    db.execute(
        "CREATE TABLE t AS SELECT r, c, 5 AS n, true AS suppressed FROM generate_series(1, 2) r, "
        "generate_series(1, 2) c"
    )
    pgsec.register(db, "t", {"value": "n"}, "cells")
    pgsec.guard(db, "t", "warn")
    db.execute("UPDATE t SET suppressed = r + c < 4")
    pgsec.unguard(db, "t")
    pgsec.refresh(db)
    assert [(row["verdict"], row["guard"]) for row in pgsec.status(db)] == [("unsafe", None)]
    assert len(pgsec.findings(db)) == 3
    with pytest.raises(pgsec.Unsafe):
        pgsec.publish(db, "t", "web")
    pgsec.protect(db, "t")
    pgsec.publish(db, "t", "web")
    pgsec.forget_release(db, "t", pgsec.releases(db)[0]["release"])
    pgsec.unregister(db, "t")
    assert pgsec.releases(db) == pgsec.status(db) == []
    with pytest.raises(pgsec.Error, match="needs the extension"):
        pgsec.guard(plain_dsn, "t")
