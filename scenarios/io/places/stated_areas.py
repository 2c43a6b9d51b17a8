"""Works out which state and country each address states.

Without a country, "PR" may be Puerto Rico, Paraná or Parma. The other addresses decide: a country gains *support*
from each address whose city is found in the state that it would mean there.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from scenarios.io.places.address import Address
from scenarios.io.places.areas import ALWAYS_WITH_STATE, Area, country_called, is_only_a_country, states_called
from scenarios.io.places.atlas import Atlas, Town

KNOWN_STATE_SHARE = 0.9  # of the data's states that must be those of its countries, for these to be assumed
LARGE_CITY = 100_000  # people from which a city is believed, though few other addresses lie in its country
MINOR_SUPPORT = 0.25  # of the best supported country's, below which a smaller town in another is not believed

_COMPASS_POINT = re.compile(r"(north|south)\W?(east|west)|west coast", re.IGNORECASE)


class StatedArea(NamedTuple):
    """Where an address says that it lies. Either part is empty if it is not given, or not recognised."""

    country: str = ""
    state: Area | None = None


def stated_areas(addresses: Sequence[Address], atlas: Atlas) -> list[StatedArea]:
    """Return the country and state of each address."""
    evidence = _Evidence([one for one in addresses if one.region and not one.country_code], atlas)
    return [_with_country(one) if one.country_code or not one.region else evidence.area_of(one) for one in addresses]


def _with_country(address: Address) -> StatedArea:
    """Read the state of an address that gives its country. One from another of `ALWAYS_WITH_STATE` still counts."""
    country = address.country_code
    states = states_called(address.region)
    if country in states or country not in ALWAYS_WITH_STATE:
        return StatedArea(country, states.get(country))
    return StatedArea(country, next((states[other] for other in ALWAYS_WITH_STATE if other in states), None))


def _meanings(region: str) -> dict[str, Area]:
    """Return what a region may mean in each country. It may be a country itself, as in `Lyon, FR`."""
    country = country_called(region)
    states = states_called(region)
    if not country or Area(country) in states.values():
        return states
    return {country: Area(country)} | states


class _Evidence:
    """What the addresses that give a state but no country show of their countries.

    Attributes:
        support: for each country, the addresses whose city lies in the state that they would mean there.
        coverage: for each country, how many of the distinct states it has.
        assumed: the countries that between them have nearly all the states; none if many are unknown.
    """

    def __init__(self, addresses: Sequence[Address], atlas: Atlas) -> None:
        self.atlas = atlas
        self.support = Counter(country for one in addresses for country in self._towns_by_country(one))
        regions = {one.region.casefold() for one in addresses}
        self.region_count = len(regions)
        self.coverage = Counter(country for region in regions for country in _meanings(region))
        likely = {*ALWAYS_WITH_STATE, *self.support}
        covered = sum(not likely.isdisjoint(_meanings(region)) for region in regions)
        self.assumed = likely if covered >= KNOWN_STATE_SHARE * len(regions) else set()

    def area_of(self, address: Address) -> StatedArea:
        """Return the likeliest meaning of an address's state, or no area if it has none that can be relied on."""
        meanings = _meanings(address.region)
        most_support = max((self.support[country] for country in meanings), default=0)
        countries = [
            country
            for country, town in self._towns_by_country(address).items()
            if country in ALWAYS_WITH_STATE
            or town.population >= LARGE_CITY
            or self.support[country] >= MINOR_SUPPORT * most_support
        ]
        if countries:
            country = max(countries, key=self._rank)
            return StatedArea(country, meanings[country])
        if self.atlas.called(address.city):  # it lies elsewhere, which may be a state of this name that is not listed
            meanings = {country: area for country, area in meanings.items() if country in self.assumed}
        else:
            meanings = {country: area for country, area in meanings.items() if self._is_likely(country, address.region)}
        ranked = sorted(meanings, key=self._rank, reverse=True)
        is_tied = len(ranked) > 1 and self._rank(ranked[0]) == self._rank(ranked[1])
        return StatedArea() if is_tied or not ranked else StatedArea(ranked[0], meanings[ranked[0]])

    def _is_likely(self, country: str, region: str) -> bool:
        """Return whether a region that no town bears out is a state of this country, and not a sales area like "NE"."""
        if country in self.assumed or self.support[country] or is_only_a_country(region):
            return True
        is_name = len(region) > 3 and not _COMPASS_POINT.fullmatch(region)
        return is_name or (len(region) > 1 and self.coverage[country] >= KNOWN_STATE_SHARE * self.region_count)

    def _rank(self, country: str) -> tuple[int, int, int]:
        """Return a key by which likelier countries are greater."""
        precedence = ALWAYS_WITH_STATE[::-1].index(country) if country in ALWAYS_WITH_STATE else -1
        return self.support[country], self.coverage[country], precedence

    def _towns_by_country(self, address: Address) -> dict[str, Town]:
        """Return, for each meaning of an address's state that has its city, the largest such town."""
        towns = sorted(self.atlas.called(address.city), key=lambda town: town.population)
        meanings = _meanings(address.region)
        return {country: town for town in towns for country, area in meanings.items() if area.holds(town.area)}
