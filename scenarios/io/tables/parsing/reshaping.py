"""Reshaping a table as a mapping asks, before any reader sees it.

The steps come in this order: names, joins, filters, wide columns into rows, sums and constants, scales and units.
Every row keeps its number, and every cell can still be traced to the user's own file.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError, SeveralErrors, nearest, some
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.mapping.model import ColumnMapping, Join, TableMapping
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import NO_LIMIT, Table
from scenarios.io.tables.sheets.cells import MAX_ROWS, Cell, Row, as_text, letters, rough_number
from scenarios.io.tables.sheets.numbers import parse_number
from scenarios.model.headings import Units, plain
from scenarios.model.schema import NO_VALUE, TABLES

FILTERED = "filtered out by the mapping"
_COMPARISON = re.compile(r"(<=|>=|<|>)\s*(-?\d+(?:\.\d+)?|\d{4}-\d\d-\d\d)")
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_WIDE_COLUMN = re.compile(r"(?i)([A-Z]{1,3}):([A-Z]{1,3})")
# For each kind of table that may be a matrix, the roles that its headers may play.
_MATRIX_HEADERS = {
    "lanes": ("customer", "site"),
    "distances": ("customer", "site"),
    "inbound": ("to", "from"),
    "direct": ("to", "from"),
    "history": ("period", "customer"),
}

_RowKey = tuple[int, str | None]  # a row's number, and its sheet column if its table lies on its side


@dataclass
class _Origins:
    """Where the cells of a reshaped table stand in the user's files.

    Attributes:
        own_headers: the user's header for each column that was renamed.
        joined_rows: for each joined column, the location of the other table's row that belongs to each row.
        wide_headers: for each column made of wide ones, the user's header that belongs to each row's first.
    """

    own_headers: dict[str, str] = field(default_factory=dict)
    joined_rows: dict[str, dict[_RowKey, Location]] = field(default_factory=dict)
    wide_headers: dict[str, dict[str | None, str]] = field(default_factory=dict)

    def __call__(self, row: Row, header: str) -> Location:
        location = self.joined_rows.get(header, {}).get(_key_of(row), row.location)
        wide_header = self.wide_headers.get(header, {}).get(row.origin.column)
        return location.at_column(wide_header or self.own_headers.get(header, header))

    def rename(self, header: str, new_header: str) -> None:
        """Trace a column under its new header as it was under the old."""
        self.own_headers[new_header] = self.own_headers.get(header, header)
        self.joined_rows[new_header] = self.joined_rows.get(header, {})
        self.wide_headers[new_header] = self.wide_headers.get(header, {})


def reshaped(
    source: Block, section: TableMapping, joined: Sequence[Block], options: ReadOptions, findings: Findings
) -> Block:
    """Return the table that the section makes of `source` and of the tables that are `joined` to it, in order."""
    return _Reshaping(source, section, options, findings).apply(joined)


class _Reshaping:
    """One table on its way through the steps. `columns` has the position of each role that has been placed."""

    def __init__(self, source: Block, section: TableMapping, options: ReadOptions, findings: Findings) -> None:
        self.source = source
        self.section = section
        self.options = options
        self.findings = findings
        self.header = list(source.header)
        self.rows = [row.with_cells(row.cells[: len(self.header)]) for row in source.rows]
        self.origins = _Origins()
        self.columns: dict[str, int] = {}
        self.used_headers: set[str] = set()
        self.unmatched: dict[_RowKey, InputError] = {}

    def apply(self, joined: Sequence[Block]) -> Block:
        section = self.section
        for block in (self.source, *joined):
            self._table(block).check_widths()
        self._give_names()
        for join, other in zip(section.joins, joined, strict=True):
            self._join(join, other)
        rows_before = len(self.rows)
        self._filter()
        left_out = rows_before - len(self.rows)
        self._check_joins_matched()
        self._place_roles()
        for role, source in section.roles.items():
            if source.scale is not None or source.unit is not None:
                self._convert(role, source)

        roles = {role: ColumnMapping(header) for role, header in section.headers.items()}
        roles |= {role: ColumnMapping(self._name_of(column)) for role, column in self.columns.items()}
        as_seen = TableMapping(section.kind, section.number, section.table, roles=roles, decisions=section.decisions)
        return replace(
            self._block(),
            label=f"{self.source.label} (as {section.key})",
            sections={section.kind: as_seen},
            reshaped_by=section,
            headers_used=frozenset(self.used_headers),
            rows_left_out={FILTERED: left_out} if left_out else {},
        )

    # The table so far

    def _block(self) -> Block:
        return replace(self.source.with_content(self.header, self.rows), sections={}, cell_origin=self.origins)

    def _table(self, block: Block) -> Table:
        return Table(block, self.section.kind, self.options.changed(mapping={}), self.findings)

    def _column(self, name: str, key: str) -> int:
        """Return the position of the column that the mapping names under `key`, and refuse one that is not there."""
        return _column_of(self.source.with_content(self.header, []), name, f"{self.section.key}.{key}")

    def _name_of(self, column: int) -> str:
        name = self.header[column]
        return name if column_named(self.header, name) == column else f"column {letters(self.source.left + column)}"

    def _unused_header(self, header: str) -> str:
        taken = set(map(plain, self.header))
        while plain(header) in taken:
            header = f"mapped {header}"
        return header

    def _append(self, role: str, cells: Sequence[Cell]) -> None:
        """Add a column for the role."""
        self.columns[role] = len(self.header)
        self.header.append(self._unused_header(role.replace("_", " ")))
        for row, cell in zip(self.rows, cells, strict=True):
            row.cells.append(cell)

    def _numbers(self, column: int) -> list[float]:
        """Return a column's numbers, with NaN for an empty cell and infinity for "unlimited"."""
        table = self._table(self._block())
        return list(table.numbers(column, blank=math.nan, signed=True, words=NO_LIMIT).tolist())

    # Names, joins and filters

    def _give_names(self) -> None:
        names = self.section.names
        if len(names) > len(self.header):
            cause = f"{self.section.key}.names has {len(names)} names, but the table has {len(self.header)} columns"
            raise InputError(self.source.location, cause, "Give one for each column.")
        for column, name in enumerate(names):
            self.origins.own_headers[name] = self.header[column] or letters(self.source.left + column)
            self.header[column] = name

    def _join(self, join: Join, other: Block) -> None:
        entry = f"join.{join.table}"
        key = self._column(join.key, entry)
        other_key = _column_of(other, join.other_key, f"{self.section.key}.{entry}")
        other_rows = _rows_by_key(other, other_key)
        added = range(len(other.header))
        locations: dict[_RowKey, Location] = {}
        for row in counted(f"Joining {other.label}", self.rows, len(self.rows)):
            text = as_text(row.cells[key])
            match = other_rows.get(text.casefold())
            row.cells.extend(match.cells[column] if match else "" for column in added)
            locations[_key_of(row)] = match.location if match else replace(other.location, missing_id=text)
            if match is None:
                cause = f"{other.location} has no row for '{text}'"
                fix = f"Add one, or leave such rows out with {self.section.key}.drop."
                self.unmatched.setdefault(_key_of(row), InputError(self.origins(row, self.header[key]), cause, fix))
        self.used_headers.add(self.header[key])
        for column in added:
            name = other.header[column]
            header = f"{join.table}.{name}" if plain(name) in map(plain, self.header) else name
            self.header.append(header)
            self.origins.own_headers[header] = name
            self.origins.joined_rows[header] = locations
            if column == other_key:
                self.used_headers.add(header)

    def _check_joins_matched(self) -> None:
        """Refuse kept rows that found no match. A log may have some, such as guests' orders, and says how many."""
        faults = [self.unmatched[key] for key in map(_key_of, self.rows) if key in self.unmatched]
        if self.section.kind != "orders" or len(faults) * 2 > len(self.rows):
            SeveralErrors.raise_any(faults)
        elif faults:
            text = f"{len(faults):,} rows have no match in a joined table. For the first, {faults[0].cause}."
            self.findings.note_at(self.source.location, text)

    def _filter(self) -> None:
        for verb, filters in (("keep", self.section.keep), ("drop", self.section.drop)):
            for header, values in filters.items():
                column = self._column(header, verb)
                self.used_headers.add(self.header[column])
                cells = dict.fromkeys(row.cells[column] for row in self.rows)
                matching = set()
                for value in values:
                    found = set(filter(_matcher(value), cells))
                    matching |= found
                    if not found and verb == "keep" and not _COMPARISON.fullmatch(value):
                        cause = f"no row has '{value}', which {self.section.key}.keep names"
                        valid = [as_text(cell) for cell in cells][:1000]
                        raise InputError(self.source.location.at_column(header), cause, nearest(value, valid))
                self.rows = [row for row in self.rows if (row.cells[column] in matching) == (verb == "keep")]
                if not self.rows:
                    cause = f"{self.section.key}.{verb} leaves no row"
                    raise InputError(self.source.location.at_column(header), cause, "Correct its values.")

    # Roles

    def _place_roles(self) -> None:
        roles = self.section.roles
        self.columns = {role: self._column(header, role) for role, header in self.section.needed_headers.items()}
        wide = {role: self._wide_columns(role, source.columns) for role, source in roles.items() if source.columns}
        if self.section.headers_as:
            self._unpivot(self.section.headers_as, wide)
        else:
            for role, columns in wide.items():
                self._add_up(role, columns)
            self._remove({column for columns in wide.values() for column in columns})
        for role, source in roles.items():
            if source.value is not None:
                self._append(role, [_constant(source.value, self.section.kind, role)] * len(self.rows))

    def _wide_columns(self, role: str, names: Sequence[str]) -> list[int]:
        """Return the positions of columns that are named one by one, or by their letters as in `C:F`."""
        columns: list[int] = []
        for name in names:
            span = _WIDE_COLUMN.fullmatch(name)
            if span and name not in self.header:
                first, last = (self._column(f"column {end}", f"{role}.columns") for end in span.groups())
                columns += range(min(first, last), max(first, last) + 1)
            else:
                columns.append(self._column(name, f"{role}.columns"))
        if len(set(columns)) < len(columns):
            cause = f"{self.section.key}.{role}.columns names a column twice"
            raise InputError(self.source.location, cause, "Name each once.")
        return columns

    def _remove(self, columns: set[int]) -> None:
        """Take out columns that others were made of, but for any that plays a role itself."""
        removed = columns - set(self.columns.values())
        kept = [column for column in range(len(self.header)) if column not in removed]
        if removed:
            self.header = [self.header[column] for column in kept]
            self.rows = [row.with_cells([row.cells[column] for column in kept]) for row in self.rows]
            self.columns = {role: kept.index(column) for role, column in self.columns.items()}

    def _unpivot(self, label_role: str, wide: dict[str, list[int]]) -> None:
        """Make a row of each row and wide column. One whose wide cells are all empty is left out."""
        first_headers = [self.header[column] for column in next(iter(wide.values()))]
        labels = self.section.labels or first_headers
        if any(len(columns) != len(labels) for columns in wide.values()):
            cause = f"the lists of columns and labels of {self.section.key} differ in length"
            raise InputError(self.source.location, cause, "Give each the same number of items, in the same order.")
        if len(self.rows) * len(labels) > MAX_ROWS:
            raise InputError(self.source.location, f"it would make more than {MAX_ROWS:,} rows, the limit", "Split it.")
        wide_headers = {role: [self.header[column] for column in columns] for role, columns in wide.items()}
        values = {role: [[row.cells[c] for c in columns] for row in self.rows] for role, columns in wide.items()}
        self._remove({column for columns in wide.values() for column in columns})
        origins: dict[tuple[Location, int], Location] = {}
        long_rows = []
        for at, row in enumerate(counted("Turning columns into rows", self.rows, len(self.rows))):
            for position, label in enumerate(labels):
                cells = [values[role][at][position] for role in wide]
                if any(cell != "" for cell in cells):
                    if (row.origin, position) not in origins:
                        origins[row.origin, position] = row.origin.at_column(first_headers[position])
                    long_rows.append(
                        row._replace(cells=[*row.cells, label, *cells], origin=origins[row.origin, position])
                    )
        self.rows = long_rows
        for role in (label_role, *wide):
            header = self._unused_header(role.replace("_", " "))
            own_headers = wide_headers.get(role, first_headers)
            if role in wide and self.section.roles[role].unit is None:
                header = self._unused_header(_with_units(header, self._shared_units(own_headers), own_headers[0]))
            self.columns[role] = len(self.header)
            self.header.append(header)
            self.origins.wide_headers[header] = dict(zip(first_headers, own_headers, strict=True))

    def _add_up(self, role: str, columns: Sequence[int]) -> None:
        headers = [self.header[column] for column in columns]
        rows_of_numbers = zip(*map(self._numbers, columns), strict=True)
        filled = ([number for number in numbers if not math.isnan(number)] for numbers in rows_of_numbers)
        self._append(role, [sum(numbers) if numbers else "" for numbers in filled])
        if self.section.roles[role].unit is None:
            self.header[-1] = _with_units(self.header[-1], self._shared_units(headers), headers[0])
        self.origins.own_headers[self.header[-1]] = " + ".join(headers)

    def _shared_units(self, headers: Sequence[str]) -> Units:
        """Return the units that the headers of wide columns all state. Refuse headers that state different ones."""
        stated = {Units.of(header) for header in headers}
        if len(stated) == 1:
            return stated.pop()
        if Units() not in stated and len({(units.scale, units.years) for units in stated}) > 1:
            cause = f"these columns are in different units: {some(headers)}"
            raise InputError(self.source.location, cause, "If they are not, give their `unit` in the mapping.")
        return Units()

    # Scales and units

    def _detected_column(self, role: str) -> int:
        """Return the column of a role that is only given a scale or unit. A matrix has none until it becomes rows."""
        table = self._table(self._block())
        key = self.section.key
        numeric = [column for column in table.spare_numbers if column > 0]
        if role in table.roles or len(numeric) < 2 or self.section.kind not in _MATRIX_HEADERS:
            return table.require(role)
        span = ":".join(letters(self.source.left + column) for column in (numeric[0], numeric[-1]))
        choices = [
            MapChoice({f"{key}.headers_as": header_role, f"{key}.{role}.columns": span})
            for header_role in _MATRIX_HEADERS[self.section.kind]
        ]
        cause = f"{key}.{role} has a scale or unit, but no one column holds it"
        fix = f"Name its column, or turn a matrix into rows with {either(choices)}."
        raise InputError(self.source.location, cause, fix, choices=choices)

    def _convert(self, role: str, source: ColumnMapping) -> None:
        """Multiply a role's numbers by its scale, and put its unit in the header, where the readers look for it."""
        if role not in self.columns:
            self.columns[role] = self._detected_column(role)
        column = self.columns[role]
        if list(self.columns.values()).count(column) > 1:  # the other role keeps the column as it stands
            own_header = self.header[column]
            self._append(role, [row.cells[column] for row in self.rows])
            column = self.columns[role]
            self.header[column] = _with_units(self.header[column], Units.of(own_header), own_header)
            self.origins.rename(own_header, self.header[column])
        if source.scale is not None:
            for row, number in zip(self.rows, self._numbers(column), strict=True):
                if math.isfinite(number):
                    row.cells[column] = float(f"{number * source.scale:.15g}")
        header = self.header[column]
        name = role.replace("_", " ")
        units = Units.of(header)
        if source.unit is not None:
            if source.unit and Units.of(source.unit) == Units():
                cause = f"{self.section.key}.{role}.unit is '{source.unit}', which names no unit that is known"
                raise InputError(self.source.location, cause, "Write one such as 'EUR per year', or give a `scale`.")
            new_header = f"{name} ({source.unit})" if source.unit else name
        elif units.scale != 1 or units.percent:
            new_header = _with_units(name, replace(units, scale=1, percent=False), header)
        else:
            return
        self.header[column] = ""
        self.header[column] = self._unused_header(new_header)
        self.origins.rename(header, self.header[column])


def _with_units(name: str, units: Units, stated_in: str) -> str:
    """Return a header of this name that states the units which were read from the header `stated_in`."""
    is_per_length = re.search(r"(?i)per|/", stated_in) is not None
    parts = [
        {1e3: "thousand", 1e6: "million", 1e9: "billion", 1.0: ""}.get(units.scale, f"{units.scale:.0f}"),
        units.currency,
        units.measure,
        units.length and ("per " if is_per_length else "") + units.length,
        units.period and f"per {units.span.removeprefix('a ')}",
        "%" if units.percent else "",
    ]
    if units.scale < 1:
        parts[0] = f"per {1 / units.scale:.0f}"
    stated = " ".join(filter(None, parts))
    return f"{name} ({stated})" if stated else name


def _key_of(row: Row) -> _RowKey:
    return row.number, row.origin.sheet_column


def _column_of(block: Block, name: str, key: str) -> int:
    column = column_named(block.header, name, block.left)
    if column is None:
        cause = f"there is no column '{name}', which {key} names"
        raise InputError(block.location, cause, nearest(name, filter(None, block.header)))
    return column


def _rows_by_key(block: Block, column: int) -> dict[str, Row]:
    """Return the row of each key, without its case. Refuse a key that is repeated in rows which differ."""
    rows: dict[str, Row] = {}
    faults = []
    for row in block.rows:
        text = as_text(row.cells[column])
        first = rows.setdefault(text.casefold(), row) if text else row
        if first.cells != row.cells:
            cause = f"'{text}' already stands in row {first.number}, so the table cannot be joined by this column"
            fix = "Start from this table and join the other to it, or join on a key that is not repeated."
            faults.append(InputError(block.locate(row, column), cause, fix))
    SeveralErrors.raise_any(faults)
    return rows


def _matcher(value: str) -> Callable[[Cell], bool]:
    """Return the test of a filter's value: the same text in any case, the same number, or a comparison like `>0`."""
    comparison = _COMPARISON.fullmatch(value)
    bound = comparison[2] if comparison else value
    compare = _OPERATORS[comparison[1]] if comparison else operator.eq
    number = parse_number(bound, "point")

    def matches(cell: Cell) -> bool:
        text = as_text(cell)
        if text.casefold() == value.casefold() or (not value and text.casefold() in NO_VALUE - {"x"}):
            return True
        if number is None:
            is_day = re.match(r"\d{4}-\d\d-\d\d", text) is not None
            return is_day and compare(text[:10], bound)
        is_code = not comparison and re.match(r"0\d", text + " ") is not None  # 007 is not 7
        own_number = rough_number(cell)
        return own_number is not None and not is_code and compare(own_number, number)

    return matches


def _constant(value: str, kind: str, role: str) -> Cell:
    """Return a constant as a cell. A number in a mapping always has a decimal point, whatever the table has."""
    number = parse_number(value, "point") if TABLES[kind].columns[role].numeric else None
    return value if number is None else number
