"""Reads a column's header: its words, the units among them, and how well they name a role.

A *role* is what a column means to the model, such as a site's capacity. `schema` lists the roles of each table.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

_BRACKETED = re.compile(r"[(\[](.*?)[)\]]")


def plain(text: str) -> str:
    """Return a name without what it has in brackets, and without accents, case, spaces or punctuation."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", text) or text
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


@lru_cache(maxsize=100_000)
def words(text: str) -> tuple[str, ...]:
    """Split a text into singular, lower-case words, however they were joined: `avgUnits` is avg, unit."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    text = re.sub(r"\bp\.\s?a\b\.?", " annum ", text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(_singular(word) for word in re.findall(r"[^\W\d_]+|\d+|[$€£¥₹%]", text.casefold()))


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith("ies"):
        return word[:-3] + "y"
    return word[:-1] if len(word) > 2 and word.endswith("s") and not word.endswith(("ss", "us")) else word


def vocabulary(text: str) -> frozenset[str]:
    """Return the set of a text's words, in the form that `words` gives them."""
    return frozenset(words(text))


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
    """Turn meanings, each with the words for it, into the meaning of each word."""
    return {word: meaning for meaning, text in meanings.items() for word in words(text)}


PERIODS_A_YEAR = {"hour": 8760, "day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
_PERIODS = _by_word(
    {
        "hour": "hr hour hourly",
        "day": "day daily",
        "week": "wk week weekly pw biweekly fortnight fortnightly",
        "month": "mo mth month monthly pcm bimonthly",
        "quarter": "qtr quarter quarterly",
        "year": "yr year yearly annual annually annualised annualized annum pa fy semiannual",
    }
)
# How many periods a word before a period's name stands for, and how many a period's name stands for by itself.
_COUNTS = {"semi": 0.5, "half": 0.5, "bi": 2.0, "two": 2.0, "three": 3.0, "four": 4.0, "five": 5.0, "six": 6.0}
_OWN_COUNTS = {"biweekly": 2.0, "fortnight": 2.0, "fortnightly": 2.0, "bimonthly": 2.0, "semiannual": 0.5}
_CURRENCIES = _by_word({"$": "$ usd dollar", "€": "€ eur euro", "£": "£ gbp", "¥": "¥ jpy cny", "₹": "₹ inr"})
_CURRENCIES |= _by_word({"IDR": "rupiah rp", "₹": "rupee rs", "¥": "yen yuan rmb"})
_CURRENCIES |= {
    code: code.upper()
    for code in words(
        "chf brl cad aud sek nok dkk pln mxn idr myr thb vnd krw zar ngn aed sar sgd hkd nzd twd czk huf clp egp pkr "
        "bdt lkr php rub uah"
    )
}
_LENGTHS = _by_word({"km": "km kilometre kilometer", "mile": "mi mile", "metre": "metre meter"})
KM = {"km": 1.0, "mile": 1.609344, "metre": 0.001}
_MEASURES = _by_word(
    {"units": "unit piece pcs item each", "tonnes": "t ton tonne mt", "kg": "kg", "pounds": "lb", "pallets": "pallet"}
    | {
        "cases": "case carton box",
        "parcels": "parcel package",
        "loads": "truck truckload container trip load vehicle lorry ftl",
        "cwt": "cwt",
    }
)
_SCALES = {"k": 1e3, "thousand": 1e3, "000": 1e3, "tsd": 1e3, "lakh": 1e5, "crore": 1e7, "bn": 1e9, "billion": 1e9}
_SCALES |= dict.fromkeys(("mm", "mn", "mio", "mln", "million"), 1e6)
_SCALES |= {"hundred": 100.0, "mrd": 1e9} | dict.fromkeys(("cent", "ct", "pence", "penny"), 0.01)
_SPELT_OUT = {  # patterns of abbreviations such as kEUR, Mt and 10^3, each with its replacement
    r"(?i)(?<![a-z])[kt](?=(eur|usd|gbp|chf|sek)(?![a-z]))": "k ",
    r"(?i)(?<![a-z])m(?=(eur|usd|gbp|chf|sek)(?![a-z]))": "million ",
    r"(?<![A-Za-z])k[tT](?![a-z])": "k tonne",
    r"(?<![A-Za-z])Mt(?![a-z])": "million tonne",
    r"[(\[]M[)\]]": "(million)",
    r"¢|(?<=[(\[])p(?= ?/| per|[)\]])": " cent ",
    r"10 ?\^ ?3|10³|1e3": "1000",
    r"10 ?\^ ?6|10⁶|1e6": "1000000",
    r"(?<=\d)[,.' ](?=000)": "",
    "/": " per ",
}


@lru_cache(maxsize=100_000)
def _spelt_out(header: str) -> tuple[str, ...]:
    """Return a header's words, with abbreviated units in full."""
    for short, full in _SPELT_OUT.items():
        header = re.sub(short, full, header)
    return words(header)


SITE_NOUNS = "site, facility, warehouse, dc, depot, plant, distribution centre, distribution center, hub"
CUSTOMER_NOUNS = "customer, client, store, market, zone"
SITE_WORDS = vocabulary(SITE_NOUNS + " wh fc fulfilment fulfillment factory candidate lager almacen entrepot")
CUSTOMER_WORDS = vocabulary(CUSTOMER_NOUNS + " cust retailer shop kunde kunden cliente")
_UNITS = frozenset(
    (*_PERIODS, *_COUNTS, *_CURRENCIES, *_LENGTHS, *_MEASURES, *_SCALES, "%", "m", "s", "pct", "percent")
)
# These may stand beside any role's name without changing what the column is.
_NEUTRAL = _UNITS | vocabulary(
    "avg average mean expected est estimated per in of the a for over last period value deg degree dd"
)
# Left over beside a role's name, one of these shows that the column is about something else.
_CONFLICTING = vocabulary(
    "capacity cap demand cost price revenue sd std stdev stddev deviation variance cv sigma min minimum max maximum "
    "used unused spare utilisation utilization growth share rank index id code name date time lead fixed variable "
    "handling holding inventory stock penalty unmet shortage outsourcing closing probability status type total "
    "distance latitude longitude lat lon old previous prior last inbound weight error"
)
_CONFLICTING_IN_BRACKETS = vocabulary("sd std stdev variance min minimum used fixed variable")
# In brackets or after "per", these are not taken for a unit that is unknown.
_HARMLESS = SITE_WORDS | CUSTOMER_WORDS | vocabulary("x order shipped max total incl excl vat net demand cost")


class Fit(IntEnum):
    """How well a header names a role. Lower is better."""

    EXACT = 0  # the name, but for case, punctuation and what is in brackets
    CLEAR = 1  # the name with units and other words that change nothing
    LIKELY = 2  # the name after words that are not known


class HeaderMatch(NamedTuple):
    """How well a header names a role, and the position of the name that it has. Better matches sort first."""

    fit: Fit
    name_rank: int


@dataclass(frozen=True)
class Role:
    """A meaning that a column can have, with the headers by which it is recognised.

    Attributes:
        names: what the column may be called, best name first.
        beside: further words that may stand beside those names.
        numeric: whether its cells are numbers.
        guessed: whether a header that is only `Fit.LIKELY` may be taken for it.
    """

    names: tuple[str, ...]
    beside: frozenset[str] = frozenset()
    numeric: bool = True
    guessed: bool = True

    @classmethod
    def of(cls, names: str, beside: str = "", numeric: bool = True) -> "Role":
        """Make a role from names that commas part, and from words that spaces part."""
        return cls(tuple(name.strip() for name in names.split(",")), vocabulary(beside), numeric)

    def fit(self, header: str) -> HeaderMatch | None:
        """Return the header's best match with one of the role's names, or None if it has none."""
        return _best_match(self, header)


@lru_cache(maxsize=100_000)
def _best_match(role: Role, header: str) -> HeaderMatch | None:
    fits = (_fit_of_name(name, role.beside, header) for name in role.names)
    return min((HeaderMatch(fit, rank) for rank, fit in enumerate(fits) if fit is not None), default=None)


def _fit_of_name(name: str, beside: frozenset[str], header: str) -> Fit | None:
    """Return how well a header gives one name, beside which the words of `beside` may stand."""
    header_words = _spelt_out(header)
    name_words = set(words(name))
    if len(name) == 1 and any(map(str.isdigit, header_words)):  # x1 is an id
        return None
    if plain(name) == plain(header):
        in_brackets = set(words(" ".join(_BRACKETED.findall(header))))
        return None if _CONFLICTING_IN_BRACKETS & (in_brackets - name_words - beside) else Fit.EXACT
    if not name_words.issubset(header_words):
        return None
    unexplained = {word for word in header_words if not _is_neutral(word)} - name_words - beside
    if not unexplained:
        return Fit.CLEAR
    if _CONFLICTING & unexplained or name_words <= _NEUTRAL:
        return None
    # The last noun says what a column is: "plant capacity" is a capacity, and "capacity plan" is not.
    outside_brackets = [word for word in words(_BRACKETED.sub("", header)) if word in name_words | unexplained]
    return Fit.LIKELY if outside_brackets and outside_brackets[-1] in name_words else None


def _is_neutral(word: str) -> bool:
    return word in _NEUTRAL or word.isdigit()


@dataclass(frozen=True)
class Units:
    """What a header says of its numbers. Each of the texts is None where it says nothing.

    Attributes:
        scale: what turns the numbers into plain amounts, such as 1,000 for "kEUR".
        period, periods: the time that they are for, such as "week" and 2 for "fortnightly".
        measure: what goods are counted in, such as "pallets".
        length: "km", "mile" or "metre".
    """

    scale: float = 1.0
    period: str | None = None
    periods: float = 1.0
    currency: str | None = None
    measure: str | None = None
    length: str | None = None
    percent: bool = False

    @classmethod
    def of(cls, header: str) -> "Units":
        """Read the units that a header states."""
        header_words = _spelt_out(header)

        def first_meaning(meanings: dict[str, str]) -> str | None:
            return next((meanings[word] for word in header_words if word in meanings), None)

        scale = 1.0
        periods = 1.0
        for before, word, after in zip(("", *header_words), header_words, (*header_words[1:], ""), strict=False):
            scale *= _scale_of(before, word, after)
            if word in _PERIODS:
                periods *= _period_count(before, word)
        is_distance_in_m = header_words[-1:] == ("m",) and header_words[0].startswith("dist")
        return cls(
            scale=scale,
            period=first_meaning(_PERIODS),
            periods=periods,
            currency=first_meaning(_CURRENCIES),
            measure=first_meaning(_MEASURES),
            length=first_meaning(_LENGTHS) or ("metre" if is_distance_in_m else None),
            percent=bool({"%", "pct", "percent"} & set(header_words)),
        )

    @property
    def span(self) -> str:
        """Return the time that the numbers are for in words, such as "a week" or "4 weeks"."""
        return f"a {self.period}" if self.periods == 1 else f"{self.periods:g} {self.period}s"

    @property
    def years(self) -> float:
        """Return the time that the numbers are for in years."""
        return self.periods / PERIODS_A_YEAR[self.period or "year"]


def _scale_of(before: str, word: str, after: str) -> float:
    """Return the factor that one word puts on a column's numbers, given the words on either side of it."""
    if (before, word) == ("per", "cent"):
        return 1.0
    is_power_of_ten = re.fullmatch("10{2,9}", word) or (word == "10" and after in _SCALES)
    if word == "m" and {before, after} & {*_CURRENCIES, *_MEASURES} and not after.isdigit():  # €m, but not m3
        size = 1e6
    elif is_power_of_ten and after not in _PERIODS:
        size = float(word)
    else:
        size = _SCALES.get(word, 1.0)
    return 1 / size if before == "per" else size


def _period_count(before: str, period_word: str) -> float:
    """Return how many periods are meant, as in "4 weeks", "half year" or "fortnight"."""
    if before.isdigit() and 0 < int(before) < 1000:
        return float(before)
    return _COUNTS.get(before, _OWN_COUNTS.get(period_word, 1.0))


def unknown_unit(header: str) -> str | None:
    """Return what a header has in brackets or after "per", if that may be a unit but is none that is known."""
    after_per = re.findall(r"(?i)(?:\bper\b|/)[ _]*([^ _()\[\]]+)", header)
    for text in _BRACKETED.findall(header) + after_per:
        text_words = _spelt_out(text)
        is_unknown = any(not _is_neutral(word) and word not in _HARMLESS for word in text_words)
        if is_unknown or text_words == ("m",):  # a lone m may be metres or millions
            return None if Units.of(header).length == "metre" else str(text)
    return None
