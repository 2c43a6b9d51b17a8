"""Finds the columns of an export that say when and where an order went, how large it was, and whether it stands."""

import re
from dataclasses import dataclass, field

from scenarios.base.choices import ANY_HEADER, MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.orders.addresses import ADDRESS_ROLES, AddressColumns, find_addresses
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import vocabulary, words

COORDINATE_ROLES = frozenset(("latitude", "longitude", "point"))
PACKED_QUANTITY = re.compile(r"(?:^|\|)quantity:(-?[\d.]+)")  # in a cell that holds all of an item's fields
MAX_CHOICES = 3  # columns that a message offers

_STATUS_HEADERS = ({"type"}, {"transaction", "type"}, {"order", "state"})
_CANCELLATION_HEADERS = ({"cancel"}, {"cancelled"}, {"canceled"}, {"cancellation"})
_RETURN_HEADERS = ({"returned"}, {"return"})
_FILLERS = frozenset(("at", "on", "date", "is", "order"))
_COUNT_WORDS = vocabulary("quantity qty unit count piece pcs amount volume")
_GUEST_IDS = frozenset(("0", "", "guest"))


@dataclass
class StatusColumns:
    """The columns that can show that a line is no demand.

    Attributes:
        statuses: those whose words may say that an order was cancelled or returned.
        cancellations, returns: those that are filled only for such an order, as "Cancelled at" is.
        requires_shipping: the one that says whether a line is shipped at all.
    """

    statuses: list[int] = field(default_factory=list)
    cancellations: list[int] = field(default_factory=list)
    returns: list[int] = field(default_factory=list)
    requires_shipping: int | None = None

    @property
    def positions(self) -> list[int]:
        """Return all of these columns."""
        shipping = [] if self.requires_shipping is None else [self.requires_shipping]
        return [*self.statuses, *self.cancellations, *self.returns, *shipping]


@dataclass(frozen=True)
class LogColumns:
    """The positions of the columns that are read from a log.

    Attributes:
        quantities: several where an order's items stand side by side, and none if each row is one unit.
        destination, billing: the address that orders go to, and one that stands in where that is empty.
        place_roles: the roles that together name a place. There are none if only coordinates tell places apart.
        to_read: every column that is needed, once.
    """

    date: int
    quantities: list[int]
    destination: AddressColumns
    billing: AddressColumns
    place_roles: list[str]
    status: StatusColumns
    to_read: list[int]


def find_columns(table: Table) -> LogColumns:
    """Find the columns to read. The table's own roles for an address become those of the destination."""
    destination, billing = find_addresses(table)
    for role in ADDRESS_ROLES:
        table.roles.pop(role, None)
    table.roles |= destination
    status = _status_columns(table)
    table.reserved_columns = [*destination.values(), *billing.values(), *status.positions]
    date, quantities = table.findings.all_of(lambda: table.require("date"), lambda: _quantity_columns(table))
    table.reserved_columns += quantities
    place_roles = _place_roles(table)
    others = [table.roles[role] for role in ("order", "product", *place_roles) if role in table.roles]
    to_read = list(dict.fromkeys((date, *table.reserved_columns, *others)))
    return LogColumns(date, quantities, destination, billing, place_roles, status, to_read)


def _status_columns(table: Table) -> StatusColumns:
    found = StatusColumns()
    for column in table.unused:
        header_words = set(words(table.header[column]))
        if "status" in header_words or header_words in _STATUS_HEADERS:
            found.statuses.append(column)
        elif header_words - _FILLERS in _CANCELLATION_HEADERS:
            found.cancellations.append(column)
        elif header_words - _FILLERS in _RETURN_HEADERS:
            found.returns.append(column)
        elif {"require", "shipping"} <= header_words:
            found.requires_shipping = column
    return found


def _quantity_columns(table: Table) -> list[int]:
    """Return the columns whose sum is a row's units. Without any, a note names the columns that may hold them."""
    rivals = table.rivals.get("quantity", [])
    names = {table.header[column] for column in rivals}
    unnumbered_names = {re.sub(r"\d+", "", name) for name in names}
    if len(names) > 1 and len(unnumbered_names) == 1:  # "Quantity 1", "Quantity 2" and so on
        return rivals
    if "quantity" in table.roles or table.mapped.get("quantity"):
        return [table.require("quantity")]
    packed = [column for column in range(len(table.header)) if _is_packed(table, column)]
    if packed:
        table.roles.pop("product", None)
        return packed
    if "quantity" not in table.mapped:
        likely = [column for column in table.spare_numbers if _looks_like_counts(table, column)]
        choices = table.choices("quantity", likely[:MAX_CHOICES])
        advice = f" If an unused column holds it, pass {either(choices)}." if choices else ""
        table.findings.note(f"There is no quantity column, so each row counts as one unit.{advice}", choices=choices)
    return []


def _is_packed(table: Table, column: int) -> bool:
    return any(PACKED_QUANTITY.search(str(cell)) for cell in table.sample(column))


def _looks_like_counts(table: Table, column: int) -> bool:
    """Tell whether a column's header, or else its small whole numbers, suggest a quantity."""
    header_words = set(words(table.header[column]))
    if header_words & _COUNT_WORDS:
        return True
    if header_words & {"id", "number", "total"}:
        return False
    texts = [str(cell).removesuffix(".0") for cell in table.sample(column)]
    return all(text.isdigit() and len(text) < 4 for text in texts)


def _place_roles(table: Table) -> list[str]:
    """Choose what names a place: a city with its region and country, or else a customer id or postcode, or nothing."""
    roles = table.roles
    if table.options.postcodes:
        table.require("postcode")
        table.findings.needed.add("postcodes")
    if table.mapped.get("customer"):
        table.require("customer")
        return ["customer"]
    if "city" in roles:
        return [role for role in ("city", "region", "country") if role in roles]
    customer_cells = table.cells(roles["customer"]) if "customer" in roles else []
    guest_ids = _GUEST_IDS.intersection(as_text(cell).lower() for cell in customer_cells)
    if guest_ids == {"0"} and "postcode" not in roles:
        table.findings.note("Customer 0 counts as one customer, though some shops give that number to all guests.")
    preferred = ("postcode", "customer") if table.options.postcodes or guest_ids else ("customer", "postcode")
    for role in preferred:
        if role in roles:
            return [role]
    if not roles.keys() & COORDINATE_ROLES:
        raise _no_place(table)
    return []


def _no_place(table: Table) -> InputError:
    texts = [column for column in table.unused if table.header[column] and not table.is_numeric(column)]
    choices = table.choices("customer", texts[:MAX_CHOICES]) or [MapChoice.of("orders.city", ANY_HEADER)]
    cause = f"no column says where orders go, among: {some(table.header, 12)}"
    fix = f"Add a city, postcode, customer or coordinates, or name one with {either(choices)}."
    return InputError(table.location, cause, fix, choices=choices)
