"""What to optimise, and how long to search."""

from typing import TYPE_CHECKING, Annotated, Literal

from scenarios.base.params import Flag, Params, Seed, about

if TYPE_CHECKING:
    from scenarios.base.arrays import Floats
    from twin.recourse.outcomes import Outcomes

VIOLATION_SLOPE = 100  # missing a chance constraint by 1% of scenarios or customers doubles the score
BROKEN_FACTOR = 100  # breaking one at all multiplies the score by this, so that any layout which meets it comes first
SAFETY_MARGIN = 2.5  # standard errors kept in hand, so that a limit met in the search holds on fresh samples


Samples = Annotated[
    int | None, about("Periods for the final estimate.", ge=2, le=10_000_000), Flag(default="up to 10,000")
]
Scenarios = Annotated[int, about("Sampled periods in the extensive form.", ge=1)]
CvarLevel = Annotated[float, about("CVaR is the mean cost of the periods above this quantile.", gt=0, lt=1)]


class Search(Params):
    """These settings say how SimILS runs. It stops at whichever of `stall`, `iterations` and `time_limit` is first."""

    variant: Annotated[Literal["dctwin", "paper"], about("Our search, or the published algorithm.")] = "dctwin"
    seed: Seed = 0
    time_limit: Annotated[float | None, about("Seconds for the search and its final estimate.", gt=0)] = None
    iterations: Annotated[int | None, about("Most iterations of the search.", ge=0)] = None
    stall: Annotated[
        int | None,
        about("Stop after this many iterations without a gain of 0.001%.", ge=1),
        Flag(default="10 plus the number of sites; 10 for a large LP"),
    ] = None
    starts: Annotated[int, about("Independent searches, each with the whole time limit.", ge=1, le=10_000)] = 1
    tune_safety_stock: Annotated[
        bool, about("Then size each site's buffer or stock in the twin, for up to the time limit again.")
    ] = False
    samples: Samples = None


class Goal(Params):
    """A goal is the objective and the chance constraints of a search.

    Under `cvar`, the objective is (1 − weight) · mean + weight · CVaR.
    """

    objective: Annotated[Literal["mean", "cvar"], about("Mean cost, or a blend of it and CVaR.")] = "mean"
    cvar_level: CvarLevel = 0.95
    cvar_weight: Annotated[float, about("Weight of CVaR against the mean.", ge=0, le=1)] = 0.5
    max_outsourcing: Annotated[float | None, about("Most periods that may outsource, 0 to 1.", ge=0, le=1)] = None
    max_diverted: Annotated[
        float | None, about("Most customers served off their regular sites in the mean period, 0 to 1.", ge=0, le=1)
    ] = None

    @property
    def plain(self) -> bool:
        """Return whether the goal is the mean cost alone, without chance constraints."""
        return self.objective == "mean" and self.max_outsourcing is None and self.max_diverted is None

    def score(
        self,
        fixed_cost: float,
        outcomes: "Outcomes",
        customers: int,
        weight: "Floats | None" = None,
        exact: bool = False,
    ) -> float:
        """Return a layout's score on a sample. Lower is better.

        The score is never below the mean cost, so a bound on the mean is one on the score too. `weight` is each
        scenario's probability, and `exact` says that these scenarios are all that there are.
        """
        import numpy as np  # imported late, so that the command line's help can load this class without NumPy

        from twin.recourse.statistics import cvar, standard_error

        weight = np.full(len(outcomes.cost), 1 / len(outcomes.cost)) if weight is None else weight
        score = fixed_cost + float(weight @ outcomes.cost)
        if self.plain:
            return score + outcomes.penalty
        if self.objective == "cvar":
            tail_cost = fixed_cost + cvar(outcomes.cost, self.cvar_level, weight)
            score += self.cvar_weight * (tail_cost - score)
        violation = 0.0
        is_broken = False
        has_outsourced = (outcomes.outsourced_units > 0).astype(float)
        diverted_share = outcomes.diverted / customers
        for limit, observed in ((self.max_outsourcing, has_outsourced), (self.max_diverted, diverted_share)):
            if limit is not None:
                mean = float(weight @ observed)
                margin = 0.0 if exact else SAFETY_MARGIN * standard_error(observed, weight)
                violation += max(0.0, mean + margin - limit - 1e-12)
                is_broken |= mean > limit + 1e-12
        score *= 1 + VIOLATION_SLOPE * violation
        if is_broken:
            score *= BROKEN_FACTOR
        return score + BROKEN_FACTOR**2 * outcomes.penalty  # a missed flow constraint outweighs a chance constraint


class Exact(Params):
    """These settings say how the exact model is solved. Certain demand has one scenario, whatever `scenarios` says."""

    scenarios: Scenarios = 200
    time_limit: Annotated[float, about("Seconds for the start and HiGHS together.", gt=0)] = 300.0
    seed: Seed = 0
    samples: Samples = None
    warm_start: Annotated[bool, about("Start HiGHS from the layout of a short search.")] = True


class Budget(Params):
    """A budget is the effort that is spent on each case of the paper's studies."""

    time_limit: Annotated[float, about("Seconds for each search.", gt=0)] = 10.0
    exact_time_limit: Annotated[float, about("Seconds for each exact solve.", gt=0)] = 10.0
    scenarios: Scenarios = 200
    seed: Seed = 0
