"""A block read as one kind of table, so that its columns have roles and their cells have types."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.choices import ANY_HEADER, MapChoice, either
from scenarios.base.errors import InputError, SeveralErrors, nearest, some
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.meanings import could_hold
from scenarios.io.tables.parsing.roles import POINT_ROLES, assign_roles, column_named
from scenarios.io.tables.sheets.cells import Cell, Percent, Row, Uncalculated, as_text, is_value, is_word, letters
from scenarios.io.tables.sheets.numbers import evident_mark, parse_number
from scenarios.model.headings import Fit, Units, words
from scenarios.model.schema import NO_VALUE, TABLES, UNLIMITED

SAMPLE = 300  # rows from which a column's content is judged
LARGE = 100  # the least whole numbers among which one like 1,250 is taken for thousands
NO_LIMIT = dict.fromkeys(UNLIMITED, math.inf)  # the `words` of a column of capacities
_DECIMAL_FLAG = ("--decimal",)


class Table:
    """Typed access to a block's columns. Every failure names the file, row and column.

    Rows and columns are given by their indices in `rows` and `header`.

    Attributes:
        kind: which of the schema's `TABLES` it is read as.
        decisions: what the mapping says of it, and what has been decided about it besides its roles.
        sums: the sum of the finite numbers in each column that has been read.
        mapped: the header that --map gives for a role; "" says that no column has that role.
        roles: the column that plays each role.
        fits: how well that column's header names the role.
        rivals: for a role that several columns fit equally well, all of those columns.
        reserved_columns: columns that are in use although they have no role, such as those of a matrix.
        label_uses: for each label, how many other tables of the same input have it.
        gaps: how many of the numbers read so far were missing. The user is told of those.
        form: its shape in a few words, for the user.
        continued_by: further blocks with the same header, whose rows it has too.
    """

    def __init__(self, block: Block, kind: str, options: ReadOptions, findings: Findings) -> None:
        self.block = block
        self.kind = kind
        self.options = options
        self.findings = findings
        self.location = block.location
        self.header = block.header
        self.rows = block.rows
        self.decisions = block.decisions_as(kind, options.mapping)
        self.mapped = self.decisions.headers
        self.sums: dict[int, float] = {}
        self.gaps = 0
        self.form = ""
        self.continued_by: list[Block] = []
        self.label_uses: Mapping[str, int] = {}
        self.reserved_columns: list[int] = []
        assignment = assign_roles(kind, self.header, block.left, self.mapped, self.is_numeric)
        self.roles = assignment.columns
        self.fits = assignment.fits
        self.rivals = assignment.rivals

    def take(self, rows: list[Row]) -> "Table":
        """Return a table with the same columns and other rows."""
        other = copy.copy(self)
        other.rows = rows
        other.roles = dict(self.roles)
        return other

    def stacked_on(self, others: Sequence["Table"], unread: list[Block]) -> "Table":
        """Return a table that also has the rows of others with its header, whose blocks are taken out of `unread`."""
        for other in others:
            unread.remove(other.block)
        stacked = self.take([row for table in (self, *others) for row in table.rows])
        stacked.continued_by = [other.block for other in others]
        return stacked

    def parts(self) -> list["Table"]:
        """Return a table for each of the blocks that were stacked to make this one, once it has been read."""
        if not self.continued_by:
            return [self]
        parts = []
        for block in (self.block, *self.continued_by):
            own_rows = set(map(id, block.rows))
            part = self.take([row for row in self.rows if id(row) in own_rows])
            part.block = block
            part.location = block.location
            part.continued_by = []
            part.sums = {}
            for column in self.columns_of("demand", "capacity", "fixed_cost"):
                part.numbers(
                    column, words=NO_LIMIT, cells=[cell if is_value(cell) else 0.0 for cell in part.cells(column)]
                )
            parts.append(part)
        return parts

    # Roles and columns

    def has_all(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def has_any(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    def expects(self, role: str) -> bool:
        """Return whether a column has the role, or --map names one for it. `require` then finds or refuses it."""
        return role in self.roles or bool(self.mapped.get(role))

    def columns_of(self, *roles: str) -> list[int]:
        """Return the columns of those roles that the table has."""
        return [self.roles[role] for role in roles if role in self.roles]

    def require(self, role: str) -> int:
        """Return the column that plays the role. Refuse the table if there is none, or several could."""
        wanted = role.replace("_", " ")
        if role in self.rivals:
            cause = f"several columns could be the {wanted}: {some([self.header[c] for c in self.rivals[role]])}"
            choices = self.choices(role, self.rivals[role])
            raise InputError(self.location, cause, f"Remove one, or choose with {either(choices)}.", choices=choices)
        if role not in self.roles:
            if name := self.mapped.get(role):
                raise InputError(self.location, f"there is no column '{name}'", nearest(name, self.header))
            spare = self.could_hold(role) if TABLES[self.kind].columns[role].numeric else []
            choices = self.choices(role, spare[:4]) or [MapChoice.of(f"{self.kind}.{role}", ANY_HEADER)]
            cause = f"no column for the {wanted} among: {some(self.header, 12)}"
            raise InputError(self.location, cause, f"Add one, or name it with {either(choices)}.", choices=choices)
        if self.fits.get(role) == Fit.LIKELY:
            self.note(f"column '{self.header[self.roles[role]]}' is taken as the {wanted}.")
        return self.roles[role]

    def name_of(self, column: int) -> str:
        """Return the name by which --map finds the column: its header, or its letters if that is not unique."""
        name = self.header[column]
        return name if column_named(self.header, name) == column else f"column {letters(self.block.left + column)}"

    def choices(self, role: str, columns: Sequence[int]) -> list[MapChoice]:
        """Return, for each of the columns, the value of --map that gives it the role."""
        return [self.decisions.choice(role, self.name_of(column)) for column in columns]

    @property
    def used(self) -> set[int]:
        """Return the columns that have a role or are reserved."""
        return {*self.roles.values(), *self.reserved_columns}

    @property
    def unused(self) -> list[int]:
        used = self.used
        return [column for column in range(len(self.header)) if column not in used]

    @property
    def spare_numbers(self) -> list[int]:
        """Return the unused columns that have a header and hold numbers."""
        return [column for column in self.unused if self.header[column] and self.is_numeric(column)]

    def could_hold(self, role: str) -> list[int]:
        """Return the spare columns of numbers whose headers do not rule out the role."""
        return [column for column in self.spare_numbers if could_hold(role, self.header[column])]

    @property
    def ignored(self) -> list[str]:
        """Return the headers of the unused columns."""
        return [self.header[column] for column in self.unused if self.header[column]]

    def header_with_units(self, column: int) -> str:
        """Return the column's header, followed by the title if only that gives its units, as `Costs in $000` does."""
        header = self.header[column]
        title_units = Units.of(self.block.title)
        if Units.of(header) != Units() or (title_units.scale == 1 and not title_units.period):
            return header
        title_words = set(words(self.block.title))
        named_in_title = [
            self.header[other]
            for other in self.roles.values()
            if title_words.intersection(words(self.header[other])) and self.is_numeric(other)
        ]
        is_money = "cost" in words(header) or column == self.roles.get("fixed_cost")
        if header in named_in_title or (title_units.currency and is_money):
            return f"{header}, {self.block.title}"
        if not (named_in_title or title_units.currency) and title_units.scale != 1:
            self.note("its title gives units, but not for which columns. Put them in the headers.")
        return header

    # What a column holds

    def sample(self, column: int) -> list[Cell]:
        """Return the column's filled cells in rows that are spread over the table."""
        step = math.ceil(len(self.rows) / SAMPLE) or 1
        cells = (row.cells[column] for row in self.rows[::step])
        return [cell for cell in cells if cell != ""]

    def uses_elsewhere(self, column: int) -> float:
        """Return in how many other tables the column's texts stand as labels, on average."""
        texts = {as_text(cell) for cell in self.sample(column)}
        return sum(self.label_uses.get(text, 0) for text in texts) / max(len(texts), 1)

    def is_numeric(self, column: int) -> bool:
        """Return whether the column holds no dates, and at most half of it is words."""
        cells = self.sample(column)
        if not cells or any(isinstance(cell, datetime) for cell in cells):
            return False
        return sum(map(is_word, cells)) <= len(cells) / 2

    def has_percentages(self, column: int) -> bool:
        """Return whether the header or any sampled cell is marked as per cent."""
        marked = (isinstance(cell, Percent) or as_text(cell).endswith("%") for cell in self.sample(column))
        return Units.of(self.header[column]).percent or any(marked)

    # Notes and faults

    def at(self, row: int, column: int) -> Location:
        """Return the location of a cell."""
        return self.block.locate(self.rows[row], column)

    @property
    def header_location(self) -> Location:
        return replace(self.location, in_header=True)

    def note(self, text: str, *, flags: Iterable[str] = ()) -> None:
        """Tell the user something about this table."""
        self.findings.note_at(self.location, text, flags=flags)

    def refuse_cells(self, column: int, causes: Mapping[int, str], fix: str) -> None:
        """Raise a fault for the column's cell in each row that has a cause, if any has."""
        SeveralErrors.raise_any([InputError(self.at(row, column), cause, fix) for row, cause in causes.items()])

    def refuse_rows(self, causes: Mapping[int, str], fix: str) -> None:
        """Raise a fault for each row that has a cause, if any has."""
        SeveralErrors.raise_any([InputError(self.rows[row].location, cause, fix) for row, cause in causes.items()])

    @contextmanager
    def gaps_uncounted(self) -> Iterator[None]:
        """Leave out of `gaps` the numbers that are read in the `with` block, for which an empty cell is normal."""
        gaps = self.gaps
        yield
        self.gaps = gaps

    def check_widths(self) -> None:
        """Refuse rows of a text file in which a cell beyond the header shows that a value was split.

        Words beyond a last column of numbers are only a comment.
        """
        if not self.block.sheet.delimiter:
            return
        width = len(self.header)
        split = []
        for at, row in enumerate(self.rows):
            if len(row.cells) > width:
                beyond = [cell for cell in row.cells[width:] if cell != ""]
                if beyond and (any(map(is_value, beyond)) or is_word(row.cells[width - 1])):
                    split.append(at)
        fix = "Give each column a header, and put quotes round values that contain the separator."
        self.refuse_rows(dict.fromkeys(split, "there are more cells than headers"), fix)

    def _fault(self, row: int, column: int, cause: str, fix: str) -> InputError:
        """Return the fault of a cell. One that is empty or was never calculated has a cause of its own."""
        cell = self.rows[row].cells[column]
        if isinstance(cell, Uncalculated):
            name = letters(self.block.left + column) + str(self.rows[row].number)
            cause = f"the formula '{cell}' in cell {name} was never calculated"
            fix = "Open the workbook in a spreadsheet program, recalculate and save it."
        return InputError(self.at(row, column), "the cell is empty" if cell == "" else cause, fix)

    # Texts

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def texts(self, column: int, required: bool = True) -> list[str]:
        """Return the column's cells as text. If they are `required`, refuse empty ones."""
        cells = self.cells(column)
        if required:
            faulty = (row for row, cell in enumerate(cells) if cell == "" or isinstance(cell, Uncalculated))
            SeveralErrors.raise_any([self._fault(row, column, "", "Fill it, or delete the row.") for row in faulty])
        return [as_text(cell) for cell in cells]

    def ids(self, column: int) -> tuple[str, ...]:
        """Return the column's texts, and refuse any that is repeated."""
        first_row: dict[str, int] = {}
        causes = {}
        for row, key in enumerate(self.texts(column)):
            if first_row.setdefault(key, row) != row:
                causes[row] = f"'{key}' already stands in row {self.rows[first_row[key]].number}"
        self.refuse_cells(column, causes, "Give each its own id, or delete the row that does not apply.")
        return tuple(first_row)

    def fill_down(self, column: int, other: int) -> None:
        """Repeat each label that is written once for a group of rows, as merged cells and pivot tables have it.

        Only rows that have a cell in the `other` column are filled.
        """
        labels = [cell for cell in self.cells(column) if cell != ""]
        if self.rows[0].cells[column] != "" and len(set(labels)) == len(labels) <= len(self.rows) / 2:
            self.note(f"an empty cell in '{self.header[column]}' is taken as the one above it.")
            for above, row in pairwise(self.rows):
                if row.cells[column] == "" and row.cells[other] != "":
                    row.cells[column] = above.cells[column]

    # Numbers

    def numbers(
        self,
        column: int,
        blank: float | None = None,
        signed: bool = False,
        words: Mapping[str, float] | None = None,
        cells: Sequence[Cell] | None = None,
    ) -> Floats:
        """Return the column as numbers, and refuse any that is not finite.

        Args:
            blank: what a missing value stands for; None refuses one.
            signed: whether numbers may be negative.
            words: what certain words stand for, by their lower case.
            cells: read in place of the column's own, if the caller has taken something off them.
        """
        cells = self.cells(column) if cells is None else cells
        mark = self._decimal_mark(cells, column)
        meanings = {} if blank is None else dict.fromkeys(NO_VALUE, blank)
        meanings.update(words or {})
        allows_infinity = meanings.get("inf") == math.inf
        values = np.zeros(len(cells))
        faults = []
        for row, cell in enumerate(counted(f"Column '{self.header[column]}'", cells, len(cells))):
            if isinstance(cell, str) and cell.casefold() in meanings:
                values[row] = meanings[cell.casefold()]
                self.gaps += cell.casefold() in NO_VALUE
                continue
            value = self._number(cell, mark, row, column)
            if value is not None and math.isfinite(value) and (signed or value >= 0):
                values[row] = value
            elif allows_infinity and cell == math.inf:
                values[row] = math.inf
            else:
                cause = f"'{as_text(cell)}' is not a number{'' if signed else ' of at least 0'}"
                other = ", or 'unlimited'" if "unlimited" in meanings else ""
                faults.append(self._fault(row, column, cause, f"Write one with a decimal {mark or 'point'}{other}."))
        SeveralErrors.raise_any(faults)
        self._note_mixed_currencies(cells, column)
        self.sums[column] = sum(values[np.isfinite(values)].tolist())
        return values

    def percentages(self, column: int, blank: float, cells: Sequence[Cell] | None = None) -> Floats:
        """Return signed numbers, which a per cent sign on the cell or in the header turns into hundredths."""
        cells = self.cells(column) if cells is None else cells
        has_sign = [isinstance(cell, str) and cell.endswith("%") for cell in cells]
        bare = [as_text(cell)[:-1].strip() if sign else cell for cell, sign in zip(cells, has_sign, strict=True)]
        in_hundredths = np.array(has_sign, dtype=bool)
        if Units.of(self.header[column]).percent:
            in_hundredths |= np.array([not isinstance(cell, Percent) for cell in cells], dtype=bool)
        return self.numbers(column, blank, signed=True, cells=bare) / np.where(in_hundredths, 100, 1)

    def shares(self, column: int, blank: float, most: float = 1.0) -> Floats:
        """Return the column's `percentages`, and refuse any that is not between 0 and `most`."""
        if Units.of(self.header[column]).currency:
            cause = f"column '{self.header[column]}' is in money, but it should be a share"
            raise InputError(self.location, cause, "Divide it by the mean cost, and drop the currency from its header.")
        values = self.percentages(column, blank)
        outside = np.flatnonzero((values < 0) | (values > most)).tolist()
        causes = {row: f"{values[row]:g} is not between 0 and {most:g}" for row in outside}
        self.refuse_cells(column, causes, "Write five per cent as 0.05 or 5%.")
        return values

    def _note_mixed_currencies(self, cells: Sequence[Cell], column: int) -> None:
        signs = {sign for cell in cells if isinstance(cell, str) for sign in "$€£¥₹" if sign in cell}
        if len(signs) > 1:
            currencies = " and ".join(sorted(signs))
            self.note(f"column '{self.header[column]}' has amounts in {currencies}, which are used as they stand.")

    def _number(self, cell: Cell, mark: str | None, row: int, column: int) -> float | None:
        """Return the cell's number, or None if it has none. Refuse one that depends on a `mark` that is not known."""
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) else None
        value = parse_number(cell, mark or "point")
        if mark is None and ("," in cell or ("." in cell and self.block.sheet.delimiter != ",")):
            with_comma = parse_number(cell, "comma")
            if value != with_comma:
                cause = f"'{cell}' is ambiguous: it could be {value:g} or {with_comma:g}"
                fix = "Say which with --decimal point or --decimal comma."
                raise InputError(self.at(row, column), cause, fix, flags=_DECIMAL_FLAG)
        return value

    def _decimal_mark(self, cells: Sequence[Cell], column: int) -> str | None:
        """Return "point" or "comma": as the cells show it, as the user says, or as the rest of the table suggests."""
        punctuated = [cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]
        if not punctuated:
            return self.options.decimal
        if mark := evident_mark(punctuated):
            return mark
        if self.options.decimal:
            self.findings.needed.add("decimal")
            return self.options.decimal
        if column in self.columns_of(*POINT_ROLES):
            return "comma" if "," in punctuated[0] else "point"  # degrees have no thousands
        return self.usual_mark or self._mark_among_whole_amounts(punctuated[0], column)

    def _mark_among_whole_amounts(self, text: str, column: int) -> str | None:
        """Return the decimal mark for text such as 1,250, if the table's other amounts are all large and whole."""
        amount_columns = self.columns_of("capacity", "fixed_cost", "demand")
        cells = [cell for one in amount_columns for cell in self.sample(one)]
        others = [as_text(cell) for cell in cells if isinstance(cell, float) or as_text(cell).isdigit()]
        are_large_and_whole = bool(others) and all(one.isdigit() and int(one) >= LARGE for one in others)
        if column not in amount_columns or not are_large_and_whole:
            return None
        opening = f"in column '{self.header[column]}', '{text}' is taken"
        if "." in text and self.block.sheet.delimiter == ",":
            self.note(f"{opening} as a fraction. If it is thousands, pass --decimal comma.", flags=_DECIMAL_FLAG)
            return "point"
        self.note(f"{opening} as thousands.")
        return "point" if "," in text else "comma"

    @cached_property
    def usual_mark(self) -> str | None:
        """Return the decimal mark that the table's amounts give away, if any does.

        A point in a coordinate is no evidence, since coordinates are often pasted in from elsewhere.
        """
        schema = TABLES[self.kind].columns
        text_columns = {column for role, column in self.roles.items() if not schema[role].numeric and role != "value"}
        coordinates = self.columns_of("latitude", "longitude")
        return evident_mark(
            cell
            for row in self.rows
            for column, cell in enumerate(row.cells)
            if isinstance(cell, str) and (column not in text_columns or (column in coordinates and "," in cell))
        )
