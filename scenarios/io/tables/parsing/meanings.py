"""What sort of figure a header names, whatever its role: money, a vehicle's size, or no amount at all.

This keeps a column from being guessed, or offered, for a role that it cannot have.
"""

import re

from scenarios.model.headings import Units, vocabulary, words

VEHICLES = vocabulary("vehicle truck van lorry trailer fleet wagon")
COSTS = vocabulary("cost fee charge surcharge freight tariff toll duty rent lease opex capex")
MONEY = COSTS | vocabulary("price money expense budget investment spend")
HOLDING = vocabulary("holding carrying storage inventory stock")
_NO_AMOUNT = vocabulary(
    "id code key index icon colour color rank rating score priority tier class type zip postcode phone lat latitude "
    "lon lng longitude x y date opened built founded age factor multiplier uplift share ratio % pct percent "
    "utilisation utilization probability sd std cv unnamed"
)
_NO_QUANTITY = vocabulary("revenue margin profit distance km mile time lead co emission employee staff")
_NO_MONEY = vocabulary("capacity demand quantity qty volume area distance time lead co emission employee staff")
_MEASURED = vocabulary(
    "factor multiplier uplift share ratio % pct percent rating score rank priority "
    "day hour time count quantity qty weight"
)
_QUANTITY_ROLES = ("capacity", "demand", "quantity")
_VEHICLE = "(vehicle|truck|van|lorry|trailer|fleet|wagon|container)"
_VEHICLE_SIZE = re.compile(
    rf"\b{_VEHICLE} (max |maximum |load )*(cap|capacity|size|load|volume)\b|\b(per|of) (a )?({_VEHICLE}|load|trip)\b"
    r"|\bper truckload\b|\bpayload\b|\bload size\b|^load$"
)


def is_money(header: str) -> bool:
    """Return whether the header names an amount of money."""
    return bool(MONEY.intersection(words(header)) or Units.of(header).currency)


def names_a_figure(header: str) -> bool:
    """Return whether the header names something measured, so that its numbers are no ids even if they match some."""
    said = set(words(header))
    return said.isdisjoint(("id", "code")) and (is_money(header) or not said.isdisjoint(_MEASURED))


def is_for_each_unit(header: str) -> bool:
    """Return whether the header gives its figure for each unit of goods, as `Cost per pallet` does."""
    said = words(header.replace("/", " per "))
    after_per = said[said.index("per") :] if "per" in said else ()
    return Units.of(" ".join(after_per)).measure is not None or said[:1] == ("unit",) or "variable" in said


def is_vehicle_size(header: str) -> bool:
    """Return whether the header names what one vehicle holds. A capacity in trucks a day is not that."""
    return bool(_VEHICLE_SIZE.search(" ".join(words(header.replace("/", " per "))))) and not is_money(header)


def could_hold(role: str, header: str) -> bool:
    """Return whether a column of numbers with this header might play the role, although it does not name it."""
    said = set(words(header))
    if said & _NO_AMOUNT or said == {"year"} or re.fullmatch(r"[-\d.,]+", header):
        return False
    if role in _QUANTITY_ROLES:
        return not (is_money(header) or is_vehicle_size(header) or said & _NO_QUANTITY)
    if said == {"unit"}:
        return False
    if role == "distance":
        return not (is_money(header) or said & (_NO_MONEY - {"distance"}))
    if role == "fixed_cost" and (said & (HOLDING - {"storage"}) or is_for_each_unit(header)):
        return False
    return not role.endswith("cost") or is_money(header) or not said & _NO_MONEY
