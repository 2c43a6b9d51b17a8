"""The tables and columns of the input, by the names people give them. Earlier names are preferred."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass


def plain(text: str) -> str:
    """A name without units, accents, case, spaces or punctuation."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", text) or text
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def _names(text: str) -> tuple[str, ...]:
    return tuple(plain(name) for name in text.split(","))


def _ids(nouns: str, generic: str = "") -> tuple[str, ...]:
    own = (noun + suffix for suffix in ("id", "code", "", "name") for noun in _names(nouns))
    return (*own, *(_names(generic) if generic else ()))


_SITE = "site, facility, warehouse, dc, depot, plant, distribution centre, distribution center, hub"
_CUSTOMER = "customer, client, store, market, zone"
_GENERIC = "id, code, name, location, city"
_POINT = {"latitude": _names("latitude, lat"), "longitude": _names("longitude, lon, lng, long")}
_DEMAND = _names("demand, mean demand, average demand, avg demand, annual demand, volume, quantity, qty, units, mean")
_LANES = {
    "site": _ids(_SITE, "from, origin, source"),
    "customer": _ids(_CUSTOMER, "to, destination"),
    "cost": _names("cost, unit cost, cost per unit, transport cost, shipping cost, freight, freight cost"),
    "distance": _names("distance, km, miles, distance km, distance miles, dist"),
}


@dataclass(frozen=True)
class TableKind:
    """A kind of table.

    Attributes:
        names: what its sheet or file may be called.
        columns: for each role, what its column may be called.
        gap: what an empty cell means, in words.
    """

    names: tuple[str, ...]
    columns: Mapping[str, tuple[str, ...]]
    gap: str = ""


TABLES = {
    "sites": TableKind(
        names=_names(
            "sites, site, facilities, facility, warehouses, warehouse, dcs, dc, depots, plants, candidates, "
            "candidate sites, distribution centres, distribution centers"
        ),
        columns={
            "id": _ids(_SITE, _GENERIC),
            "capacity": _names("capacity, cap, max capacity, annual capacity, throughput, max throughput, supply"),
            "fixed_cost": _names("fixed cost, fixed costs, annual fixed cost, fixed, opening cost, setup cost, rent"),
            "handling_cost": _names("handling cost, handling, variable cost, handling cost per unit, unit cost"),
            "status": _names("status"),
            "failure_probability": _names(
                "failure probability, probability of failure, failure prob, failure chance, failure risk, fail prob, "
                "p fail, failure rate, failure, outage probability, disruption probability"
            ),
            "cost_sd": _names(
                "cost sd, cost std, cost std dev, cost stdev, cost standard deviation, cost cv, cost volatility"
            ),
            **_POINT,
        },
        gap="0",
    ),
    "customers": TableKind(
        names=_names("customers, customer, demand, demands, clients, stores, markets, demand points"),
        columns={
            "id": _ids(_CUSTOMER, _GENERIC),
            "demand": _DEMAND,
            "sd": _names("sd, demand sd, std, std dev, stdev, standard deviation, demand std, sigma"),
            **_POINT,
        },
        gap="no SD of their own",
    ),
    "lanes": TableKind(
        names=_names(
            "lanes, lane, costs, cost, transport costs, transport cost, transportation costs, shipping costs, "
            "freight, cost matrix, lane costs, transport, arcs"
        ),
        columns=_LANES,
        gap="no lane",
    ),
    "distances": TableKind(
        names=_names("distances, distance, distance matrix"),
        columns=_LANES,
        gap="no lane",
    ),
    "history": TableKind(
        names=_names("history, demand history, scenarios, demand scenarios"),
        columns={
            "period": _names("period, scenario, date, day, week, month"),
            "customer": _ids(_CUSTOMER),
            "demand": _DEMAND,
            "probability": _names("probability, prob, scenario probability, likelihood"),
        },
        gap="no demand",
    ),
    "settings": TableKind(
        names=_names("settings, parameters, options"),
        columns={"setting": _names("setting, key, parameter, name"), "value": _names("value")},
        gap="the default",
    ),
    "orders": TableKind(
        names=_names("orders"),
        columns={
            "date": _names(
                "date, order date, order purchase timestamp, timestamp, order timestamp, datetime, created at, "
                "ordered at, purchase date, order time, invoice date, time"
            ),
            "city": _names("city, customer city, ship city, shipping city, ship to city, town"),
            "region": _names("state, customer state, ship state, shipping state, region, province, county"),
            "country": _names("country, customer country, ship country, shipping country"),
            "customer": _ids(_CUSTOMER, "postcode, postal code, zip, zip code"),
            "quantity": _names("quantity, qty, units, order quantity, items, demand"),
            **_POINT,
        },
    ),
}

STATUSES = {
    **dict.fromkeys(_names("open, forced open, must open, required"), "open"),
    **dict.fromkeys(_names("closed, forced closed, excluded"), "closed"),
    **dict.fromkeys(("", *_names("candidate, optional, potential")), "candidate"),
}
UNLIMITED = frozenset(("unlimited", "uncapacitated", "no limit", "inf", "infinity", "∞"))
NO_VALUE = frozenset(("", "-", "–", "—", "x", "na", "n/a", "#n/a", "null", "none", "nan"))
TOTALS = frozenset(_names("total, totals, grand total, subtotal, sum"))
