"""Puts on the map those places of a log that have no coordinates."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.io.orders.destinations import Places
from scenarios.io.orders.encoding import combinations
from scenarios.io.places.address import Address
from scenarios.io.places.gazetteer import CITY_REACH_KM, look_up
from scenarios.io.places.lookup import Level, Lookup
from scenarios.io.places.namesakes import km_between
from scenarios.io.tables.findings import Findings

MAX_FURTHER_POSTCODES = 20_000  # that are looked up beyond the busiest one of each place


@dataclass(frozen=True)
class Located:
    """A log's places on the map.

    Attributes:
        points: NaN for a place that was not found; None if none was.
        of_order: each order's index into `names` and `points`.
        failure: why the busiest place that was not found has no point, or "".
    """

    names: list[str]
    points: Floats | None
    of_order: Ints
    failure: str = ""


class _Destinations(NamedTuple):
    """The distinct pairs of a place and a postcode, busiest first, and each order's index among them."""

    addresses: list[Address]
    place: list[int]
    demand: Floats
    of_order: Ints


def locate_places(places: Places, rows: Ints, quantity: Floats, known: Floats | None, findings: Findings) -> Located:
    """Look up the places that have no `known` point. The orders are the log's `rows`, with this `quantity` each.

    A name that ZIP codes show to be several towns becomes several places, and places at one point become one.
    """
    place = places.of_row[rows]
    points = np.full((len(places.names), 2), np.nan) if known is None else known
    is_unplaced = np.isnan(points[:, 0])
    lacking = np.flatnonzero(is_unplaced[place])
    if not places.addresses or not len(lacking):
        return Located(places.names, known, place)
    destinations = _destinations(places, rows[lacking], quantity[lacking])
    lookup = look_up(destinations.addresses, points[~is_unplaced], destinations.demand, places.may_be_us)
    findings.notes += lookup.report(destinations.demand, quantity.sum())
    unknown = np.flatnonzero(np.isnan(lookup.points[:, 0]))
    failure = lookup.failure(int(unknown[0])) if len(unknown) else ""
    if len(unknown) == len(lookup.points):
        return Located(places.names, known, place, failure)
    chart = _Chart(places, points, destinations, lookup)
    place[lacking] = chart.place_of_destination[destinations.of_order]
    return Located(chart.names, np.array(chart.points), place, failure)


def _destinations(places: Places, rows: Ints, quantity: Floats) -> _Destinations:
    """Group some rows by place and postcode. Past a limit, rare postcodes count as their place's commonest."""
    place = places.of_row[rows]
    postcode = np.zeros_like(place) if places.postcodes is None else places.postcodes.codes[rows]
    pair, first_rows = combinations([place, postcode])
    pair_place = place[first_rows]
    busiest_first = np.lexsort((pair_place, -np.bincount(pair, quantity)))
    distinct_places, commonest = np.unique(pair_place[busiest_first], return_index=True)
    is_kept = np.arange(len(first_rows)) < len(distinct_places) + MAX_FURTHER_POSTCODES
    is_kept[commonest] = True
    kept = busiest_first[is_kept]
    position = np.cumsum(is_kept) - 1
    destination_of_pair = position[commonest][np.searchsorted(distinct_places, pair_place)]
    destination_of_pair[kept] = np.arange(len(kept))
    addresses = [places.addresses[at] for at in pair_place[kept].tolist()]
    if places.postcodes is not None:
        texts = [places.postcodes.values[code] for code in postcode[first_rows[kept]].tolist()]
        addresses = [
            Address(one.city, one.region, one.country, text) for one, text in zip(addresses, texts, strict=True)
        ]
    of_order = destination_of_pair[pair]
    demand = np.bincount(of_order, quantity).astype(float)
    return _Destinations(addresses, pair_place[kept].tolist(), demand, of_order)


class _Chart:
    """The names and points of a log's places after a look-up, and the place of each destination."""

    def __init__(self, places: Places, points: Floats, destinations: _Destinations, lookup: Lookup) -> None:
        self.names = list(places.names)
        self.points = [tuple(point) for point in points.tolist()]
        self.lookup = lookup
        self.place_of_destination = np.array(destinations.place, dtype=places.of_row.dtype)
        self.leader: dict[int, int] = {}  # for each place that was found, the destination that gave its point
        by_place = defaultdict(list)
        for at, place in enumerate(destinations.place):
            by_place[place].append(at)
        for place, own in by_place.items():
            self._place(place, own)
        if not places.are_customers:
            self._merge_at_same_point(destinations.demand)

    def _place(self, place: int, destinations: list[int]) -> None:
        """Put a place at its busiest destination that was found exactly, and make new places of those far from it."""
        matches = self.lookup.matches
        exact = [at for at in destinations if matches[at].level <= Level.CITY]
        leader = exact[0] if exact else min(destinations, key=lambda at: matches[at].level)
        if matches[leader].level is Level.NONE:
            return
        self.points[place] = matches[leader].point
        self.leader[place] = leader
        place_at = {matches[leader].point: place}
        for at in exact:
            point = matches[at].point
            if point not in place_at:
                near = (one for one in place_at.values() if km_between(self.points[one], point) <= CITY_REACH_KM)
                namesake = next(near, None)
                place_at[point] = self._add_namesake(place, at) if namesake is None else namesake
            self.place_of_destination[at] = place_at[point]

    def _add_namesake(self, place: int, destination: int) -> int:
        """Add a place that is told from its namesake by a postcode, and return its index."""
        postcode = self.lookup.addresses[destination].postcode
        self.names.append(f"{self.names[place]} ({postcode or 'no postcode'})")
        self.points.append(self.lookup.matches[destination].point)
        self.leader[len(self.names) - 1] = destination
        return len(self.names) - 1

    def _merge_at_same_point(self, demand: Floats) -> None:
        """Merge places into the busiest at their point, so that `Austin, TX` and `Austin, Texas` become one.

        What lies at the centre of a state or country is named after that, unless it is a single town.
        """
        place_demand = np.bincount(self.place_of_destination, demand, len(self.names))
        at_point = defaultdict(list)
        for place in sorted(self.leader, key=lambda place: (-place_demand[place], place)):
            at_point[self.points[place]].append(place)
        merged = np.arange(len(self.names), dtype=self.place_of_destination.dtype)
        for together in at_point.values():
            busiest = together[0]
            merged[together] = busiest
            address = self.lookup.addresses[self.leader[busiest]]
            level = self.lookup.matches[self.leader[busiest]].level
            if level > Level.CITY and (len(together) > 1 or not address.city):
                area = Address(region=address.region if level is Level.STATE else "", country=address.country)
                self._rename(busiest, str(area), together)
        self.place_of_destination = merged[self.place_of_destination]

    def _rename(self, place: int, name: str, together: list[int]) -> None:
        """Give a place a name, unless one that is not merged `together` with it has that name."""
        if name and (name not in self.names or self.names.index(name) in together):
            self.names[place] = name
