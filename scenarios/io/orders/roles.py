"""Which of an export's columns say where an order went, and whether it stands."""

import re
from dataclasses import dataclass

from scenarios.base.errors import InputError, some
from scenarios.io.tables.table import Table
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.schema import TABLES

ADDRESS = ("city", "region", "country", "postcode", "latitude", "longitude", "point")
# Whose address a column gives, from the likeliest destination to the least. Others' addresses are never used.
_SHIPPING = vocabulary("ship shipping shipto delivery deliver destination dest recipient consignee")
_WHOSE = (
    _SHIPPING,
    vocabulary("order"),
    vocabulary(""),
    vocabulary("customer buyer client"),
    vocabulary("bill billing"),
)
_OTHERS = vocabulary("from origin warehouse seller store supplier vendor merchant pickup tax")
_FILLERS = vocabulary("to address addr")
PACKED = re.compile(r"(?:^|\|)quantity:(-?[\d.]+)")  # in a cell that holds all of an item's fields


@dataclass(frozen=True)
class Layout:
    """The columns that are read.

    Attributes:
        addresses: each one's columns by role: the destination, and then any that stands in where that is empty.
        statuses: columns whose words may say that an order was cancelled or returned.
        stamps: columns that are filled only for one of those, by which.
        shipped: the column that says whether a line is shipped at all.
    """

    addresses: list[dict[str, int]]
    statuses: list[int]
    stamps: dict[int, str]
    shipped: int | None

    @property
    def columns(self) -> list[int]:
        every = [column for address in self.addresses for column in address.values()]
        return [*every, *self.statuses, *self.stamps, *([] if self.shipped is None else [self.shipped])]


def find_layout(table: Table) -> Layout:
    """Also settles the table's own roles, of which those for an address become the destination's."""
    addresses = _addresses(table)
    for role in ADDRESS:
        table.roles.pop(role, None)
    table.roles |= addresses[0] if addresses else {}
    statuses = []
    stamps = {}
    shipped = None
    for column in table.unused:
        said = set(words(table.header[column]))
        if "status" in said or said in ({"type"}, {"transaction", "type"}, {"order", "state"}):
            statuses.append(column)
        elif said - {"at", "on", "date", "is", "order"} in ({"cancel"}, {"cancelled"}, {"canceled"}, {"cancellation"}):
            stamps[column] = "cancelled"
        elif said - {"at", "on", "date", "is", "order"} in ({"returned"}, {"return"}):
            stamps[column] = "returned"
        elif {"require", "shipping"} <= said:
            shipped = column
    layout = Layout(addresses, statuses, stamps, shipped)
    table.matrix = layout.columns
    return layout


def _addresses(table: Table) -> list[dict[str, int]]:
    """A city is never paired with another address's state, but a column that is no one's in particular serves all."""
    named = TABLES["orders"].columns
    found = [dict[str, list[tuple[tuple[Fit, int], int]]]() for _ in _WHOSE]
    for column, name in enumerate(table.header):
        said = words(name)
        whose = next((at for at in (0, 4, 3, 1) if _WHOSE[at].intersection(said)), 2)
        bare = " ".join(word for word in said if word not in _FILLERS.union(*_WHOSE))
        for role in ADDRESS if not _OTHERS.intersection(said) and set(said) != {"order", "status"} else ():
            if (fit := named[role].fit(bare)) and fit[0] < Fit.LIKELY:
                found[whose].setdefault(role, []).append((fit, column))
                break
    addresses = [{role: min(offers)[1] for role, offers in one.items()} for one in found]
    mapped = {role: table.require(role) for role in ADDRESS if table.mapped.get(role)}
    if "city" in mapped:
        addresses = sorted(addresses, key=lambda one: one.get("city") != mapped["city"])
    placing = [one for one in addresses if "city" in one] or [one for one in addresses if one] or [{}]
    first = placing[0]
    if "city" in mapped and first.get("city") != mapped["city"]:
        first = {}
        placing = [{}]
    for other in (addresses[2], *(addresses[:2] if first is addresses[2] else ())):
        first = first if "city" in other and other is not first else other | first
    first = {role: column for role, column in (first | mapped).items() if table.mapped.get(role) != ""}
    if "latitude" in first and "latitude" not in mapped and first["latitude"] == addresses[2].get("latitude"):
        first = _without_anothers_point(table, first, [one["city"] for one in placing if "city" in one])
    billing = [one for one in placing[1:] if one is addresses[4] and not mapped]
    if len(cities := [table.header[one["city"]] for one in placing if "city" in one]) > 1 and not mapped:
        table.findings.note(f"'{cities[0]}' is taken as where orders go, rather than {some(cities[1:])}.")
    return [first, *billing] if first else []


def _without_anothers_point(table: Table, address: dict[str, int], cities: list[int]) -> dict[str, int]:
    """Coordinates that are no one's in particular belong to the column of cities that they tell best."""

    def pairs(city: int) -> int:
        return len({(row.cells[address["latitude"]], row.cells[city]) for row in table.rows})

    if len(cities) < 2 or pairs(owner := min(cities, key=pairs)) * 1.2 > pairs(cities[0]):
        return address
    table.findings.note(f"The coordinates are not used, since they seem to be those of '{table.header[owner]}'.")
    return {role: column for role, column in address.items() if role not in ("latitude", "longitude")}


def quantity_columns(table: Table) -> list[int]:
    """Several where an order's items stand side by side. Without any, a note names the columns that may be it."""
    rivals = table.rivals.get("quantity", [])
    names = [table.header[column] for column in rivals]
    if len(set(names)) > len({re.sub(r"\d+", "", name) for name in names}) == 1:
        return rivals
    if "quantity" in table.roles or table.mapped.get("quantity"):
        return [table.require("quantity")]
    if packed := [c for c in range(len(table.header)) if any(PACKED.search(str(one)) for one in table.sample(c))]:
        table.roles.pop("product", None)
        return packed
    likely = [column for column in table.spare_numbers if _looks_like_counts(table, column)]
    if "quantity" not in table.mapped:
        how = f" If an unused column holds it, pass {table.advice('quantity', likely[:3])}." if likely else ""
        table.findings.note(f"There is no quantity column, so each row counts as one unit.{how}")
    return []


def _looks_like_counts(table: Table, column: int) -> bool:
    if vocabulary("quantity qty unit count piece pcs amount volume").intersection(words(table.header[column])):
        return True
    texts = [str(cell).removesuffix(".0") for cell in table.sample(column)]
    return all(text.isdigit() and len(text) < 4 for text in texts) and not {"id", "number", "total"} & {
        *words(table.header[column])
    }


def no_place(table: Table) -> InputError:
    texts = [column for column in table.unused if table.header[column] and not table.is_numeric(column)]
    how = table.advice("customer", texts[:3]) or '--map "orders.city=HEADER"'
    cause = f"no column says where orders go, among: {some(table.header, 12)}"
    return InputError(table.where, cause, f"Add a city, postcode, customer or coordinates, or name one with {how}.")
