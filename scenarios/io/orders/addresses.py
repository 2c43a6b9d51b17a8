"""Chooses, among the several addresses that an export may give for an order, the one that it was sent to."""

import re
from enum import IntEnum
from typing import NamedTuple

from scenarios.base.errors import some
from scenarios.io.orders.log_table import LogTable
from scenarios.io.orders.own_points import AddressColumns, share_far_from_city
from scenarios.model.headings import Fit, HeaderMatch, vocabulary, words
from scenarios.model.order_columns import ADDRESS_PARTS, ORDER_COLUMNS

ADDRESS_ROLES = (*ADDRESS_PARTS, "address")
COORDINATE_ROLES = frozenset(("latitude", "longitude", "point"))
BETTER_EXPLAINED = 1.2  # how much better another column of cities must explain the coordinates to claim them


class AddressKind(IntEnum):
    """Whose address a column gives, from the likeliest destination to the least likely."""

    SHIPPING = 0
    ORDER = 1
    UNQUALIFIED = 2  # the header does not say, as in a plain "City"
    CUSTOMER = 3
    BILLING = 4
    ORIGIN = 5  # never a destination


# The words that show each kind. In a header with several, such as "Order billing city", the first here wins.
_KIND_WORDS = {
    AddressKind.ORIGIN: vocabulary(
        "from origin orig org source src warehouse seller store shop branch supplier vendor merchant pickup sender "
        "shipper dispatch restaurant fulfillment fulfilment"
    ),
    AddressKind.SHIPPING: vocabulary(
        "ship shipping shipto delivery deliver destination dest des dst recipient receiver consignee drop dropoff"
    ),
    AddressKind.BILLING: vocabulary("bill billing"),
    AddressKind.CUSTOMER: vocabulary("customer buyer client"),
    AddressKind.ORDER: vocabulary("order purchase"),
}
_OWNERS = frozenset[str]().union(*_KIND_WORDS.values())
_QUALIFIERS = _OWNERS | vocabulary("to address addr end final")
_DESTINATIONS = [kind for kind in AddressKind if kind is not AddressKind.ORIGIN]
_WHOLE_ADDRESS_WORDS = _QUALIFIERS | vocabulary("full complete location place")
_VAGUE_AREAS = vocabulary("region county")
_STATES = vocabulary("state province")
_SEVERAL_PARTS = re.compile(r"[^\W\d].*(,.*[^\W\d]{2}|\b\d{4,6}\b)")  # words, and then more words or a postcode

ByKind = dict[AddressKind, AddressColumns]


class Addresses(NamedTuple):
    """The columns of the destination, of a billing address that stands in for an empty one, and of the origin."""

    destination: AddressColumns
    billing: AddressColumns
    origin: AddressColumns


class _Part(NamedTuple):
    """The part of an address that a column holds. Of two columns for one part, the better sorts first."""

    is_vague: bool  # a "Region" may be a sales territory, so a state wins over it
    match: HeaderMatch
    column: int
    role: str


def find_addresses(table: LogTable) -> Addresses:
    """Find the columns that say where orders go and come from. Those that the mapping names always win."""
    by_kind = _columns_by_kind(table)
    mapped = {role: table.require(role) for role in ADDRESS_ROLES if table.mapped.get(role)}
    candidates = _candidates(by_kind, mapped)
    destination = _completed(table, by_kind, candidates[0] if candidates else None, "city" in mapped) | mapped
    destination = {role: column for role, column in destination.items() if table.mapped.get(role) != ""}
    if "address" not in mapped and "city" in destination:
        destination.pop("address", None)
    if "country" not in mapped and _is_country_implied(table, destination):
        del destination["country"]
    destination = _without_anothers_point(table, destination, by_kind)
    cities = [by_kind[kind]["city"] for kind in candidates if "city" in by_kind[kind]]
    if len(cities) > 1 and not mapped:
        first, *others = (table.header[column] for column in cities)
        table.findings.note(f"'{first}' is taken as where orders go, rather than {some(others)}.")
    has_billing = bool(destination) and not mapped and AddressKind.BILLING in candidates[1:]
    billing = _billing_address(table, by_kind[AddressKind.BILLING] if has_billing else {})
    return Addresses(destination, billing, by_kind[AddressKind.ORIGIN])


def has_destination(table: LogTable) -> bool:
    """Tell whether a table has a city, postcode, coordinates or whole address that may be a destination's."""
    by_kind = _columns_by_kind(table)
    guessed = {role for kind in _DESTINATIONS for role in by_kind[kind] if role not in table.mapped}
    mapped = {role for role in ADDRESS_ROLES if role in table.mapped and role in table.roles}
    return bool((guessed | mapped) - {"region", "country"})


def has_owner(header: str) -> bool:
    """Tell whether a header says whose address it is part of."""
    return not _OWNERS.isdisjoint(words(header))


def address_part(table: LogTable, column: int) -> str | None:
    """Return the part of an address that a column holds, such as "city", if it holds any."""
    part = _part(table, column)
    return part.role if part else None


def _part(table: LogTable, column: int) -> _Part | None:
    header_words = words(table.meanings[column])
    if not header_words or "tax" in header_words:
        return None
    unqualified = [word for word in header_words if word not in _QUALIFIERS]
    if "country" in unqualified:
        unqualified = [word for word in unqualified if word != "region"]
    for role in ADDRESS_PARTS:
        match = ORDER_COLUMNS[role].fit(" ".join(unqualified))
        if match and match.fit < Fit.LIKELY:
            is_vague = bool(_VAGUE_AREAS.intersection(unqualified)) and not _STATES.intersection(unqualified)
            return _Part(is_vague, match, column, role)
    if _is_whole_address(table, column):
        return _Part(False, HeaderMatch(Fit.CLEAR, 0), column, "address")
    return None


def _is_whole_address(table: LogTable, column: int) -> bool:
    """Tell whether a column is named as an address or a destination, and most of its cells have several parts."""
    name = table.words_of(column)
    if not name <= _WHOLE_ADDRESS_WORDS or not name & {"address", "addr", "location", "destination", "to"}:
        return False
    values = table.values(column)
    return sum(bool(_SEVERAL_PARTS.search(text[:200])) for text in values) * 2 > len(values)


def _columns_by_kind(table: LogTable) -> ByKind:
    """Return the best column for each part of each kind of address."""
    by_kind: ByKind = {kind: {} for kind in AddressKind}
    parts = (_part(table, column) for column in range(len(table.header)))
    for part in sorted(filter(None, parts)):
        kinds = (kind for kind, marks in _KIND_WORDS.items() if marks & table.words_of(part.column))
        by_kind[next(kinds, AddressKind.UNQUALIFIED)].setdefault(part.role, part.column)
    return by_kind


def _candidates(by_kind: ByKind, mapped: AddressColumns) -> list[AddressKind]:
    """Return the kinds of address that could be the destination, best first: those with a city, if any has one."""
    with_city = [kind for kind in _DESTINATIONS if "city" in by_kind[kind]]
    if "city" in mapped:
        named = [kind for kind in AddressKind if by_kind[kind].get("city") == mapped["city"]]
        return named + [kind for kind in with_city if kind not in named] if named else []
    kinds = with_city or [kind for kind in _DESTINATIONS if by_kind[kind]]
    shipping = by_kind[AddressKind.SHIPPING]
    if "address" in shipping and "city" not in shipping and AddressKind.UNQUALIFIED not in with_city:
        kinds = [AddressKind.SHIPPING, *(kind for kind in kinds if kind is not AddressKind.SHIPPING)]
    if not with_city and by_kind[AddressKind.UNQUALIFIED].keys() & by_kind[AddressKind.CUSTOMER].keys():
        kinds.remove(AddressKind.UNQUALIFIED)  # beside a "Customer state", a plain "State" is somebody else's
    return sorted(kinds, key=lambda kind: not set(mapped.values()).intersection(by_kind[kind].values()))


def _completed(table: LogTable, by_kind: ByKind, chosen: AddressKind | None, is_named: bool) -> AddressColumns:
    """Return the chosen address, filled up from those that may be the same one.

    Any address takes unqualified columns, and an unqualified one takes shipping and order columns. A city is never
    paired with the state of another city. `is_named` says that the mapping has chosen the city.
    """
    address = {} if chosen is None else by_kind[chosen]
    donors = [AddressKind.UNQUALIFIED]
    if chosen is AddressKind.UNQUALIFIED:
        donors = [AddressKind.SHIPPING, AddressKind.ORDER]
        if "city" not in address or _has_vague_region(table, address):
            donors.append(AddressKind.CUSTOMER)
    for donor in (by_kind[kind] for kind in donors):
        is_another = "city" in donor or (not is_named and "city" not in address and _overlap(table, donor, address))
        if not is_another:
            has_better_region = _has_vague_region(table, address) and "region" in donor
            state = {"region": donor["region"]} if has_better_region and not _has_vague_region(table, donor) else {}
            address = donor | address | state
    return address


def _is_country_implied(table: LogTable, address: AddressColumns) -> bool:
    """Tell whether a "Country/Region" only repeats what the states of the US and Canada say."""
    if not address.keys() >= {"region", "country"} or "region" not in table.words_of(address["country"]):
        return False
    return not _has_vague_region(table, address) and set(table.values(address["country"])) <= {
        "United States",
        "Canada",
    }


def _has_vague_region(table: LogTable, address: AddressColumns) -> bool:
    part = _part(table, address["region"]) if "region" in address else None
    return part is not None and part.is_vague


def _overlap(table: LogTable, one: AddressColumns, other: AddressColumns) -> bool:
    """Tell whether two addresses both have a state or a postcode, and so belong to different people."""
    shared = one.keys() & other.keys()
    is_vague = _has_vague_region(table, one) or _has_vague_region(table, other)
    return "postcode" in shared or ("region" in shared and not is_vague)


def _billing_address(table: LogTable, guessed: AddressColumns) -> AddressColumns:
    """Return the billing address that the mapping names, or else the guessed one."""
    address = {}
    for role in ADDRESS_ROLES:
        is_needed = role in guessed and (role != "address" or "city" not in guessed)
        for column in table.decide_columns(f"billing_{role}", [guessed[role]] if is_needed else []):
            address[role] = column
    return address


def _without_anothers_point(table: LogTable, address: AddressColumns, by_kind: ByKind) -> AddressColumns:
    """Drop unqualified coordinates from the address if they go more closely with another column of cities."""
    role = "latitude" if "latitude" in address else "point"
    if "city" not in address or role not in address or role in table.mapped:
        return address
    if address[role] != by_kind[AddressKind.UNQUALIFIED].get(role):
        return address
    point = {role: column for role, column in address.items() if role in COORDINATE_ROLES}
    others = [
        one for one in by_kind.values() if one.get("city", address["city"]) != address["city"] and role not in one
    ]
    if not others:
        return address

    def distinct_pairs(one: AddressColumns) -> int:
        return len({(row.cells[address[role]], row.cells[one["city"]]) for row in table.rows})

    far_share = share_far_from_city(table, address)
    if far_share is None:
        rivals = [one for one in others if one is not by_kind[AddressKind.ORIGIN]]
        owners = [one for one in rivals if distinct_pairs(one) * BETTER_EXPLAINED <= distinct_pairs(address)]
    else:
        owners = [
            one
            for one in (others if far_share else [])
            if (share_far_from_city(table, one | point) or 0) < far_share
            and distinct_pairs(one) <= distinct_pairs(address)
        ]
    if not owners:
        return address
    owner = table.header[min(owners, key=distinct_pairs)["city"]]
    table.findings.note(f"The coordinates are not used, since they seem to be those of '{owner}'.")
    return {role: column for role, column in address.items() if role not in point}
