"""Where each line of an order log goes: its coordinates, and the place that becomes a customer."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.orders.encoding import combinations
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.places import NOWHERE, centres, merge_spellings, postcode_points
from scenarios.io.orders.roles import COORDINATE_ROLES
from scenarios.io.places.gazetteer import Address
from scenarios.io.places.postcodes import postcode_key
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

_NO_PLACE = (NO_VALUE - {"x"}) | {"guest"}


class Coordinates(NamedTuple):
    """The distinct `values` of points, or of one of their axes, and in `codes` each row's index among them."""

    codes: Ints
    values: Floats


@dataclass(frozen=True)
class Places:
    """The distinct places of a log.

    Attributes:
        addresses: one for each name if the places are cities, and otherwise none.
        of_row: each row's index into `names`, or `NOWHERE`.
    """

    names: list[str]
    addresses: list[Address]
    of_row: Ints


def read_coordinates(lines: OrderLines) -> Coordinates | None:
    """Return each row's (latitude, longitude), from its own columns or else by its postcode; None without either."""
    roles = lines.table.roles
    options = lines.file.options
    if options.postcodes and not roles.keys() & {"latitude", "point"}:
        known = postcode_points(options.postcodes, options, lines.file.findings)
        postcodes = lines.of_destination("postcode")
        points = [known.get(postcode_key(text), (np.nan, np.nan)) for text in postcodes.values]
        return Coordinates(postcodes.codes, np.array(points))
    return _from_columns(lines) if roles.keys() & COORDINATE_ROLES else None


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
        date_cell = lines.raw[lines.columns.date][int(first_rows[point])].as_py()
        if not names_a_summary(date_cell):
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
        places = _places_by_name(lines)
    date = lines.columns.date
    repeats_header = compute.equal(lines.raw[date], lines.table.header[date]).to_numpy()
    places.of_row[repeats_header] = NOWHERE
    return places


def _places_by_point(coordinates: Coordinates) -> Places:
    names = ["" if np.isnan(lat) else f"{lat:.2f}, {lon:.2f}" for lat, lon in coordinates.values.tolist()]
    merged = merge_spellings(names)
    return Places([names[at] for at in merged.firsts], [], merged.place[coordinates.codes])


def _places_by_name(lines: OrderLines) -> Places:
    parts = {role: lines.of_destination(role) for role in lines.columns.place_roles}
    codes, first_rows = combinations([part.codes for part in parts.values()])
    texts = {role: [part.values[code] for code in part.codes[first_rows].tolist()] for role, part in parts.items()}
    names = [_place_name(one) for one in zip(*texts.values(), strict=True)]
    merged = merge_spellings(names)
    addresses = []
    if "city" in texts:
        addresses = [Address.of(**{role: column[at] for role, column in texts.items()}) for at in merged.firsts]
    return Places([names[at] for at in merged.firsts], addresses, merged.place[codes])


def _place_name(parts: tuple[str, ...]) -> str:
    """Join a city, region and country, or return "" if the first part is missing or labels a total."""
    main = parts[0]
    if main.casefold() in _NO_PLACE or (names_a_summary(main) and TOTALS.intersection(words(main))):
        return ""
    return ", ".join(filter(None, parts))


def place_centres(lines: OrderLines, places: Places, coordinates: Coordinates) -> Floats:
    """Return the mean position of each place's rows, or NaN where none has coordinates."""
    findings = lines.file.findings
    missing = int(np.isnan(coordinates.values[:, 0])[coordinates.codes].sum())
    if missing:
        findings.note(f"{missing:,} of the file's {lines.count:,} rows have no coordinates.")
    pairs = combinations([places.of_row + 1, coordinates.codes])  # adding 1 makes a code of NOWHERE
    points = coordinates.values[coordinates.codes[pairs.first_rows]]
    row_counts = np.bincount(pairs.codes).astype(float)
    return centres(places.of_row[pairs.first_rows], points, row_counts, places.names, findings)
