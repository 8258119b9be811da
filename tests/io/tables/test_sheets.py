import io
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from evidem import EvidemError
from evidem.io import column_names, read_peaks, read_references, read_thresholds
from evidem.io.database import Database
from evidem.io.storage import on_reading, sha256
from evidem.io.tables import read_table
from tests.io.files import write, xlsx


def test_a_hidden_sheet_is_read_only_by_name(tmp_path, caplog):
    sheets = {
        name: [["marker", "threshold"], ["TH01", rfu]] for name, rfu in (("Old", 9), ("New", 5))
    }
    book = openpyxl.load_workbook(io.BytesIO(xlsx(**sheets)))
    book["Old"].sheet_state, book.active = "hidden", 1
    book.save(path := tmp_path / "a.xlsx")
    read = []
    with on_reading(read.append):
        assert [read_thresholds(f"{path}{end}").of("TH01") for end in ("", ":old")] == [5, 9]
    assert "hidden sheets are read only by name" in caplog.text
    assert (read, sha256(f"{path}:Old")) == ([str(path)] * 2, sha256(path))
    with pytest.raises(EvidemError, match=r"no sheet 'x'.*one of 'Old', 'New'"):
        read_table(f"{path}:x")
    with pytest.raises(EvidemError, match="is no workbook"):
        read_table(f"{write(tmp_path, 'a,b')}:Old")


def test_profiles_on_every_sheet(tmp_path):
    book = xlsx(
        Notes=[["Sample", "Remark"], ["P1", "typed twice"]],
        Year1=[["Sample", "TH01"], ["P1", "6/7"]],
        Frequencies=[["Allele", "TH01"], [6, 1]],
        P2=[["Marker", "Allele 1", "Allele 2"], ["TH01", 8, 9]],
    )
    path = write(tmp_path, book)
    people = read_references(path)
    assert {name: p.genotypes["TH01"] for name, p in people.items()} == {
        "P1": ("6", "7"),
        "P2": ("8", "9"),
    }
    found = Database(path).scan(["TH01"], lambda blocks: [b.profile(0) for b in blocks])
    assert found == list(people.values())
    assert list(read_references(f"{path}:P2")) == ["P2"]


def xls_with_an_error():
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for row, cells in enumerate([["marker", "allele1", "allele2"], ["vWA", 14]]):
        for column, value in enumerate(cells):
            sheet.write(row, column, value)
    sheet.row(1).set_cell_error(2, "#REF!")
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_with_an_error():
    def row(*texts):
        cell = (
            '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
        )
        error = ' office:string-value="" calcext:value-type="error"'
        cells = "".join(cell.format(error * text.startswith("#"), text) for text in texts)
        return f"<table:table-row>{cells}</table:table-row>"

    rows = row("marker", "allele1", "allele2") + row("vWA", "14", "#REF!")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    return file.getvalue()


def xlsb_with_an_error(code=0x17, formula=b""):
    """The least that the parser takes. A formula is given as the bytes after its value."""

    def record(kind, body=b""):
        numbers = [[n] if n < 128 else [n & 127 | 128, n >> 7] for n in (kind, len(body))]
        return bytes(numbers[0] + numbers[1]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(number, *texts):
        cells = (record(6, struct.pack("<II", k, 0) + wide(text)) for k, text in enumerate(texts))
        return record(0, struct.pack("<I13x", number)) + b"".join(cells)

    # The note is a long record, and its bytes look like those of errors.
    cells = row(0, "marker", "allele1", "allele2", "note") + row(
        1, "FGA", "20", "21", "\u0903" * 70
    )
    cells += row(2, "vWA", "14") + record(
        11 if formula else 3, struct.pack("<IIB", 2, 0, code) + formula
    )
    sheet = record(129) + record(148, struct.pack("<4I", 0, 2, 0, 3)) + record(145) + cells
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        listing = (
            record(156, bytes(8) + wide("r1") + wide("S")) + record(144) + record(157) + record(132)
        )
        book.writestr("xl/workbook.bin", listing)
        book.writestr(
            "xl/_rels/workbook.bin.rels",
            '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>',
        )
        book.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
    return file.getvalue()


@pytest.mark.parametrize("formula", [b"", bytes(10), bytes(200)], ids=["none", "short", "long"])
def test_errors_in_xlsb_are_those_of_xlsx(tmp_path, formula):
    with pytest.raises(EvidemError, match=r"cell C3.*#REF!.*formula without a value"):
        read_references(write(tmp_path, xlsb_with_an_error(0x17, formula)))
    path = write(tmp_path, xlsb_with_an_error(0x2A, formula))
    assert read_references(path)["table"].genotypes == {"FGA": ("20", "21")}
    assert read_table(path).cell(0, "note") == "\u0903" * 70


@pytest.mark.parametrize(
    "cell", ["#REF!", "#DIV/0!", "=Other!A1", xls_with_an_error, ods_with_an_error]
)
def test_a_formula_without_a_value_makes_no_homozygote(tmp_path, cell):
    book = (
        cell() if callable(cell) else xlsx(S=[["marker", "allele1", "allele2"], ["vWA", 14, cell]])
    )
    with pytest.raises(EvidemError, match=r"cell C2.*formula without a value"):
        read_references(write(tmp_path, book))


def test_a_failed_look_up_leaves_the_locus_out(tmp_path, caplog):
    rows = [["marker", "allele1", "allele2"], ["vWA", 14, "#N/A"], ["FGA", 20, 21]]
    assert list(read_references(write(tmp_path, xlsx(S=rows)))["table"].genotypes) == ["FGA"]
    assert "no allele: vWA of table" in caplog.text


def test_the_user_s_columns_win(tmp_path, caplog):
    text = "Run 7\nSample Name,Code,Test,Call 1,Height 1,Signal 1\nwell,s,FGA,20,1,900\n"
    names = {
        "sample": "code",
        "marker": "Test",
        "allele": "Call",
        "height": "Signal",
        "item": "pane",
    }
    with column_names(names):
        assert read_peaks(write(tmp_path, text)).loci("s") == {"FGA": {"20": 900}}
    assert [record.message for record in caplog.records] == [
        "No table has a column 'pane', so none was read as 'item'."
    ]
    assert read_table(pd.DataFrame({"Test": [1]})).columns == ("Test",)


@pytest.mark.parametrize("names", ["item=pane", {"item": ""}, {"a": "x", "b": "X"}, {"item": 1}])
def test_bad_column_names(names):
    with pytest.raises(EvidemError), column_names(names):
        pass
