"""Where each line of an order log goes: its coordinates, and the place that becomes a customer."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.orders.encoding import EncodedColumn, combinations
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.places import NOWHERE, centres, merge_spellings
from scenarios.io.orders.roles import COORDINATE_ROLES
from scenarios.io.places.address import Address
from scenarios.io.places.one_cell import parse_addresses
from scenarios.io.places.zip_codes import may_head_zip_codes
from scenarios.io.tables.loading.postcode_file import read_postcodes
from scenarios.io.tables.parsing.coordinates import (
    check_not_swapped,
    degrees,
    note_if_at_sea,
    split_point,
    without_null_island,
)
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.model.headings import words
from scenarios.model.schema import NO_VALUE, TOTALS

ADDRESS_PARTS = ("address", "city", "region", "country", "postcode")

_NO_PLACE = (NO_VALUE - {"x"}) | {"guest"}


class Coordinates(NamedTuple):
    """The distinct `values` of points, or of one of their axes, and in `codes` each row's index among them."""

    codes: Ints
    values: Floats


@dataclass(frozen=True)
class Places:
    """The distinct places of a log.

    Attributes:
        addresses: one for each name, or none if there is nothing to look up.
        of_row: each row's index into `names`, or `NOWHERE`.
        postcodes: each row's postcode, if a place may have several.
        are_customers: whether the names are customers' ids, which stay apart though they lie at one point.
        may_be_us: whether postcodes that come without a state or country may be ZIP codes.
    """

    names: list[str]
    addresses: list[Address]
    of_row: Ints
    postcodes: EncodedColumn | None = None
    are_customers: bool = False
    may_be_us: bool = True


class _Written(NamedTuple):
    """The distinct addresses of a log as they are written, and each row's index among them."""

    addresses: list[Address]
    codes: Ints


def read_coordinates(lines: OrderLines) -> Coordinates | None:
    """Return each row's (latitude, longitude), from its own columns or else by its postcode; None without either."""
    roles = lines.table.roles
    options = lines.file.options
    if options.postcodes and _uses_postcode_table(lines):
        table = read_postcodes(options.postcodes, options, lines.file.findings)
        addresses, codes = _written_addresses(_address_parts(lines, ("address", "region", "country", "postcode")))
        return Coordinates(codes, table.points(addresses))
    return _from_columns(lines) if roles.keys() & COORDINATE_ROLES else None


def _uses_postcode_table(lines: OrderLines) -> bool:
    """Return whether the rows' points come from the user's table of postcodes."""
    return bool(lines.file.options.postcodes) and not lines.table.roles.keys() & {"latitude", "point"}


def _from_columns(lines: OrderLines) -> Coordinates:
    """Read the log's own coordinates, and refuse those that are impossible or look swapped."""
    file = lines.file
    own_columns = [lines.table.roles[role] for role in ("latitude", "longitude") if role in lines.table.roles]
    axis_roles = ("latitude", "longitude") if own_columns else ("point", "point")
    axes = [_read_axis(lines, role, axis) for axis, role in enumerate(axis_roles)]
    lines.release(own_columns)
    codes, first_rows = combinations([axis.codes for axis in axes])
    points = np.column_stack([axis.values[axis.codes[first_rows]] for axis in axes])
    points = without_null_island(points, file.options, file.findings)

    def location_of(point: int) -> Location:
        return file.at(int(first_rows[point]))

    for point in np.flatnonzero((np.abs(points) > (90, 180)).any(axis=1)).tolist():
        if not lines.is_total(int(first_rows[point])):
            cause = f"{points[point, 0]:g}, {points[point, 1]:g} is outside ±90 and ±180 degrees"
            raise InputError(location_of(point), cause, "Are latitude and longitude swapped?")
        points[point] = np.nan  # a row of totals adds up the coordinates too
    check_not_swapped(points, points, location_of, file.options, file.findings)
    note_if_at_sea(points, Location.of(file.path), file.options, file.findings)
    return Coordinates(codes, points)


def _read_axis(lines: OrderLines, role: str, axis: int) -> Coordinates:
    """Read latitudes (axis 0) or longitudes (axis 1) from the column of `role`."""
    column = lines.table.require(role)
    if lines.main_row is None and not lines.columns.billing:
        with suppress(pa.ArrowInvalid):  # plain numbers never become Python's strings
            texts = compute.if_else(compute.equal(lines.raw[column], ""), "nan", lines.raw[column])
            numbers = compute.dictionary_encode(compute.cast(texts, pa.float64())).combine_chunks()
            return Coordinates(numbers.indices.to_numpy(), numbers.dictionary.to_numpy())
    encoded = lines.of_destination(role)
    texts = ["" if text == lines.table.header[column] else text for text in encoded.values]
    with suppress(ValueError):
        return Coordinates(encoded.codes, np.array([float(text or "nan") for text in texts]))
    hemispheres = ("NS", "EW")[axis]
    cells = [degrees(split_point(text)[axis] if role == "point" else text, hemispheres) for text in texts]
    return Coordinates(encoded.codes, lines.numbers(encoded, column, cells))


def read_places(lines: OrderLines, coordinates: Coordinates | None) -> Places:
    """Group the rows by place. Where no column names one, a place is a point rounded to two decimals."""
    if coordinates is not None and not lines.columns.place_roles:
        places = _places_by_point(coordinates)
    else:
        places = _places_by_name(lines, has_points=coordinates is not None and not _uses_postcode_table(lines))
    date = lines.columns.date
    repeats_header = compute.equal(lines.raw[date], lines.table.header[date]).to_numpy()
    places.of_row[repeats_header] = NOWHERE
    return places


def _places_by_point(coordinates: Coordinates) -> Places:
    names = ["" if np.isnan(lat) else f"{lat:.2f}, {lon:.2f}" for lat, lon in coordinates.values.tolist()]
    merged = merge_spellings(names)
    return Places([names[at] for at in merged.firsts], [], merged.place[coordinates.codes])


def _places_by_name(lines: OrderLines, has_points: bool) -> Places:
    """Group the rows by the column that names their places. If the log `has_points`, they need no addresses."""
    main_role = lines.columns.place_roles[0]
    if main_role == "customer":
        return _customers(lines, has_points)
    parts = _address_parts(lines, lines.columns.place_roles if has_points else ADDRESS_PARTS)
    if has_points and main_role == "postcode":
        parts |= _address_parts(lines, ["country"])
    postcodes = None
    if main_role == "city" and "postcode" in parts:  # it names only the places that have no city
        postcodes = parts["postcode"]
        has_city = parts["city"].where(_is_given)
        parts["postcode"] = postcodes.replaced_in(has_city, None)
    written, codes = _written_addresses(parts)
    if main_role == "address":  # each cell's postcode is then kept apart from its place, as a column's is
        postcodes = _postcodes_of(written, codes)
    names = _place_names(written, main_role, has_points)
    merged = merge_spellings(names)
    addresses = [] if has_points else [Address.of(*written[at]) for at in merged.firsts]
    names = [names[at] for at in merged.firsts]
    return Places(names, addresses, merged.place[codes], postcodes, may_be_us=_may_be_us(lines))


def _customers(lines: OrderLines, has_points: bool) -> Places:
    """Make a place of each customer id, at the first address that is given with it."""
    ids = lines.of_destination("customer")
    codes, first_rows = combinations([ids.codes])
    names = [ids.values[code] for code in ids.codes[first_rows].tolist()]
    merged = merge_spellings([name if _is_given(name) and not _is_total(name) else "" for name in names])
    of_row = merged.place[codes]
    parts = {} if has_points else _address_parts(lines, ADDRESS_PARTS)
    addresses = []
    if parts.keys() - {"country"}:
        written, address_of_row = _written_addresses(parts)
        is_given = np.array([any(one._replace(country="")) for one in written])
        rows = np.flatnonzero(is_given[address_of_row] & (of_row != NOWHERE))
        customers, firsts = np.unique(of_row[rows], return_index=True)
        own = dict(zip(customers.tolist(), address_of_row[rows[firsts]].tolist(), strict=True))
        addresses = [Address.of(*written[own[at]]) if at in own else Address() for at in range(len(merged.firsts))]
    names = [names[at] for at in merged.firsts]
    return Places(names, addresses, of_row, are_customers=True, may_be_us=_may_be_us(lines))


def _address_parts(lines: OrderLines, roles: Sequence[str]) -> dict[str, EncodedColumn]:
    """Return those of some parts of the destination that the log has columns for."""
    return {role: lines.of_destination(role) for role in roles if role in lines.table.roles}


def _written_addresses(parts: dict[str, EncodedColumn]) -> _Written:
    """Return the distinct addresses that some columns give. One that is in a single cell is taken apart."""
    codes, first_rows = combinations([part.codes for part in parts.values()])

    def texts(role: str) -> list[str]:
        if role not in parts:
            return [""] * len(first_rows)
        return [parts[role].values[code] for code in parts[role].codes[first_rows].tolist()]

    is_one_cell = "address" in parts and "city" not in parts
    cities = texts("address" if is_one_cell else "city")
    addresses = list(map(Address, cities, texts("region"), texts("country"), texts("postcode")))
    return _Written(parse_addresses(addresses) if is_one_cell else addresses, codes)


def _postcodes_of(addresses: list[Address], codes: Ints) -> EncodedColumn:
    """Return the postcodes of the rows whose indices among some addresses are `codes`."""
    values, index = np.unique([one.postcode for one in addresses], return_inverse=True)
    return EncodedColumn(index[codes], values.tolist())


def _place_names(addresses: list[Address], main_role: str, has_points: bool) -> list[str]:
    """Name each address by its city, or else its postcode, or else its state; "" if it has none or labels a total.

    Where postcodes are what names places, one has its country beside it only if it occurs in several.
    """
    countries: dict[str, set[str]] = defaultdict(set)
    if main_role == "postcode":
        for address in addresses:
            countries[address.postcode] |= {address.country_code} - {""}
    names = []
    for city, region, country, postcode in addresses:
        if _is_total(city or postcode or region):
            parts = []
        elif _is_given(city):
            parts = [city, region, country]
        elif main_role == "city" and has_points:
            parts = []
        elif _is_given(postcode) and main_role == "postcode":
            parts = [postcode, country if len(countries[postcode]) > 1 else ""]
        elif _is_given(postcode):
            parts = [postcode, region, country]
        elif _is_given(region) or main_role == "country":
            parts = [region, country]
        else:
            parts = []
        names.append(", ".join(filter(None, parts)))
    return names


def _is_given(text: str) -> bool:
    return bool(text) and text.casefold() not in _NO_PLACE


def _is_total(text: str) -> bool:
    return bool(names_a_summary(text) and TOTALS.intersection(words(text)))


def _may_be_us(lines: OrderLines) -> bool:
    """Return whether the header over the postcodes leaves it open that they are ZIP codes."""
    column = lines.table.roles.get("postcode")
    return column is None or may_head_zip_codes(lines.table.header[column])


def place_centres(lines: OrderLines, places: Places, coordinates: Coordinates) -> Floats:
    """Return the mean position of each place's rows, or NaN where none has coordinates."""
    findings = lines.file.findings
    missing = int(np.isnan(coordinates.values[:, 0])[coordinates.codes].sum())
    if missing:
        lack = "no postcode that --postcodes lists" if _uses_postcode_table(lines) else "no coordinates"
        findings.note(f"{missing:,} of the file's {lines.count:,} rows have {lack}.")
    pairs = combinations([places.of_row + 1, coordinates.codes])  # adding 1 makes a code of NOWHERE
    points = coordinates.values[coordinates.codes[pairs.first_rows]]
    row_counts = np.bincount(pairs.codes).astype(float)
    found = centres(places.of_row[pairs.first_rows], points, row_counts, places.names, findings)
    if _uses_postcode_table(lines):
        findings.note(f"The table of postcodes locates {np.isfinite(found[:, 0]).sum():,} of {len(found):,} places.")
    return found
