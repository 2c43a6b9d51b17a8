"""The cells of an order log's lines.

An order may take several rows, one for each of its *lines*. Many shops write the address, date and status only on
the first, and the later lines then take them from there.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.orders.columns import LogFile
from scenarios.io.orders.encoding import EncodedColumn, codes_of, combinations, is_missing
from scenarios.io.orders.moments import DateColumn, Moments, read_moments
from scenarios.io.orders.roles import PACKED_QUANTITY, LogColumns
from scenarios.io.orders.rotated_dates import unrotated
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import Row, tidy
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
        named_by = next((role for role in ("city", "address") if role in columns.destination), None)
        if named_by in columns.billing:
            self.uses_billing = self.of_order(columns.destination[named_by]).is_empty

    def _main_rows(self) -> Ints | None:
        """Point each row without an address to its order's first row with one, or else to its order's first row."""
        addresses = (self.columns.destination, self.columns.billing)
        roles = ("city", "postcode", "latitude", "point", "address")
        place_columns = [one[role] for one in addresses for role in roles if role in one]
        place_columns = place_columns or [self.table.roles[role] for role in self.columns.place_roles]
        if "order" not in self.table.roles or not place_columns:
            return None
        lacks_address = np.all([is_missing(self.raw[one]) for one in place_columns], axis=0)
        if not lacks_address.any():
            return None
        order = self.order_numbers
        rows = np.arange(self.count)
        # Of several assignments to one order the last holds, so rows are assigned backwards.
        main_row = np.full(self.count, -1)
        main_row[order[::-1]] = rows[::-1]
        main_row[order[~lacks_address][::-1]] = rows[~lacks_address][::-1]
        return np.where(lacks_address, main_row[order], rows)

    @cached_property
    def order_numbers(self) -> Ints:
        """Return for each row a number below `count` that its order's rows share. A row without an id has its own."""
        ids = compute.ascii_trim_whitespace(self.raw[self.table.roles["order"]])
        numbers = codes_of(ids)
        without_id = np.flatnonzero(is_missing(ids))
        if len(without_id):
            numbers = numbers.astype(int)
            numbers[without_id] = self.count + without_id
            numbers = combinations([numbers]).codes
        return numbers

    @cached_property
    def products(self) -> EncodedColumn:
        """Return each line's product: its code, or else its name."""
        product = self.of_line(self.table.roles["product"])
        for column in self.columns.product_names:
            product = product.replaced_in(product.is_empty, self.of_line(column)).compacted()
        return product

    def is_total(self, row: int) -> bool:
        """Tell whether a row is labelled as a total, or has no date, as one whose label is in an unread column."""
        is_undated = is_missing(self.raw[self.columns.date].slice(row, 1))[0]
        return self.is_labelled_total(row) or bool(is_undated and (self.main_row is None or self.main_row[row] == row))

    def is_labelled_total(self, row: int) -> bool:
        """Tell whether one of the cells that were read of a row says no more than "total" or the like."""
        return any(names_a_summary(tidy(column[row].as_py())) for column in self.raw.values())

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

    def moments(self, column: int | None = None) -> Moments:
        """Return the dates and times in a column, by default those at which each line's order was placed."""
        column = self.columns.date if column is None else column
        dates = DateColumn(
            texts=self.raw[column],
            header=self.table.header[column],
            locate=lambda row: self.file.at(row, column),
            origin=self.file.date_origin(column),
        )
        found = read_moments(dates, self.file.options.date_order, self.file.findings)
        found = unrotated(found, self.table, dates.locate)
        return found if self.main_row is None else np.where(np.isnat(found), found[self.main_row], found)

    def quantities(self) -> Floats:
        """Return the units of each line: NaN where the cell is empty, and 1 if the log has no such column."""
        if not self.columns.quantities:
            return np.ones(self.count)
        first, *more = map(self._quantity, self.columns.quantities)
        return self._without_order_totals(first + np.nansum(more, axis=0) if more else first)

    def _without_order_totals(self, quantity: Floats) -> Floats:
        """Give no units to a row that only heads an order's lines, as eBay writes one.

        It has the order's address and no product, and its quantity is empty or the sum of those of the lines.
        """
        if self.main_row is None or "product" not in self.table.roles:
            return quantity
        is_line = (self.main_row != np.arange(self.count)) & ~self.products.is_empty
        line_count = np.bincount(self.main_row[is_line], minlength=self.count)
        line_units = np.bincount(self.main_row[is_line], quantity[is_line], self.count)
        is_sum = (line_count > 1) & (quantity == line_units)
        heads = self.products.is_empty & (line_count > 0) & (np.isnan(quantity) | is_sum)
        if heads.sum() * 2 <= np.count_nonzero(line_count):  # such an export heads every order of several lines
            return quantity
        self.file.findings.note(f"{heads.sum():,} rows only head an order's lines, so they add no units.")
        return np.where(heads, 0, quantity)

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
