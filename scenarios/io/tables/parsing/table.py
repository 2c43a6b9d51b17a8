"""A block with its columns understood."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, SeveralErrors, nearest, some
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings, choices, flag
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.sheets.cells import Cell, Percent, Row, Uncalculated, as_text, is_value, is_word, letters
from scenarios.io.tables.sheets.numbers import evident_mark, parse_number
from scenarios.model.headings import Fit, Units, plain, words
from scenarios.model.schema import NO_VALUE, TABLES

SAMPLE = 300  # rows from which a column's content is judged
LARGE = 100  # whole numbers from which one like 1,250 among them is taken for thousands
_POINT_ROLES = ("latitude", "longitude", "point")


def column_named(header: Sequence[str], name: str, left: int = 0) -> int | None:
    """By its header, or by its letter as in `column C`."""
    for names, wanted in ((header, name), (map(plain, header), plain(name))):
        if len(found := [at for at, one in enumerate(names) if one == wanted and one]) == 1:
            return found[0]
    return next((at for at in range(len(header)) if name.casefold() == f"column {letters(left + at)}".casefold()), None)


class Table:
    """Typed access to a block's columns; every failure names the file, row and column.

    Attributes:
        kind: which of the `TABLES` this is read as.
        roles: the column found for each role.
        rivals: for a role that several columns fit equally well, all of them.
        matrix: the columns read as a wide table instead.
        elsewhere: how many other tables of its book use each label.
        gaps: how many numbers read so far were missing.
    """

    def __init__(self, block: Block, kind: str, options: ReadOptions, findings: Findings) -> None:
        self.block = block
        self.kind = kind
        self.options = options
        self.findings = findings
        self.where = block.where
        self.location = block.location
        self.header = block.header
        self.rows = block.rows
        self.mapped = {key.split(".")[1]: name for key, name in options.mapping.items() if key.startswith(kind + ".")}
        self.gaps = 0
        self.form = ""
        self.elsewhere: Mapping[str, int] = {}
        self.reserved_columns: list[int] = []
        self.roles: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}
        self.fits: dict[str, Fit] = {}
        self._find_roles()

    def _find_roles(self) -> None:
        """Best fits first. Where a role may be named twice, as by a code and a name, the preferred name wins."""
        for role, name in self.mapped.items():
            if (column := column_named(self.header, name, self.block.left)) is not None:
                self.roles[role] = column
                self.fits[role] = Fit.EXACT
        taken = set(self.roles.values())
        roles = TABLES[self.kind].columns
        offers = sorted(
            (fit[0], order, fit[1], column, role)
            for order, (role, named) in enumerate(roles.items())
            for column, name in enumerate(self.header)
            if role not in self.mapped and column not in taken and (fit := named.fit(name))
            if fit[0] == Fit.EXACT or (self.is_numeric(column) if named.numeric else fit[0] == Fit.CLEAR)
            if named.guessed or fit[0] != Fit.LIKELY
        )
        for how, _, place, column, role in offers:
            if role not in self.roles and (column not in taken or role == "city"):
                doubtful = roles[role].numeric or role in _POINT_ROLES
                rivals = [
                    other
                    for its_fit, _, its_place, other, its_role in offers
                    if (its_fit, its_role) == (how, role) and other not in taken - {column}
                    if its_place == place or (doubtful and not _yields(role, its_place))
                ]
                self.rivals |= {role: rivals} if len(rivals) > 1 else {}
                self.roles[role] = column
                self.fits[role] = how
                taken.add(column)

    def take(self, rows: list[Row]) -> "Table":
        """The same columns with other rows."""
        other = copy.copy(self)
        other.rows = rows
        other.roles = dict(self.roles)
        return other

    def described(self, column: int) -> str:
        """Its header, and the table's title if only that gives its units, as `Fixed costs in $000` does."""
        header = self.header[column]
        title = Units.of(self.block.title)
        if Units.of(header) != Units() or (title.scale == 1 and not title.period):
            return header
        said = set(words(self.block.title))
        own = set(words(header))
        named = [self.header[c] for c in self.roles.values() if said & {*words(self.header[c])} and self.is_numeric(c)]
        money = "cost" in own or column == self.roles.get("fixed_cost")
        if header in named or (title.currency and money):
            return f"{header}, {self.block.title}"
        if not (named or title.currency) and title.scale != 1:
            self.findings.note(
                f"{self.where}: its title gives units, but not for which columns. Put them in the headers."
            )
        return header

    def name_of(self, column: int) -> str:
        """As --map takes it."""
        name = self.header[column]
        return name if column_named(self.header, name) == column else f"column {letters(self.block.left + column)}"

    @property
    def matrix(self) -> list[int]:  # TEMPORARY
        return self.reserved_columns

    @matrix.setter
    def matrix(self, columns: list[int]) -> None:  # TEMPORARY
        self.reserved_columns = columns

    def choices(self, role: str, columns: Sequence[int]) -> list[MapChoice]:
        return MapChoice.for_each(f"{self.kind}.{role}", [self.name_of(column) for column in columns])

    def advice(self, role: str, columns: Sequence[int]) -> str:  # TEMPORARY
        return choices(f"{self.kind}.{role}", [self.name_of(column) for column in columns])

    def require(self, role: str) -> int:
        key = f"{self.kind}.{role}"
        wanted = role.replace("_", " ")
        if role in self.rivals:
            cause = f"several columns could be the {wanted}: {some([self.header[c] for c in self.rivals[role]])}"
            raise InputError(self.where, cause, f"Remove one, or choose with {self.advice(role, self.rivals[role])}.")
        if role not in self.roles:
            if name := self.mapped.get(role):
                raise InputError(self.where, f"there is no column '{name}'", nearest(name, self.header))
            spare = self.spare_numbers if TABLES[self.kind].columns[role].numeric else []
            how = self.advice(role, spare[:4]) or flag(key, "HEADER")
            cause = f"no column for the {wanted} among: {some(self.header, 12)}"
            raise InputError(self.where, cause, f"Add one, or name it with {how}.")
        if self.fits.get(role) == Fit.LIKELY:
            self.findings.note(f"{self.where}: column '{self.header[self.roles[role]]}' is taken as the {wanted}.")
        return self.roles[role]

    @property
    def unused(self) -> list[int]:
        used = {*self.roles.values(), *self.reserved_columns}
        return [column for column in range(len(self.header)) if column not in used]

    @property
    def spare_numbers(self) -> list[int]:
        return [column for column in self.unused if self.header[column] and self.is_numeric(column)]

    @property
    def ignored(self) -> list[str]:
        return [self.header[column] for column in self.unused if self.header[column]]

    def check_widths(self) -> None:
        """In text, a cell beyond the header shows that a value was split. Words alone there are a comment."""
        width = len(self.header)
        faults = []
        for row in self.rows if self.block.sheet.delimiter else ():
            if len(row.cells) > width and (beyond := [cell for cell in row.cells[width:] if cell != ""]):
                fix = "Give each column a header, and put quotes round values that contain the separator."
                if any(map(is_value, beyond)) or any(map(is_word, row.cells[width - 1 : width])):
                    faults.append(InputError(row.location, "there are more cells than headers", fix))
        SeveralErrors.raise_any(faults)

    def sample(self, column: int) -> list[Cell]:
        """The filled cells of rows spread over the table."""
        cells = (row.cells[column] for row in self.rows[:: -(-len(self.rows) // SAMPLE) or 1])
        return [cell for cell in cells if cell != ""]

    def uses_elsewhere(self, column: int) -> float:
        """On average over its labels."""
        texts = {as_text(cell) for cell in self.sample(column)}
        return sum(self.elsewhere.get(text, 0) for text in texts) / max(len(texts), 1)

    def is_numeric(self, column: int) -> bool:
        cells = self.sample(column)
        return bool(cells) and sum(map(is_word, cells)) <= len(cells) / 2 and not any(hasattr(c, "year") for c in cells)

    def at(self, row: int, column: int) -> Location:
        return self.rows[row].location.at_column(self.header[column] or letters(self.block.left + column))

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def texts(self, column: int, required: bool = True) -> list[str]:
        cells = self.cells(column)
        if required:
            faulty = (row for row, cell in enumerate(cells) if cell == "" or isinstance(cell, Uncalculated))
            SeveralErrors.raise_any([self._fault(row, column, "", "Fill it, or delete the row.") for row in faulty])
        return [as_text(cell) for cell in cells]

    def fill_down(self, column: int, other: int) -> None:
        """Where a label is written once for each group of rows, as merged cells and pivot tables have it."""
        labels = [cell for cell in self.cells(column) if cell != ""]
        if self.rows[0].cells[column] != "" and len(set(labels)) == len(labels) <= len(self.rows) / 2:
            self.findings.note(f"{self.where}: an empty cell in '{self.header[column]}' is taken as the one above it.")
            for above, row in pairwise(self.rows):
                if row.cells[column] == "" != row.cells[other]:
                    row.cells[column] = above.cells[column]

    def ids(self, column: int) -> tuple[str, ...]:
        """Texts that are all different."""
        first: dict[str, int] = {}
        faults = []
        for row, key in enumerate(self.texts(column)):
            if first.setdefault(key, row) != row:
                cause = f"'{key}' already stands in row {self.rows[first[key]].number}"
                faults.append(InputError(self.at(row, column), cause, "Give each its own id, or merge the rows."))
        SeveralErrors.raise_any(faults)
        return tuple(first)

    def _fault(self, row: int, column: int, cause: str, fix: str) -> InputError:
        cell = self.rows[row].cells[column]
        if isinstance(cell, Uncalculated):
            name = letters(self.block.left + column) + str(self.rows[row].number)
            cause = f"the formula '{cell}' in cell {name} was never calculated"
            fix = "Open the workbook in a spreadsheet program, recalculate and save it."
        return InputError(self.at(row, column), "the cell is empty" if cell == "" else cause, fix)

    def numbers(
        self,
        column: int,
        blank: float | None = None,
        signed: bool = False,
        words: Mapping[str, float] | None = None,
        cells: Sequence[Cell] | None = None,
    ) -> Floats:
        """Finite numbers, at least 0 unless `signed`. `blank` stands for a missing value; None refuses one.

        `cells` are the column's, if the caller has taken something off them.
        """
        cells = self.cells(column) if cells is None else cells
        mark = self._mark_for(cells, column)
        faults = []
        special = {**({} if blank is None else dict.fromkeys(NO_VALUE, blank)), **(words or {})}
        values = np.zeros(len(cells))
        for row, cell in enumerate(counted(f"Column '{self.header[column]}'", cells, len(cells))):
            if isinstance(cell, str) and cell.casefold() in special:
                values[row] = special[cell.casefold()]
                self.gaps += cell.casefold() in NO_VALUE
                continue
            value = self._number(cell, mark, row, column)
            if value == math.inf and special.get("inf") == math.inf and isinstance(cell, float):
                values[row] = value
            elif value is None or not math.isfinite(value) or (value < 0 and not signed):
                cause = f"'{as_text(cell)}' is not a number{'' if signed else ' of at least 0'}"
                other = ", or 'unlimited'" if "unlimited" in special else ""
                faults.append(self._fault(row, column, cause, f"Write one with a decimal {mark or 'point'}{other}."))
            else:
                values[row] = value
        SeveralErrors.raise_any(faults)
        if len(signs := {sign for cell in cells if isinstance(cell, str) for sign in "$€£¥₹" if sign in cell}) > 1:
            mixed = f"{self.where}: column '{self.header[column]}' has amounts in {' and '.join(sorted(signs))}"
            self.findings.note(f"{mixed}, which are used as they stand.")
        return values

    def percentages(self, column: int, blank: float, cells: Sequence[Cell] | None = None) -> Floats:
        """Numbers of which a per cent sign on the cell, or else in the header, makes hundredths."""
        cells = self.cells(column) if cells is None else cells
        in_header = Units.of(self.header[column]).percent
        signs = [isinstance(cell, str) and cell.endswith("%") for cell in cells]
        bare = [as_text(cell)[:-1].strip() if sign else cell for cell, sign in zip(cells, signs, strict=True)]
        hundredths = np.array(signs) | (in_header & np.array([not isinstance(cell, Percent) for cell in cells]))
        return self.numbers(column, blank, True, None, bare) / np.where(hundredths, 100, 1)

    def has_percentages(self, column: int) -> bool:
        marked = (isinstance(cell, Percent) or as_text(cell).endswith("%") for cell in self.sample(column))
        return Units.of(self.header[column]).percent or any(marked)

    def shares(self, column: int, blank: float, most: float = 1.0) -> Floats:
        """`percentages` from 0 to `most`."""
        if Units.of(self.header[column]).currency:
            cause = f"column '{self.header[column]}' is in money, but it should be a share"
            raise InputError(self.where, cause, "Divide it by the mean cost, and drop the currency from its header.")
        values = self.percentages(column, blank)
        fix = "Write five per cent as 0.05 or 5%."
        outside = np.flatnonzero((values < 0) | (values > most)).tolist()
        causes = {row: f"{values[row]:g} is not between 0 and {most:g}" for row in outside}
        SeveralErrors.raise_any([InputError(self.at(row, column), cause, fix) for row, cause in causes.items()])
        return values

    def _mark_for(self, cells: Sequence[Cell], column: int) -> str | None:
        texts = [cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]
        if not texts or (mark := evident_mark(texts)):
            return mark if texts else self.options.decimal
        if self.options.decimal:
            self.findings.needed.add("decimal")
            return self.options.decimal
        if column in (self.roles.get(role) for role in _POINT_ROLES):
            return "comma" if "," in texts[0] else "point"  # degrees have no thousands
        return self.usual_mark or self._mark_of_thousands(texts[0], column)

    def _mark_of_thousands(self, text: str, column: int) -> str | None:
        """Text such as 1,250 where the table's capacities, fixed costs or demands are otherwise large and whole."""
        amounts = [self.roles[role] for role in ("capacity", "fixed_cost", "demand") if role in self.roles]
        cells = [cell for one in amounts for cell in self.sample(one)]
        others = [as_text(cell) for cell in cells if isinstance(cell, float) or as_text(cell).isdigit()]
        if column not in amounts or not others or not all(one.isdigit() and int(one) >= LARGE for one in others):
            return None
        said = f"{self.where}: in column '{self.header[column]}', '{text}' is taken"
        if "." in text and self.block.sheet.delimiter == ",":
            self.findings.note(f"{said} as a fraction. If it is thousands, pass --decimal comma.")
            return "point"
        self.findings.note(f"{said} as thousands.")
        return "point" if "," in text else "comma"

    def _number(self, cell: Cell, mark: str | None, row: int, column: int) -> float | None:
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) else None
        value = parse_number(cell, mark or "point")
        doubtful = "," in cell or ("." in cell and self.block.sheet.delimiter != ",")
        if mark is None and doubtful and value != (other := parse_number(cell, "comma")):
            cause = f"'{cell}' is ambiguous: it could be {value:g} or {other:g}"
            raise InputError(self.at(row, column), cause, "Say which with --decimal point or --decimal comma.")
        return value

    @cached_property
    def usual_mark(self) -> str | None:
        """The decimal mark that the table's other amounts give away. Coordinates are often pasted in with a point."""
        named = TABLES[self.kind].columns
        texts = {column for role, column in self.roles.items() if not named[role].numeric and role != "value"}
        places = {self.roles.get(role) for role in _POINT_ROLES[:2]}
        return evident_mark(
            cell
            for row in self.rows
            for column, cell in enumerate(row.cells)
            if isinstance(cell, str) and (column not in texts or (column in places and "," in cell))
        )


def _yields(role: str, place: int) -> bool:
    """Whether this name of the role gives way to a better one, rather than raising a doubt."""
    return role == "demand" and place >= TABLES["customers"].columns["demand"].names.index("forecast")
