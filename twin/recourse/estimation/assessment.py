"""What a layout costs, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.presenting import Presentable
from scenarios.design import counters
from scenarios.design.cost_terms import Account, CostTerm
from scenarios.design.flow_limits import MET, Mix
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.estimation.delivery import Delivery, DesignResult, FlowResult, Level, design_results, flow_results
from twin.recourse.estimation.evidence import Evidence
from twin.recourse.outcomes import CARRYING, Outcomes
from twin.recourse.statistics import Estimate, cvar, quantile, share

LAST_POINT_SAMPLE = SampleSize(120_000, 64, 4_000)


@dataclass(frozen=True, eq=False)
class Assessment(Presentable):
    """An assessment says what a layout costs in a period, and under profit what it earns.

    Its measures of spread are of the objective's figure, which is cost or profit.

    Attributes:
        outcomes: of equally likely scenarios, in `batches` independent, equal batches. If `exact`, of every case.
        weighed: the outcomes on which the figures rest, with their weights: those scenarios, and more from the tails.
        least_half_width: the least half-width of the cost's interval, for what the scenarios may have missed.
        warnings: what to know before trusting it.
        mix: how the recourse meets the flow constraints, if there are any.
        seed: the seed of its samples.
    """

    problem: Problem
    plan: Plan
    outcomes: Outcomes
    batches: int
    weighed: tuple[Outcomes, Evidence] | None = None
    least_half_width: float = 0.0
    warnings: Sequence[str] = ()
    mix: Mix | None = None
    seed: int = 0

    # The scenarios

    @property
    def _all(self) -> Outcomes:
        """Return the outcomes of all the scenarios on which the figures rest."""
        return self.weighed[0] if self.weighed else self.outcomes

    @cached_property
    def _evidence(self) -> Evidence:
        count = len(self.outcomes.cost)
        return self.weighed[1] if self.weighed else Evidence(np.full(count, 1 / count), self.batches)

    def _mean(self, values: Floats) -> float:
        return float(self._evidence.mean(values))

    @property
    def weights(self) -> Floats:
        """Return the probability of each of the scenarios on which the figures rest."""
        return self._evidence.weight

    @property
    def exact(self) -> bool:
        """Return whether every case was evaluated, so that the figures have no sampling error."""
        return self._evidence.exact

    @property
    def fixed_cost(self) -> float:
        """Return what the open facilities cost whatever they ship, under all cost terms together."""
        return float(self.problem.compiled.fixed_cost[self.plan.sites].sum())

    @property
    def costs(self) -> Floats:
        """Return the total cost of each scenario of `outcomes`."""
        return self.fixed_cost + self.outcomes.cost

    @property
    def figures(self) -> Floats:
        """Return the objective's figure in each scenario of `outcomes`: its cost, or its profit."""
        return self.costs if self.outcomes.revenue is None else self.outcomes.revenue - self.costs

    @property
    def probabilities(self) -> Floats:
        """Return the probability of each of the `costs`. They differ only if the assessment is `exact`."""
        return self._evidence.weight if self.exact else np.full(len(self.costs), 1 / len(self.costs))

    def estimate(self, per_period: Floats) -> Estimate:
        """Return the mean of any figure that is given for each scenario of `outcomes`."""
        return Evidence(self.probabilities, 0 if self.exact else self.batches).estimate(per_period)

    # The objective

    @cached_property
    def _all_costs(self) -> Floats:
        return self.fixed_cost + self._all.cost

    @cached_property
    def _all_net_costs(self) -> Floats:
        return self._all_costs if self._all.revenue is None else self._all_costs - self._all.revenue

    @property
    def sign(self) -> int:
        """Return 1 where a lower figure is better, and −1 where a higher one is."""
        return self.problem.objective.sign

    @cached_property
    def cost(self) -> Estimate:
        return self._evidence.estimate(self._all_costs).no_surer_than(self.least_half_width)

    @cached_property
    def net_cost(self) -> Estimate:
        """Return cost less any revenue. Lower is better, whatever the objective."""
        return self._evidence.estimate(self._all_net_costs).no_surer_than(self.least_half_width)

    @property
    def value(self) -> Estimate:
        """Return the objective's figure: expected cost, or expected profit."""
        return self.net_cost if self.sign > 0 else -self.net_cost

    @property
    def profit(self) -> Estimate | None:
        return None if self._all.revenue is None else -self.net_cost

    @property
    def revenue(self) -> Estimate | None:
        return None if self._all.revenue is None else self._evidence.estimate(self._all.revenue)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self._mean((self._all_net_costs - self.net_cost.mean) ** 2)))

    def quantile(self, level: float) -> float:
        return quantile(self.sign * self._all_net_costs, level, self.weights)

    def cvar(self, level: float = 0.95) -> float:
        """Return the mean cost, or profit, of the worst 1 − `level` of the scenarios."""
        return self.sign * cvar(self._all_net_costs, level, self.weights)

    def saving_over(self, other: "Assessment") -> Estimate:
        """Return the saving in cost, or the gain in profit. Both must rest on the same samples, unless one is exact."""
        saving = other.net_cost.mean - self.net_cost.mean
        if self.exact or other.exact:
            return Estimate(saving, self.net_cost.half_width + other.net_cost.half_width)
        paired = other._evidence.influence(other._all_net_costs) - self._evidence.influence(self._all_net_costs)
        missed = abs(self.least_half_width - other.least_half_width)
        return Estimate(saving, self._evidence.half_width(paired)).no_surer_than(missed)

    # Cost terms

    @property
    def components(self) -> dict[str, float]:
        """Return the mean cost under each cost term. The twin adds its holding, backorder and closing costs."""
        carrying = {}
        if self._all.carrying is not None:
            carrying = dict(zip(CARRYING, self._evidence.mean(self._all.carrying).tolist(), strict=True))
        on_lanes = self._lane_term_costs()
        accounts = {
            Account.INBOUND: self._mean(self._all.inbound_cost),
            Account.NON_REGULAR: self._mean(self._all.overflow_cost),
            Account.OUTSOURCED: self._mean(self._all.outsourced_cost),
        }
        known = sum(accounts.values()) + sum(on_lanes.values()) + sum(carrying.values())
        accounts[Account.REGULAR] = self._mean(self._all.cost) - known
        components = {}
        for term in self.problem.compiled.cost_terms:
            booked = accounts[term.account] if term.account else on_lanes.get(term, 0.0)
            cost = term.fixed_part(self.plan.sites) + booked
            if cost or not term.optional:
                components[term.name] = cost
        return components | carrying

    def _lane_term_costs(self) -> dict[CostTerm, float]:
        """Return the mean cost of the units under each cost term that charges for them."""
        data = self.problem.compiled
        if self._all.measured is None:
            return {}
        totals = self._all.measured[:, data.lane_term_measures].sum(axis=2)
        return {term: self._mean(total) for term, total in zip(data.lane_terms, totals.T, strict=True)}

    # Constraints

    @property
    def design_results(self) -> list[DesignResult]:
        """Return the value of each design constraint, and whether it holds."""
        return design_results(self.problem.compiled, self.plan.sites)

    @cached_property
    def flow_results(self) -> list[FlowResult]:
        """Return the value of each flow constraint, and whether it holds."""
        if self._all.measured is None or self._all.readings is None:
            return []
        totals = self._all.measured.sum(axis=2)
        units = counters.all_units(self._all.readings)
        return flow_results(self.problem.compiled, totals, units, self._evidence.estimate, bool(self.mix))

    @cached_property
    def delivery(self) -> Delivery | None:
        """Return how far demand travels and how much is lost, if the evaluator measured that."""
        if self._all.readings is None:
            return None
        return Delivery(self.problem, self._all.readings, self._evidence.estimate, self.mix)

    @property
    def levels(self) -> list[Level]:
        """Return the service levels, which are the built-in flow constraints."""
        return self.delivery.levels if self.delivery else []

    @cached_property
    def last_points(self) -> list[float] | None:
        """Return what the last percentage point of each service level costs, or None if the layout misses a limit."""
        if self.mix is None or self.mix.shortfall.sum() > MET:
            return None
        if not self.mix.optimal_multipliers[: len(self.levels)].any():
            return [0.0] * len(self.levels)
        return CalibratedEvaluator(self.problem, size=LAST_POINT_SAMPLE).savings_per_point_of_service(self.plan)

    # Flows and loads

    @property
    def shipped(self) -> Floats:
        """Return the mean volume that leaves each open facility."""
        return np.asarray(self._evidence.mean(self._all.load))

    @property
    def shares(self) -> dict[str, float]:
        """Return the share of the volume of demand in each channel."""
        total = self._mean(self._all.demand)
        overflow = self._mean(self._all.overflow_units)
        unshipped = self._mean(self._all.outsourced_units)
        # With inbound lanes, a unit counts in the load of every facility that it passes.
        delivered = total - unshipped if self.problem.compiled.upstream.has_lanes else self.shipped.sum()
        lost = {}
        if self._all.revenue is not None and self._all.readings is not None:
            lost["lost"] = share(self._mean(self._all.readings[:, counters.LOST_VOLUME]), total)
        return {
            "regular": share(delivered - overflow, total),
            "non_regular": share(overflow, total),
            "outsourced": max(round(share(unshipped, total) - sum(lost.values()), 14), 0.0),
            **lost,
        }

    @property
    def periods_outsourcing(self) -> Estimate:
        """Return the probability that a period outsources anything."""
        return self._evidence.estimate((self._all.outsourced_units > 0).astype(float))

    @property
    def customers_diverted(self) -> Estimate:
        """Return the share of customers that are served, at least in part, outside their regular sites in a period."""
        return self._evidence.estimate(self._all.diverted / len(self.plan.regular))

    @property
    def capacity(self) -> Floats:
        """Return the capacity of each open facility."""
        return self.problem.network.options.capacity[self.plan.sites]

    @property
    def utilisation(self) -> dict[str, float]:
        """Return each open facility's mean load as a share of its capacity."""
        rows = zip(self.plan.site_ids(self.problem.network), self.shipped, self.capacity, strict=True)
        return {site: share(load, capacity) for site, load, capacity in rows}

    @property
    def tightness(self) -> float:
        """Return mean demand over the open sites' capacity."""
        data = self.problem.compiled
        return share(data.demand.mean.sum(), self.capacity[data.is_site[self.plan.sites]].sum())
