"""Where the sites and customers are: by their coordinates, or by looking up their cities."""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.places.gazetteer import Address, look_up
from scenarios.io.tables.detection.entities import POINT, Entities
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.coordinates import check_not_swapped, note_if_at_sea, read_points
from scenarios.model.geography import great_circle_km


class Positions(NamedTuple):
    """Points on the globe, where there are any, and the straight distances from customers to sites."""

    sites: Floats | None
    customers: Floats | None
    distance: Floats | None
    plane: tuple[Floats, Floats] | None = None


def read_positions(book: Book, sites: Entities, customers: Entities, demand: Floats, needed: bool) -> Positions:
    """They are `needed` where no table gives the lanes; otherwise incomplete ones are dropped with a note."""
    both = (sites, customers)
    points = book.findings.all_of(*(lambda one=one: _given(one) for one in both))
    for entities, own in zip(both, points, strict=True):
        if own is not None:
            table = next(table for table in entities.tables if table.roles.keys() & POINT)
            others = own if points[1] is None else points[1]
            check_not_swapped(
                own, others, [row.location for row in table.rows].__getitem__, book.options, book.findings
            )
    if given := [one for one in points if one is not None]:
        note_if_at_sea(np.concatenate(given), book.where, book.options, book.findings)
    elif all(one.table_with(axis) for one in both for axis in "xy"):
        here, there = (_planar(one) for one in both)
        book.findings.note("x and y are taken as planar, so distances are straight lines in their own unit.")
        return Positions(
            None, None, np.hypot(*(there[:, None, axis] - here[:, axis] for axis in range(2))), (here, there)
        )
    if needed:
        points = _completed(both, points, demand)
    for at, entities in enumerate(both):
        if points[at] is not None and len(rows := np.flatnonzero(np.isnan(points[at][:, 0]))):
            book.findings.note(
                f"Coordinates are not used, since these {entities.kind} lack them: {entities.names(rows.tolist())}."
            )
            points[at] = None
    placed = points[0] is not None and points[1] is not None
    return Positions(points[0], points[1], great_circle_km(points[1], points[0]) if placed else None)


def own_positions(customers: Entities, demand: Floats) -> tuple[Floats, bool]:
    """Without sites. Also whether they are on the globe."""
    points = _given(customers)
    if points is None and all(customers.table_with(axis) for axis in "xy"):
        return _planar(customers), False
    if (points := _completed((customers,), [points], demand)[0]) is None:
        raise InputError(customers.book.where, "its customers have no positions", "Give coordinates, or cities.")
    return points, True


def _given(entities: Entities) -> Floats | None:
    table = next((table for table in entities.tables if table.roles.keys() & POINT), None)
    return None if table is None else read_points(table)


def _planar(entities: Entities) -> Floats:
    found = (entities.find(axis) for axis in "xy")
    return np.column_stack([table.numbers(column, signed=True) for table, column in filter(None, found)])


def addresses_of(entities: Entities) -> list[Address]:
    """Without a column of cities, the ids may be their names."""

    def part(role: str) -> list[str] | None:
        table = entities.table_with(role)
        return table.texts(table.roles[role], required=False) if table else None

    nothing = [""] * len(entities.keys)
    parts = part("city") or entities.keys, part("region") or nothing, part("country") or nothing
    return [Address.of(*one) for one in zip(*parts, strict=True)]


def _completed(both: tuple[Entities, ...], points: list[Floats | None], demand: Floats) -> list[Floats | None]:
    """Missing points come from the gazetteer. All are looked up together, since each helps to place the others."""
    book = both[0].book
    counts = [len(one.keys) for one in both]
    every = np.concatenate(
        [np.full((n, 2), np.nan) if one is None else one for one, n in zip(points, counts, strict=True)]
    )
    if not len(lacking := np.flatnonzero(np.isnan(every[:, 0]))):
        return points
    addresses = [address for one in both for address in addresses_of(one)]
    named = np.repeat([one.table_with("city") is not None for one in both], counts)
    trusted = named | np.repeat([one is None for one in points], counts)  # among given points, an id is just an id
    asked = [row for row in lacking.tolist() if trusted[row]]
    if asked:
        found = look_up([addresses[row] for row in asked], every[~np.isnan(every[:, 0])])
        if named[asked].any() or found.is_convincing:
            every[asked] = found.points
            book.findings.notes += found.report(np.append(np.zeros(sum(counts[:-1])), demand)[asked])
    if np.isnan(every).all():
        return [None] * len(both)
    rows = np.flatnonzero(np.isnan(every[:, 0]))
    fix = "Give its latitude and longitude, or a city with its state and country."
    for row in rows.tolist():
        entities, at = (both[0], row) if row < counts[0] else (both[1], row - counts[0])
        cause = f"{entities.ids.kind} '{entities.keys[at]}' has no coordinates (0, 0 counts as none)"
        book.findings.errors.append(InputError(entities.tables[0].rows[at].location, cause, fix))
    return list(np.split(every, counts[:-1]))
