"""The header and first rows of a table of an export, with the role that each column's name and content suggest."""

import re
from collections.abc import Sequence
from datetime import datetime

from scenarios.base.errors import InputError, nearest
from scenarios.io.mapping.entries import as_list, list_text
from scenarios.io.options import ReadOptions
from scenarios.io.orders.encoding import EMPTY_MARKS
from scenarios.io.orders.headers import in_english
from scenarios.io.orders.status_words import is_status
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.roles import assign_roles, column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text, rough_number
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.order_columns import ORDER_COLUMNS

_WRITTEN_DATE = re.compile(
    r"\d{1,4}[-/. ]+\d\d?[-/. ]+\d\d|\d\d?\W*(de )?[^\W\d]{3,}\W*(de )?\d\d|[^\W\d]{3,}\W+\d\d?\D+\d\d"
)
_NUMBERED_DATE = re.compile(r"[2-6]\d{4}([.,]\d+)?|(19|20)\d{6}|1\d{9}(\d{3})?")  # a count of days or seconds

QUANTITY_WORDS = vocabulary("quantity qty")
# Beside a word for quantity, these show that it is not the quantity ordered.
OTHER_AMOUNTS = vocabulary(
    "price cost value discount tax weight return returned refund refunded cancelled canceled stock inventory hand "
    "available remaining backorder backordered outstanding open min minimum max maximum per to id code date reorder"
)
_LATER_STEPS = vocabulary("shipped delivered invoiced fulfilled picked received packed")
_COUNTED = vocabulary("unit piece pcs")
_NOT_YET = vocabulary("estimated expected est scheduled promised planned requested")


class LogTable(Table):
    """A table read as orders.

    Attributes:
        meanings: each header in English. It is empty for a column that may play no role unless the mapping says so.
    """

    def __init__(self, block: Block, options: ReadOptions, findings: Findings, meanings: Sequence[str] = ()) -> None:
        super().__init__(block, "orders", options, findings)
        self.decisions = block.decisions_as("orders", options.mapping)
        self.mapped = self.decisions.headers
        self.meanings = [self._meaning(*one) for one in enumerate(meanings or map(in_english, self.header))]
        self.roles = {}
        self.fits = {}
        self.rivals = {}
        self._assign([header if meaning else "" for header, meaning in zip(self.header, self.meanings, strict=True)])
        self._take_back_misfits()
        self._assign(self.meanings)
        self._take_back_misfits()
        self._settle_date()
        self._settle_quantity()
        self._settle_order()

    @property
    def has_order_ids(self) -> bool:
        """Tell whether a column identifies orders. One that is headed "Name" and has no digits names people."""
        column = self.roles.get("order")
        return column is not None and (self.words_of(column) != {"name"} or self._has_digits(column))

    def words_of(self, column: int) -> set[str]:
        """Return the English words of a column's header."""
        return set(words(self.meanings[column]))

    def values(self, column: int) -> list[str]:
        """Return a sample of the column's cells as text, without those that stand for nothing."""
        return [text for text in map(as_text, self.sample(column)) if text not in EMPTY_MARKS]

    def holds_dates(self, column: int) -> bool:
        """Tell whether most of a column's cells are dates. Bare numbers count only under a header about time."""
        cells = [cell for cell in self.sample(column) if cell not in EMPTY_MARKS]
        about_time = bool(self.words_of(column) & {"date", "time", "timestamp", "datetime", "at", "created"})
        dates = sum(
            isinstance(cell, datetime)
            or bool(_WRITTEN_DATE.search(as_text(cell)[:40]))
            or (about_time and bool(_NUMBERED_DATE.fullmatch(as_text(cell))))
            for cell in cells
        )
        return dates * 2 > len(cells)

    def holds_whole_numbers(self, column: int) -> bool:
        """Tell whether a column has only numbers without fractions or currency signs."""
        return all(re.fullmatch(r"-?\d+([.,]0)?", text) for text in self.values(column))

    def give(self, role: str, column: int | None, fit: Fit = Fit.CLEAR) -> None:
        """Give a role to a column, or with None to no column, whatever was guessed before."""
        for guesses in (self.roles, self.fits, self.rivals):
            guesses.pop(role, None)
        if column is not None:
            self.roles[role] = column
            self.fits[role] = fit

    def decide_columns(self, decision: str, guessed: list[int]) -> list[int]:
        """Return the columns that the mapping lists for a decision, or else the guessed ones, and record them."""
        guess = list_text(map(self.name_of, guessed))
        answer = self.decisions.decide(decision, lambda: guess)
        if answer == guess:
            return guessed
        columns = []
        for name in as_list(answer):
            column = column_named(self.header, name, self.block.left)
            if column is None:
                raise InputError(self.location, f"there is no column '{name}'", nearest(name, self.header))
            columns.append(column)
        return columns

    def _meaning(self, column: int, english: str) -> str:
        """Tell the state of an order from the state of an address, for which several languages have one word."""
        if "state" not in words(english):
            return english
        values = self.values(column)
        if sum(map(is_status, values)) * 2 <= len(values):
            return english
        return " ".join("status" if word == "state" else word for word in words(english))

    def _assign(self, names: list[str]) -> None:
        """Give the roles that are still free to the free columns that `names` suggest."""
        for role, name in self.mapped.items():
            self.give(role, column_named(self.header, name, self.block.left), Fit.EXACT)
        if self._guessed("order") and self.header[self.roles["order"]].casefold() == "name":
            self.give("order", None)  # a better name may be found, and otherwise this one is found again
        taken = set(self.roles.values())
        weights = (column for column in range(len(names)) if "weight" in self.words_of(column))
        taken.update(column for column in weights if not self._has_digits(column))  # such as "Weight unit"
        free_names = ["" if column in taken else name for column, name in enumerate(names)]
        given = dict.fromkeys((*self.mapped, *self.roles), "")
        found = assign_roles("orders", free_names, self.block.left, given, self.is_numeric)
        self.roles |= found.columns
        self.fits |= found.fits
        self.rivals |= found.rivals

    def _has_digits(self, column: int) -> bool:
        return any(re.search(r"\d", text) for text in self.values(column))

    def _guessed(self, role: str) -> bool:
        return role in self.roles and role not in self.mapped

    def _take_back_misfits(self) -> None:
        """Take roles from columns whose names fit, but whose content or further words do not."""
        misfits = {
            "quantity": lambda column: not self._may_be_quantity(column),
            "region": lambda column: "status" in self.words_of(column),
            "freight": lambda column: not any(rough_number(text) is not None for text in self.values(column)),
            "delivered": lambda column: self.words_of(column) & _NOT_YET or not self.holds_dates(column),
        }
        for role, is_misfit in misfits.items():
            if self._guessed(role) and is_misfit(self.roles[role]):
                self.give(role, None)
        if "delivered" not in self.roles and "delivered" not in self.mapped:
            actual = (one for one in self.unused if self.words_of(one) - {"order"} == {"delivery", "date"})
            self.give("delivered", next(filter(self.holds_dates, actual), None))

    def _may_be_quantity(self, column: int) -> bool:
        """Rule out "Item number", "Line item" and an "Item total" in money, which the word "item" lets through."""
        name = words(self.meanings[column])
        if QUANTITY_WORDS.intersection(name) or "item" not in name:
            return True
        if name[-1] == "number" or ("total" in name and not self.holds_whole_numbers(column)):
            return False
        return "items" in self.header[column].casefold() or bool({"count", "total", "sold", "unit"}.intersection(name))

    def _settle_date(self) -> None:
        """Prefer, to a column such as "Month" or "Time" that holds no dates, a well-named one that does."""
        if not self._guessed("date"):
            return
        dated_rivals = list(filter(self.holds_dates, self.rivals.get("date", [])))
        if len(dated_rivals) == 1:
            self.give("date", dated_rivals[0])
        elif not self.holds_dates(self.roles["date"]):
            names = [name if self.holds_dates(column) else "" for column, name in enumerate(self.meanings)]
            better = assign_roles("orders", names, self.block.left, {}, self.is_numeric).columns.get("date")
            if better is not None or self.header[self.roles["date"]].casefold() == "data":
                self.give("date", better)

    def _settle_order(self) -> None:
        """Prefer, to an order id that only each order's first line has, one that every line has."""
        if not self._guessed("order"):
            return
        for column in self.unused:
            match = ORDER_COLUMNS["order"].fit(self.meanings[column])
            is_named = match is not None and match.fit < Fit.LIKELY and "order" in self.words_of(column)
            if is_named and len(self.values(column)) > len(self.values(self.roles["order"])):
                self.give("order", column)

    def _settle_quantity(self) -> None:
        """Prefer a column that says "quantity" to one that may count anything, and what was ordered to the rest."""
        if "quantity" in self.mapped:
            return
        claimants = self.rivals.get("quantity") or self.columns_of("quantity")
        plain_claimants = [column for column in claimants if self.words_of(column) & QUANTITY_WORDS]
        if claimants and (plain_claimants == claimants or self.fits["quantity"] == Fit.EXACT):
            return
        named = [one for one in self.spare_numbers if not self.words_of(one) & OTHER_AMOUNTS]
        found = plain_claimants or [column for column in named if self.words_of(column) & QUANTITY_WORDS]
        if not found and not claimants:
            found = [one for one in named if self.words_of(one) & _COUNTED and self.words_of(one) & _LATER_STEPS]
        found = [column for column in found if not self.words_of(column) & _LATER_STEPS] or found
        if found:
            self.give("quantity", found[0], Fit.CLEAR if plain_claimants else Fit.LIKELY)
        if len(found) > 1:
            self.rivals["quantity"] = found
