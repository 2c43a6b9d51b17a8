"""What a design is chosen for: least cost or most profit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Phrases:
    """The words in which reports speak of an objective. Names in braces are filled in with `str.format`.

    Attributes:
        verb: what a layout does to reach its figure, as in "it would *cost* 100".
        best: the best of several designs, as in "the *cheapest* of 5 designs".
        gain: the heading of an improvement.
        gains: the verb before an improvement, as in "it *saves* 100".
        loses: the verb before a worsening, as in "closing it *costs* 100".
        improves, worsens: what a change of `amount` does, as in "that *saves 100*".
        beats: how the better of two layouts compares with the other, by `amount`.
        damage: the heading of what a shock does to the figure.
        damage_of_shocks: the same for all the shocks of a run.
        damages: what a shock's `damage` does to the `normal` figure.
        tail: the mean of the worst scenarios, from the quantile `level` on, which leaves the share `rest`.
        unshipped: describes the periods in which some demand is not shipped, as in "weeks *that outsource*".
        unshipped_if_strict: the same under the strict policy, which allows no outsourcing.
    """

    verb: str
    best: str
    gain: str
    gains: str
    loses: str
    improves: str
    worsens: str
    beats: str
    damage: str
    damage_of_shocks: str
    damages: str
    tail: str
    unshipped: str
    unshipped_if_strict: str


@dataclass(frozen=True)
class Objective:
    """An objective has a sense, and the words in which results speak of it.

    Attributes:
        name: what its figure is called in sentences and in JSON keys.
        sign: 1 if a lower figure is better, and −1 if a higher one is.
        counts_revenue: whether sales earn their price, so that a sale may be lost on purpose.
        interval_key: the JSON key of the 95% interval of its figure.
    """

    name: str
    sign: int
    counts_revenue: bool
    interval_key: str
    phrases: Phrases

    @property
    def title(self) -> str:
        """Return the name as it begins a heading."""
        return self.name.capitalize()

    @property
    def key(self) -> str:
        """Return the JSON key of the expected figure, such as "expected_cost"."""
        return f"expected_{self.name}"

    @property
    def today_key(self) -> str:
        """Return the JSON key of the expected figure of today's sites, such as "current_cost"."""
        return f"current_{self.name}"

    @property
    def bound_key(self) -> str:
        """Return the JSON key of a bound on the optimum, which lies below a minimum and above a maximum."""
        return "lower_bound" if self.sign > 0 else "upper_bound"


COST = Objective(
    "cost",
    sign=1,
    counts_revenue=False,
    interval_key="interval",
    phrases=Phrases(
        verb="cost",
        best="cheapest",
        gain="Saving",
        gains="saves",
        loses="costs",
        improves="saves {amount}",
        worsens="costs {amount} more",
        beats="costs {amount} less",
        damage="Extra cost",
        damage_of_shocks="Cost of the shocks",
        damages="add {damage} to a normal cost of {normal}",
        tail="CVaR at {level}",
        unshipped="that outsource",
        unshipped_if_strict="infeasible",
    ),
)
PROFIT = Objective(
    "profit",
    sign=-1,
    counts_revenue=True,
    interval_key="profit_interval",
    phrases=Phrases(
        verb="earn",
        best="best",
        gain="More profit",
        gains="gains",
        loses="loses",
        improves="earns {amount} more",
        worsens="earns {amount} less",
        beats="earns {amount} more",
        damage="Lost profit",
        damage_of_shocks="Profit lost to the shocks",
        damages="take {damage} from a normal profit of {normal}",
        tail="mean profit of the worst {rest}",
        unshipped="with unshipped demand",
        unshipped_if_strict="with unshipped demand",
    ),
)
