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


PERIODS_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
_PERIODS = _by_word(
    {
        "day": "day daily",
        "week": "wk week weekly",
        "month": "mo mth month monthly",
        "quarter": "qtr quarter quarterly",
        "year": "yr year yearly annual annually annualised annualized annum pa",
    }
)
_CURRENCIES = _by_word({"$": "$ usd dollar", "€": "€ eur euro", "£": "£ gbp", "¥": "¥ jpy cny", "₹": "₹ inr"})
_CURRENCIES |= {code: code.upper() for code in ("chf", "brl", "cad", "aud", "sek", "nok", "dkk", "pln", "mxn")}
_LENGTHS = _by_word({"km": "km kilometre kilometer", "mile": "mi mile"})
_MEASURES = _by_word(
    {"units": "unit piece pcs item each", "tonnes": "ton tonne mt", "kg": "kg", "pounds": "lb", "pallets": "pallet"}
    | {"cases": "case carton box", "parcels": "parcel package", "loads": "truck truckload container", "cwt": "cwt"}
)
_SCALES = {"k": 1e3, "thousand": 1e3, "000": 1e3, "tsd": 1e3, "lakh": 1e5, "crore": 1e7, "bn": 1e9, "billion": 1e9}
_SCALES |= dict.fromkeys(("mm", "mn", "mio", "mln", "million"), 1e6)
_SCALED_CURRENCY = re.compile(r"\b(k|m|t)(?=(?:eur|usd|gbp|chf|sek)\b)", re.IGNORECASE)

SITE_NOUNS = "site, facility, warehouse, dc, depot, plant, distribution centre, distribution center, hub"
CUSTOMER_NOUNS = "customer, client, store, market, zone"
SITE_WORDS = vocabulary(SITE_NOUNS + " wh fc fulfilment fulfillment factory candidate lager almacen entrepot")
CUSTOMER_WORDS = vocabulary(CUSTOMER_NOUNS + " cust retailer shop kunde kunden cliente")
_UNITS = frozenset((*_PERIODS, *_CURRENCIES, *_LENGTHS, *_MEASURES, *_SCALES, "%", "m", "s", "pct", "percent"))
_NEUTRAL = _UNITS | vocabulary("avg average mean expected est estimated per in of the a for period value deg degree dd")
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

    @classmethod
    def of(cls, names: str, beside: str = "", numeric: bool = True) -> "Role":
        return cls(tuple(name.strip() for name in names.split(",")), vocabulary(beside), numeric)

    def fit(self, header: str) -> tuple[Fit, int] | None:
        """With the position of the name that fits."""
        return _fit(self, header)


@lru_cache(maxsize=100_000)
def _fit(role: Role, header: str) -> tuple[Fit, int] | None:
    found, said = [], words(_SCALED_CURRENCY.sub(r"\1 ", header))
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
    """What a header says of its numbers. `scale` turns them into plain amounts."""

    scale: float = 1.0
    period: str | None = None
    currency: str | None = None
    measure: str | None = None
    length: str | None = None
    percent: bool = False

    @classmethod
    def of(cls, header: str) -> "Units":
        header = _SCALED_CURRENCY.sub(lambda found: "m " if found[1] in "mM" else "k ", header)
        header = re.sub(r"(?<=\d)[,.' ](?=000)", "", header).replace("/", " per ")
        said = words(header)

        def meaning(known: dict[str, str]) -> str | None:
            return next((known[word] for word in said if word in known), None)

        scale, currency = 1.0, meaning(_CURRENCIES)
        for before, word, after in zip(("", *said), said, (*said[1:], ""), strict=False):
            size = float(word) if re.fullmatch("10{2,9}", word) else _SCALES.get(word, 1.0)
            if word == "m" and {before, after} & {*_CURRENCIES, *_MEASURES} and not after.isdigit():
                size = 1e6
            scale *= 1 / size if before == "per" else size
        length, percent = meaning(_LENGTHS), bool({"%", "pct", "percent"} & set(said))
        return cls(scale, meaning(_PERIODS), currency, meaning(_MEASURES), length, percent)
