"""What is written: the shape that came in, and no trace of a hidden value."""

import re
import zipfile

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font

from pgsec.client.files.writing.release import make_release
from pgsec.client.files.writing.write import SUFFIXES, check_marker, release_bytes
from pgsec.client.save import check_output, save
from pgsec.engine.errors import BadArgument
from tests.client.files.samples import workbook

SECRET = 7319


@pytest.fixture
def written(read, tmp_path):
    """`written(content, name)` hides the cells that hold SECRET, and returns the copy and the notes."""

    def write(content, name="out.csv", **options):
        table = read(content, **options)
        for cell in table.cells:
            cell.hidden = cell.value == SECRET
        release = make_release(table, "*")
        save({tmp_path / name: release_bytes([(table, release)], "*", tmp_path / name)})
        return tmp_path / name, " ".join(release.notes)

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_only_the_hidden_cells_change(written, encoding):
    text = "Äpfel\r\n\r\nOrt;Code;A;B;C\r\nSüd;01;{};1.200,50;-\r\nNord;02;3;4;5\r\n\r\nQuelle: keine\r\n"
    path, _ = written(text.format("7.319,00").encode(encoding), not_applicable=["-"])
    assert path.read_bytes() == text.format("*").encode(encoding)


def test_columns_that_tell_on_hidden_cells_are_left_out(written):
    path, notes = written(
        "region,trade,value,suppressed,contributors,share,notes\n"
        f"N,a,{SECRET},true,2,98.1,one big firm\nN,b,70,false,9,0.9,\n"
        "S,a,50,false,8,0.7,\nS,b,20,false,7,0.3,\n"
    )
    assert path.read_text() == "region,trade,value\nN,a,*\nN,b,70\nS,a,50\nS,b,20\n"
    assert "'suppressed', 'contributors', 'share', 'notes'" in notes


def test_no_label_becomes_a_formula(written):
    text = f'region,+A,B\n=1+1,{SECRET},2\n@x,3,9\n"y;=2+2",5,-6\n'
    assert written(text)[0].read_text() == "region,'+A,B\n'=1+1,*,2\n'@x,3,9\n\"y;=2+2\",5,-6\n"
    sheet = openpyxl.load_workbook(written(text, "out.xlsx")[0]).active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=1+1", "s"), ("*", "s"), (2, "n")]


def test_a_workbook_keeps_no_trace_of_a_hidden_value(written):
    def litter(book):
        sheet = book.active
        sheet["B3"].comment = Comment(f"was {SECRET}", "me")
        sheet["B3"].font = Font(bold=True)
        sheet.oddFooter.center.text = book.properties.title = str(SECRET)
        book.create_sheet("raw").append([SECRET])
        book["raw"].sheet_state = "veryHidden"

    rows = [
        ["Firms", None, "=B3"],
        ["region", "A", "B", "Total"],
        ["N", SECRET, 2, "=B3+C3"],
        ["S", 30, 40, 70],
        [],
        [None, None, None, None, None, SECRET],
    ]
    content = workbook(rows, results={"B3": SECRET, "B3+C3": SECRET + 2}, change=litter)
    path, _ = written(content, "out.xlsx", sheet="Sheet", header=(2, 2))
    with zipfile.ZipFile(path) as archive:
        parts = [archive.read(name).decode() for name in archive.namelist()]
    assert [part for part in parts if re.search(rf"\b{SECRET}\b|<f>", part)] == []
    (sheet,) = openpyxl.load_workbook(path).worksheets
    assert list(sheet.values) == [
        ("Firms", None, None, None),
        ("region", "A", "B", "Total"),
        ("N", "*", 2, SECRET + 2),
        ("S", 30, 40, 70),
    ]
    assert not sheet["B3"].font.b


def test_a_workbook_can_become_text(written):
    content = workbook([["region", "A", "B"], ["N", SECRET, 2.5], ["S", -3, 4]])
    assert written(content, "out.tsv")[0].read_text("utf-8-sig") == "region\tA\tB\nN\t*\t2.5\nS\t-3\t4\n"


def test_rows_in_order_of_size_bring_a_warning(written):
    values = [9000, 8000, SECRET, 7000, 6000, 5000]
    text = "region,A,B\n" + "".join(f"r{value % 97},{value},{value % 13}\n" for value in values)
    assert "in order of 'A'" in written(text)[1]


def test_the_input_is_never_the_output(save, tmp_path):
    source = save("")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in (source.name, "soft.csv", "hard.csv"):
        with pytest.raises(BadArgument, match="never overwritten"):
            check_output(tmp_path / name, [source], SUFFIXES)


@pytest.mark.parametrize(("name", "cause"), [("out.pdf", "does not fit"), ("no/out.csv", "cannot write")])
def test_a_bad_place_is_refused(save, tmp_path, name, cause):
    with pytest.raises(BadArgument, match=cause):
        check_output(tmp_path / name, [save("")], SUFFIXES)


def test_a_link_does_not_lead_the_copy_into_another_kind_of_file(tmp_path):
    (tmp_path / "out.csv").symlink_to(tmp_path / "notes.odt")
    with pytest.raises(BadArgument, match=r"'notes\.odt' does not fit"):
        check_output(tmp_path / "out.csv", [], SUFFIXES)


@pytest.mark.parametrize("marker", ["0", "<5"])
def test_a_marker_may_not_state_a_size(marker):
    with pytest.raises(BadArgument, match="any size"):
        check_marker(marker)
