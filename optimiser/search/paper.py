"""SimILS as published, for comparison: random moves, and simulation only after a gain at mean demand."""

import numpy as np

from optimiser.search.control.monitor import Monitor
from optimiser.search.control.spec import SearchSpec
from optimiser.search.sites.search import SiteSearch
from scenarios.base.arrays import Ints
from scenarios.design.features import TRANSPORTATION, Part
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample, stream

TRIALS = 100  # of one local search
SHORT_SIMULATION = 100  # scenarios
CLOSED_SHARE = 0.3  # of the open sites, in a perturbation
MOVES = ((0, 1), (1, 0), (1, 1))  # how many sites an opening, a closing and a swap each close and open


class PaperSimILS(Part):
    """This is the search of the paper, which knows only the paper's model."""

    handles = TRANSPORTATION

    def __init__(self, spec: SearchSpec, monitor: Monitor) -> None:
        self.spec = spec
        self.data = spec.data
        self.monitor = monitor
        self.rng = stream(spec.search.seed, "paper")
        self.mean_demand = Sample(self.data.demand.mean[None])
        self.sites = SiteSearch(spec.recourse.on(self.data.at_mean_demand()), self.mean_demand, self.rng, monitor.clock)
        self.short = spec.unweighted_sample(min(SHORT_SIMULATION, spec.most_scenarios), "paper")

    def run(self) -> list[Plan]:
        """Return each plan that was once the best, latest first, for the long simulation."""
        base, base_cost = self._local_search(self.sites.construct().sites)
        elite = [base]
        best_score = self._simulate(base)
        self.monitor.record(best_score, base)
        for _ in self.monitor:
            plan, cost = self._local_search(self._perturb(base.sites))
            score = self._simulate(plan) if cost < base_cost else np.inf
            if score < best_score:
                base = plan
                base_cost = cost
                best_score = score
                elite.insert(0, plan)
            self.monitor.record(best_score, base)
        return elite

    def _assign(self, sites: Ints) -> tuple[Plan, float]:
        """Allocate mean demand exactly. A customer's regular sites are those that it uses most, then the cheapest."""
        data = self.data
        recourse_evaluator = self.spec.recourse_evaluator
        sites = np.sort(sites)
        flows = recourse_evaluator.mean_flows(Plan.relaxed(data.row_count, sites), self.mean_demand)
        order = np.lexsort((data.lane_cost[:, sites], -flows[:, :-1]))
        plan = Plan(sites, np.ascontiguousarray(order.argsort() < data.max_regular))
        return plan, data.fixed_cost[sites].sum() + recourse_evaluator.evaluate(plan, self.mean_demand).cost[0]

    def _local_search(self, sites: Ints) -> tuple[Plan, float]:
        """Return the best plan that random moves reach, and its cost at mean demand."""
        data = self.data
        plan, cost = self._assign(sites)
        for _ in range(TRIALS):
            if self.monitor.clock.expired:
                break
            closes, opens = MOVES[self.rng.integers(len(MOVES))]
            leaving = self.rng.permutation(plan.sites[~data.must_open[plan.sites]])[:closes]
            entering = self.rng.permutation(np.setdiff1d(np.flatnonzero(data.may_open), plan.sites))[:opens]
            trial = np.asarray(np.union1d(np.setdiff1d(plan.sites, leaving), entering))
            if data.allows(trial) and self.sites.solve(trial).bound < cost:
                trial_plan, trial_cost = self._assign(trial)
                if trial_cost < cost:
                    plan = trial_plan
                    cost = trial_cost
        return plan, cost

    def _perturb(self, sites: Ints) -> Ints:
        """Close some random sites and open others, as far as the design constraints allow."""
        optional = self.rng.permutation(sites[~self.data.must_open[sites]])
        is_kept = self.data.must_open.copy()
        is_kept[optional[max(1, round(CLOSED_SHARE * len(sites))) :]] = True
        covered = self.sites.covering.cover(is_kept, self.rng.permutation(len(is_kept)))
        return covered if self.data.meets_side_constraints(covered) else self.sites.solve(covered).sites

    def _simulate(self, plan: Plan) -> float:
        return self.spec.score(plan, self.short, self.spec.evaluator.evaluate(plan, self.short)).value
