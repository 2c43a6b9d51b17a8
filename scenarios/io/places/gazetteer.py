"""Finds cities by name, offline.

Where a name fits several towns, each gets a weight from its population, from how much of the data lies in its
country, and from whether it is near other known points. A town is chosen only if it far outweighs the others.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import some
from scenarios.base.progress import phase
from scenarios.io.places.atlas import Town, country_codes, name_key, region_codes, towns_called
from scenarios.model.geography import great_circle_km

DOMINANT = 8  # times the weight of its nearest rival that makes a town the one that is meant
SAME_PLACE_KM = 25  # within which rivals need not be told apart
MIN_POPULATION = 1_000  # a smaller town, or one without a figure, weighs as much as this
OTHER_NAME_WEIGHT = 0.1  # the factor on a town that only also goes by the name
PRIOR_VOTES = 0.5  # that every country has, before the places vote
NEAR_KM = 1_500  # from points that are given, within which a town counts in full
FAR_WEIGHT = 0.01  # the factor on a town that is further away
MAX_NEAR_POINTS = 200
KNOWN_REGION_SHARE = 0.9  # of the data's regions that must be those of known countries, for these to be assumed
AGREEING_SHARE = 0.7  # of a region's unmistakable towns that must lie in one of GeoNames' regions
CONVINCING_SHARE = 0.8  # of names that must be towns', for mere ids to be taken as cities


class Address(NamedTuple):
    """A city, with its region and country where those are known."""

    city: str
    region: str = ""
    country: str = ""

    @classmethod
    def of(cls, city: str, region: str = "", country: str = "") -> "Address":
        """Make an address from parts of which the city may hold the others, as `Portland, OR` or `Lyon, France` do."""
        city, *rest = (part.strip() for part in city.split(","))
        if len(rest) > 1:
            return cls(city, region or rest[0], country or rest[-1])
        if rest and _is_country(rest[0]):
            return cls(city, region, country or rest[0])
        return cls(city, region or "".join(rest), country)

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


def _is_country(name: str) -> bool:
    """Tell whether a name is a country's and cannot be a state's, as "Georgia" and any two letters can."""
    key = name_key(name)
    return len(name) > 2 and key in country_codes() and key not in region_codes()["US"]


class _Region(NamedTuple):
    """A region and its country, either as the data's keys or as GeoNames' codes."""

    country: str
    region: str


class _Candidate(NamedTuple):
    """A town that an address may mean, and how likely that is beside the others."""

    weight: float
    town: Town


@dataclass(frozen=True)
class Lookup:
    """What was found for some addresses.

    Attributes:
        points: each address's latitude and longitude; NaN if it is ambiguous or unknown.
        ambiguous: the positions of the addresses that fit several towns about equally well.
        guessed: by position, the towns that were chosen over smaller namesakes.
    """

    addresses: Sequence[Address]
    points: Floats
    ambiguous: list[int]
    guessed: dict[int, Town]

    @property
    def is_convincing(self) -> bool:
        """Tell whether names that might be mere ids are really those of cities."""
        known = np.isfinite(self.points[:, 0])
        known[self.ambiguous] = True
        return bool(known.mean() >= CONVINCING_SHARE and min(len(one.city) for one in self.addresses) > 2)

    def report(self, demand: Floats) -> list[str]:
        """Return notes on what was matched, guessed and not found, weighed by each address's `demand`."""
        matched = np.isfinite(self.points[:, 0])
        total = demand.sum() or 1.0
        unknown = sorted(set(np.flatnonzero(~matched).tolist()) - set(self.ambiguous))

        def listed(rows: Sequence[int], names: Sequence[object]) -> str:
            largest = some([str(names[at]) for at in np.argsort(-demand[list(rows)], kind="stable")], 5)
            return f"{len(rows):,} with {demand[list(rows)].sum() / total:.1%} of demand ({largest})"

        notes = [
            f"Places were looked up in GeoNames' gazetteer (geonames.org, CC BY 4.0): {matched.sum():,} of "
            f"{len(matched):,} were matched, with {demand[matched].sum() / total:.1%} of demand."
        ]
        if self.guessed:
            names = [f"{self.addresses[at].city} in {town.country}" for at, town in self.guessed.items()]
            notes.append(f"Taken as much the likeliest of their namesakes: {listed(list(self.guessed), names)}.")
        for rows, what in ((self.ambiguous, "Ambiguous, for want of a state or country"), (unknown, "Unknown")):
            if rows:
                notes.append(f"{what}: {listed(rows, [self.addresses[at] for at in rows])}.")
        return notes


def look_up(addresses: Sequence[Address], near: Floats | None = None) -> Lookup:
    """Find the coordinates of addresses. `near` are the points of other places in the same data."""
    with phase("Looking up places"):
        keys = [Address(*map(name_key, address)) for address in addresses]
        by_name = towns_called({key.city for key in keys} - {""})
        assumed = _countries_of_regions({key.region for key in keys if key.region and not key.country})
        towns = [_in_stated_area(by_name.get(key.city, []), key, assumed) for key in keys]
        votes = _country_votes(towns)
        ranked = [_ranked(own_towns, votes, near) for own_towns in towns]
        regions = _inferred_regions(keys, ranked)
    points = np.full((len(keys), 2), np.nan)
    ambiguous = []
    guessed: dict[int, Town] = {}
    for at, (key, candidates) in enumerate(zip(keys, ranked, strict=True)):
        region = regions.get(_Region(key.country, key.region))
        if region:
            candidates = [one for one in candidates if _Region(one.town.country, one.town.region) == region]
        if not candidates:
            continue
        best = candidates[0]
        rival = _best_rival(candidates)
        if rival and best.weight < DOMINANT * rival.weight:
            ambiguous.append(at)
            continue
        points[at] = best.town.latitude, best.town.longitude
        if rival:
            guessed[at] = best.town
    return Lookup(addresses, points, ambiguous, guessed)


def _countries_of_regions(regions: set[str]) -> set[str]:
    """Return the countries to which nearly all these regions belong, or none if many are unknown."""
    known = {country for country, codes in region_codes().items() if regions & codes.keys()}
    covered = {region for region in regions if any(region in region_codes()[country] for country in known)}
    return known if len(covered) >= KNOWN_REGION_SHARE * len(regions) else set()


def _in_stated_area(towns: list[Town], key: Address, assumed: set[str]) -> list[Town]:
    """Keep the towns in an address's country and region, as far as those are known or can be `assumed`."""
    country = country_codes().get(key.country)
    code_by_country = {one: codes[key.region] for one, codes in region_codes().items() if key.region in codes}
    if country:
        towns = [town for town in towns if town.country == country]
    elif key.region:
        towns = [town for town in towns if not assumed or town.country in assumed]
        # A country whose regions are all known, and do not include this one, is ruled out.
        towns = [town for town in towns if town.country in code_by_country or town.country not in region_codes()]
    return [town for town in towns if code_by_country.get(town.country, town.region) == town.region]


def _size(town: Town) -> float:
    return max(town.population, MIN_POPULATION) * (1 if town.own_name else OTHER_NAME_WEIGHT)


def _country_votes(towns: list[list[Town]]) -> dict[str, float]:
    """Estimate how much of the data each country holds. Each address shares one vote among its towns, by size."""
    votes: dict[str, float] = defaultdict(lambda: PRIOR_VOTES)
    for namesakes in towns:
        total = sum(map(_size, namesakes))
        for town in namesakes:
            votes[town.country] += _size(town) / total
    return votes


def _ranked(towns: list[Town], votes: dict[str, float], near: Floats | None) -> list[_Candidate]:
    """Weigh the towns that one address may mean, and return them with the likeliest first."""
    weights = np.array([_size(town) * votes[town.country] for town in towns])
    if len(towns) > 1 and near is not None and len(near):
        distance = great_circle_km(_points(towns), near[:MAX_NEAR_POINTS]).min(axis=1)
        weights *= np.where(distance < NEAR_KM, 1, FAR_WEIGHT)
    return sorted(map(_Candidate, weights.tolist(), towns), reverse=True)


def _points(towns: Sequence[Town]) -> Floats:
    return np.array([(town.latitude, town.longitude) for town in towns])


def _best_rival(candidates: list[_Candidate]) -> _Candidate | None:
    """Return the likeliest candidate that is not in the same place as the first."""
    if len(candidates) < 2:
        return None
    points = _points([one.town for one in candidates])
    elsewhere = np.flatnonzero(great_circle_km(points, points[:1])[:, 0] > SAME_PLACE_KM)
    return candidates[elsewhere[0]] if len(elsewhere) else None


def _inferred_regions(keys: list[Address], ranked: list[list[_Candidate]]) -> dict[_Region, _Region]:
    """Match each of the data's regions with the GeoNames region in which nearly all its unmistakable towns lie."""
    votes: dict[_Region, Counter[_Region]] = defaultdict(Counter)
    for key, candidates in zip(keys, ranked, strict=True):
        if key.region and candidates:
            best, *others = candidates
            if not others or best.weight >= DOMINANT * others[0].weight:
                votes[_Region(key.country, key.region)][_Region(best.town.country, best.town.region)] += 1
    inferred = {}
    for stated, counts in votes.items():
        [(leader, count)] = counts.most_common(1)
        if count >= max(AGREEING_SHARE * counts.total(), 2):
            inferred[stated] = leader
    return inferred
