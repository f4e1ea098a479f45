"""The recipes of docs/gate.md and docs/dashboards.md, run as they stand."""

import re
from pathlib import Path

import pandas
import psycopg
import sqlalchemy

from .tables import TABLE, hide, refused, rows

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def test_the_gate_page(owner):
    for block in blocks("gate.md", "sql"):
        if failure := re.search(r"-- fails with (\w+)", block):
            with refused(failure[1]):
                owner.execute(block)
        else:
            owner.execute(block)
    assert rows(owner, "SELECT verdict, suppressed_cells FROM sdc_status") == [("safe", 6)]


def test_every_column_of_the_views_is_listed(db):
    page = (DOCS / "dashboards.md").read_text("utf-8")
    for view in ("sdc_status", "sdc_releases"):
        section = page.split(f"### {view}")[1].split("##")[0]
        listed = re.findall(r"\w+", " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)))
        assert set(listed) == {column.name for column in db.execute(f"TABLE {view}").description}


def engine_for(dsn):
    return sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: psycopg.connect(dsn), poolclass=sqlalchemy.NullPool
    )


def test_the_dashboards_page(server, db, dsn):
    db.execute(f"{TABLE}; SELECT sdc_publish('t', 'web'); {hide('dz')}; ALTER TABLE t RENAME TO sales")
    *setup, dashboard = blocks("dashboards.md", "sql")
    db.execute("".join(setup))
    (tile,) = pandas.read_sql(dashboard, engine_for(server.dsn_for(db.info.dbname, "bi"))).itertuples()
    assert (tile.source, tile.verdict, tile.percent_hidden) == ("public.sales", "unsafe", 31.3)
    assert pandas.notna(tile.last_release)

    names = {"engine": engine_for(dsn)}
    exec(*blocks("dashboards.md", "python"), names)
    assert names["findings"].query("finding == 'invariant_cell'").value.tolist() == [731944]

    (dbt_test,) = blocks("dashboards.md", "jinja")
    compiled = dbt_test.replace('{{ ref("sales") }}', f'"{db.info.dbname}"."public"."sales"')
    assert len(rows(db, compiled)) == tile.findings
    db.execute("UPDATE sales SET suppressed = false WHERE row_key = 'd'")
    assert rows(db, compiled) == []


def test_the_views_are_reflected_as_a_bi_tool_does(db, dsn):
    db.execute(f"{TABLE}; SELECT sdc_publish('t', 'web'), sdc_guard('t', 'warn'); {hide('dz')}")
    engine = engine_for(dsn)
    inspector = sqlalchemy.inspect(engine)
    views = inspector.get_view_names()
    assert sorted(views) == ["sdc_findings", "sdc_releases", "sdc_status"]
    for view in views:
        assert inspector.get_table_comment(view)["text"]
        assert pandas.read_sql_table(view, engine).source.unique().tolist() == ["public.t"]
