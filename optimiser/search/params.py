"""What to optimise, and how long to search."""

from typing import Literal

import numpy as np
from pydantic import Field

from scenarios.base.params import Params
from twin.recourse.evaluator import Outcomes
from twin.recourse.statistics import cvar

PENALTY = 100  # missing a limit by 1% of periods or customers doubles the score
SAFETY = 2.5  # standard errors kept in hand, so that a limit met in the search holds on fresh samples


class Search(Params):
    """How SimILS runs. It stops at whichever of `stall`, `iterations` and `time_limit` comes first.

    Attributes:
        stall: iterations without a gain of 0.001% after which it stops; by default 10 plus the number of sites.
        starts: independent searches, each with the whole time limit, whose elite pools are merged.
        tune_safety_stock: size each site's buffer afterwards, for up to the time limit again. Needs the twin.
        samples: periods for the final estimate.
    """

    variant: Literal["dctwin", "paper"] = "dctwin"
    seed: int = Field(default=0, ge=0)
    time_limit: float | None = Field(default=None, gt=0)
    iterations: int | None = Field(default=None, ge=0)
    stall: int | None = Field(default=None, ge=1)
    starts: int = Field(default=1, ge=1, le=10_000)
    tune_safety_stock: bool = False
    samples: int | None = Field(default=None, ge=2, le=10_000_000)


class Goal(Params):
    """The objective, (1 − weight) · mean + weight · CVaR under `cvar`, and the probabilistic constraints.

    Attributes:
        max_outsourcing: most periods that may outsource, as a share.
        max_diverted: most customers served outside their regular sites in the mean period, as a share.
    """

    objective: Literal["mean", "cvar"] = "mean"
    cvar_level: float = Field(default=0.95, gt=0, lt=1)
    cvar_weight: float = Field(default=0.5, ge=0, le=1)
    max_outsourcing: float | None = Field(default=None, ge=0, le=1)
    max_diverted: float | None = Field(default=None, ge=0, le=1)

    @property
    def plain(self) -> bool:
        return self.objective == "mean" and self.max_outsourcing is None and self.max_diverted is None

    def score(self, fixed_cost: float, outcomes: Outcomes, customers: int) -> float:
        """Lower is better, and never below the mean cost: bounds on the mean bound the score too."""
        score = fixed_cost + float(outcomes.cost.mean())
        if self.objective == "cvar":
            score += self.cvar_weight * (fixed_cost + cvar(outcomes.cost, self.cvar_level) - score)
        violation = 0.0
        for limit, observed in (
            (self.max_outsourcing, outcomes.outsourced_units > 0),
            (self.max_diverted, outcomes.diverted / customers),
        ):
            if limit is not None:
                cautious = observed.mean() + SAFETY * observed.std() / np.sqrt(len(observed))
                violation += max(0.0, float(cautious) - limit)
        return score * (1 + PENALTY * violation)
