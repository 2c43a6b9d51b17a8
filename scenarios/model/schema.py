"""The tables and columns of the input, by the names people give them. `headings` says how a header is matched."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from scenarios.model.headings import CUSTOMER_NOUNS, CUSTOMER_WORDS, SITE_NOUNS, SITE_WORDS, Role, plain, vocabulary
from scenarios.model.order_columns import ORDER_COLUMNS

_SITES = " ".join(SITE_WORDS)
_CUSTOMERS = " ".join(CUSTOMER_WORDS)
_SUPPLIER_NOUNS = "supplier, vendor, plant, factory, manufacturer"
_SUPPLIERS = _SUPPLIER_NOUNS.replace(",", "")


def _names(text: str) -> tuple[str, ...]:
    """Return the names that commas part, in the form in which they are compared."""
    return tuple(plain(name) for name in text.split(","))


def _ids(nouns: str, further: str = "", beside: str = "") -> Role:
    """Make the role of an id column: each of `nouns`, alone or with id, code or name, and then the `further` names."""
    own = [f"{noun} {suffix}" for suffix in ("id", "code", "", "name") for noun in nouns.split(",")]
    return Role.of(",".join([*own, *filter(None, [further])]), f"id code name no nr number key {beside}", numeric=False)


_GENERIC = "id, code, name, location, city, node"
_PLACES = f"{_SITES} {_CUSTOMERS} location geo gps coordinate coord position"
_POINT = {
    "latitude": Role.of("latitude, lat, breitengrad, latitud", f"{_PLACES} y n", numeric=False),
    "longitude": Role.of("longitude, lon, lng, long, langengrad, longitud", f"{_PLACES} x e", numeric=False),
    "point": Role.of(
        "coordinates, lat lon, lat lng, lat long, latitude longitude, coords, gps", _PLACES, numeric=False
    ),
}
_ADDRESS = {
    "city": Role.of(
        "city, town, municipality, locality, stadt, ciudad, cidade, ville", f"{_PLACES} name", numeric=False
    ),
    "region": Role.of("state, province, region, county, estado, uf", f"{_PLACES} name code", numeric=False),
    "country": Role.of("country, land, pais, pays", f"{_PLACES} name code iso", numeric=False),
    "postcode": Role.of(
        "postcode, postal code, zip, zip code, post code, plz, cep, pincode", f"{_PLACES} prefix", numeric=False
    ),
}
_WHOLE_ADDRESS = Role.of("address, full address, street address, adresse, direccion, endereco", _PLACES, numeric=False)
_PLACE = {
    **_POINT,
    "address": _WHOLE_ADDRESS,
    "x": Role.of("x, easting", _PLACES),
    "y": Role.of("y, northing", _PLACES),
    **_ADDRESS,
}
_DEMAND = Role.of(
    "demand, mean demand, average demand, avg demand, annual demand, volume, quantity, qty, units, mean, "
    "forecast, requirement, orders, sales, nachfrage, bedarf, demanda, demande",
    f"{_CUSTOMERS} total demand volume quantity qty forecast order sale",
)
_FIGURES = {
    "capacity": Role.of(
        "capacity, cap, max capacity, annual capacity, throughput, max throughput, supply, max volume, "
        "max units, maximum units, kapazitat, capacidad, capacidade, capacite",
        f"{_SITES} {_SUPPLIERS} production max maximum total limit capacity throughput supply volume handling",
    ),
    "fixed_cost": Role.of(
        "fixed cost, fixed costs, annual fixed cost, fixed, opening cost, setup cost, rent, fixed charge, "
        "set up cost, open cost, lease, overhead, operating cost, operational cost, facility cost, "
        "site cost, warehouse cost, fixkosten, costo fijo, custo fixo, cout fixe",
        f"{_SITES} {_SUPPLIERS} fixed cost charge total operating opening to",
    ),
    "handling_cost": Role.of(
        "handling cost, handling, variable cost, handling cost per unit, unit cost, var cost, processing cost",
        f"{_SITES} variable handling cost fee operating order",
    ),
    "status": Role.of("status", _SITES, numeric=False),
    "failure_probability": Role.of(
        "failure probability, probability of failure, failure prob, failure chance, failure risk, fail prob, "
        "p fail, failure rate, failure, outage probability, disruption probability",
        _SITES,
    ),
    "cost_sd": Role.of(
        "cost sd, cost std, cost std dev, cost stdev, cost standard deviation, cost cv, cost volatility"
    ),
}
_SIZE = Role.of("size, size option, option, size class", f"{_SITES} name id", numeric=False)
_PRODUCT = _ids("product, sku, commodity", "product group, product family, item, article", "group family")
_OUTSOURCING = Role.of(
    "outsourcing cost, penalty, shortage cost, lost sale cost, stockout cost, unmet demand cost",
    "unmet demand shortage penalty cost",
)
_UNIT_COST = Role.of(
    "unit cost, cost per unit, production cost, purchase cost, purchase price, unit price, variable cost, price, "
    "var cost, prod cost, manufacturing cost, supply cost, procurement cost",
    f"{_SUPPLIERS} variable production purchase",
)
_SELLING = {
    "price": Role.of(
        "price, selling price, sales price, sale price, unit price, unit revenue, revenue per unit", "retail net"
    ),
    "elasticity": Role.of("elasticity, price elasticity", "demand"),
}
_SELLING["price"] = replace(_SELLING["price"], guessed=False)
_LEAD_TIME = Role.of("lead time, transit time, transit, lead, delivery time", _SUPPLIERS)
_LANES = {
    "site": _ids(SITE_NOUNS, "from, origin, source, start", f"{_SITES} from origin source location"),
    "customer": _ids(
        CUSTOMER_NOUNS, "to, destination, dest, end", f"{_CUSTOMERS} to destination region city demand location"
    ),
    "cost": Role.of(
        "cost, unit cost, cost per unit, transport cost, shipping cost, freight, freight cost, rate, tariff, "
        "kosten, costo, cout",
        "transport transportation shipping freight delivery outbound lane variable cost rate",
    ),
    "distance": Role.of(
        "distance, km, miles, distance km, distance miles, dist, entfernung, distancia", "road driving"
    ),
    "product": _PRODUCT,
    "lead_time": _LEAD_TIME,
}
_LINKS = {
    "from": _ids(
        f"from, origin, source, {_SUPPLIER_NOUNS}, {SITE_NOUNS}",
        "start",
        f"{_SITES} {_SUPPLIERS} from origin source location",
    ),
    "to": _ids(
        f"to, destination, dest, {CUSTOMER_NOUNS}, {SITE_NOUNS}",
        "end",
        f"{_CUSTOMERS} {_SITES} to destination location",
    ),
    "cost": replace(_LANES["cost"], beside=_LANES["cost"].beside | vocabulary("inbound direct transfer")),
    "distance": _LANES["distance"],
    "product": _PRODUCT,
    "lead_time": _LEAD_TIME,
}


@dataclass(frozen=True)
class TableKind:
    """A kind of input table, such as sites or lanes, and how it is recognised.

    Attributes:
        names: what its sheet or file may be called.
        hints: words that point to it in any other name.
        columns: each role's names. Of two roles that a header fits equally well, the earlier wins.
        gap: what an empty cell means, in words.
    """

    names: tuple[str, ...]
    hints: frozenset[str]
    columns: Mapping[str, Role]
    gap: str = ""


TABLES = {
    "sites": TableKind(
        names=_names(
            "sites, site, facilities, facility, warehouses, warehouse, dcs, dc, depots, plants, candidates, "
            "candidate sites, distribution centres, distribution centers"
        ),
        hints=SITE_WORDS,
        columns={
            "id": _ids(SITE_NOUNS, _GENERIC, _SITES),
            **_FIGURES,
            "appeal": Role.of("appeal, attractiveness", _SITES),
            "current": Role.of(
                "current, existing, today, currently open, open today, in use", f"{_SITES} is", numeric=False
            ),
            "opening_cost": Role.of("one off cost, one time cost, one off opening cost", _SITES),
            "closing_cost": Role.of(
                "closing cost, closure cost, exit cost, shutdown cost, cost to close", f"{_SITES} one off time"
            ),
            **_PLACE,
        },
        gap="0",
    ),
    "customers": TableKind(
        names=_names("customers, customer, demand, demands, clients, stores, markets, demand points"),
        hints=CUSTOMER_WORDS | vocabulary("demand region"),
        columns={
            "id": _ids(CUSTOMER_NOUNS, _GENERIC, f"{_CUSTOMERS} demand point"),
            "demand": _DEMAND,
            "sd": Role.of(
                "sd, demand sd, std, std dev, stdev, standard deviation, demand std, sigma, stddev", "demand dev volume"
            ),
            "cv": Role.of("cv, coefficient of variation", "demand"),
            "product": _PRODUCT,
            "outsourcing_cost": _OUTSOURCING,
            **_SELLING,
            **_PLACE,
        },
        gap="no SD of their own",
    ),
    "lanes": TableKind(
        names=_names(
            "lanes, lane, costs, cost, transport costs, transport cost, transportation costs, shipping costs, "
            "freight, cost matrix, lane costs, transport, arcs"
        ),
        hints=vocabulary("lane cost freight transport transportation shipping rate tariff arc edge route kosten"),
        columns=_LANES,
        gap="no lane",
    ),
    "distances": TableKind(
        names=_names("distances, distance, distance matrix"),
        hints=vocabulary("distance dist km mile mileage"),
        columns=_LANES,
        gap="no lane",
    ),
    "history": TableKind(
        names=_names("history, demand history, scenarios, demand scenarios"),
        hints=vocabulary("history historical scenario"),
        columns={
            "period": Role.of("period, scenario, date, day, week, month", "id name no number start", numeric=False),
            "customer": _ids(CUSTOMER_NOUNS, "", _CUSTOMERS),
            "product": _PRODUCT,
            "demand": _DEMAND,
            "probability": Role.of("probability, prob, scenario probability, likelihood"),
        },
        gap="no demand",
    ),
    "suppliers": TableKind(
        names=_names("suppliers, supplier, vendors, vendor, manufacturers"),
        hints=vocabulary("supplier vendor manufacturer"),
        columns={
            "id": _ids(_SUPPLIER_NOUNS, f"{_GENERIC}, source", _SUPPLIERS),
            **{role: named for role, named in _FIGURES.items() if role != "handling_cost"},
            "unit_cost": _UNIT_COST,
            "lead_time": _LEAD_TIME,
            **_PLACE,
        },
        gap="no cost or no limit",
    ),
    "inbound": TableKind(
        names=_names("inbound, inbound lanes, inbound costs, inbound freight, supply lanes, transfers"),
        hints=vocabulary("inbound"),
        columns=_LINKS,
        gap="no lane",
    ),
    "direct": TableKind(
        names=_names("direct, direct lanes, direct shipping, drop shipping, drop ship"),
        hints=vocabulary("direct dropship"),
        columns=_LINKS,
        gap="no lane",
    ),
    "products": TableKind(
        names=_names("products, product, skus, items, commodities, product groups"),
        hints=vocabulary("product sku commodity item"),
        columns={
            "id": replace(_PRODUCT, names=(*_PRODUCT.names, "id", "code", "name")),
            "volume": Role.of("volume, cube, space, capacity use", "product m3 cbm"),
            "weight": Role.of("weight", "product"),
            "outsourcing_cost": _OUTSOURCING,
            "holding_cost": Role.of("holding cost, carrying cost", "inventory stock"),
            **_SELLING,
        },
        gap="the default",
    ),
    "assortment": TableKind(
        names=_names("assortment, assortments, product capacities"),
        hints=vocabulary("assortment"),
        columns={
            "place": _ids(f"place, {_SUPPLIER_NOUNS}, {SITE_NOUNS}", "location"),
            "product": _PRODUCT,
            "capacity": _FIGURES["capacity"],
            "unit_cost": _UNIT_COST,
            "available": Role.of(
                "available, allowed, eligible, active, stocked, supplies, handles, carried", "is", numeric=False
            ),
        },
    ),
    "sizes": TableKind(
        names=_names("sizes, site sizes, size options, warehouse sizes, dc sizes"),
        hints=vocabulary("size"),
        columns={
            "size": _SIZE,
            "site": _ids(SITE_NOUNS, _GENERIC, _SITES),
            **{role: _FIGURES[role] for role in ("capacity", "fixed_cost", "handling_cost")},
        },
        gap="the site's own",
    ),
    "response": TableKind(
        names=_names("response, demand response, distance response, distance bands"),
        hints=vocabulary("response"),
        columns={
            "distance": Role.of(
                "distance, km, miles, radius, within, up to", "max maximum up to within band", numeric=False
            ),
            "factor": Role.of("factor, multiplier, demand factor, response, uplift factor", "demand"),
        },
    ),
    "settings": TableKind(
        names=_names("settings, parameters, options"),
        hints=vocabulary("setting parameter param config assumption"),
        columns={
            "setting": Role.of("setting, key, parameter, name", numeric=False),
            "value": Role.of("value", numeric=False),
        },
        gap="the default",
    ),
    "orders": TableKind(
        names=_names("orders"),
        hints=vocabulary("order sale transaction"),
        columns=ORDER_COLUMNS,
    ),
}

DEFINING = {"sites": {"capacity", "fixed_cost"}, "customers": {"demand"}}  # the figures that show what a table lists
CHAIN_TABLES = ("suppliers", "inbound", "direct", "products", "assortment", "sizes")
# What --map must switch off for a supply chain to be read as one echelon.
CHAIN_KEYS: tuple[str, ...] = (
    *CHAIN_TABLES,
    "customers.outsourcing_cost",
    "customers.product",
    "lanes.product",
    "history.product",
    "response",
    "sites.appeal",
    "customers.price",
    "customers.elasticity",
    "sites.closing_cost",
)

# What cells may say.
ON_WORDS = _names("active, available, enabled, include, included, consider, operational, operating, on")
OFF_WORDS = _names(
    "inactive, not active, unavailable, not available, disabled, exclude, excluded, closed, discontinued, suspended, "
    "blocked, off"
)
STATUSES = {
    **dict.fromkeys(ON_WORDS, "candidate"),
    **dict.fromkeys(OFF_WORDS, "closed"),
    **dict.fromkeys(_names("open, forced open, must open, required"), "open"),
    **dict.fromkeys(_names("closed, forced closed"), "closed"),
    **dict.fromkeys(_names("current, existing"), "current"),
    **dict.fromkeys(("", *_names("candidate, optional, potential")), "candidate"),
}
YES = ("yes", "y", "true", "1", "x")
NO = ("no", "n", "false", "0", "")
UNLIMITED = frozenset(("unlimited", "uncapacitated", "no limit", "inf", "infinity", "∞"))
NO_VALUE = frozenset(("", "-", "–", "—", "x", "na", "n/a", "#n/a", "null", "none", "nan"))
TOTALS = vocabulary("total subtotal sum summe gesamt totaal totale somme suma")
