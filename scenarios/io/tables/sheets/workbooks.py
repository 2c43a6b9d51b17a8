"""Workbooks in the formats of Excel and OpenDocument."""

import io
import math
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member, check_unpacked_size
from scenarios.io.tables.sheets import ods, xls, xlsb, xlsx
from scenarios.io.tables.sheets.cells import ORIGIN_1900, ORIGIN_1904, Cell, Percent, Row, Sheet, Uncalculated, tidy
from scenarios.io.tables.sheets.markup import Mark, Markup

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def read_workbook(member: Member) -> list[Sheet]:
    """Read the values with Calamine, which is fast, and correct them by the markup. Hidden sheets come last."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = member.read()
    try:
        markup = _zipped_markup(member.where, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if data.startswith(xls.SIGNATURE):
            markup = xls.xls_markup(data, book.sheet_names)
        worksheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        hidden = {one.name for one in worksheets if one.visible != SheetVisibleEnum.Visible}
        grids = {one.name: book.get_sheet_by_name(one.name).to_python(skip_empty_area=False) for one in worksheets}
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # damage is reported in many ways, of which a panic is no Exception
        fix = "Save it again as .xlsx, with no password."
        raise InputError(member.where, f"not a readable workbook ({error})", fix) from None
    date_origin = ORIGIN_1904 if markup.counts_from_1904 else ORIGIN_1900
    sheets = []
    for name, grid in grids.items():
        _correct(grid, markup.marks.get(name, []))
        sheet = sheet_of_rows(name, member.name, Location(member.where, sheet=name), counted(f"Rows of '{name}'", grid))
        sheets.append(replace(sheet, is_hidden=name in hidden, date_origin=date_origin))
    return sorted(sheets, key=lambda sheet: sheet.is_hidden)


def _zipped_markup(where: str, data: bytes) -> Markup:
    """Return the markup of a workbook in any of the formats that are zip archives. Refuse it if it is too large."""
    if data.startswith(xls.SIGNATURE) or not zipfile.is_zipfile(io.BytesIO(data)):
        return Markup()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(where, sum(entry.file_size for entry in archive.infolist()))
        names = archive.namelist()
        if xlsx.WORKBOOK in names:
            return xlsx.xlsx_markup(where, archive)
        if xlsb.WORKBOOK in names:
            return xlsb.xlsb_markup(archive)
        return ods.ods_markup(archive) if ods.CONTENT in names else Markup()


def _correct(grid: list[list[Any]], marks: list[Mark]) -> None:
    """Put what marked cells really hold into a sheet's values, which stop short of a cell that has none."""
    for mark in marks:
        grid.extend([] for _ in range(mark.row + 1 - len(grid)))
        cells = grid[mark.row]
        cells.extend([""] * (mark.column + 1 - len(cells)))
        cells[mark.column] = mark.corrected(cells[mark.column])


def sheet_of_rows(name: str, file: str, location: Location, grid: Iterable[Iterable[Any]]) -> Sheet:
    """Return a sheet of those rows of Python values that are not empty."""
    rows = (Row(number, list(map(as_cell, values)), location) for number, values in enumerate(grid, 1))
    return Sheet(name, file, location, [row for row in rows if row.cells.count("") < len(row.cells)])


def as_cell(value: Any) -> Cell:
    """Return the cell for a value from a workbook, a Parquet file or a data frame."""
    if type(value) is float:
        return "" if math.isnan(value) else value
    if value is None:
        return ""
    if isinstance(value, Percent | Uncalculated):
        return value
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) <= 2**53:
        return float(value)
    return tidy(str(value))
