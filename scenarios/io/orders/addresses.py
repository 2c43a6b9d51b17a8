"""Chooses, among the several addresses that an export may give for an order, the one that it was sent to."""

from enum import IntEnum
from typing import NamedTuple

from scenarios.base.errors import some
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import Fit, HeaderMatch, vocabulary, words
from scenarios.model.schema import TABLES

ADDRESS_ROLES = ("city", "region", "country", "postcode", "latitude", "longitude", "point")
BETTER_EXPLAINED = 1.2  # how much better another column of cities must explain the coordinates to claim them

AddressColumns = dict[str, int]  # the column of each part of an address, by its role


class AddressKind(IntEnum):
    """Whose address a column gives, from the likeliest destination to the least likely."""

    SHIPPING = 0
    ORDER = 1
    UNQUALIFIED = 2  # the header does not say, as in a plain "City"
    CUSTOMER = 3
    BILLING = 4


# The words that show each kind. In a header with several, such as "Order billing city", the first here wins.
_KIND_WORDS = {
    AddressKind.SHIPPING: vocabulary("ship shipping shipto delivery deliver destination dest recipient consignee"),
    AddressKind.BILLING: vocabulary("bill billing"),
    AddressKind.CUSTOMER: vocabulary("customer buyer client"),
    AddressKind.ORDER: vocabulary("order"),
}
_QUALIFIERS = vocabulary("to address addr").union(*_KIND_WORDS.values())
_NEVER_A_DESTINATION = vocabulary("from origin warehouse seller store supplier vendor merchant pickup tax")


class Addresses(NamedTuple):
    """The destination's columns, and those of a billing address that stands in for an empty one. Either may be none."""

    destination: AddressColumns
    billing: AddressColumns


def find_addresses(table: Table) -> Addresses:
    """Find the columns that say where orders go. Those that the user named with --map always win."""
    by_kind = _columns_by_kind(table)
    mapped = {role: table.require(role) for role in ADDRESS_ROLES if table.mapped.get(role)}
    candidates = _candidates(by_kind, mapped.get("city"))
    cities = [by_kind[kind]["city"] for kind in candidates if "city" in by_kind[kind]]

    chosen = candidates[0] if candidates else None
    shared = AddressKind.UNQUALIFIED  # the kind whose columns can go with any address
    if "city" in mapped and chosen is not None and chosen >= AddressKind.UNQUALIFIED:
        shared = AddressKind.ORDER
    destination = _completed(by_kind, chosen, shared) | mapped
    destination = {role: column for role, column in destination.items() if table.mapped.get(role) != ""}
    shared_latitude = by_kind[shared].get("latitude")
    if "latitude" in destination and "latitude" not in mapped and destination["latitude"] == shared_latitude:
        destination = _without_anothers_point(table, destination, cities)
    if mapped:
        return Addresses(destination, {})
    if len(cities) > 1:
        first, *others = (table.header[column] for column in cities)
        table.findings.note(f"'{first}' is taken as where orders go, rather than {some(others)}.")
    has_billing = bool(destination) and AddressKind.BILLING in candidates[1:]
    return Addresses(destination, by_kind[AddressKind.BILLING] if has_billing else {})


def _columns_by_kind(table: Table) -> dict[AddressKind, AddressColumns]:
    """Return the best column for each part of each kind of address."""
    roles = TABLES["orders"].columns
    matches: dict[AddressKind, dict[str, list[tuple[HeaderMatch, int]]]] = {kind: {} for kind in AddressKind}
    for column, header in enumerate(table.header):
        header_words = words(header)
        if _NEVER_A_DESTINATION.intersection(header_words) or set(header_words) == {"order", "status"}:
            continue
        kinds = (kind for kind, marks in _KIND_WORDS.items() if marks.intersection(header_words))
        kind = next(kinds, AddressKind.UNQUALIFIED)
        unqualified = " ".join(word for word in header_words if word not in _QUALIFIERS)
        for role in ADDRESS_ROLES:
            match = roles[role].fit(unqualified)
            if match and match.fit < Fit.LIKELY:
                matches[kind].setdefault(role, []).append((match, column))
                break
    return {kind: {role: min(found)[1] for role, found in by_role.items()} for kind, by_role in matches.items()}


def _candidates(by_kind: dict[AddressKind, AddressColumns], mapped_city: int | None) -> list[AddressKind]:
    """Return the kinds of address that could be the destination, best first: those with a city, if any has one."""
    with_city = [kind for kind in AddressKind if "city" in by_kind[kind]]
    if mapped_city is None:
        return with_city or [kind for kind in AddressKind if by_kind[kind]]
    named = [kind for kind in with_city if by_kind[kind]["city"] == mapped_city]
    return named + [kind for kind in with_city if kind not in named] if named else []


def _completed(
    by_kind: dict[AddressKind, AddressColumns], chosen: AddressKind | None, shared: AddressKind
) -> AddressColumns:
    """Return the chosen address, filled up from those that may be the same one.

    Any address takes columns of the `shared` kind, and one of that kind takes shipping and order columns. A city is
    never paired with the state of another city.
    """
    address = {} if chosen is None else by_kind[chosen]
    donors = [AddressKind.SHIPPING, AddressKind.ORDER] if chosen is shared else [shared]
    for donor in donors:
        if "city" not in by_kind[donor]:
            address = by_kind[donor] | address
    return address


def _without_anothers_point(table: Table, address: AddressColumns, cities: list[int]) -> AddressColumns:
    """Drop unqualified coordinates from the address if they go more closely with another of the columns of `cities`."""

    def distinct_pairs(city: int) -> int:
        return len({(row.cells[address["latitude"]], row.cells[city]) for row in table.rows})

    if len(cities) < 2:
        return address
    owner = min(cities, key=distinct_pairs)
    if distinct_pairs(owner) * BETTER_EXPLAINED > distinct_pairs(cities[0]):
        return address
    table.findings.note(f"The coordinates are not used, since they seem to be those of '{table.header[owner]}'.")
    return {role: column for role, column in address.items() if role not in ("latitude", "longitude")}
