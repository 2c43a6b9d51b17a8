"""A mapping as data: for each kind of table, where it lies, how it is reshaped, and what its columns hold."""

from dataclasses import dataclass, field

EVERY_STOP = "all"  # among the confirmations, it stands for all of them
NO_HEADER = 0  # as the row of a header, it says that there is none


@dataclass
class ColumnMapping:
    """Where the values of one role, such as the capacity, come from.

    Attributes:
        column: the header of their column; "" says that there is none.
        columns: several columns, which become rows if the table has `headers_as`, and are otherwise added up.
        value: a constant for every row.
        scale: what the numbers are multiplied by, in place of any scale that the header states.
        unit: what they are then in, such as "EUR per year". It replaces the units that the header states.
    """

    column: str | None = None
    columns: tuple[str, ...] = ()
    value: str | None = None
    scale: float | None = None
    unit: str | None = None

    @property
    def is_computed(self) -> bool:
        """Tell whether the values are anything other than a column as it stands."""
        return self != ColumnMapping(self.column)


@dataclass(frozen=True)
class Join:
    """Another table, whose columns are added to each row that has its key.

    Attributes:
        key: the header of the key among the columns so far.
        other_key: its header in the other table, where no key may be repeated.
    """

    table: str
    key: str
    other_key: str


@dataclass
class TableMapping:
    """How one table of the input is read as one kind, such as the sites.

    Attributes:
        number: 1 for the first table of its kind, 2 for the next, and so on.
        table: the sheet or file. "" says that there is none, and None leaves it to detection.
        range: its cells, as in `A3:D20`.
        header: the number of its header row, or `NO_HEADER`.
        names: headers to use in place of its own.
        keep, drop: for some headers, the values for which a row is kept, or is dropped.
        headers_as: the role that the headers of wide columns play when those become rows.
        labels: what is written for those headers, if not the headers themselves.
        decisions: answers to the questions that `keys` declares.
    """

    kind: str
    number: int = 1
    table: str | None = None
    range: str | None = None
    header: int | None = None
    names: tuple[str, ...] = ()
    joins: list[Join] = field(default_factory=list)
    keep: dict[str, tuple[str, ...]] = field(default_factory=dict)
    drop: dict[str, tuple[str, ...]] = field(default_factory=dict)
    headers_as: str | None = None
    labels: tuple[str, ...] = ()
    roles: dict[str, ColumnMapping] = field(default_factory=dict)
    decisions: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """Return the key that names it, such as `sites`, or `sites.2` for the second table of sites."""
        return self.kind if self.number == 1 else f"{self.kind}.{self.number}"

    @property
    def headers(self) -> dict[str, str]:
        """Return the header that is named for each role. "" says that no column has the role."""
        return {role: source.column for role, source in self.roles.items() if source.column is not None}

    @property
    def needed_headers(self) -> dict[str, str]:
        """Return the headers that the table must have. A matrix has its ids in its "rows" or "columns" instead."""
        return {role: name for role, name in self.headers.items() if name not in ("", "rows", "columns")}

    @property
    def is_cut_out(self) -> bool:
        """Tell whether the mapping, and not detection, says where the table and its header lie."""
        return self.range is not None or self.header is not None

    @property
    def changes_rows(self) -> bool:
        """Tell whether it asks for any reshaping other than joins."""
        has_computed_roles = any(source.is_computed for source in self.roles.values())
        return self.is_cut_out or has_computed_roles or bool(self.names or self.keep or self.drop or self.headers_as)

    @property
    def is_reshaped(self) -> bool:
        """Tell whether the readers see another table than the one that stands in the file."""
        return self.changes_rows or bool(self.joins)


@dataclass
class InputMapping:
    """All that is said of how one input is read.

    Attributes:
        complete: whether what it does not name is unused. Otherwise that is left to detection.
        confirmed: the names of the stops whose readings the user accepts.
    """

    tables: list[TableMapping] = field(default_factory=list)
    complete: bool = False
    confirmed: tuple[str, ...] = ()

    def of_kind(self, kind: str) -> list[TableMapping]:
        """Return what is said of each table of this kind, in order."""
        return sorted((table for table in self.tables if table.kind == kind), key=lambda table: table.number)

    def first(self, kind: str) -> TableMapping:
        """Return what is said of the first table of this kind, which may be nothing."""
        return next((table for table in self.of_kind(kind) if table.number == 1), TableMapping(kind))

    def confirms(self, stop: str) -> bool:
        """Tell whether the user accepts the reading at which this stop would be made."""
        return stop in self.confirmed or EVERY_STOP in self.confirmed
