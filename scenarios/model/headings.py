"""What a header says: its words, the units among them, and how well they name a role."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache


def plain(text: str) -> str:
    """A name without units, accents, case, spaces or punctuation."""
    text = re.sub(r"\(.*?\)|\[.*?\]", "", text) or text
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


@lru_cache(maxsize=100_000)
def words(text: str) -> tuple[str, ...]:
    """In lower case and the singular, however they were joined: `avgWeeklyUnits` is avg, weekly, unit."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    text = re.sub(r"\bp\.\s?a\b\.?", " annum ", text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(_singular(word) for word in re.findall(r"[^\W\d_]+|\d+|[$€£¥₹%]", text.casefold()))


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith("ies"):
        return word[:-3] + "y"
    return word[:-1] if len(word) > 2 and word.endswith("s") and not word.endswith(("ss", "us")) else word


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(words(text))


def _by_word(meanings: dict[str, str]) -> dict[str, str]:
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
_COUNTS = {"semi": 0.5, "half": 0.5, "bi": 2.0, "two": 2.0, "three": 3.0, "four": 4.0, "five": 5.0, "six": 6.0}
_OWN_COUNTS = {"biweekly": 2.0, "fortnight": 2.0, "fortnightly": 2.0, "bimonthly": 2.0, "semiannual": 0.5}
_CURRENCIES = _by_word({"$": "$ usd dollar", "€": "€ eur euro", "£": "£ gbp", "¥": "¥ jpy cny", "₹": "₹ inr"})
_CURRENCIES |= {code: code.upper() for code in ("chf", "brl", "cad", "aud", "sek", "nok", "dkk", "pln", "mxn")}
_LENGTHS = _by_word({"km": "km kilometre kilometer", "mile": "mi mile", "metre": "metre meter"})
KM = {"km": 1.0, "mile": 1.609344, "metre": 0.001}
_MEASURES = _by_word(
    {"units": "unit piece pcs item each", "tonnes": "t ton tonne mt", "kg": "kg", "pounds": "lb", "pallets": "pallet"}
    | {
        "cases": "case carton box",
        "parcels": "parcel package",
        "loads": "truck truckload container trip load",
        "cwt": "cwt",
    }
)
_SCALES = {"k": 1e3, "thousand": 1e3, "000": 1e3, "tsd": 1e3, "lakh": 1e5, "crore": 1e7, "bn": 1e9, "billion": 1e9}
_SCALES |= dict.fromkeys(("mm", "mn", "mio", "mln", "million"), 1e6)
_SCALES |= {"hundred": 100.0, "mrd": 1e9} | dict.fromkeys(("cent", "ct", "pence", "penny"), 0.01)
_SPELT_OUT = {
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
    """Its words, with abbreviated units in full."""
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
_NEUTRAL = _UNITS | vocabulary(
    "avg average mean expected est estimated per in of the a for over last period value deg degree dd"
)
# Left over beside a role's name, one of these shows that the column is about something else.
_TELLING = vocabulary(
    "capacity cap demand cost price revenue sd std stdev stddev deviation variance cv sigma min minimum max maximum "
    "used unused spare utilisation utilization growth share rank index id code name date time lead fixed variable "
    "handling holding inventory stock penalty unmet shortage outsourcing closing probability status type total "
    "distance latitude longitude lat lon old previous prior last inbound weight error"
)


class Fit(IntEnum):
    """How well a header names a role."""

    EXACT = 0
    CLEAR = 1  # the name with units and other words that change nothing
    LIKELY = 2  # the name after words that are not known


@dataclass(frozen=True)
class Role:
    """What a column may be called, best name first, and further words that may stand beside those names."""

    names: tuple[str, ...]
    beside: frozenset[str] = frozenset()
    numeric: bool = True
    guessed: bool = True  # whether a header with other words too may be taken for it

    @classmethod
    def of(cls, names: str, beside: str = "", numeric: bool = True) -> "Role":
        return cls(tuple(name.strip() for name in names.split(",")), vocabulary(beside), numeric)

    def fit(self, header: str) -> tuple[Fit, int] | None:
        """With the position of the name that fits."""
        return _fit(self, header)


@lru_cache(maxsize=100_000)
def _fit(role: Role, header: str) -> tuple[Fit, int] | None:
    found = []
    said = _spelt_out(header)
    for at, name in enumerate(role.names):
        own = words(name)
        rest = [word for word in said if word not in (*own, *role.beside) and not _is_neutral(word)]
        if len(name) == 1 and any(map(str.isdigit, said)):  # x1 is an id
            continue
        if plain(name) == plain(header):
            bracketed = words(" ".join(re.findall(r"[(\[].*?[)\]]", header)))
            found += [] if _SPOILING & set(bracketed) - {*own, *role.beside} else [(Fit.EXACT, at)]
        elif set(own) <= set(said) and not _TELLING.intersection(rest):
            outside = [word for word in words(re.sub(r"[(\[].*?[)\]]", "", header)) if word in own or word in rest]
            if not rest:
                found.append((Fit.CLEAR, at))
            elif outside and outside[-1] in own and not _NEUTRAL.issuperset(own):
                found.append((Fit.LIKELY, at))
    return min(found, default=None)


_SPOILING = vocabulary("sd std stdev variance min minimum used fixed variable")  # even in brackets


def _is_neutral(word: str) -> bool:
    return word in _NEUTRAL or word.isdigit()


@dataclass(frozen=True)
class Units:
    """What a header says of its numbers. `scale` turns them into plain amounts, for `periods` of the `period`."""

    scale: float = 1.0
    period: str | None = None
    periods: float = 1.0
    currency: str | None = None
    measure: str | None = None
    length: str | None = None
    percent: bool = False

    @classmethod
    def of(cls, header: str) -> "Units":
        said = _spelt_out(header)
        beside = list(zip(("", *said), said, (*said[1:], ""), strict=False))

        def meaning(known: dict[str, str]) -> str | None:
            return next((known[word] for word in said if word in known), None)

        scale = 1.0
        periods = 1.0
        for before, word, after in beside:
            power = re.fullmatch("10{2,9}", word) or (word == "10" and after in _SCALES)
            size = float(word) if power and after not in _PERIODS else _SCALES.get(word, 1.0)
            if word == "m" and {before, after} & {*_CURRENCIES, *_MEASURES} and not after.isdigit():
                size = 1e6
            percent = word == "cent" and before == "per"
            scale *= 1 if percent else 1 / size if before == "per" else size
            if word in _PERIODS:
                counted = before.isdigit() and 0 < int(before) < 1000
                periods *= float(before) if counted else _COUNTS.get(before, _OWN_COUNTS.get(word, 1.0))
        length = meaning(_LENGTHS) or ("metre" if said[-1:] == ("m",) and said[0].startswith("dist") else None)
        percent = bool({"%", "pct", "percent"} & set(said))
        return cls(scale, meaning(_PERIODS), periods, meaning(_CURRENCIES), meaning(_MEASURES), length, percent)

    @property
    def span(self) -> str:
        """Its period in words."""
        return f"a {self.period}" if self.periods == 1 else f"{self.periods:g} {self.period}s"

    @property
    def years(self) -> float:
        return self.periods / PERIODS_A_YEAR[self.period or "year"]


def unknown_unit(header: str) -> str | None:
    """What it has in brackets or after "per", if that may be a unit but is none that is known."""
    for text in re.findall(r"[(\[](.*?)[)\]]", header) + re.findall(r"(?i)(?:\bper\b|/)[ _]*([^ _()\[\]]+)", header):
        said = _spelt_out(text)
        if any(not _is_neutral(word) and word not in _HARMLESS for word in said) or (said == ("m",)):
            return None if Units.of(header).length == "metre" else str(text)
    return None


_HARMLESS = SITE_WORDS | CUSTOMER_WORDS | vocabulary("x order shipped max total incl excl vat net demand cost")
