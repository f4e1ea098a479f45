"""One table in every format."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import pandas as pd
import pytest
import xlwt

from pgsec.client.files.formats import archives

ROWS = [
    ["region", "Apples", "Pears", "Total"],
    ["North", "*", 20, 23],
    ["South", 30, 40, 70],
    ["Total", 33, 60, 93],
]
CSV = "\n".join(",".join(map(str, row)) for row in ROWS).encode()
LONG = [(row[0], fruit, x) for row in ROWS[1:] for fruit, x in zip(ROWS[0][1:], row[1:], strict=True)]
LEAK = {"North Apples": 3}


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def xls():
    sheet = (book := xlwt.Workbook()).add_sheet("t")
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i + 2, j + 1, value)
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods():
    def cell(x):
        kind = (
            'office:value-type="string"'
            if isinstance(x, str)
            else f'office:value-type="float" office:value="{x}"'
        )
        return f"<table:table-cell {kind}><text:p>{x}</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    names = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text")
    )
    sheet = f'<office:spreadsheet><table:table table:name="t">{rows}</table:table></office:spreadsheet>'
    content = f"<office:document-content {names}><office:body>{sheet}</office:body></office:document-content>"
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def parquet():
    cells = [(r, f, None if x == "*" else x, x == "*") for r, f, x in LONG]
    return pd.DataFrame(cells, columns=["region", "fruit", "value", "suppressed"]).to_parquet()


def jsonstat(version):
    dimensions = {
        "region": {
            "category": {
                "index": {"S": 1, "N": 0, "T": 2},
                "label": {"N": "North", "S": "South", "T": "Total"},
            }
        },
        "fruit": {"category": {"index": ROWS[0][1:]}},
    }
    dataset = {"value": [None if x == "*" else x for *_, x in LONG], "status": {"0": "c"}}
    head = {"id": ["region", "fruit"], "size": [3, 3]}
    new, old = (
        dataset | head | {"dimension": dimensions},
        {"dataset": dataset | {"dimension": dimensions | head}},
    )
    return json.dumps(new if version == 2 else old).encode()


def sdmx(column, code, value=""):
    lines = [f"X:Y(1.0),A,{r},{f},2020,{value if x == '*' else x},{code * (x == '*')}" for r, f, x in LONG]
    header = f"DATAFLOW,FREQ,REF_AREA,FRUIT,TIME_PERIOD,OBS_VALUE,{column}"
    return "\n".join([header, *lines]).replace("Total", "_T").encode()


FILES = {
    "gz": lambda: gzip.compress(CSV),
    "bz2": lambda: bz2.compress(CSV),
    "zip": lambda: zipped({"t.csv": CSV, "t_MetaData.csv": "a,b", "README": ""}),
    "xls": xls,
    "ods": ods,
    "parquet": parquet,
    "json": lambda: jsonstat(2),
    "1.json": lambda: jsonstat(1),
    "conf.csv": lambda: sdmx("CONF_STATUS", "C"),
    "owner.csv": lambda: sdmx("CONF_STATUS", "C", 3),
    "obs.csv": lambda: sdmx("OBS_STATUS", "Q"),
}


@pytest.mark.parametrize("suffix", FILES)
def test_a_format(leaks, save, suffix):
    marker = ["--marker", "*"] * (suffix in ("gz", "bz2", "zip", "xls", "ods"))
    assert leaks(save(FILES[suffix](), f"t.{suffix}"), *marker) == LEAK


def test_a_figure_that_is_not_available_is_neither_hidden_nor_zero(leaks):
    text = "unit,trade\\geo\tN1 \tN2 \nNR,TOTAL\t50 \t70 \nNR,B\t: c\t: c\nNR,C\t: \t30 p\nNR,D\t9 \t36 \n"
    assert leaks(text) == {"B N2": 4}


def test_a_compressed_file_past_the_limit(cli, save, monkeypatch):
    monkeypatch.setattr(archives, "MOST_BYTES", 2**23)
    for data in (
        gzip.compress(bytes(2**24)),
        zipped({"t.csv": bytes(2**24)}),
        zipped({"content.xml": bytes(2**24)}),
    ):
        status, _, messages = cli("audit", save(data))
        assert (status, "unpacks to more than 8 MB" in messages) == (2, True)


def test_parquet_names_its_extra(cli, save, monkeypatch):
    path = save(parquet(), "t.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pgsec[parquet]" in cli("audit", path)[2]


def jj(primary="u 0 100 1 1 0"):
    cells = [
        f"{i} {x}.0 {x} {primary if i == 0 else 's 0.0 100 1 1 0'}"
        for i, x in enumerate([3, 20, 23, 30, 40, 70, 33, 60, 93])
    ]
    lines = [(2, 0, 1), (5, 3, 4), (8, 6, 7), (6, 0, 3), (7, 1, 4), (8, 2, 5)]
    sums = [f"0.0 3 : {t}(-1)  {a} (1) {b} (1)" for t, a, b in lines]
    return "\r\n".join(["0", "9", *cells, "6", *sums, ""])


def test_a_jj_file_is_audited_protected_and_loaded(cli, save, leaks, tmp_path, dsn, db):
    path, safe = save(jj(), "p.jj"), tmp_path / "safe.jj"
    assert leaks(path) == {"0": 3}
    assert cli("protect", path, "--output", safe, "--apriori", tmp_path / "p.hst")[0] == 0
    assert [line.split()[3] for line in safe.read_text().splitlines()[2:11]] == [*"umsmmssss"]
    assert safe.read_bytes().replace(b" m ", b" s ") == path.read_bytes()
    assert (tmp_path / "p.hst").read_text() == "0,u\n1,m\n3,m\n4,m\n"
    assert leaks(safe) == {}
    assert cli("load", path, "--dsn", dsn)[0] == 0
    assert db.execute("SELECT row_key FROM sdc_audit('p')").fetchall() == [("0",)]


@pytest.mark.parametrize(("sliding", "fails"), [(23, False), (24, True)])
def test_a_sliding_level_asks_for_a_width(save, leaks, sliding, fails):
    lines = jj(f"u 0 100 0 0 {sliding}").splitlines()
    text = "\n".join(line.replace(" s ", " m ") if i in (3, 5, 6) else line for i, line in enumerate(lines))
    assert bool(leaks(save(text, "p.jj"))) == fails


@pytest.mark.parametrize(("old", "new"), [("9\r", "10\r"), (" u ", " q "), ("(1)\r", "\r"), ("6\r", "5\r")])
def test_a_broken_jj_file_names_its_line(cli, save, old, new):
    status, _, messages = cli("audit", save(jj().replace(old, new, 1), "p.jj"))
    assert (status, "line " in messages) == (2, True)


def test_a_hierarchy_of_tau_argus(leaks, save):
    tree = save("Making\r\n@ Bread\r\n@ Cloth\r\nShops\r\n", "trade.hrc")
    assert leaks(
        "trade,firms\nBread,*\nCloth,5\nMaking,9\nShops,*\n", "--marker", "*", "--hierarchy", f"trade={tree}"
    ) == {"Bread": 4}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "Sex,Control (N=200),Treated (N=200)\nFemale,1e999 (7%),*\nMale,186 (93%),177 (88.5%)\n"),
        ("t.tsv", "trade,geo\\TIME_PERIOD\t2022\t2023\nTOTAL,N\t50\t61\nB,N\t: c\t1e999\nC,N\t46\t40\n"),
    ],
)
def test_a_huge_figure_is_no_fault_of_pgsec(cli, save, name, text):
    status, _, messages = cli("audit", save(text, name), "--marker", "*")
    assert (status, "unexpected" in messages) == (2, False)
