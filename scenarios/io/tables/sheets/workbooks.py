"""Workbooks in the formats of Excel and OpenDocument."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member, check_unpacked_size
from scenarios.io.tables.sheets.cells import Cell, Percent, Row, Sheet, Uncalculated, tidy

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_CELLS = 100_000_000  # between a sheet's first cell and its last, empty ones included

# Formats that change what a number means: percentages, and leading zeros.
_SIGNIFICANT_FORMAT = re.compile(rb'<(?:\w+:)?xf [^>]*numFmtId="(?:9|10)"|formatCode="(?:00+|[^"]*%[^"]*)"')
_FORMULA_OR_ERROR = re.compile(rb'<(?:\w+:)?f[ >]| t="e"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')


class _Correction(NamedTuple):
    """What a cell really holds, where its bare value would mislead. Rows and columns are counted from 0."""

    sheet: str
    row: int
    column: int
    cell: Cell


def read_workbook(member: Member) -> list[Sheet]:
    """Read the values with Calamine, which is fast, and correct them with openpyxl where that is needed."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    data = member.read()
    try:
        corrections = list(_corrections(data)) if _may_need_corrections(member.where, data) else []
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [one.name for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # damage is reported in many ways, of which a panic is no Exception
        fix = "Save it again as .xlsx, with no password."
        raise InputError(member.where, f"not a readable workbook ({error})", fix) from None
    for name, row, column, cell in corrections:
        grid = grids[name]
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([""] * (column + 1 - len(grid[row])))
        grid[row][column] = cell
    return [
        sheet_of_rows(name, member.name, Location(member.where, sheet=name), counted(f"Rows of '{name}'", grid))
        for name, grid in grids.items()
    ]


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


def _may_need_corrections(where: str, data: bytes) -> bool:
    """Return whether the workbook has formulas, errors or significant formats. Refuse it if it is too large."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(where, sum(entry.file_size for entry in archive.infolist()))
        names = archive.namelist()
        if "xl/workbook.xml" not in names:
            return False
        found = "xl/styles.xml" in names and bool(_SIGNIFICANT_FORMAT.search(archive.read("xl/styles.xml")))
        for name in names:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = archive.read(name)
                _check_extent(where, xml)
                found = found or bool(_FORMULA_OR_ERROR.search(xml))
        return found


def _check_extent(where: str, xml: bytes) -> None:
    """Refuse a vast sheet. Calamine holds the whole rectangle, so a stray cell in a far corner exhausts memory."""
    past_z = {found[1] for found in re.finditer(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)}
    columns = max(map(_column_number, past_z), default=26)
    rows = max((int(found[2]) for found in _FILLED_CELL.finditer(xml[-1_000_000:])), default=0)
    if rows * columns > MAX_CELLS:
        cause = f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of {MAX_CELLS:,} cells"
        raise InputError(where, cause, "Delete any stray cell far from the table.")


def _column_number(name: bytes) -> int:
    """Return the number of a column such as `AB`, counted from 1."""
    number = 0
    for letter in name:
        number = 26 * number + letter - ord("A") + 1
    return number


def _corrections(data: bytes) -> Iterator[_Correction]:
    """Yield the cells that Calamine misreads: it shows no formats or formulas, and shows errors as empty cells."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about features that hold no data
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        for sheet in values.worksheets:
            sheet.reset_dimensions()  # some programs record the wrong size
            formulas[sheet.title].reset_dimensions()
            for row, pair in enumerate(counted("Formats", zip(sheet.rows, formulas[sheet.title].rows, strict=True))):
                for column, (cell, source) in enumerate(zip(*pair, strict=True)):
                    corrected = None if source.value is None else _corrected(cell, source, stale)
                    if corrected is not None:
                        yield _Correction(sheet.title, row, column, corrected)


def _corrected(cell: Any, source: Any, stale: bool) -> Cell | None:
    """Return what the cell really holds, or None if its value says it all. `source` is the cell with its formula.

    In a `stale` workbook, a formula's 0 is what its writer put there for want of a result.
    """
    value = cell.value
    form = cell.number_format or ""
    lacks_result = (value is None and cell.data_type not in ("s", "str")) or (stale and value == 0)
    if source.data_type == "f" and lacks_result:
        return Uncalculated(getattr(source.value, "text", source.value))
    if cell.data_type == "e":
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if "%" in re.sub(r'".*?"|\\.', "", form):
        return Percent(value)
    return str(int(value)).zfill(len(form)) if value % 1 == 0 and re.fullmatch("00+", form) else None
