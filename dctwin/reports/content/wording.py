"""Figures in the user's own currency, unit, period and distance."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from dctwin.reports.content.formatting import percent, show
from scenarios.base.errors import some
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from twin.recourse.statistics import Estimate

CURRENCY_SIGNS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
UNITS_WITHOUT_PLURAL = ("kg", "cwt", "t", "m3", "m³", "lb")

BUILT_IN_COMPONENTS = {
    "fixed": "Fixed costs",
    "inbound": "Goods and inbound freight",
    "regular": "Delivery from regular sites",
    "non_regular": "Delivery from other sites",
    "outsourced": "Outsourced delivery",
    "holding": "Holding stock",
    "backorder": "Late orders",
    "closing": "Closing charge",
}
GLOSSARY = (
    ("± x", "A 95% interval: how far a figure may be off because it rests on sampled periods."),
    ("Regular sites, R", "The sites that usually serve a customer, and the most that it may have."),
    ("reassign, ρ", "When those are full, another site may ship, at this surcharge. Under outsource it may not."),
    ("γ", "The cost of having an outside provider deliver one unit."),
    ("κ", "How much a customer's demand swings: its standard deviation over its mean."),
    ("CVaR", "The mean of the worst periods, beyond the stated quantile."),
    ("Hindsight", "The best that the same orders allow when all are known in advance."),
)


@dataclass(frozen=True)
class Words:
    """The words for a network's money, goods, time and distance.

    Attributes:
        currency: a sign or a code; "" if it is not known.
        unit, period: in the singular. A period may also be a span, such as "4 weeks".
        length: the unit of distance, in the plural; "" if it is not known.
    """

    currency: str
    unit: str
    period: str
    length: str

    @classmethod
    def of(cls, network: Network) -> "Words":
        """Take the words from the network's data, and general ones where it has none."""
        terms = network.terms
        return cls(
            currency=CURRENCY_SIGNS.get(terms.currency.upper(), terms.currency),
            unit=_singular(terms.unit or "unit"),
            period=terms.period or network.period or "period",
            length=terms.length if terms.length in ("", "km") else f"{terms.length}s",
        )

    @property
    def units(self) -> str:
        """Return the plural of the unit."""
        if self.unit in UNITS_WITHOUT_PLURAL:
            return self.unit
        return f"{self.unit}es" if self.unit.endswith(("x", "ss")) else f"{self.unit}s"

    @property
    def _period_is_span(self) -> bool:
        return self.period[0].isdigit()

    @property
    def per(self) -> str:
        """Return the words after a rate, such as "a week" or "every 4 weeks"."""
        if self._period_is_span:
            return f"every {self.period}"
        return "an hour" if self.period == "hour" else f"a {self.period}"

    @property
    def one_period(self) -> str:
        """Return the word before a period's number, such as "week"."""
        return "period" if self._period_is_span else self.period

    @property
    def periods(self) -> str:
        """Return the word after a count of periods, such as "weeks"."""
        return f"{self.one_period}s"

    def worst_periods(self, level: float) -> str:
        """Return the heading of the periods beyond the quantile `level`, such as "The worst 5% of weeks"."""
        return f"The worst {percent(1 - level)} of {self.periods}"

    def money(self, value: float | Estimate, exact: bool = False) -> str:
        """Format an amount with its currency. An `exact` one keeps its cents however large it is."""
        magnitude: float | Estimate
        if isinstance(value, Estimate):
            mean = value.mean
            magnitude = replace(value, mean=abs(mean))
        else:
            mean = float(value)
            magnitude = abs(mean)
        digits = f"{abs(mean):,.2f}" if exact else show(magnitude)
        if not math.isfinite(mean):
            return digits
        sign = "-" if round(mean, 2) < 0 else ""
        space = " " if self.currency[-1:].isalpha() else ""
        return f"{sign}{self.currency}{space}{digits}"

    def distance(self, value: float) -> str:
        """Format a distance with its unit."""
        digits = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{digits} {self.length}".strip()


def _singular(noun: str) -> str:
    if noun.endswith(("xes", "sses")):
        return noun.removesuffix("es")
    return noun if noun.endswith("ss") else noun.removesuffix("s")


def added_term_labels(problem: Problem, taken: Collection[str]) -> dict[str, str]:
    """Return the label of each cost term that an extension added, by its name.

    Where a label is `taken` by something that is shown beside it, the term's name tells the two apart.
    """
    labels: dict[str, str] = {}
    for term in problem.additions.cost_terms:
        is_taken = term.label in taken or term.label in labels.values()
        labels[term.name] = f"{term.label} ({term.name})" if is_taken else term.label
    return labels


def component_labels(problem: Problem) -> dict[str, str]:
    """Return the label of each component of cost that an assessment of the problem may have, by its name."""
    return BUILT_IN_COMPONENTS | added_term_labels(problem, BUILT_IN_COMPONENTS.values())


def sized_name(site: str, size: str | None) -> str:
    """Return a site's name for a sentence, with its size if it has one."""
    return f"{site} ({size})" if size else site


def describe_price_steps(steps: Mapping[str, float], most: int = 8) -> str:
    """List the factor on each product's price, for the first `most` products."""
    return some([f"{product} × {step:g}".strip() for product, step in steps.items()], most)
