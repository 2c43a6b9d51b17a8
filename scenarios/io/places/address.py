"""An address, as far as it tells where a place is."""

import re
from typing import NamedTuple

from scenarios.io.places.areas import country_called, is_only_a_country

# Forms of postcode that only one country has.
_OWN_POSTCODES = {
    "GB": re.compile(r"[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}", re.IGNORECASE),
    "CA": re.compile(r"[A-Z]\d[A-Z] ?\d[A-Z]\d", re.IGNORECASE),
    "BR": re.compile(r"\d{5}-\d{3}"),
}


class Address(NamedTuple):
    """A city, a state, a country and a postcode, as they were written. Any of them may be empty."""

    city: str = ""
    region: str = ""
    country: str = ""
    postcode: str = ""

    @classmethod
    def of(cls, city: str = "", region: str = "", country: str = "", postcode: str = "") -> "Address":
        """Make an address from parts of which the city may hold others, as `Portland, OR` or `Lyon, France` do."""
        city, *rest = (part.strip() for part in city.split(","))
        if len(rest) > 1:
            return cls(city, region or rest[0], country or rest[-1], postcode)
        if rest and is_only_a_country(rest[0]):
            return cls(city, region, country or rest[0], postcode)
        return cls(city, region or "".join(rest), country, postcode)

    @property
    def country_code(self) -> str:
        """Return the code of the country that it names, or else that its postcode's form shows, or else ""."""
        if self.country:
            return country_called(self.country)
        if not self.postcode or self.postcode.isdigit():
            return ""
        return next((code for code, form in _OWN_POSTCODES.items() if form.fullmatch(self.postcode)), "")

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.city or self.postcode, self.region, self.country)))
