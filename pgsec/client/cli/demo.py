"""`pgsec demo`: a leak and its repair. Every figure that it shows comes from the SQL that it shows."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

from psycopg.rows import dict_row

from pgsec.client.cli.options import Subparsers, add_command, add_pg_config
from pgsec.client.cli.output import counted, write_rows
from pgsec.client.connection import Connection, cursor
from pgsec.client.sandbox import Sandbox
from pgsec.client.text import to_json
from pgsec.source.database.executor import literal

_WIDTH = 100

# Made up. Counts below 5 are hidden, and so are enough others to leave two in every line.
_AGES = ("0-17", "18-34", "35-49", "50-64", "65+")
_CASES = {
    "Alderwick": "[2] [7]  14  11   9",
    "Brackenby": "[3] [4] [1]   8   6",
    "Coldmere": "  6  19 [9] [3]   5",
    "Dunholt": "  8  23  17 [6] [2]",
    "Eastmarsh": "  5  12 [4]  10 [3]",
}

_CREATE = "CREATE TABLE hepatitis (district text, age text, cases integer, suppressed boolean)"
_PUBLISHED = """\
SELECT coalesce(district, 'Total') AS district, coalesce(age, 'Total') AS age,
       CASE WHEN grouping(district, age) = 0 AND bool_or(suppressed) THEN NULL ELSE sum(cases) END AS cases
FROM hepatitis h GROUP BY CUBE (h.district, h.age) ORDER BY h.district, h.age"""
_AUDIT = "SELECT * FROM sdc_audit('hepatitis')"
_PROTECT = "SELECT row_key, col_key, value, optimal FROM sdc_protect('hepatitis', minimize => 'value')"

Row = dict[str, Any]


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "demo", "find, prove and repair a leak on a private server")
    add_pg_config(parser)
    parser.set_defaults(run=_demo)


def _demo(arguments: argparse.Namespace) -> int:
    with Sandbox(pg_config=arguments.pg_config) as sandbox, sandbox.connect() as db:
        safe = _tour(db)
    _tell("To try SQL of your own, run 'pgsec sandbox'. For a table of your own, see 'pgsec audit --help'.")
    return 0 if safe else 1


def _tour(db: Connection) -> bool:
    """Print the tour, on a database that has the extension. Returns whether the table ends up safe."""
    _step("1. A table that looks safe", "Cases of hepatitis by district and age, all made up.")
    _load(db)
    _tell(
        "Counts below 5 are confidential. Every row and column hides two cells or more, "
        "so no single total gives one away. This is what readers get:"
    )
    _show_grid(_run(db, _PUBLISHED))

    _step("2. The leak", "The audit lists what a reader can work out all the same.")
    leaks = [finding for finding in _audit(db) if finding["finding"] == "invariant_cell"]

    _step("3. The proof", "A remainder is a published total less the published cells under it.")
    for leak in leaks:
        _explain(db, leak)

    _step("4. The repair", "Hide the further cells of least total value that make the table safe.")
    _show(_run(db, _PROTECT))
    _tell("Readers now get:")
    _show_grid(_fetch(db, _PUBLISHED))

    _step("5. The audit again", "No rows means that nothing leaks.")
    return not _audit(db)


def _load(db: Connection) -> None:
    _run(db, _CREATE)
    with db.cursor().copy("COPY hepatitis FROM STDIN") as copy:
        for district, line in _CASES.items():
            for age, entry in zip(_AGES, line.split(), strict=True):
                copy.write_row([district, age, int(entry.strip("[]")), entry.startswith("[")])


def _show_grid(cells: list[Row]) -> None:
    grid: dict[str, Row] = {}
    for row in cells:
        line = grid.setdefault(row["district"], {"district": row["district"]})
        line[row["age"]] = "*" if row["cases"] is None else row["cases"]
    _show(list(grid.values()))


def _audit(db: Connection) -> list[Row]:
    findings = _run(db, _AUDIT)
    _show([{name: row[name] for name in ("finding", "row_key", "col_key", "value")} for row in findings])
    for finding in findings:
        _tell(finding["detail"])
    return findings


def _explain(db: Connection, leak: Row) -> None:
    call = f"sdc_explain('hepatitis', {literal(to_json(leak['cell'])).removeprefix('E')})"
    terms = _run(db, f"SELECT term, row_key, col_key, coefficient, amount\nFROM {call}")
    _show(terms)
    amounts = sorted((term["coefficient"] * term["amount"] for term in terms), reverse=True)
    arithmetic = " + ".join(map(str, amounts)).replace("+ -", "- ")
    _tell(
        f"From published figures alone, {leak['row_key']} had {arithmetic} = "
        f"{counted(sum(amounts), 'case')} at ages {leak['col_key']}."
    )


def _run(db: Connection, sql: str) -> list[Row]:
    print("\n=> " + sql.replace("\n", "\n   ") + ";", flush=True)
    return _fetch(db, sql)


def _fetch(db: Connection, sql: str) -> list[Row]:
    with cursor(db, dict_row) as opened:
        opened.execute(sql)
        return opened.fetchall() if opened.description else []


def _show(rows: list[Row]) -> None:
    print()
    if rows:
        write_rows(list(rows[0]), [list(row.values()) for row in rows])
    else:
        print("(0 rows)")


def _step(title: str, text: str) -> None:
    print(f"\n{title}", "=" * len(title), sep="\n")
    _tell(text)


def _tell(text: str) -> None:
    print("\n" + textwrap.fill(text, _WIDTH))
