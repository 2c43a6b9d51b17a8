"""Ranks the towns that an address may mean.

Where a name fits several towns, each gets a weight from its population, from how much of the data lies in its
country, and from whether it is near other known points. A town is chosen only if it far outweighs the others.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.places.address import Address
from scenarios.io.places.areas import ALWAYS_WITH_STATE, Area, province_seat
from scenarios.io.places.atlas import KNOWN_ABROAD, Atlas, Town
from scenarios.io.places.names import name_key
from scenarios.io.places.stated_areas import LARGE_CITY, StatedArea
from scenarios.model.geography import great_circle_km

DOMINANT = 8  # times the weight of its nearest rival that makes a town the one that is meant
SAME_PLACE_KM = 25  # within which rivals need not be told apart
MIN_POPULATION = 1_000  # a smaller town, or one without a figure, weighs as much as this
OTHER_NAME_WEIGHT = 0.1  # the factor on a town that only also goes by the name
PRIOR_VOTES = 0.5  # that every country has, before the places vote
NEAR_KM = 1_500  # from points that are given, within which a town counts in full
FAR_WEIGHT = 0.01  # the factor on a town that is further away
MAX_NEAR_POINTS = 200
AGREEING_SHARE = 0.7  # of a region's unmistakable towns that must lie in one of GeoNames' regions
BORDER_KM = 30  # outside the state that is given, within which a town still counts as in it
LARGE_CITY_BORDER_KM = 150  # the same for a large city, since states are divided and addresses keep the old name
PROVINCE_KM = 80  # from the town after which a province is named, within which its other towns are sought first


class _Candidate(NamedTuple):
    """A town that an address may mean, and how likely that is beside the others."""

    weight: float
    town: Town


class Namesakes(NamedTuple):
    """The towns that an address may mean.

    Attributes:
        towns: all of them, with the likeliest first.
        has_rival: whether any lies in another place than the first.
        is_clear: whether the first far outweighs those that do.
    """

    towns: list[Town]
    has_rival: bool = False
    is_clear: bool = False


def km_between(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the distance between two points."""
    return float(great_circle_km(np.array([one]), np.array([other]))[0, 0])


def ranked_namesakes(
    addresses: Sequence[Address], areas: Sequence[StatedArea], atlas: Atlas, near: Floats | None
) -> list[Namesakes]:
    """Return the towns that each address may mean. `near` are the points of other places in the same data."""
    towns = [_in_stated_area(address, area, atlas) for address, area in zip(addresses, areas, strict=True)]
    votes = _country_votes(towns)
    ranked = [_ranked(own_towns, votes, near) for own_towns in towns]
    unlisted = [_unlisted_region(address, area) for address, area in zip(addresses, areas, strict=True)]
    inferred = _inferred_regions(unlisted, ranked)
    found = []
    for address, region, candidates in zip(addresses, unlisted, ranked, strict=True):
        if region in inferred:
            candidates = [one for one in candidates if one.town.area == inferred[region]]
        elif region:
            candidates = _in_region_of_town(candidates, atlas.called(address.region))
        found.append(_namesakes(candidates))
    return found


def _in_stated_area(address: Address, stated: StatedArea, atlas: Atlas) -> list[Town]:
    """Return the towns of an address's name in its state and country, as far as those are known."""
    towns = atlas.called(address.city)
    state = stated.state
    if state is None:
        if stated.country:
            return atlas.called(address.city, Area(stated.country))
        # A state that is not recognised is not in a country whose addresses give well-known ones.
        return [town for town in towns if not address.region or town.area.country not in ALWAYS_WITH_STATE]
    inside = atlas.called(address.city, state)
    if inside:
        return _in_province(inside, atlas.towns.get(province_seat(stated.country, address.region), []), state)
    if stated.country in ALWAYS_WITH_STATE:
        return []
    return [
        town
        for town in towns
        if (town.area.country == stated.country or not address.country_code)
        and atlas.km_to(state, town) <= (LARGE_CITY_BORDER_KM if town.population >= LARGE_CITY else BORDER_KM)
    ]


def _in_province(towns: list[Town], seats: list[Town], state: Area) -> list[Town]:
    """Keep the towns near the one after which their province is named, if any is."""
    seats = [seat for seat in seats if state.holds(seat.area)]
    if len(towns) < 2 or not seats:
        return towns
    seat = max(seats, key=_size)
    return [town for town in towns if km_between(town.point, seat.point) <= PROVINCE_KM] or towns


def _size(town: Town) -> float:
    return max(town.population, MIN_POPULATION) * (1 if town.own_name else OTHER_NAME_WEIGHT)


def _country_votes(towns: list[list[Town]]) -> dict[str, float]:
    """Estimate how much of the data each country holds. Each address shares one vote among its towns, by size."""
    votes: dict[str, float] = defaultdict(lambda: PRIOR_VOTES)
    for namesakes in towns:
        total = sum(map(_size, namesakes))
        for town in namesakes:
            votes[town.area.country] += _size(town) / total
    return votes


def _ranked(towns: list[Town], votes: dict[str, float], near: Floats | None) -> list[_Candidate]:
    """Weigh the towns that one address may mean, and return them with the likeliest first."""
    weights = np.array([_size(town) * votes[town.area.country] for town in towns])
    if len(towns) > 1 and near is not None and len(near):
        distance = great_circle_km(np.array([town.point for town in towns]), near[:MAX_NEAR_POINTS]).min(axis=1)
        weights *= np.where(distance < NEAR_KM, 1, FAR_WEIGHT)
    return sorted(map(_Candidate, weights.tolist(), towns), reverse=True)


def _namesakes(candidates: list[_Candidate]) -> Namesakes:
    """Compare the likeliest candidate with the likeliest of those that are not in the same place."""
    towns = [one.town for one in candidates]
    if len(towns) < 2:
        return Namesakes(towns, is_clear=bool(towns))
    points = np.array([town.point for town in towns])
    elsewhere = np.flatnonzero(great_circle_km(points, points[:1])[:, 0] > SAME_PLACE_KM)
    if not len(elsewhere):
        return Namesakes(towns, is_clear=True)
    rival = candidates[elsewhere[0]]
    return Namesakes(towns, has_rival=True, is_clear=candidates[0].weight >= DOMINANT * rival.weight)


def _unlisted_region(address: Address, stated: StatedArea) -> str:
    """Return a key for an address's region if that is not among the states that are listed, and otherwise ""."""
    if stated.state or not address.region:
        return ""
    return f"{name_key(address.region)}, {stated.country}"


def _inferred_regions(regions: list[str], ranked: list[list[_Candidate]]) -> dict[str, Area]:
    """Match each of the data's regions with the GeoNames region in which nearly all its unmistakable towns lie."""
    votes: dict[str, Counter[Area]] = defaultdict(Counter)
    for region, candidates in zip(regions, ranked, strict=True):
        if region and candidates:
            best, *others = candidates
            if not others or best.weight >= DOMINANT * others[0].weight:
                votes[region][best.town.area] += 1
    inferred = {}
    for region, counts in votes.items():
        [(leader, count)] = counts.most_common(1)
        if count >= max(AGREEING_SHARE * counts.total(), 2):
            inferred[region] = leader
    return inferred


def _in_region_of_town(candidates: list[_Candidate], seats: list[Town]) -> list[_Candidate]:
    """Keep the candidates that share a region with the town after which theirs is named, if any does."""
    areas = {seat.area for seat in seats if seat.population >= KNOWN_ABROAD}
    inside = [one for one in candidates if one.town.area in areas and one.town.area.country not in ALWAYS_WITH_STATE]
    return inside or candidates
