"""The cells of an order log's lines.

An order may take several rows, one for each of its *lines*. Many shops write the address, date and status only on
the first, and the later lines then take them from there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.orders.columns import LogFile
from scenarios.io.orders.encoding import EncodedColumn
from scenarios.io.orders.moments import Moments, read_moments
from scenarios.io.orders.roles import PACKED_QUANTITY, LogColumns
from scenarios.io.tables.sheets.cells import Row
from scenarios.model.headings import Units

MAX_FAULTS = 10  # reported of one column


class OrderLines:
    """The columns of a log that are needed, read whole.

    Attributes:
        raw: each column's text, by its position in the header. `release` drops columns from it.
        count: the number of rows.
        main_row: for each row, the one that holds its order's address, date and status; None if each holds its own.
        uses_billing: the rows that have no shipping address, so that their billing address stands in.
    """

    def __init__(self, file: LogFile, columns: LogColumns) -> None:
        self.file = file
        self.table = file.table
        self.columns = columns
        self.raw = file.read(columns.to_read)
        self.count = len(self.raw[columns.date])
        self.main_row = self._main_rows()
        self.uses_billing = np.zeros(self.count, dtype=bool)
        if columns.billing and "city" in columns.destination:
            self.uses_billing = self.of_order(columns.destination["city"]).is_empty

    def _main_rows(self) -> Ints | None:
        """Point each row without an address to its order's first row with one, or else to its order's first row."""
        addresses = (self.columns.destination, self.columns.billing)
        place_columns = [one[role] for one in addresses for role in ("city", "postcode", "latitude") if role in one]
        place_columns = place_columns or [self.table.roles[role] for role in self.columns.place_roles]
        if "order" not in self.table.roles or not place_columns:
            return None
        blanks = [compute.equal(compute.utf8_trim_whitespace(self.raw[one]), "").to_numpy() for one in place_columns]
        lacks_address = np.all(blanks, axis=0)
        if not lacks_address.any():
            return None
        order_ids = self.raw[self.table.roles["order"]]
        encoded = compute.dictionary_encode(order_ids).combine_chunks()
        order = encoded.indices.to_numpy()
        rows = np.arange(self.count)
        # Of several assignments to one order the last holds, so rows are assigned backwards.
        main_row = np.full(len(encoded.dictionary), -1)
        main_row[order[::-1]] = rows[::-1]
        main_row[order[~lacks_address][::-1]] = rows[~lacks_address][::-1]
        has_order_id = compute.not_equal(order_ids, "").to_numpy()
        return np.where(lacks_address & has_order_id, main_row[order], rows)

    def of_line(self, column: int) -> EncodedColumn:
        """Return a column that describes each line by itself, such as the product."""
        return EncodedColumn.of(self.raw[column])

    def of_order(self, column: int) -> EncodedColumn:
        """Return a column that describes the whole order. An empty cell takes that of the order's main row."""
        own = self.of_line(column)
        if self.main_row is None:
            return own
        return EncodedColumn(np.where(own.is_empty, own.codes[self.main_row], own.codes), own.values)

    def of_destination(self, role: str) -> EncodedColumn:
        """Return a part of the destination, such as its city, or of the billing address in rows that use that."""
        shipping = self.of_order(self.table.roles[role])
        if not self.columns.billing or role not in self.columns.destination:
            return shipping
        billing = self.of_order(self.columns.billing[role]) if role in self.columns.billing else None
        return shipping.replaced_in(self.uses_billing, billing)

    def release(self, columns: Sequence[int]) -> None:
        """Drop the text of columns that have been read, and give its memory back."""
        for column in columns:
            self.raw.pop(column, None)
        pa.default_memory_pool().release_unused()

    def moments(self) -> Moments:
        """Return when each line's order was placed."""
        column = self.columns.date
        found = read_moments(
            self.raw[column],
            self.table.header[column],
            lambda row: self.file.at(row, column),
            self.file.options.date_order,
            self.file.findings,
        )
        return found if self.main_row is None else np.where(np.isnat(found), found[self.main_row], found)

    def quantities(self) -> Floats:
        """Return the units of each line: NaN where the cell is empty, and 1 if the log has no such column."""
        if not self.columns.quantities:
            return np.ones(self.count)
        first, *more = map(self._quantity, self.columns.quantities)
        return first + np.nansum(more, axis=0) if more else first

    def _quantity(self, column: int) -> Floats:
        encoded = self.of_line(column)
        header = self.table.header[column]
        cells = ["" if text == header else _unpacked_quantity(text) for text in encoded.values]
        return (self.numbers(encoded, column, cells) * Units.of(header).scale)[encoded.codes]

    def numbers(self, encoded: EncodedColumn, column: int, cells: Sequence[Any]) -> Floats:
        """Read `cells`, one for each of a column's distinct values, by the rules of any table. A gap becomes NaN."""
        # The cells form a table of their own, whose row n holds the value with the code n - 1.
        blank = [""] * len(self.table.header)
        rows = [
            Row(code + 1, [*blank[:column], cell, *blank[column + 1 :]], self.table.location)
            for code, cell in enumerate(cells)
        ]
        values = self.table.take(rows)
        values.usual_mark = self.table.usual_mark or (None if self.table.block.sheet.delimiter else "point")
        try:
            return values.numbers(column, np.nan, signed=True)
        except InputError as error:
            faults = [self._in_log(fault, encoded, column) for fault in error.faults[:MAX_FAULTS]]
            raise SeveralErrors.combine(faults) from None

    def _in_log(self, fault: InputError, encoded: EncodedColumn, column: int) -> InputError:
        """Move a fault from the table of distinct values to the log's first row that has the value."""
        if fault.location.row is None:
            return fault
        return fault.moved_to(self.file.at(encoded.first_row(fault.location.row - 1), column))


def _unpacked_quantity(text: str) -> str:
    """Return the quantity from a cell that holds all of an item's fields, and any other cell as it is."""
    packed = PACKED_QUANTITY.search(text)
    return packed[1] if packed else text
