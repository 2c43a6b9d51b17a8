"""CSV files and workbooks as grids of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.progress import counted
from scenarios.io.files import MAX_FILE_BYTES, read_bytes, read_text
from scenarios.io.safe_csv import unguard

MAX_ROWS = 12_000_000
MOST_PERCENTAGE = 2.0  # larger numbers are not looked at for a per cent format, which is slow to look up
CSV_SUFFIXES, WORKBOOK_SUFFIXES = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")
_ESCAPED_CONTROL = re.compile("_x00[01][0-9A-F]_")  # how Excel stores a carriage return; openpyxl leaves it

Cell = str | float | datetime  # the empty string is an empty cell
Row = tuple[int, list[Cell]]  # with the number a user sees beside it


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty.

    Attributes:
        delimiter: None for a worksheet.
        legacy: whether a code page was needed.
        percentages: row numbers and columns of the cells that a worksheet shows as percentages.
    """

    where: str
    rows: list[Row]
    delimiter: str | None = None
    legacy: bool = False
    percentages: Collection[tuple[int, int]] = ()


def read_csv(path: Path, encoding: str | None) -> Sheet:
    try:
        text, legacy = read_text(path), False
    except InputError:
        if encoding is None:
            raise
        text, legacy = read_text(path, encoding), True
    if (lines := text.count("\n")) > MAX_ROWS:
        raise InputError(path, f"the file has more than {MAX_ROWS:,} rows, the limit", "Aggregate or split it.")
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max("\t;,|", key=lambda mark: _regularity(text[:200_000], mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in counted(f"Rows of {path.name}", reader, lines + 1):
            if reader.line_num > line and any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise csv.Error("a quotation mark opens a cell that swallows the next rows")
            if any(tidied := [_tidy(unguard(cell)) for cell in cells]):
                rows.append((line, list(tidied)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line}", f"not valid CSV ({error})", "Check its quotation marks.") from None
    return Sheet(str(path), rows, delimiter, legacy)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows share the commonest number of cells, if that is more than one."""
    try:
        rows = islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 60)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
    except csv.Error:
        return 0


def _tidy(text: str) -> str:
    if text.isascii() and text.isprintable() and "  " not in text and not text.startswith('="'):
        return text.strip()
    text = re.sub(r'^="(.*)"$', r"\1", text.strip())  # the spreadsheet idiom that keeps leading zeros
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def read_workbook(path: Path) -> dict[str, Sheet]:
    import openpyxl

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(path, "the workbook unpacks to more than 1 GiB, the limit", "Use CSV files.")
        with warnings.catch_warnings(action="ignore"):  # about features that hold no data
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached) for cached in (True, False)
            )
            return {sheet.title: _worksheet(path, sheet, formulas[sheet.title]) for sheet in values.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage in many ways
        raise InputError(
            path, f"not a readable workbook ({error})", "Save it again as .xlsx, with no password."
        ) from None


def _worksheet(path: Path, values: Any, formulas: Any) -> Sheet:
    rows, percentages = [], set()
    values.reset_dimensions()  # some programs record the wrong size
    formulas.reset_dimensions()
    pairs: Iterable[tuple[Sequence[Any], Sequence[Any]]] = zip(values.rows, formulas.rows, strict=True)
    for number, (row, sources) in enumerate(counted(f"Rows of sheet '{values.title}'", pairs), 1):
        cells = [_cell(cell, source) for cell, source in zip(row, sources, strict=True)]
        if any(cell != "" for cell in cells):
            rows.append((number, cells))
            fractions = (at for at, cell in enumerate(cells) if isinstance(cell, float) and cell <= MOST_PERCENTAGE)
            percentages |= {(number, at) for at in fractions if "%" in (row[at].number_format or "")}
    return Sheet(f"{path}, sheet '{values.title}'", rows, percentages=percentages)


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:  # a formula that was never calculated must not pass for an empty cell
        return str(source.value) if source.data_type == "f" and cell.data_type not in ("s", "str") else ""
    if isinstance(value, datetime):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _tidy(_ESCAPED_CONTROL.sub(" ", str(value)))
    if value % 1 == 0 and (re.fullmatch("00+", cell.number_format or "") or abs(value) > 2**53):
        return str(int(value)).zfill(len(cell.number_format))
    return float(value)
