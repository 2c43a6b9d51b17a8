"""Writing tables as a workbook or a folder of CSV files."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.files import check_writable, make_folder, replacing, xml_safe
from scenarios.io.safe_csv import SafeWriter

Rows = Iterable[Sequence[object]]  # the first is the header
MAX_SHEET_ROWS = 1_048_576


class Formatted(NamedTuple):
    """A workbook's cell with a number format."""

    value: float
    number_format: str


def columns_table(columns: Mapping[str, Any], points: Floats | None = None) -> Rows:
    """Return a header and rows for the columns that are not None, followed by the coordinates of any `points`."""
    if points is not None:
        columns = {**columns, "Latitude": points[:, 0], "Longitude": points[:, 1]}
    given = {name: np.asarray(values, dtype=object).tolist() for name, values in columns.items() if values is not None}
    return [tuple(given), *zip(*given.values(), strict=True)]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def check_destination(path: Path, overwrite: bool = True) -> None:
    """Refuse now a workbook or folder that could not be written, or should not be."""
    if not overwrite and path.exists() and (path.is_file() or any(path.iterdir())):
        raise InputError(path, "already exists", "Choose another name, or pass --overwrite.")
    if path.suffix and not is_workbook(path) and not path.is_dir():
        raise InputError(path, "tables are written as .xlsx or as a folder of CSV files", "Give one of those.")
    check_writable(path / "table.csv" if path.is_dir() and not is_workbook(path) else path)


def write_csv(path: Path, rows: Rows) -> None:
    """Write UTF-8 with a byte-order mark, without which Excel garbles accents."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = SafeWriter(file)
        for row in rows:
            writer.writerow(row)


def write_tables(path: Path, tables: Mapping[str, Rows]) -> None:
    """Write each table as a sheet of a workbook if `path` ends in .xlsx, and otherwise as a CSV file in that folder."""
    if is_workbook(path):
        _write_workbook(path, tables)
        return
    make_folder(path)
    for name, rows in tables.items():
        write_csv(path / f"{name}.csv", rows)


def _write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    listed = {name: list(rows) for name, rows in tables.items()}
    if any(len(rows) > MAX_SHEET_ROWS for rows in listed.values()):
        raise InputError(path, "a table has more rows than a worksheet holds", "Write a folder of CSV files.")
    book = Workbook(write_only=True)
    for name, rows in listed.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column, title in enumerate(rows[0], 1):
            texts = [str(title), *(row[column - 1] for row in rows[1:50] if len(row) >= column)]
            longest = max(len(text) for text in texts if isinstance(text, str))
            sheet.column_dimensions[get_column_letter(column)].width = min(max(16, longest + 2), 60)
        for row in rows:
            cells = [WriteOnlyCell(sheet, _storable(value)) for value in row]
            for cell, value in zip(cells, row, strict=True):
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # text, and never a formula
                    cell.number_format = "@"
                elif isinstance(value, Formatted):
                    cell.number_format = value.number_format
            sheet.append(cells)
    with replacing(path) as scratch:
        book.save(scratch)


def _storable(value: object) -> object:
    """Return the value in a form that a worksheet can hold."""
    value = value.value if isinstance(value, Formatted) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "unlimited"
    return xml_safe(value) if isinstance(value, str) else value
