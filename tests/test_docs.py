"""The SQL of the README and the docs runs as it stands, and gives the results that they show.

A page's `sql` blocks run in order, in a new database. One that says `-- fails with CODE` must do so. A plain
block right after one shows results as psql prints them. A last line `...` there stands for further rows.
"""

import re
from pathlib import Path

import psycopg
import pytest

ROOT = Path(__file__).parents[1]
TESTED_WITH_THE_GATE = ("gate.md", "dashboards.md")
EXAMPLE = re.compile(r"^```sql\n(.*?)^```\n(?:\s*^```(?:text)?\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
RULE = re.compile(r"-+(\+-+)*")
PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


def results(connection, sql):
    """The header and the rows, as text, of each statement that returns rows."""
    tables = []
    cursor, more = connection.execute(sql), True
    while more:
        if cursor.description:
            width, found = range(len(cursor.description)), cursor.pgresult
            rows = [[(found.get_value(i, j) or b"").decode() for j in width] for i in range(found.ntuples)]
            tables.append([[column.name for column in cursor.description], *rows])
        more = cursor.nextset()
    return tables


def shown_tables(text):
    tables = []
    for part in re.split(r"\n\n+", text.strip("\n")):
        lines = [line for line in part.splitlines() if not re.match(r"\(\d+ rows?\)|NOTICE:", line)]
        if len(lines) > 1 and RULE.fullmatch(lines.pop(1).strip()):
            tables.append([[cell.strip() for cell in line.split("|")] for line in lines])
    return tables


def check(connection, sql, shown):
    if failure := re.search(r"-- fails with (\w+)", sql):
        with pytest.raises(psycopg.Error) as caught:
            connection.execute(sql)
        assert caught.value.sqlstate == failure[1], sql
        return
    found, expected = results(connection, sql), shown_tables(shown)
    assert bool(expected) == bool(shown), f"this is not a result as psql prints it:\n{shown}"
    for table, actual in zip(expected, found[len(found) - len(expected) :], strict=True):
        if table[-1] == ["..."]:
            assert table[:-1] == actual[: len(table) - 1] != actual, sql
        else:
            assert table == actual, sql


@pytest.mark.parametrize(
    "page",
    [
        page
        for page, text in PAGES.items()
        if "```sql\n" in text and Path(page).name not in TESTED_WITH_THE_GATE
    ],
)
def test_the_examples(request, page):
    examples = EXAMPLE.findall(PAGES[page])
    installs = any(re.search(r"CREATE EXTENSION pgsec", sql) for sql, _ in examples)
    with psycopg.connect(request.getfixturevalue("plain_dsn" if installs else "dsn"), autocommit=True) as db:
        for sql, shown in examples:
            check(db, sql, shown)


def test_the_reference_has_every_function_with_its_arguments_and_columns(db):
    page = PAGES["docs/sql.md"]
    sections = dict(re.findall(r"^## (sdc_\w+)\n(.*?)(?=^## )", page, re.MULTILINE | re.DOTALL))
    functions = db.execute(
        """SELECT proname, proargnames[:pronargs], proargnames[pronargs + 1:] FROM pg_proc
           WHERE proname LIKE 'sdc\\_%' AND pronamespace = 'public'::regnamespace"""
    ).fetchall()
    assert set(re.findall(r"`(sdc_\w+)`", page.partition("\n## ")[0])) == {name for name, *_ in functions}
    for name, arguments, columns in functions:
        if section := sections.pop(name, None):
            signature = re.search(rf"`{name}\((.*)\)`", section)[1]
            assert [argument.split()[0] for argument in signature.split(", ")] == arguments
            if table := re.search(r"^\| column \|.*?(?=\n\n)", section, re.MULTILINE | re.DOTALL):
                first_cells = " ".join(re.findall(r"^\| (`.*?) \|", table[0], re.MULTILINE))
                assert re.findall(r"`(\w+)", first_cells) == columns
    assert not sections


def test_every_link_leads_somewhere():
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    links = [
        ((ROOT / page).parent / name if name else ROOT / page, anchor)
        for page, text in PAGES.items()
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text)
    ]
    assert len(links) > 50
    assert [
        pair for pair in links if not pair[0].exists() or (pair[1] and pair[1] not in anchors(pair[0]))
    ] == []
