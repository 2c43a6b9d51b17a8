"""Workbooks in the formats of Excel and OpenDocument."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member, check_unpacked_size
from scenarios.io.tables.sheets.cells import Cell, Percent, Row, Sheet, Uncalculated, tidy

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_CELLS = 100_000_000  # between a sheet's first cell and its last, empty ones included

_TELLING_FORMAT = re.compile(rb'<(?:\w+:)?xf [^>]*numFmtId="(?:9|10)"|formatCode="(?:00+|[^"]*%[^"]*)"')
_TELLING_CELL = re.compile(rb'<(?:\w+:)?f[ >]| t="e"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')

Marks = dict[tuple[str, int, int], Cell]  # by sheet, row and column, from 0


def read_workbook(member: Member) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    data = member.read()
    try:
        marks = dict(_marks(data)) if _needs_closer_look(member.where, data) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [one.name for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # damage is reported in many ways, of which a panic is no Exception
        fix = "Save it again as .xlsx, with no password."
        raise InputError(member.where, f"not a readable workbook ({error})", fix) from None
    for (name, row, column), cell in marks.items():
        grid = grids[name]
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([""] * (column + 1 - len(grid[row])))
        grid[row][column] = cell
    return [_sheet(member, name, grid) for name, grid in grids.items()]


def _sheet(member: Member, name: str, grid: list[list[Any]]) -> Sheet:
    where = Location(member.where, sheet=name)
    rows = (Row(at, list(map(as_cell, row)), where) for at, row in enumerate(counted(f"Rows of '{name}'", grid), 1))
    return Sheet(name, member.name, where, [row for row in rows if row.cells.count("") < len(row.cells)])


def as_cell(value: Any) -> Cell:
    """Of a value from a workbook, a Parquet file or a data frame."""
    if type(value) is float:
        return value if value == value else ""
    if value is None or isinstance(value, Percent | Uncalculated):
        return "" if value is None else value
    if isinstance(value, date):
        return value.replace(tzinfo=None) if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) <= 2**53:
        return float(value)
    return tidy(str(value))


def _needs_closer_look(where: str, data: bytes) -> bool:
    """Whether it has formulas, errors or telling formats. One that is too large is refused here, still packed."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(where, sum(entry.file_size for entry in archive.infolist()))
        if "xl/workbook.xml" not in (names := archive.namelist()):
            return False
        telling = "xl/styles.xml" in names and bool(_TELLING_FORMAT.search(archive.read("xl/styles.xml")))
        for name in names:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(where, xml := archive.read(name))
                telling = telling or bool(_TELLING_CELL.search(xml))
        return telling


def _check_extent(where: str, xml: bytes) -> None:
    """The reader holds the whole rectangle, so one stray cell in a far corner would exhaust memory."""
    wide = {found[1] for found in re.finditer(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)}
    columns = max((sum(26**at * (code - 64) for at, code in enumerate(name[::-1])) for name in wide), default=26)
    rows = max((int(found[2]) for found in _FILLED_CELL.finditer(xml[-1_000_000:])), default=0)
    if rows * columns > MAX_CELLS:
        cause = f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of {MAX_CELLS:,} cells"
        raise InputError(where, cause, "Delete any stray cell far from the table.")


def _marks(data: bytes) -> Iterator[tuple[tuple[str, int, int], Cell]]:
    """The cells whose values alone would mislead. Calamine shows no formats or formulas, and errors as empty cells."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about features that hold no data
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached) for cached in (True, False)
        )
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        for sheet in values.worksheets:
            sheet.reset_dimensions()  # some programs record the wrong size
            formulas[sheet.title].reset_dimensions()
            for row, pair in enumerate(counted("Formats", zip(sheet.rows, formulas[sheet.title].rows, strict=True))):
                for column, (cell, source) in enumerate(zip(*pair, strict=True)):
                    if source.value is not None and (mark := _mark(cell, source, stale)) is not None:
                        yield (sheet.title, row, column), mark


def _mark(cell: Any, source: Any, stale: bool) -> Cell | None:
    """In a `stale` workbook, a formula's 0 is what its writer put there for want of a result."""
    value = cell.value
    form = cell.number_format or ""
    if source.data_type == "f" and ((value is None and cell.data_type not in ("s", "str")) or (stale and value == 0)):
        return Uncalculated(getattr(source.value, "text", source.value))
    if cell.data_type == "e":
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if "%" in re.sub(r'".*?"|\\.', "", form):
        return Percent(value)
    return str(int(value)).zfill(len(form)) if value % 1 == 0 and re.fullmatch("00+", form) else None
