"""Where in a user's input something stands."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Location:
    """A place in the input, which prints as in `data.xlsx, sheet 'Sites', row 4, column 'Capacity'`.

    Attributes:
        source: the file, or whatever else the input came from, such as a flag or a data frame.
        sheet: the name of the worksheet, in a workbook.
        table: the label of the table, if it is not the first on its sheet.
        in_header: whether it is the table's header row that is meant.
        row: the number that a spreadsheet shows beside the row, counted from 1.
        line: the line of a text file that is not a table, counted from 1.
        sheet_column: the letters of a column that serves as a row, in a table that lies on its side.
        missing_id: the id for which the table ought to have a row, and has none.
        column: the header of the column, or its letters if it has no header.
    """

    source: str
    sheet: str | None = None
    table: str | None = None
    row: int | None = None
    line: int | None = None
    sheet_column: str | None = None
    missing_id: str | None = None
    column: str | None = None
    in_header: bool = False

    @classmethod
    def of(cls, where: object) -> "Location":
        """Return `where` if it is a location, and otherwise the location of the whole path or name that it is."""
        return where if isinstance(where, cls) else cls(str(where))

    def at_row(self, row: int) -> "Location":
        return replace(self, row=row)

    def at_line(self, line: int) -> "Location":
        return replace(self, line=line)

    def at_column(self, header: str) -> "Location":
        return replace(self, column=header)

    def __str__(self) -> str:
        wordings = (
            ("sheet '{}'", self.sheet),
            ("table '{}'", self.table),
            ("header", self.in_header or None),
            ("row {}", self.row),
            ("line {}", self.line),
            ("column {}", self.sheet_column),
            ("which has no row for '{}'", self.missing_id),
            ("column '{}'", self.column),
        )
        details = [wording.format(value) for wording, value in wordings if value is not None]
        return ", ".join([self.source, *details])
