"""Finds the columns of an export that say when and where an order went, how large it was, and whether it stands."""

import re
from dataclasses import dataclass

from scenarios.base.choices import ANY_HEADER, MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.orders.addresses import ADDRESS_ROLES, COORDINATE_ROLES, find_addresses, has_owner
from scenarios.io.orders.log_table import OTHER_AMOUNTS, LogTable
from scenarios.io.orders.own_points import AddressColumns
from scenarios.io.orders.status_words import is_status
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Fit, vocabulary
from scenarios.model.order_columns import ADDRESS_PARTS, SHIPMENT_COLUMNS

PACKED_QUANTITY = re.compile(r"(?:^|\|)quantity:(-?[\d.]+)")  # in a cell that holds all of an item's fields
MAX_CHOICES = 3  # columns that a message offers

_STATUS_HEADERS = ({"type"}, {"transaction", "type"}, {"order", "state"})
_CANCELLATION_HEADERS = ({"cancel"}, {"cancelled"}, {"canceled"}, {"cancellation"})
_RETURN_HEADERS = ({"returned"}, {"return"})
_CHANNEL_HEADERS = ({"source"}, {"source", "name"}, {"channel"}, {"sale", "channel"}, {"created", "via"})
_FILLERS = frozenset(("at", "on", "date", "is", "order", "flag", "and", "time"))
_COUNT_WORDS = vocabulary("quantity qty unit count piece pcs amount volume")
_NO_COUNT_WORDS = OTHER_AMOUNTS | vocabulary(
    "number no total year month week day hour quarter age rating score rank line row index sale revenue profit fee "
    "zip pin phone key percent % $ € £ shipping freight cargo charge distance km"
)
_NO_ORDER_DATE_WORDS = vocabulary(
    "birth dob due expiry expiration updated modified cancel cancelled canceled return returned refund signup "
    "registration registered joined since estimated expected limit required promised"
)
_LATER_DATE_WORDS = vocabulary("ship shipped shipping shipment dispatch delivery delivered paid payment end arrival")
_NO_PLACE_WORDS = vocabulary(
    "date time month week day year quarter period status product item sku category description currency payment "
    "method mode type batch note comment channel brand colour color size gender order invoice carrier service"
)
_GUEST_IDS = frozenset(("0", "", "guest"))
_PLACE_ROLES = {
    "city": ("city", "region", "country"),
    "customer": ("customer",),
    "postcode": ("postcode",),
    "address": ("address",),
    "region": ("region", "country"),
    "coordinates": (),
}


@dataclass(frozen=True)
class StatusColumns:
    """The columns that can show that a line is no demand.

    Attributes:
        statuses: those whose words may say that an order was cancelled, unpaid or returned.
        cancellations, returns: those that are filled only for such an order, as "Cancelled at" is.
        requires_shipping: those that say whether a line is shipped at all.
        channels: those that say where an order was taken, such as at a till.
    """

    statuses: list[int]
    cancellations: list[int]
    returns: list[int]
    requires_shipping: list[int]
    channels: list[int]

    @property
    def positions(self) -> list[int]:
        """Return all of these columns."""
        return [*self.statuses, *self.cancellations, *self.returns, *self.requires_shipping, *self.channels]


@dataclass(frozen=True)
class LogColumns:
    """The positions of the columns that are read from a log.

    Attributes:
        quantities: several where an order's items stand side by side, and none if each row is one unit.
        destination, billing: the address that orders go to, and one that stands in where that is empty.
        place_roles: the roles that together name a place. There are none if only coordinates tell places apart.
        product_names: the column, if there is one, that names the products which have no code.
        identifying: the columns in which a line is the same in any export that has it.
        to_read: every column that is needed, once.
    """

    date: int
    quantities: list[int]
    destination: AddressColumns
    billing: AddressColumns
    place_roles: list[str]
    status: StatusColumns
    product_names: list[int]
    identifying: list[int]
    to_read: list[int]


def find_columns(table: LogTable) -> LogColumns:
    """Find the columns to read. The table's own roles for an address become those of the destination."""
    addresses = find_addresses(table)
    destination = addresses.destination
    for role in ADDRESS_ROLES:
        table.give(role, destination.get(role))
    for role in ADDRESS_PARTS:
        if f"origin_{role}" not in table.mapped:
            table.give(f"origin_{role}", addresses.origin.get(role))
    table.reserved_columns += addresses.billing.values()
    status = _status_columns(table, has_billing=bool(addresses.billing))
    table.reserved_columns += status.positions
    date, quantities = table.findings.all_of(lambda: _date_column(table), lambda: _quantity_columns(table))
    product_names = _product_names(table)
    table.reserved_columns += quantities + product_names
    place_roles = _place_roles(table)
    for role in ("order", "product", *SHIPMENT_COLUMNS):
        if table.mapped.get(role):
            table.require(role)
    named = table.columns_of("order", "product", *place_roles)
    identifying = list(dict.fromkeys((date, *destination.values(), *quantities, *named)))
    to_read = list(dict.fromkeys((*identifying, *table.reserved_columns, *table.columns_of(*SHIPMENT_COLUMNS))))
    return LogColumns(
        date, quantities, destination, addresses.billing, place_roles, status, product_names, identifying, to_read
    )


def _status_columns(table: LogTable, has_billing: bool) -> StatusColumns:
    """Find the columns of statuses. A channel matters only where a billing address could stand in."""
    names = {column: table.words_of(column) for column in table.unused}
    statuses = [column for column, name in names.items() if "status" in name or name in _STATUS_HEADERS]
    cancellations = [column for column, name in names.items() if name - _FILLERS in _CANCELLATION_HEADERS]
    returns = [column for column, name in names.items() if name - _FILLERS in _RETURN_HEADERS]
    requires_shipping = [column for column, name in names.items() if {"require", "shipping"} <= name]
    channels = [column for column, name in names.items() if has_billing and name in _CHANNEL_HEADERS]
    return StatusColumns(
        statuses=table.decide_columns("statuses", statuses),
        cancellations=table.decide_columns("cancellations", cancellations),
        returns=table.decide_columns("returns", returns),
        requires_shipping=table.decide_columns("requires_shipping", requires_shipping),
        channels=table.decide_columns("channel", channels),
    )


def _date_column(table: LogTable) -> int:
    """Return the column that is named as the order's date, or else the only one of dates that may be that."""
    if "date" in table.roles or table.mapped.get("date"):
        return table.require("date")
    dated = [column for column in (*table.unused, *table.columns_of("delivered")) if table.holds_dates(column)]
    possible = [one for one in dated if table.meanings[one] and not table.words_of(one) & _NO_ORDER_DATE_WORDS]
    likely = [column for column in possible if not table.words_of(column) & _LATER_DATE_WORDS] or possible
    if len(likely) == 1 and "date" not in table.mapped:
        if table.roles.get("delivered") == likely[0]:
            table.give("delivered", None)
        table.give("date", likely[0], Fit.LIKELY)
        return table.require("date")
    choices = table.choices("date", (likely or dated)[:MAX_CHOICES]) or [MapChoice.of("orders.date", ANY_HEADER)]
    cause = f"no column for the date among: {some(table.header, 12)}"
    raise InputError(table.location, cause, f"Add one, or name it with {either(choices)}.", choices=choices)


def _quantity_columns(table: LogTable) -> list[int]:
    """Return the columns whose sum is a row's units. Without any, a note names the columns that may hold them."""
    items = [] if table.mapped.get("quantity") else table.decide_columns("item_columns", _item_columns(table))
    if items:
        table.give("quantity", None)
        if _is_packed(table, items[0]) and "product" not in table.mapped:
            table.give("product", None)
        return items
    if "quantity" in table.roles or table.mapped.get("quantity"):
        return [table.require("quantity")]
    if "quantity" not in table.mapped:
        likely = [column for column in table.spare_numbers if _looks_like_counts(table, column)]
        choices = table.choices("quantity", likely[:MAX_CHOICES])
        advice = f" If an unused column holds it, pass {either(choices)}." if choices else ""
        table.findings.note(f"There is no quantity column, so each row counts as one unit.{advice}", choices=choices)
    return []


def _item_columns(table: LogTable) -> list[int]:
    """Return columns such as "Quantity 1" and "Quantity 2", or those whose cells each hold all of an item's fields."""
    rivals = table.rivals.get("quantity", [])
    names = {table.header[column] for column in rivals}
    unnumbered_names = {re.sub(r"\d+", "", name) for name in names}
    if len(names) > 1 and len(unnumbered_names) == 1:
        return rivals
    return [] if "quantity" in table.roles else [one for one in range(len(table.header)) if _is_packed(table, one)]


def _is_packed(table: LogTable, column: int) -> bool:
    return any(PACKED_QUANTITY.search(str(cell)) for cell in table.sample(column))


def _looks_like_counts(table: LogTable, column: int) -> bool:
    """Tell whether a column's header, or else its small whole numbers, suggest a quantity."""
    name = table.words_of(column)
    if not name or name & OTHER_AMOUNTS:
        return False
    if name & _COUNT_WORDS:
        return table.holds_whole_numbers(column) or "amount" not in name
    texts = [text.removesuffix(".0") for text in table.values(column)]
    return not name & _NO_COUNT_WORDS and all(text.isdigit() and len(text) < 4 for text in texts)


def _product_names(table: LogTable) -> list[int]:
    """Return Shopify's column of item names, which stands in where a line has no SKU."""
    by_sku = "product" in table.roles and table.words_of(table.roles["product"]) == {"lineitem", "sku"}
    names = [column for column in table.unused if by_sku and table.words_of(column) == {"lineitem", "name"}]
    return table.decide_columns("product_name", names)[:1]


def _place_roles(table: LogTable) -> list[str]:
    """Return the roles that together name a place."""
    if table.options.postcodes:
        if "address" not in table.roles:
            table.require("postcode")
        table.findings.needed.add("postcodes")
    place = table.decisions.decide("place", lambda: _guess_place(table))
    is_stated = bool(place) and (place == "coordinates" or table.mapped.get(place) != "")
    if not is_stated:
        place = _guess_place(table)
        table.decisions.made["place"] = place
    if place != "coordinates":
        table.rivals.pop(place, None)
        table.require(place)
    elif not table.roles.keys() & COORDINATE_ROLES:
        raise _no_place(table)
    return [role for role in _PLACE_ROLES[place] if role in table.roles]


def _guess_place(table: LogTable) -> str:
    """Choose what names a place: a city, or else a customer id or postcode, or coordinates, an address or a state."""
    roles = table.roles
    if table.mapped.get("customer") and not ("city" in roles and table.decisions.complete):
        table.require("customer")
        return "customer"
    if "city" in roles:
        return "city"
    customer_cells = table.cells(roles["customer"]) if "customer" in roles else []
    guest_ids = _GUEST_IDS.intersection(as_text(cell).lower() for cell in customer_cells)
    if "address" in roles and "postcode" not in roles and (guest_ids or _has_several_addresses(table)):
        return "address"
    if guest_ids == {"0"} and "postcode" not in roles:
        table.findings.note("Customer 0 counts as one customer, though some shops give that number to all guests.")
    preferred = ("postcode", "customer") if table.options.postcodes or guest_ids else ("customer", "postcode")
    for role in preferred:
        if role in roles:
            return role
    if roles.keys() & COORDINATE_ROLES:
        return "coordinates"
    for role in ("address", "region"):
        if role in roles:
            return role
    raise _no_place(table)


def _has_several_addresses(table: LogTable) -> bool:
    """Tell whether some customer's orders go to several addresses."""
    if "customer" not in table.roles:
        return False
    pairs = set(zip(table.cells(table.roles["customer"]), table.cells(table.roles["address"]), strict=True))
    customers = [customer for customer, address in pairs if address != ""]
    return len(set(customers)) < len(customers)


def _no_place(table: LogTable) -> InputError:
    """Return the error for a log without destinations, which offers the columns of text that may name them."""
    texts = [column for column in table.unused if _may_name_places(table, column)]
    texts.sort(key=lambda column: not has_owner(table.meanings[column]))
    choices = [
        table.choices(
            "city" if table.words_of(column) & {"destination", "location", "place", "to"} else "customer", [column]
        )[0]
        for column in texts[:MAX_CHOICES]
    ]
    outlets = [one for one in table.columns_of("origin_city") if table.words_of(one) & {"store", "shop", "branch"}]
    choices += table.choices("city", outlets)  # a chain may be planning the deliveries to its own shops
    choices += table.choices("customer", table.columns_of("country"))
    choices = choices or [MapChoice.of("orders.city", ANY_HEADER)]
    cause = f"no column says where orders go, among: {some(table.header, 12)}"
    fix = f"Add a city, postcode, customer or coordinates, or name one with {either(choices)}."
    return InputError(table.location, cause, fix, choices=choices)


def _may_name_places(table: LogTable, column: int) -> bool:
    values = table.values(column)
    if not values or not table.meanings[column] or table.words_of(column) & _NO_PLACE_WORDS:
        return False
    return not (table.is_numeric(column) or table.holds_dates(column) or all(map(is_status, values)))
