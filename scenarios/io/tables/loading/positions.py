"""Where the sites and customers are: by their coordinates, or by looking up their cities."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.places.gazetteer import Address, look_up
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.coordinates import check_not_swapped, note_if_at_sea, read_points
from scenarios.io.tables.parsing.roles import POINT_ROLES
from scenarios.model.geography import great_circle_km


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
    """Return each one's city, region and country. Without a column of cities, the ids are tried as their names."""

    def texts(role: str) -> list[str] | None:
        table = entities.table_with(role)
        return table.texts(table.roles[role], required=False) if table else None

    empty = [""] * len(entities.keys)
    return list(map(Address.of, texts("city") or entities.keys, texts("region") or empty, texts("country") or empty))


def _stated(entities: Entities) -> Floats | None:
    """Return the points on the globe that their tables state, or None if there are no such columns."""
    table = entities.table_with(*POINT_ROLES)
    return read_points(table) if table else None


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
    addresses = [address for group in groups for address in addresses_of(group)]
    has_city = np.repeat([group.table_with("city") is not None for group in groups], counts)
    id_may_be_city = np.repeat([own is None for own in stated], counts)  # among stated points, an id is just an id
    asked = np.flatnonzero(is_missing & (has_city | id_may_be_city)).tolist()
    if asked:
        found = look_up([addresses[row] for row in asked], points[~is_missing])
        if has_city[asked].any() or found.is_convincing:
            points[asked] = found.points
            weights = np.append(np.zeros(sum(counts[:-1])), demand)
            findings.notes += found.report(weights[asked])
    if np.isnan(points).all():
        return [None] * len(groups)
    by_group = np.split(points, np.cumsum(counts[:-1], dtype=int))
    fix = "Give its latitude and longitude, or a city with its state and country."
    for group, own in zip(groups, by_group, strict=True):
        for row in np.flatnonzero(np.isnan(own[:, 0])).tolist():
            cause = f"{group.ids.kind} '{group.keys[row]}' has no coordinates (0, 0 counts as none)"
            findings.errors.append(InputError(group.listing.rows[row].location, cause, fix))
    return list(by_group)
