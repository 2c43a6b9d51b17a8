"""A sheet with its header found and its columns understood."""

import math
import re
from collections.abc import Collection, Mapping
from datetime import datetime
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.progress import counted
from scenarios.io.options import ReadOptions
from scenarios.io.tables.numbers import evident_mark, parse_number
from scenarios.io.tables.sheets import Cell, Sheet
from scenarios.model.schema import NO_VALUE, TABLES, TOTALS, plain

HEADER_WITHIN = 30  # rows
_MAY_REPEAT = ("id", "site", "customer", "period", "date", "region")  # roles whose preferred name simply wins


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.isoformat(" ").removesuffix(" 00:00:00") if isinstance(cell, datetime) else cell


def _header_row(sheet: Sheet, known: set[str], ids: set[str]) -> int:
    """The first row that is mostly known names, and failing that the one with most of them.

    A later row must not outbid it: where ids are numbers, a row of costs can look like more ids.
    """
    scores = []
    for at, (_, cells) in enumerate(sheet.rows[:HEADER_WITHIN]):
        texts = [as_text(cell) for cell in cells if cell != ""]
        recognised = sum(plain(text) in known or text.casefold() in ids for text in texts)
        if recognised >= max(2, len(texts) / 2):
            return at
        scores.append((recognised, len(texts) > 1))
    return scores.index(max(scores)) if scores else 0


class Table:
    """Typed access to a sheet's columns; every failure names the file, row and column.

    Attributes:
        kind: which of the `TABLES` this is.
        roles: the column found for each role.
        matrix: the columns read as a wide table instead.
        gaps: how many numbers read so far were missing.
        needed: the `ReadOptions` that have settled something in it.
    """

    def __init__(self, sheet: Sheet, kind: str, options: ReadOptions, ids: Collection[str] = ()) -> None:
        """`ids` are further names that may stand in the header, as they do in a wide table."""
        self.where, self.kind, self.options, self.delimiter = sheet.where, kind, options, sheet.delimiter
        self.mapped = {key.split(".")[1]: name for key, name in options.mapping.items() if key.startswith(kind + ".")}
        known = {plain(name) for name in self.mapped.values()}.union(*TABLES[kind].columns.values())
        top = _header_row(sheet, known, {key.casefold() for key in ids})
        if top >= len(sheet.rows) - 1:
            raise InputError(self.where, "there is no data under a header row", f"List the {kind}.")
        self.header = [as_text(cell) for cell in sheet.rows[top][1]]
        self.rows = sheet.rows[top + 1 :]
        self.gaps, self.percentages = 0, sheet.percentages
        self.needed = {"encoding"} if sheet.legacy else set()
        self.matrix: list[int] = []
        for number, cells in self.rows:
            if len(cells) > len(self.header) and any(cell != "" for cell in cells[len(self.header) :]):
                fix = "Give each column a header, and put quotes round values that contain the separator."
                raise InputError(f"{self.where}, row {number}", "there are more cells than headers", fix)
            cells.extend([""] * (len(self.header) - len(cells)))
        self.roles = {role: column for role in TABLES[kind].columns if (column := self._locate(role)) is not None}

    def _locate(self, role: str) -> int | None:
        names = [plain(name) for name in self.header]
        if role in self.mapped:
            wanted = self.mapped[role]
            if wanted not in self.header and names.count(plain(wanted)) != 1:
                raise InputError(self.where, f"there is no column '{wanted}'", nearest(wanted, self.header))
            return self.header.index(wanted) if wanted in self.header else names.index(plain(wanted))
        usual = TABLES[self.kind].columns[role]
        free = (c for c, name in enumerate(names) if name in usual and self.header[c] not in self.mapped.values())
        found = sorted(free, key=lambda column: usual.index(names[column]))
        if len(found) > 1 and (role not in _MAY_REPEAT or names[found[0]] == names[found[1]]):
            cause = f"several columns could be the {role}: {some([self.header[c] for c in found])}"
            raise InputError(self.where, cause, f'Remove one, or choose with --map "{self.kind}.{role}=HEADER".')
        return found[0] if found else None

    def require(self, role: str) -> int:
        if role not in self.roles:
            cause = f"no column for the {role.replace('_', ' ')} among: {some(self.header, 12)}"
            raise InputError(self.where, cause, f'Add one, or name it with --map "{self.kind}.{role}=HEADER".')
        return self.roles[role]

    @property
    def ignored(self) -> list[str]:
        used = {*self.roles.values(), *self.matrix}
        return [name for column, name in enumerate(self.header) if name and column not in used]

    def at(self, row: int, column: int) -> str:
        return f"{self.where}, row {self.rows[row][0]}, column '{self.header[column]}'"

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self.rows]

    def texts(self, column: int, required: bool = True) -> list[str]:
        texts = [as_text(cell) for cell in self.cells(column)]
        if required and "" in texts:
            raise InputError(self.at(texts.index(""), column), "the cell is empty", "Fill it, or delete the row.")
        return texts

    def ids(self, column: int) -> tuple[str, ...]:
        """Texts that are all different."""
        first: dict[str, int] = {}
        for row, key in enumerate(self.texts(column)):
            if first.setdefault(key, row) != row:
                cause = f"'{key}' already stands in row {self.rows[first[key]][0]}"
                raise InputError(self.at(row, column), cause, "Give each its own id, or merge the rows.")
            if plain(key) in TOTALS and key[0].isalpha():
                raise InputError(
                    self.at(row, column), f"'{key}' looks like a sum of other rows", "Delete or rename it."
                )
        return tuple(first)

    def numbers(
        self, column: int, blank: float | None = None, signed: bool = False, words: Mapping[str, float] | None = None
    ) -> Floats:
        """Finite numbers, at least 0 unless `signed`. `blank` stands for a missing value; None refuses one."""
        cells = self.cells(column)
        mark = evident_mark(c for c in cells if isinstance(c, str))
        if not mark and self.options.decimal and any(isinstance(c, str) and ("," in c or "." in c) for c in cells):
            self.needed.add("decimal")
        mark = mark or self.options.decimal or self._mark
        special = {**({} if blank is None else dict.fromkeys(NO_VALUE, blank)), **(words or {})}
        values = np.empty(len(cells))
        for row, cell in enumerate(counted(f"Column '{self.header[column]}'", cells, len(cells))):
            if isinstance(cell, str) and cell.casefold() in special:
                values[row] = special[cell.casefold()]
                self.gaps += cell.casefold() in NO_VALUE
                continue
            value = self._number(cell, mark, row, column)
            if value is None or not math.isfinite(value) or (value < 0 and not signed):
                cause = f"'{as_text(cell)}' is not a number{'' if signed else ' of at least 0'}"
                fix = f"Write one with a decimal {mark or 'point'}" + (
                    f", or '{min(words, key=lambda w: -len(w))}'." if words else "."
                )
                raise InputError(self.at(row, column), cause if cell != "" else "the cell is empty", fix)
            values[row] = value
        return values

    def shares(self, column: int, blank: float, most: float = 1.0) -> Floats:
        """Numbers from 0 to `most`. A per cent sign on a cell, or else in the header, makes them hundredths."""
        if re.search(r"[$€£¥₹]|\b(USD|EUR|GBP)\b", self.header[column]):
            cause = f"column '{self.header[column]}' is in money, but it should be a share"
            raise InputError(self.where, cause, "Divide it by the mean cost, and drop the currency from its header.")
        hundredths = np.zeros(len(self.rows), dtype=bool)
        for row, (number, cells) in enumerate(self.rows):
            if isinstance(cell := cells[column], str) and cell.endswith("%"):
                cells[column], hundredths[row] = cell[:-1].strip(), True
            elif "%" in self.header[column] and (number, column) not in self.percentages:
                hundredths[row] = True
        values = self.numbers(column, blank, signed=True) / np.where(hundredths, 100, 1)
        if len(outside := np.flatnonzero((values < 0) | (values > most))):
            cause = f"{values[outside[0]]:g} is not between 0 and {most:g}"
            raise InputError(self.at(outside[0], column), cause, "Write five per cent as 0.05 or 5%.")
        return values

    def _number(self, cell: Cell, mark: str | None, row: int, column: int) -> float | None:
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) else None
        value = parse_number(cell, mark or "point")
        doubtful = "," in cell or ("." in cell and self.delimiter != ",")
        if mark is None and doubtful and value != (other := parse_number(cell, "comma")):
            cause = f"'{cell}' is ambiguous: it could be {value:g} or {other:g}"
            raise InputError(self.at(row, column), cause, "Say which with --decimal point or --decimal comma.")
        return value

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark that the table's other cells give away."""
        textual = {self.roles.get(role) for role in (*_MAY_REPEAT, "city")}
        return evident_mark(
            cell
            for _, cells in self.rows
            for column, cell in enumerate(cells)
            if isinstance(cell, str) and column not in textual
        )
