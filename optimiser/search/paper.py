"""SimILS as published, for comparison: random moves, and simulation only after a deterministic gain."""

import numpy as np

from optimiser.search.judge import Brief
from optimiser.search.monitor import Monitor
from optimiser.search.sites import SiteSearch
from scenarios.base.arrays import Ints
from scenarios.design.compiled import Part
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample, stream

TRIALS = 100
SHORT_RUNS = 100
CLOSED_SHARE = 0.3


class PaperSimILS(Part):
    handles = SiteSearch.handles

    def __init__(self, brief: Brief, monitor: Monitor) -> None:
        self.brief = brief
        self.data = brief.parts.data
        self.hindsight = brief.parts.hindsight
        self.monitor = monitor
        self.rng = stream(brief.search.seed, "paper")
        self.sites = SiteSearch(
            brief.relaxed_to(self.data.at_mean_demand()).parts,
            Sample(self.data.demand.mean[None]),
            self.rng,
            monitor.clock,
        )
        self.short = brief.plain_sample(min(SHORT_RUNS, brief.most_periods), "paper")

    def run(self) -> list[Plan]:
        """Returns each plan that was once the best, latest first, for the long simulation."""
        base, base_cost = self._local_search(self.sites.construct().sites)
        elite = [base]
        best_score = self._simulate(base)
        self.monitor.record(best_score, base)
        for _ in self.monitor:
            plan, cost = self._local_search(self._perturb(base.sites))
            if cost < base_cost and (score := self._simulate(plan)) < best_score:
                base = plan
                base_cost = cost
                best_score = score
                elite.insert(0, plan)
            self.monitor.record(best_score, base)
        return elite

    def _assign(self, sites: Ints) -> tuple[Plan, float]:
        """Allocate mean demand exactly; a customer's regular sites are those it uses most, then the cheapest."""
        data = self.data
        sites = np.sort(sites)
        mean = self.sites.sample
        flows = self.hindsight.mean_flows(Plan.relaxed(data.customer_count, sites), mean)
        order = np.lexsort((data.lane_cost[:, sites], -flows[:, :-1]))
        plan = Plan(sites, np.ascontiguousarray(order.argsort() < data.max_regular))
        return plan, data.fixed_cost[sites].sum() + self.hindsight.evaluate(plan, mean).cost[0]

    def _local_search(self, sites: Ints) -> tuple[Plan, float]:
        data = self.data
        plan, cost = self._assign(sites)
        for _ in range(TRIALS):
            if self.monitor.clock.expired:
                break
            closes, opens = ((0, 1), (1, 0), (1, 1))[self.rng.integers(3)]
            leaving = self.rng.permutation(plan.sites[~data.must_open[plan.sites]])[:closes]
            entering = self.rng.permutation(np.setdiff1d(np.flatnonzero(data.may_open), plan.sites))[:opens]
            trial = np.union1d(np.setdiff1d(plan.sites, leaving), entering)
            if data.allows(np.asarray(trial)) and self.sites.solve(trial).bound < cost:
                plan, cost = min((plan, cost), self._assign(trial), key=lambda pair: pair[1])
        return plan, cost

    def _perturb(self, sites: Ints) -> Ints:
        optional = self.rng.permutation(sites[~self.data.must_open[sites]])
        opened = self.data.must_open.copy()
        opened[optional[max(1, round(CLOSED_SHARE * len(sites))) :]] = True
        return self.sites.cover(opened, self.rng.permutation(len(opened)))

    def _simulate(self, plan: Plan) -> float:
        return self.brief.score(plan, self.short, self.brief.evaluator.evaluate(plan, self.short)).value
