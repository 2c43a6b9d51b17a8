"""Reading a file into sheets, by the reader that its format needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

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
        columns = [python_values(column) for column in table.columns]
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
            check_unpacked_size(member.where, _repeated_bytes(stream, metadata))
            yield file
        except pyarrow.ArrowException as error:
            raise InputError(member.where, f"not a readable Parquet file ({error})", "Export it again.") from None


def _repeated_bytes(stream: IO[bytes], metadata: Any) -> int:
    """Return the bytes of a Parquet file's texts that are stored once and repeated, without making the repeats."""
    from pyarrow import compute, parquet, types

    if not metadata.num_row_groups:
        return 0
    chunks = map(metadata.row_group(0).column, range(metadata.num_columns))
    paths = [one.path_in_schema for one in chunks if one.physical_type == "BYTE_ARRAY" and one.has_dictionary_page]
    file = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=paths)
    size = 0
    for path in paths:
        for chunk in (chunk for column in file.read([path]).columns for chunk in column.chunks):
            if types.is_dictionary(chunk.type):
                size += compute.sum(compute.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return size


def python_values(column: Any) -> list[Any]:
    """Return the values of an Arrow column. Times lose their nanoseconds, for which Arrow would need pandas."""
    import pyarrow

    kind = column.type
    if pyarrow.types.is_timestamp(kind):
        column = column.cast(pyarrow.timestamp("us", kind.tz), safe=False)
    elif pyarrow.types.is_time64(kind):
        column = column.cast(pyarrow.time64("us"), safe=False)
    elif pyarrow.types.is_duration(kind):
        column = column.cast(pyarrow.duration("us"), safe=False)
    elif pyarrow.types.is_nested(kind) and "[ns" in str(kind):  # no role takes a list or a record
        return ["(nested values)"] * len(column)
    return list(column.to_pylist())
