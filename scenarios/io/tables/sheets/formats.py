"""Reading a file into sheets, by the reader that its format needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.archives import Member, check_unpacked_size
from scenarios.io.tables.sheets import delimited, workbooks
from scenarios.io.tables.sheets.cells import Sheet

PARQUET = (".parquet", ".pq")
SUFFIXES = (*delimited.SUFFIXES, *workbooks.SUFFIXES, *PARQUET)


def sheets_of(member: Member, encoding: str | None) -> list[Sheet]:
    """Return the sheets of a workbook, or the one sheet of a text or Parquet file."""
    if member.suffix in workbooks.SUFFIXES and not _is_text(member):
        return workbooks.read_workbook(member)
    if member.suffix not in PARQUET:
        return [delimited.read_delimited(member, encoding)]
    with parquet_file(member) as file:
        table = file.read()
        columns = [column.to_pylist() for column in table.columns]
    return [sheet_of_columns(Path(member.name).stem, member.name, member.where, table.column_names, columns)]


def _is_text(member: Member) -> bool:
    """Return whether it is tab-separated text with the ending .xls, as some shops export it."""
    head = member.read(2000)
    return member.suffix == ".xls" and b"\t" in head and not head.startswith((b"\xd0\xcf", b"PK", b"<"))


def sheet_of_columns(name: str, file: str, where: object, header: list[Any], columns: list[list[Any]]) -> Sheet:
    """Return a sheet with `header` as its first row, and the Python values of `columns` under it."""
    return workbooks.sheet_of_rows(name, file, Location.of(where), (header, *zip(*columns, strict=True)))


@contextmanager
def parquet_file(member: Member) -> Iterator[Any]:
    """Open a Parquet file with Arrow, and refuse one that is damaged or too large."""
    import pyarrow
    from pyarrow import parquet

    with member.open() as stream:
        try:
            file = parquet.ParquetFile(stream)
            metadata = file.metadata
            delimited.check_rows(member.where, metadata.num_rows)
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            check_unpacked_size(member.where, sum(group.total_byte_size for group in groups))
            yield file
        except pyarrow.ArrowException as error:
            raise InputError(member.where, f"not a readable Parquet file ({error})", "Export it again.") from None
