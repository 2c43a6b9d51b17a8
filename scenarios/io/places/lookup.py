"""What was found for some addresses, and how to tell the user."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import some
from scenarios.io.places.address import Address

CONVINCING_SHARE = 0.8  # of names that must be towns', for mere ids to be taken as cities
MOST_NAMED = 5  # places in one note


class Level(IntEnum):
    """The part of an address that placed it, from the most exact to the least."""

    POSTCODE = 0
    CITY = 1
    STATE = 2
    COUNTRY = 3
    NONE = 4


class Remark(Enum):
    """What the user should know of a match. Each value starts the note that lists such places."""

    GUESSED = "Taken as much the likeliest of their namesakes"
    LARGEST_IN_STATE = "Taken as the main town of that name in their state, which has several"
    ACROSS_BORDER = "Found just outside the state that is given"
    UNLISTED_STATE = "Chosen among namesakes although their state is not recognised"
    ASSUMED_ZIP = "Taken as US ZIP codes, since no country is given"
    DISTRUSTED_ZIP = "Their ZIP codes are not used, since those lie in another state or town"
    AT_STATE = "Placed at their state's centre of population"
    AT_COUNTRY = "Placed at their country's centre of population"
    AMBIGUOUS = "Ambiguous, for want of a state or country"
    AMBIGUOUS_IN_REGION = "Ambiguous, since their state is not recognised"
    UNKNOWN = "Unknown"


class Match(NamedTuple):
    """Where an address lies.

    Attributes:
        country: the code of its town's country, which tells that from namesakes abroad.
    """

    level: Level = Level.NONE
    point: tuple[float, float] = (np.nan, np.nan)
    remarks: tuple[Remark, ...] = ()
    country: str = ""

    def remarking(self, remark: Remark) -> "Match":
        """Return the match with one more remark."""
        return self._replace(remarks=(*self.remarks, remark))

    @property
    def is_ambiguous(self) -> bool:
        """Return whether the address fits several towns about equally well."""
        return Remark.AMBIGUOUS in self.remarks or Remark.AMBIGUOUS_IN_REGION in self.remarks

    @property
    def names_a_town(self) -> bool:
        """Return whether the address's city exists."""
        return self.level is Level.CITY or self.is_ambiguous


@dataclass(frozen=True)
class Lookup:
    """Some addresses, and the match of each."""

    addresses: Sequence[Address]
    matches: Sequence[Match]

    @cached_property
    def points(self) -> Floats:
        """Return each address's latitude and longitude, or NaN if it is ambiguous or unknown."""
        return np.reshape([match.point for match in self.matches], (-1, 2))

    @property
    def is_convincing(self) -> bool:
        """Return whether names that might be mere ids are really those of places."""
        known = [
            match.names_a_town if address.city else match.level is not Level.NONE
            for address, match in zip(self.addresses, self.matches, strict=True)
        ]
        is_long = [len(address.city) > 2 for address in self.addresses if address.city]
        return bool(np.mean(known) >= CONVINCING_SHARE and all(is_long))

    def mostly_names_towns(self, chosen: Bools) -> bool:
        """Return whether the cities of most of the `chosen` addresses exist. It holds if they give none."""
        named = [at for at in np.flatnonzero(chosen).tolist() if self.addresses[at].city]
        return 2 * sum(self.matches[at].names_a_town for at in named) >= len(named)

    def failure(self, at: int) -> str:
        """Say why an address has no point."""
        address = self.addresses[at]
        if self.matches[at].is_ambiguous:
            return f"several towns are called '{address}'"
        if address.city:
            return f"the city '{address}' is unknown"
        if address.postcode:
            return f"the postcode '{address}' is unknown (only US ZIP codes are built in)"
        return f"'{address}' is not a known state or country, or several are so called"

    def report(self, demand: Floats, total: float | None = None) -> list[str]:
        """Return notes on what was matched, guessed and not found, weighed by each address's `demand`.

        `total` is the demand of all places, if others needed no look-up.
        """
        total = total or demand.sum() or 1.0
        levels = np.array([match.level for match in self.matches])

        def names(rows: Sequence[int]) -> list[str]:
            """Name the distinct places among some addresses, with the busiest first."""
            return list(dict.fromkeys(str(self.addresses[at]) for at in sorted(rows, key=lambda at: -demand[at])))

        def count(rows: Sequence[int]) -> int:
            return len({self.addresses[at]._replace(postcode="") if self.addresses[at].city else at for at in rows})

        matched = np.flatnonzero(levels != Level.NONE).tolist()
        by_level = {level: np.flatnonzero(levels == level).tolist() for level in Level if level != Level.NONE}
        counts = [f"{count(rows):,} by {level.name.lower()}" for level, rows in by_level.items() if rows]
        summary = (
            f"Places were looked up in GeoNames' data (geonames.org, CC BY 4.0): {count(matched):,} of "
            f"{count(range(len(levels))):,} were matched, with {demand[matched].sum() / total:.1%} of demand"
        )
        notes = [f"{summary} ({', '.join(counts)})." if counts else f"{summary}."]
        for remark in Remark:
            rows = [at for at, match in enumerate(self.matches) if remark in match.remarks]
            if not rows:
                continue
            listed = names(rows)
            if remark is Remark.GUESSED:
                countries = {str(self.addresses[at]): self.matches[at].country for at in rows}
                listed = [f"{name} in {countries[name]}" for name in listed]
            share = demand[rows].sum() / total
            notes.append(f"{remark.value}: {count(rows):,} with {share:.1%} of demand ({some(listed, MOST_NAMED)}).")
        return notes
