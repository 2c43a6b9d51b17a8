"""Where the sites and customers are: by their coordinates, or by looking up their addresses."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.places.address import Address
from scenarios.io.places.areas import ALWAYS_WITH_STATE, states_called
from scenarios.io.places.gazetteer import look_up
from scenarios.io.places.lookup import Lookup
from scenarios.io.places.one_cell import parse_addresses
from scenarios.io.places.postcodes import PostcodeTable, postcode_key
from scenarios.io.places.zip_codes import may_head_zip_codes
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.loading.postcode_file import read_postcodes
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.coordinates import check_not_swapped, note_if_at_sea, read_points
from scenarios.io.tables.parsing.roles import POINT_ROLES
from scenarios.model.geography import great_circle_km

LEAST_STATES = 3  # among ids, for them to be taken as states


class Positions(NamedTuple):
    """What is known of where the sites and customers are.

    Attributes:
        sites, customers: their (latitude, longitude) rows, if all have one.
        distance: straight lines, customers by sites.
        plane: the (x, y) rows of the sites and of the customers, if they are not on the globe.
    """

    sites: Floats | None = None
    customers: Floats | None = None
    distance: Floats | None = None
    plane: tuple[Floats, Floats] | None = None


class OwnPositions(NamedTuple):
    """Where customers are, as (latitude, longitude) rows if they are `on_globe` and otherwise as (x, y) rows."""

    points: Floats
    on_globe: bool


def read_positions(book: Book, sites: Entities, customers: Entities, demand: Floats, needed: bool) -> Positions:
    """Read the positions of both.

    They are `needed` where no table gives the lanes: then missing ones are looked up, or refused. Otherwise a set that
    is incomplete is dropped with a note. `demand` weighs the customers in the notes on cities that were looked up.
    """
    site_points, customer_points = book.findings.all_of(partial(_stated, sites), partial(_stated, customers))
    if site_points is not None:
        _check_not_swapped(sites, site_points, site_points if customer_points is None else customer_points)
    if customer_points is not None:
        _check_not_swapped(customers, customer_points, customer_points)
    stated = [points for points in (site_points, customer_points) if points is not None]
    if stated:
        note_if_at_sea(np.concatenate(stated), book.location, book.options, book.findings)
    elif _is_planar(sites) and _is_planar(customers):
        return _planar_positions(sites, customers)
    if needed:
        site_points, customer_points = _completed((sites, customers), [site_points, customer_points], demand)
    site_points = _if_complete(sites, site_points)
    customer_points = _if_complete(customers, customer_points)
    if site_points is None or customer_points is None:
        return Positions(site_points, customer_points)
    return Positions(site_points, customer_points, great_circle_km(customer_points, site_points))


def own_positions(customers: Entities, demand: Floats) -> OwnPositions:
    """Read the positions of customers that come without sites."""
    stated = _stated(customers)
    if stated is None and _is_planar(customers):
        return OwnPositions(_planar_points(customers), on_globe=False)
    [points] = _completed([customers], [stated], demand)
    if points is None:
        raise InputError(customers.book.location, "its customers have no positions", "Give coordinates, or cities.")
    return OwnPositions(points, on_globe=True)


def addresses_of(entities: Entities) -> list[Address]:
    """Return each one's address. Without a column of cities or addresses, the ids are tried as the names of places."""
    stated = _stated_addresses(entities)
    if entities.table_with("city") or _are_whole(entities, stated):
        return stated
    pairs = list(zip(entities.keys, stated, strict=True))
    if not entities.table_with("region") and _are_states(entities.keys):
        return [address._replace(region=key) for key, address in pairs]
    if all(key in (address.region, address.postcode) for key, address in pairs):
        return stated
    return [Address.of(key, address.region, address.country, address.postcode) for key, address in pairs]


def _stated_addresses(entities: Entities) -> list[Address]:
    """Return the address that each one's columns give."""

    def texts(role: str) -> list[str]:
        table = entities.table_with(role)
        return table.texts(table.roles[role], required=False) if table else [""] * len(entities.keys)

    others = texts("region"), texts("country"), texts("postcode")
    if entities.table_with("address") and not entities.table_with("city"):
        return parse_addresses(list(map(Address, texts("address"), *others)))
    return list(map(Address.of, texts("city"), *others))


def _are_whole(entities: Entities, addresses: list[Address]) -> bool:
    """Return whether they have a column of addresses that give more than streets."""
    if not entities.table_with("address"):
        return False
    return 2 * sum(bool(one.city or one.postcode) for one in addresses) > len(addresses)


def _are_states(ids: Sequence[str]) -> bool:
    """Return whether all ids name states, and are too many to be towns such as New York and Washington."""
    return len(ids) >= LEAST_STATES and all(not states_called(key).keys().isdisjoint(ALWAYS_WITH_STATE) for key in ids)


def _stated(entities: Entities) -> Floats | None:
    """Return the points on the globe that their tables or the table of postcodes state, or None if there are none."""
    table = entities.table_with(*POINT_ROLES)
    points = read_points(table) if table else None
    path = entities.book.options.postcodes
    if not path or not entities.table_with("postcode", "address"):
        return points
    if table and not str(table.block.sheet.location).startswith(str(path)):
        return points
    return _by_postcode(entities, read_postcodes(path, entities.book.options, Findings()), points)


def _by_postcode(entities: Entities, postcodes: PostcodeTable, joined: Floats | None) -> Floats | None:
    """Return their postcodes' points. Those that a plain join gave are kept, unless they are of another country."""
    addresses = _stated_addresses(entities)
    points = postcodes.points(addresses)
    for at, point in enumerate([] if joined is None else joined.tolist()):
        own = [row.point for row in postcodes.rows_for(addresses[at])]
        if tuple(point) in own or not (own or postcode_key(addresses[at].postcode) in postcodes.by_key):
            points[at] = point
    if np.isnan(points).all():
        return None
    entities.book.findings.needed.add("postcodes")
    placed = np.isfinite(points[:, 0]).sum()
    entities.book.findings.note(f"The table of postcodes locates {placed:,} of {len(points):,} {entities.kind}.")
    return points


def _check_not_swapped(entities: Entities, points: Floats, others: Floats) -> None:
    table = entities.table_with(*POINT_ROLES) or entities.listing
    check_not_swapped(points, others, lambda row: table.rows[row].location, table.options, table.findings)


def _if_complete(entities: Entities, points: Floats | None) -> Floats | None:
    """Return the points, unless any is missing. Then tell the user, and return None."""
    lacking = [] if points is None else np.flatnonzero(np.isnan(points[:, 0])).tolist()
    if not lacking:
        return points
    text = f"Coordinates are not used, since these {entities.kind} lack them: {entities.names(lacking)}."
    entities.book.findings.note(text)
    return None


def _is_planar(entities: Entities) -> bool:
    return bool(entities.table_with("x") and entities.table_with("y"))


def _planar_points(entities: Entities) -> Floats:
    axes = filter(None, map(entities.find, ("x", "y")))
    return np.column_stack([table.numbers(column, signed=True) for table, column in axes])


def _planar_positions(sites: Entities, customers: Entities) -> Positions:
    site_points = _planar_points(sites)
    customer_points = _planar_points(customers)
    sites.book.findings.note("x and y are taken as planar, so distances are straight lines in their own unit.")
    x_offset = customer_points[:, None, 0] - site_points[:, 0]
    y_offset = customer_points[:, None, 1] - site_points[:, 1]
    return Positions(distance=np.hypot(x_offset, y_offset), plane=(site_points, customer_points))


def _completed(groups: Sequence[Entities], stated: list[Floats | None], demand: Floats) -> list[Floats | None]:
    """Return each group's points, with missing ones from the gazetteer, or None for all if no point is known.

    All are looked up together, since each helps to place the others. `demand` is that of the last group.
    """
    findings = groups[0].book.findings
    counts = [len(group.keys) for group in groups]
    points = np.concatenate(
        [np.full((count, 2), np.nan) if own is None else own for own, count in zip(stated, counts, strict=True)]
    )
    is_missing = np.isnan(points[:, 0])
    if not is_missing.any():
        return stated
    causes = _fill_in(points, groups, stated, np.append(np.zeros(sum(counts[:-1])), demand))
    if np.isnan(points).all():
        return [None] * len(groups)
    by_group = np.split(points, np.cumsum(counts[:-1], dtype=int))
    fix = "Give its latitude and longitude, or a city with its state and country."
    listed = [(group, row) for group in groups for row in range(len(group.keys))]
    for at in np.flatnonzero(np.isnan(points[:, 0])).tolist():
        group, row = listed[at]
        cause = f"{group.ids.kind} '{group.keys[row]}' has no coordinates (0, 0 counts as none)"
        if at in causes:
            cause = f"{cause}, and {causes[at]}"
        findings.errors.append(InputError(group.listing.rows[row].location, cause, fix))
    return list(by_group)


def _fill_in(points: Floats, groups: Sequence[Entities], stated: list[Floats | None], demand: Floats) -> dict[int, str]:
    """Look up the missing `points` of all groups in place, and return by position why any was not found."""
    is_missing = np.isnan(points[:, 0])
    counts = [len(group.keys) for group in groups]
    group_of = np.repeat(np.arange(len(groups)), counts)
    has_city = np.array([group.table_with("city", "address") is not None for group in groups])
    has_area = np.array([group.table_with("postcode", "region") is not None for group in groups])
    id_may_be_place = np.array([own is None for own in stated])  # among stated points, an id is just an id
    asked = np.flatnonzero(is_missing & (has_city | has_area | id_may_be_place)[group_of])
    if not len(asked):
        return {}
    may_be_us = all(may_head_zip_codes(header) for group in groups for header in _postcode_headers(group))

    def attempt(by_group: list[list[Address]]) -> Lookup:
        addresses = list(chain.from_iterable(by_group))
        return look_up([addresses[row] for row in asked], points[~is_missing], demand[asked], may_be_us)

    by_group = [addresses_of(group) for group in groups]
    found = attempt(by_group)
    has_mere_ids = [
        has_area[at] and not has_city[at] and not found.mostly_names_towns(group_of[asked] == at)
        for at in range(len(groups))
    ]
    if any(has_mere_ids):
        for at in np.flatnonzero(has_mere_ids).tolist():
            by_group[at] = _stated_addresses(groups[at])
        found = attempt(by_group)
    if not (has_city[group_of[asked]].any() or found.is_convincing):
        return {}
    points[asked] = found.points
    groups[0].book.findings.notes += found.report(demand[asked])
    unknown = np.flatnonzero(np.isnan(found.points[:, 0])).tolist()
    return {int(asked[at]): found.failure(at) for at in unknown if any(found.addresses[at])}


def _postcode_headers(entities: Entities) -> list[str]:
    return [table.header[table.roles["postcode"]] for table in entities.tables if "postcode" in table.roles]
