"""Puts addresses on the map, offline: by ZIP code, city, state or country, each as the fallback of the one before.

A ZIP code that agrees with its city leaves the point at the city, so that all of a city's orders share one point.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from scenarios.io.places import zip_codes
from scenarios.io.places.address import Address
from scenarios.io.places.areas import ALWAYS_WITH_STATE, Area, province_seat, states_called
from scenarios.io.places.atlas import LARGE_TOWNS, Atlas, Town, atlas_of
from scenarios.io.places.lookup import Level, Lookup, Match, Remark
from scenarios.io.places.namesakes import SAME_PLACE_KM, Namesakes, km_between, ranked_namesakes
from scenarios.io.places.stated_areas import StatedArea, stated_areas
from scenarios.io.places.zip_codes import ZipCode
from scenarios.model.geography import great_circle_km

CITY_REACH_KM = 60  # from a town, within which a ZIP code agrees with it
ZIP_CODE_SHARE = 0.9  # of postcodes without a state or country that must be ZIP codes, for them to be taken as such
LEAST_SHORT_CODES = 10  # that are needed to take postcodes as ZIP codes if none has five digits
MAX_COUNTRY_SHARE = 0.2  # of demand that unknown towns may hold, and still go to the centre of their country


def look_up(
    addresses: Sequence[Address], near: Floats | None = None, demand: Floats | None = None, may_be_us: bool = True
) -> Lookup:
    """Find the coordinates of addresses.

    Args:
        near: the points of other places in the same data.
        demand: that of each address. One that has some falls back on its state or country if its town is unknown.
            Any other address is placed there only if it gives nothing more exact.
        may_be_us: whether postcodes that come without a state or country may be ZIP codes.
    """
    demand = np.zeros(len(addresses)) if demand is None else demand
    with phase("Looking up places"):
        gazetteer = _Gazetteer(addresses, near, may_be_us)
        matches = [gazetteer.exact_match(address) for address in addresses]
        unplaced = [at for at, match in enumerate(matches) if match.level is Level.NONE]
        for at in unplaced:
            if demand[at] > 0 or not addresses[at].city:
                matches[at] = gazetteer.at_state(addresses[at], matches[at])
        unplaced = [at for at in unplaced if matches[at].level is Level.NONE]
        are_few = demand[unplaced].sum() <= MAX_COUNTRY_SHARE * demand.sum()
        for at in unplaced:
            is_country_alone = addresses[at] == Address(country=addresses[at].country)
            if is_country_alone or (are_few and demand[at] > 0):
                matches[at] = gazetteer.at_country(addresses[at], matches[at])
    return Lookup(addresses, [_with_verdict(match) for match in matches])


def km_from_own_city(addresses: Sequence[Address], points: Floats) -> Floats:
    """Return how far each point lies from the nearest town of its address's name, state and country.

    Only towns of 15,000 people or more are read, which is quick. It is NaN for an address that has none.
    """
    atlas = atlas_of({address.city for address in addresses}, LARGE_TOWNS, _possible_countries(addresses))
    distance = np.full(len(addresses), np.nan)
    for at, namesakes in enumerate(ranked_namesakes(addresses, stated_areas(addresses, atlas), atlas, None)):
        if namesakes.towns:
            distance[at] = great_circle_km(np.array([town.point for town in namesakes.towns]), points[[at]]).min()
    return distance


def _possible_countries(addresses: Sequence[Address]) -> set[str]:
    """Return the countries that addresses or their states may mean, or none if any address leaves that open."""
    countries = {address.country_code for address in addresses}
    if "" in countries:
        return set()
    states = [states_called(region) for region in {address.region for address in addresses}]
    asked = countries.union(ALWAYS_WITH_STATE)
    return countries | {area.country for own in states for country, area in own.items() if country in asked}


def _with_verdict(match: Match) -> Match:
    return match.remarking(Remark.UNKNOWN) if match.level is Level.NONE and not match.is_ambiguous else match


def _without_postcode(address: Address) -> Address:
    """Return the address without its postcode, but with any country that the postcode shows."""
    return Address(address.city, address.region, address.country or address.country_code)


class _Gazetteer:
    """What is known of the places that some addresses name. Addresses that differ only in postcode share the work."""

    def __init__(self, addresses: Sequence[Address], near: Floats | None, may_be_us: bool) -> None:
        self.addresses = addresses
        self.may_be_us = may_be_us
        self.places = list(dict.fromkeys(map(_without_postcode, addresses)))
        regions = {place.region for place in self.places}
        seats = {province_seat(country, region) for region in regions for country in states_called(region)}
        unlisted = {place.region for place in self.places if place.country_code not in states_called(place.region)}
        self.names = {place.city for place in self.places} | seats | unlisted
        self.centre = cache(lambda area: self.atlas.centre(area))
        atlas = self.atlas if any(place.city for place in self.places) else Atlas({}, {})
        areas = stated_areas(self.places, atlas)
        self.areas = dict(zip(self.places, areas, strict=True))
        self.namesakes = dict(zip(self.places, ranked_namesakes(self.places, areas, atlas, near), strict=True))

    @cached_property
    def atlas(self) -> Atlas:
        """Read the towns, which ZIP codes alone do not need."""
        return atlas_of(self.names, countries=_possible_countries(self.places))

    def exact_match(self, address: Address) -> Match:
        """Place an address by its city and ZIP code."""
        place = _without_postcode(address)
        stated = self.areas[place]
        namesakes = self.namesakes[place]
        if not (namesakes.towns or address.country_code):
            stated = self._with_zip_code(address, stated)
        is_beyond_doubt = stated.state and namesakes.towns and namesakes.towns[0].own_name and not namesakes.has_rival
        code = None if is_beyond_doubt else self._zip_code(address, stated)
        if code is None:
            return _by_city(address, stated, namesakes)
        if stated.state and not stated.state.holds(code.area):
            return _by_city(address, stated, namesakes).remarking(Remark.DISTRUSTED_ZIP)
        return _by_zip_code(address, stated, namesakes, code)

    def at_state(self, address: Address, failed: Match) -> Match:
        """Place an address at its state's centre, or at the town after which its province is named."""
        stated = self.areas[_without_postcode(address)]
        if stated.state is None:
            return failed
        seats = self.atlas.towns.get(province_seat(stated.country, address.region), [])
        seats = [seat for seat in seats if stated.state.holds(seat.area)]
        point = max(seats, key=lambda seat: seat.population).point if seats else self.centre(stated.state)
        if point is None:
            return failed
        return Match(Level.STATE, point, (*failed.remarks, Remark.AT_STATE))

    def at_country(self, address: Address, failed: Match) -> Match:
        """Place an address at its country's centre, unless a state would settle it or has failed to."""
        stated = self.areas[_without_postcode(address)]
        if failed.is_ambiguous or stated.state or not stated.country:
            return failed
        point = self.centre(Area(stated.country))
        return failed if point is None else Match(Level.COUNTRY, point, (*failed.remarks, Remark.AT_COUNTRY))

    def _with_zip_code(self, address: Address, stated: StatedArea) -> StatedArea:
        """Return the US state that an address without a country may give, if its ZIP code bears that out."""
        state = states_called(address.region).get("US")
        code = self._listed(address.postcode) if state and address.postcode and self.may_be_us else None
        return StatedArea("US", state) if code and code.area == state else stated

    def _zip_code(self, address: Address, stated: StatedArea) -> ZipCode | None:
        """Return an address's ZIP code, if its country has them or there is good reason to think so."""
        if not address.postcode:
            return None
        if stated.country or address.country:
            code = self._listed(address.postcode) if stated.country in zip_codes.COUNTRIES else None
            return code if code and stated.country in ("US", code.area.country) else None
        code = self._listed(address.postcode) if self.may_be_us else None
        return code if code and (code.serves(address.city) or self._are_zip_codes) else None

    def _listed(self, postcode: str) -> ZipCode | None:
        return zip_codes.zip_district(postcode) if self._are_districts else zip_codes.zip_code(postcode)

    @cached_property
    def _are_districts(self) -> bool:
        """Return whether the postcodes are ZIP codes' first three digits. Puerto Rico's only look so."""
        is_short = all(len(one.postcode) <= 3 for one in self.addresses)
        return is_short and not all(area.state == Area("PR") or area.country == "PR" for area in self.areas.values())

    @cached_property
    def _are_zip_codes(self) -> bool:
        """Return whether the postcodes that come with no country are ZIP codes, and fit the cities beside them."""
        bare = {one for one in self.addresses if one.postcode and not one.country}
        codes = {one: self._listed(one.postcode) for one in bare}
        known = {one: code for one, code in codes.items() if code}
        fits_city = [code.serves(one.city) for one, code in known.items() if one.city]
        has_full_code = any(len(zip_codes.zip_digits(one.postcode)) == 5 for one in known)
        if len(known) < ZIP_CODE_SHARE * len(bare) or 2 * sum(fits_city) < len(fits_city):
            return False
        return has_full_code or len(known) >= LEAST_SHORT_CODES


def _at_town(town: Town, *remarks: Remark) -> Match:
    return Match(Level.CITY, town.point, remarks, town.area.country)


def _by_zip_code(address: Address, stated: StatedArea, namesakes: Namesakes, code: ZipCode) -> Match:
    """Place an address whose ZIP code fits its state: at a town that agrees with the code, or else at the code."""
    agreeing = [town for town in namesakes.towns if km_between(town.point, code.point) <= CITY_REACH_KM]
    if namesakes.is_clear and namesakes.towns[0] in agreeing:
        return _at_town(namesakes.towns[0])
    if namesakes.is_clear and not code.serves(address.city):
        return _by_city(address, stated, namesakes).remarking(Remark.DISTRUSTED_ZIP)
    if agreeing:
        return _at_town(min(agreeing, key=lambda town: town.area != code.area))
    is_assumed = not stated.country and not code.serves(address.city)
    return Match(Level.POSTCODE, code.point, (Remark.ASSUMED_ZIP,) if is_assumed else ())


def _by_city(address: Address, stated: StatedArea, namesakes: Namesakes) -> Match:
    """Place an address by the name of its city."""
    if not namesakes.towns:
        return _by_postal_town(address, stated)
    town = namesakes.towns[0]
    if stated.state and not stated.state.holds(town.area):
        return _at_town(town, Remark.ACROSS_BORDER)
    if not namesakes.has_rival:
        return _at_town(town)
    has_unlisted_state = bool(address.region) and not stated.state
    if namesakes.is_clear:
        return _at_town(town, Remark.UNLISTED_STATE if has_unlisted_state else Remark.GUESSED)
    if stated.state and stated.state != Area(stated.country):
        return _at_town(_main_town(address, stated.state, namesakes.towns), Remark.LARGEST_IN_STATE)
    return Match(remarks=(Remark.AMBIGUOUS_IN_REGION if has_unlisted_state else Remark.AMBIGUOUS,))


def _main_town(address: Address, state: Area, towns: list[Town]) -> Town:
    """Return the one of a state's namesakes that the US postal service knows by that name, or else the likeliest."""
    codes = zip_codes.postal_town(address.city, state) if state.country in zip_codes.COUNTRIES else []
    served = (town for town in towns if any(km_between(town.point, code.point) <= SAME_PLACE_KM for code in codes))
    return next(served, towns[0])


def _by_postal_town(address: Address, stated: StatedArea) -> Match:
    """Place a US village that is too small for the atlas, at the first of its ZIP codes."""
    if not (address.city and stated.state and stated.state.country in zip_codes.COUNTRIES):
        return Match()
    codes = zip_codes.postal_town(address.city, stated.state)
    return Match(Level.CITY, codes[0].point) if codes else Match()
