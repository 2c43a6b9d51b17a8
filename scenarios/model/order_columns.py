"""The columns of an order log, by the names that exports give them."""

from dataclasses import replace

from scenarios.model.headings import CUSTOMER_NOUNS, CUSTOMER_WORDS, SITE_WORDS, Role


def _text(names: str, beside: str = "") -> Role:
    """Make a role whose cells need not be numbers."""
    return Role.of(names, beside, numeric=False)


_OWNERS = " ".join((*SITE_WORDS, *CUSTOMER_WORDS, "location geo geolocation gps coordinate coord position"))
_GOODS = "product item lineitem line variant unit total order package parcel shipment shipping"
_LENGTHS = f"{_GOODS} cm mm inch inches ft"
_CUSTOMER_NAMES = [f"{noun} {suffix}" for suffix in ("id", "code", "", "name") for noun in CUSTOMER_NOUNS.split(",")]

_AREA = {
    "city": _text("city, town, municipality, locality, stadt, ciudad, cidade, ville, suburb", f"{_OWNERS} name or"),
    "region": _text(
        "state, province, region, county, estado, uf, prefecture", f"{_OWNERS} name code abbreviation or province"
    ),
    "country": _text("country, land, pais, pays", f"{_OWNERS} name code iso"),
    "postcode": _text(
        "postcode, postal code, zip, zip code, post code, plz, cep, pincode, pin code, postal, pin",
        f"{_OWNERS} prefix or zip postal code",
    ),
}
_POINT = {
    "latitude": _text("latitude, lat, breitengrad, latitud", f"{_OWNERS} y n"),
    "longitude": _text("longitude, lon, lng, long, langengrad, longitud", f"{_OWNERS} x e"),
    "point": _text("coordinates, lat lon, lat lng, lat long, latitude longitude, coords, gps", _OWNERS),
}
ADDRESS_PARTS = (*_AREA, *_POINT)

# What is known of a shipment besides its units and its destination.
SHIPMENT_COLUMNS = {
    "weight": _text("weight, grams", f"{_GOODS} gross net actual billed g gm gram kilogram kilo oz ounce pound"),
    "length": _text("length, depth", _LENGTHS),
    "width": _text("width, breadth", _LENGTHS),
    "height": _text("height", _LENGTHS),
    "dimensions": _text("dimensions", f"{_LENGTHS} l w h x"),
    "volume": _text("cubic volume, volume m3, volume cm3, volume litres, volume ft3, cbm", _GOODS),
    "freight": replace(
        Role.of(
            "freight, shipping cost, shipping fee, shipping price, shipping charge, shipping amount, shipping total, "
            "postage, delivery cost, delivery fee, delivery charge, transport cost, order shipping, shipping",
            "order line total cost amount charge paid and handling packaging",
        ),
        guessed=False,
    ),
    "service": _text(
        "shipping method, ship method, ship mode, shipping mode, shipment mode, ship service level, service level,"
        " shipping service, "
        "delivery method, delivery service, delivery mode, shipping type, delivery type, ship via, service, carrier",
        "ship shipping title name order",
    ),
    "delivered": _text(
        "delivered date, delivery date, delivered at, delivered on, delivered timestamp, delivered",
        "order customer actual at on time",
    ),
    "origin": _text(
        "origin, ship from, warehouse, fulfillment center, fulfilment centre, distribution center, "
        "distribution centre, dc, depot, plant, seller",
        "id code name location origin",
    ),
    **{f"origin_{part}": _text(f"origin {part}") for part in ADDRESS_PARTS},
}

ORDER_COLUMNS = {
    "date": _text(
        "date, order date, order purchase timestamp, timestamp, order timestamp, datetime, created at, "
        "ordered at, purchase date, order time, invoice date, time, created, placed, datum, fecha, "
        "week start, week, month, day",
        "order purchase date time at on created placed start utc gmt local sale transaction",
    ),
    **_AREA,
    "customer": _text(",".join(_CUSTOMER_NAMES), "id code name no nr number key unique user"),
    "quantity": Role.of(
        "quantity, qty, units, order quantity, items, demand, pieces, menge, cantidad",
        "order ordered line item lineitem product purchased sold total number count quantity",
    ),
    "order": _text(
        "order id, order number, order no, order, invoice no, invoice, invoice number, name, order name, "
        "sale id, sale number",
        "amazon id number no nr sale",
    ),
    "product": _text(
        "sku, lineitem sku, product id, stock code, item code, product, product name, item name, lineitem name, "
        "item, product code, product number, product key, item title",
        "line item lineitem product seller",
    ),
    **_POINT,
    "address": _text("full address"),
    **SHIPMENT_COLUMNS,
}
