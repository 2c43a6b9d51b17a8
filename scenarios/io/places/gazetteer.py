"""Finding cities by name, offline. Where a name fits several towns, the other places in the data help to choose."""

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
OTHER_NAME = 0.1  # what a town counts for when it only also goes by the name
MOST = 0.9  # share of the regions that must be one country's for it to be assumed
AGREEING = 0.7  # share of a region's unmistakable towns that must lie in one of GeoNames' regions
NEAR_KM = 1_500  # from points that are given, within which a town counts in full
FAR_AWAY = 0.01


class Address(NamedTuple):
    city: str
    region: str = ""
    country: str = ""

    @classmethod
    def of(cls, city: str, region: str = "", country: str = "") -> "Address":
        """A city may come with the rest, as `Portland, OR` or `Lyon, France`."""
        city, *rest = (part.strip() for part in city.split(","))
        if len(rest) > 1:
            return cls(city, region or rest[0], country or rest[-1])
        if rest and len(rest[0]) > 2 and name_key(rest[0]) in country_codes().keys() - region_codes()["US"].keys():
            return cls(city, region, country or rest[0])
        return cls(city, region or "".join(rest), country)

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


@dataclass(frozen=True)
class Lookup:
    """`points` are NaN for the `ambiguous` places and for those that are unknown. `guessed` had smaller namesakes."""

    addresses: Sequence[Address]
    points: Floats
    ambiguous: list[int]
    guessed: dict[int, Town]

    @property
    def is_convincing(self) -> bool:
        """Whether names that might be mere ids are really those of cities."""
        known = np.isfinite(self.points[:, 0])
        known[self.ambiguous] = True
        return bool(known.mean() >= 0.8 and min(len(one.city) for one in self.addresses) > 2)

    def report(self, demand: Floats) -> list[str]:
        """`demand` is that of each address."""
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
            notes += [f"{what}: {listed(rows, [self.addresses[at] for at in rows])}."] if rows else []
        return notes


def look_up(addresses: Sequence[Address], near: Floats | None = None) -> Lookup:
    """`near` are the points of other places in the same data."""
    with phase("Looking up places"):
        keys = [Address(*map(name_key, one)) for one in addresses]
        named = towns_called({key.city for key in keys} - {""})
        assumed = _country_of_regions({key.region for key in keys if key.region and not key.country})
        towns = [_fitting(named.get(key.city, []), key, assumed) for key in keys]
        popular = _countries(towns)
        weighed = [_weighed(some_towns, popular, near) for some_towns in towns]
        regions = _regions(keys, weighed)
    points = np.full((len(keys), 2), np.nan)
    ambiguous = []
    guessed = dict[int, Town]()
    for at, (key, options) in enumerate(zip(keys, weighed, strict=True)):
        if region := regions.get((key.region, key.country)):
            options = [(weight, town) for weight, town in options if (town.country, town.region) == region]
        if not options:
            continue
        (weight, town) = options[0]
        rivals = _rivals(options)
        if rivals and weight < DOMINANT * rivals[0]:
            ambiguous.append(at)
        else:
            points[at] = town.latitude, town.longitude
            guessed |= {at: town} if rivals else {}
    return Lookup(addresses, points, ambiguous, guessed)


def _country_of_regions(regions: set[str]) -> set[str]:
    """The countries whose states they nearly all are."""
    known = {country for country, codes in region_codes().items() if regions & codes.keys()}
    covered = {region for region in regions if any(region in region_codes()[country] for country in known)}
    return known if len(covered) >= MOST * len(regions) else set()


def _fitting(towns: list[Town], key: Address, assumed: set[str]) -> list[Town]:
    """Those in the country and region, as far as these are known."""
    countries = {code} if (code := country_codes().get(key.country)) else assumed if key.region else set()
    towns = [town for town in towns if not countries or town.country in countries]
    stated = {country: codes[key.region] for country, codes in region_codes().items() if key.region in codes}
    if key.region and not code:
        towns = [town for town in towns if town.country in stated or town.country not in region_codes()]
    return [town for town in towns if stated.get(town.country, town.region) == town.region]


def _size(town: Town) -> float:
    return max(town.population, 1_000) * (1 if town.own_name else OTHER_NAME)


def _countries(towns: list[list[Town]]) -> dict[str, float]:
    """How much of the data each country seems to hold. Each place votes by the size of its towns."""
    votes: dict[str, float] = defaultdict(lambda: 0.5)
    for options in towns:
        total = sum(map(_size, options))
        for town in options:
            votes[town.country] += _size(town) / total
    return votes


def _weighed(towns: list[Town], popular: dict[str, float], near: Floats | None) -> list[tuple[float, Town]]:
    weights = np.array([_size(town) * popular[town.country] for town in towns])
    if len(towns) > 1 and near is not None and len(near):
        weights *= np.where(great_circle_km(_points(towns), near[:200]).min(axis=1) < NEAR_KM, 1, FAR_AWAY)
    return sorted(zip(weights.tolist(), towns, strict=True), reverse=True)


def _points(towns: Sequence[Town]) -> Floats:
    return np.array([(town.latitude, town.longitude) for town in towns])


def _rivals(options: list[tuple[float, Town]]) -> list[float]:
    """The weights of the towns that are not where the first is."""
    if len(options) < 2:
        return []
    points = _points([town for _, town in options])
    apart = great_circle_km(points, points[:1])[:, 0] > SAME_PLACE_KM
    return [weight for (weight, _), far in zip(options, apart, strict=True) if far]


def _regions(keys: list[Address], weighed: list[list[tuple[float, Town]]]) -> dict[tuple[str, str], tuple[str, str]]:
    """For a region that is not known by name: GeoNames' region in which nearly all its unmistakable towns lie."""
    votes: dict[tuple[str, str], Counter[tuple[str, str]]] = defaultdict(Counter)
    for key, options in zip(keys, weighed, strict=True):
        if key.region and options and (len(options) == 1 or options[0][0] >= DOMINANT * options[1][0]):
            votes[key.region, key.country][options[0][1].country, options[0][1].region] += 1
    leading = {region: (*counted.most_common(1)[0], counted.total()) for region, counted in votes.items()}
    return {region: code for region, (code, count, total) in leading.items() if count >= max(AGREEING * total, 2)}
