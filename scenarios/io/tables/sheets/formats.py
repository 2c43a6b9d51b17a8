"""From a file of any format to its sheets."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.archives import Member, check_unpacked_size
from scenarios.io.tables.sheets import delimited, workbooks
from scenarios.io.tables.sheets.cells import Row, Sheet

PARQUET = (".parquet", ".pq")
SUFFIXES = (*delimited.SUFFIXES, *workbooks.SUFFIXES, *PARQUET)


def sheets_of(member: Member, encoding: str | None) -> list[Sheet]:
    if member.suffix in workbooks.SUFFIXES and not _is_text(member):
        return workbooks.read_workbook(member)
    if member.suffix not in PARQUET:
        return [delimited.read_delimited(member, encoding)]
    with parquet_file(member) as file:
        table = file.read()
        columns = [column.to_pylist() for column in table.columns]
    return [sheet_of_columns(Path(member.name).stem, member.name, member.where, table.column_names, columns)]


def _is_text(member: Member) -> bool:
    """Some shops give tab-separated text the ending .xls."""
    head = member.read(2000)
    return member.suffix == ".xls" and b"\t" in head and not head.startswith((b"\xd0\xcf", b"PK", b"<"))


def sheet_of_columns(name: str, file: str, where: str, header: list[Any], columns: list[list[Any]]) -> Sheet:
    lines = (header, *zip(*columns, strict=True))
    rows = (Row(number, list(map(workbooks.as_cell, line)), Location(where)) for number, line in enumerate(lines, 1))
    return Sheet(name, file, Location(where), [row for row in rows if row.cells.count("") < len(row.cells)])


@contextmanager
def parquet_file(member: Member) -> Iterator[Any]:
    import pyarrow
    from pyarrow import parquet

    with member.open() as stream:
        try:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            delimited.check_rows(member.where, about.num_rows)
            check_unpacked_size(
                member.where, sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
            )
            yield file
        except pyarrow.ArrowException as error:
            raise InputError(member.where, f"not a readable Parquet file ({error})", "Export it again.") from None
