"""What each file format says beyond its bare values. The files are made by other libraries, or byte by byte."""

import re
import struct
import zipfile
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pytest
import xlsxwriter
from odf import opendocument, style, table, text
from pyarrow import parquet

import dctwin
from scenarios.io import files
from scenarios.io.archives import members
from scenarios.io.tables.sheets.cells import Percent, Uncalculated
from scenarios.io.tables.sheets.formats import sheets_of
from scenarios.io.tables.sheets.numbers import parse_number

# Each workbook has a hidden sheet, and then these cells from B2 on. It counts its dates from 1904.
CELLS = [(0.05, "0%"), (0.25, "0.0 %"), (5, '0"%"'), ("#DIV/0!", ""), (1 / 3, "0.00%")]


def read(path):
    return sheets_of(members(Path(path))[0], None)


def xlsx():
    with xlsxwriter.Workbook("book.xlsx", {"date_1904": True}) as book:
        hidden = book.add_worksheet("Old")
        hidden.write(0, 0, "x")
        sheet = book.add_worksheet("Data")
        sheet.activate()
        hidden.hide()
        for column, (value, form) in enumerate(CELLS, 1):
            sheet.write_formula(1, column, "=A1", book.add_format({"num_format": form}), value)
    return "book.xlsx"


def xlsx_without_references():
    """Write tags with a prefix and cells without references, as some exporters do."""
    with zipfile.ZipFile(xlsx()) as source, zipfile.ZipFile("bare.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name)
            if name.endswith("sheet2.xml"):
                part = re.sub(rb'<c r="\w+"', b"<c", part.replace(b'<c r="B2"', b'<c/><c r="B2"'))
                part = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", part).replace(b"xmlns=", b"xmlns:x=")
            target.writestr(name, part)
    return "bare.xlsx"


def xls():
    """Return a file that was written by xlwt."""
    return Path(__file__).parent / "files" / "marked.xls"


def ods():
    book = opendocument.OpenDocumentSpreadsheet()
    invisible = style.Style(name="invisible", family="table")
    invisible.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(invisible)
    settings = table.CalculationSettings()
    settings.addElement(table.NullDate(datevalue="1904-01-01"))
    book.spreadsheet.addElement(settings)
    book.spreadsheet.addElement(table.Table(name="Old", stylename="invisible"))
    sheet = table.Table(name="Data")
    empty = table.TableRow()
    empty.addElement(table.TableCell(numbercolumnsrepeated=9))
    row = table.TableRow()
    row.addElement(table.TableCell())
    for value, form in CELLS:
        if form:
            cell = table.TableCell(valuetype="percentage" if form.endswith("%") else "float", value=value)
        else:
            cell = table.TableCell(valuetype="string", stringvalue="")
            cell.setAttrNS(
                "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0", "value-type", "error"
            )
        cell.addElement(text.P(text=str(value)))
        row.addElement(cell)
    sheet.addElement(empty)
    sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.save("book.ods")
    return "book.ods"


def xlsb():
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def wide(name):
        return struct.pack("<I", len(name)) + name.encode("utf-16-le")

    def sheet(cells):
        extent = record(148, struct.pack("<4I", 1, 1, 1, 5))
        return record(129) + extent + record(145) + record(0, struct.pack("<I13x", 1)) + cells + record(146)

    formats = b"".join(record(44, struct.pack("<H", 164 + at) + wide(form)) for at, (_, form) in enumerate(CELLS))
    styles = b"".join(record(47, struct.pack("<2H12x", 0, 164 + at)) for at in range(len(CELLS)))
    count = struct.pack("<I", len(CELLS))
    named_style = record(626, struct.pack("<I", 1)) + record(47, bytes(16)) + record(627)
    cells = b"".join(
        record(5, struct.pack("<2Id", at + 1, at, value)) if form else record(3, struct.pack("<2IB", at + 1, at, 7))
        for at, (value, form) in enumerate(CELLS)
    )
    sheets = record(156, struct.pack("<2I", 1, 1) + wide("r1") + wide("Old"))
    sheets += record(156, struct.pack("<2I", 0, 2) + wide("r2") + wide("Data"))
    links = "".join(f'<Relationship Id="r{at}" Target="worksheets/sheet{at}.bin"/>' for at in (1, 2))
    with zipfile.ZipFile("book.xlsb", "w") as book:
        book.writestr("xl/workbook.bin", record(153, struct.pack("<3I", 1, 0, 0)) + sheets + record(144) + record(157))
        book.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        book.writestr("xl/styles.bin", record(615, count) + formats + named_style + record(617, count) + styles)
        book.writestr("xl/worksheets/sheet1.bin", sheet(b""))
        book.writestr("xl/worksheets/sheet2.bin", sheet(cells))
    return "book.xlsb"


@pytest.mark.parametrize("written", [xlsx, xlsx_without_references, xls, ods, xlsb])
def test_every_kind_of_workbook_gives_percentages_errors_hidden_sheets_and_its_date_system(written):
    shown, hidden = read(written())
    assert (shown.name, shown.is_hidden, hidden.is_hidden) == ("Data", False, True)
    assert shown.date_origin == datetime(1904, 1, 1)
    [row] = shown.rows
    assert row.number == 2
    assert row.cells[1:] == pytest.approx([value for value, _ in CELLS])
    assert [isinstance(cell, Percent) for cell in row.cells[1:]] == [True, True, False, False, True]


def test_only_a_formula_without_a_result_is_uncalculated():
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_formula("A1", "=1+1", None, 2)
        sheet.write_formula("B1", '=IF(A1<3,"",1)')
        sheet.write("C1", 0)
    [cells] = (row.cells for row in read("book.xlsx")[0].rows)
    assert cells == [2, '=IF(A1<3,"",1)', 0]
    assert isinstance(cells[1], Uncalculated)


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Sklad Plzeň", "cp1250"), ("Győr", "cp1250"), ("Bacău", "cp1250"), ("Muğla", "cp1254"), ("Tromsø", "cp1252")],
)
def test_a_towns_name_settles_the_code_page_of_a_short_text(name, code_page):
    assert files.decode(name.encode(code_page), "file", detect=True).text == name


def test_a_short_text_that_may_be_central_european_is_not_guessed():
    with pytest.raises(dctwin.InputError, match="ambiguous"):
        files.decode("Němec".encode("cp1250"), "file", detect=True)


def test_parquet_times_lose_their_nanoseconds():
    parquet.write_table(pa.table({"At": pa.array([1_000_001], pa.timestamp("ns"))}), "times.parquet")
    cell = read("times.parquet")[0].rows[1].cells[0]
    assert (type(cell), cell) == (datetime, datetime(1970, 1, 1, microsecond=1_000))


def test_the_size_of_a_parquet_file_counts_its_repeats(monkeypatch):
    parquet.write_table(pa.table({"Note": ["x" * 1_000] * 1_000}), "notes.parquet")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 500_000)
    with pytest.raises(dctwin.InputError, match="the limit"):
        read("notes.parquet")


@pytest.mark.parametrize(("written", "value"), [("e1", None), ("-E5", None), (".5e1", 5), ("1e1", 10)])
def test_an_id_is_not_a_bare_exponent(written, value):
    assert parse_number(written, "point") == value
