"""Figures in the user's own currency, unit, period and distance."""

import math
from dataclasses import dataclass, replace

from dctwin.reports.summary import show
from scenarios.model.network import Network
from twin.recourse.statistics import Estimate

SIGNS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
UNCOUNTED = ("kg", "cwt", "t", "m3", "m³", "lb")

COMPONENTS = {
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
    currency: str
    unit: str
    period: str
    length: str

    @classmethod
    def of(cls, network: Network) -> "Words":
        terms = network.terms
        unit = network.terms.unit or "unit"
        unit = unit[:-2] if unit.endswith(("xes", "sses")) else unit if unit.endswith("ss") else unit.removesuffix("s")
        length = terms.length if terms.length in ("", "km") else f"{terms.length}s"
        return cls(
            SIGNS.get(terms.currency.upper(), terms.currency), unit, terms.period or network.period or "period", length
        )

    @property
    def units(self) -> str:
        return self.unit if self.unit in UNCOUNTED else self.unit + ("es" if self.unit.endswith(("x", "ss")) else "s")

    @property
    def per(self) -> str:
        return (
            f"every {self.period}"
            if self.period[0].isdigit()
            else f"an {self.period}"
            if self.period == "hour"
            else f"a {self.period}"
        )

    @property
    def periods(self) -> str:
        return "periods" if self.period[0].isdigit() else f"{self.period}s"

    def money(self, value: float | Estimate, exact: bool = False) -> str:
        """`exact` keeps the cents."""
        mean = value.mean if isinstance(value, Estimate) else float(value)
        size = replace(value, mean=abs(mean)) if isinstance(value, Estimate) else abs(mean)
        figure = f"{abs(mean):,.2f}" if exact else show(size)
        sign = "-" if mean < 0 and figure.partition(" ")[0].strip("0.,") else ""
        return f"{sign}{self.currency}{' ' * self.currency[-1:].isalpha()}{figure}" if math.isfinite(mean) else figure

    def distance(self, value: float) -> str:
        return f"{value:,.0f} {self.length}".strip() if value >= 100 else f"{value:.3g} {self.length}".strip()
