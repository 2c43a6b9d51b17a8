"""SimILS as published, for comparison: random moves, and simulation only after a deterministic gain."""

import numpy as np

from optimiser.search.judge import search_sample
from optimiser.search.params import Goal
from optimiser.search.sites import SiteSearch
from optimiser.search.stopping import Monitor
from scenarios.base.arrays import Ints
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator

TRIALS = 100
SHORT_RUNS = 100
CLOSED_SHARE = 0.3


class PaperSimILS:
    def __init__(self, problem: Problem, goal: Goal, evaluator: Evaluator, monitor: Monitor) -> None:
        self.problem, self.goal, self.evaluator, self.monitor = problem, goal, evaluator, monitor
        self.rng = stream(monitor.search.seed, "paper")
        self.flow = FlowEvaluator(problem)
        self.mean = Sample(problem.demand.mean[None])
        self.sites = SiteSearch(problem, problem.demand.mean, self.rng, monitor.clock)
        self.short = search_sample(problem, evaluator, SHORT_RUNS, monitor.search.seed, "paper")

    def run(self) -> list[Plan]:
        """Returns each plan that was once the best, latest first, for the long simulation."""
        base, base_cost = self._local_search(self.sites.construct().sites)
        elite, best_score = [base], self._simulate(base)
        self.monitor.record(best_score, base)
        for _ in self.monitor:
            plan, cost = self._local_search(self._perturb(base.sites))
            if cost < base_cost and (score := self._simulate(plan)) < best_score:
                base, base_cost, best_score = plan, cost, score
                elite.insert(0, plan)
            self.monitor.record(best_score, base)
        return elite

    def _assign(self, sites: Ints) -> tuple[Plan, float]:
        """Allocate mean demand exactly; a customer's regular sites are those it uses most, then the cheapest."""
        relaxed = Plan.all_regular(self.problem, np.sort(sites))
        flows = self.flow.mean_flows(relaxed, self.mean)
        order = np.lexsort((self.problem.lane_cost[:, relaxed.sites], -flows[:, :-1]))
        plan = Plan(relaxed.sites, np.ascontiguousarray(order.argsort() < self.problem.settings.max_regular))
        return plan, plan.fixed_cost(self.problem.network) + self.flow.evaluate(plan, self.mean).cost[0]

    def _local_search(self, sites: Ints) -> tuple[Plan, float]:
        problem = self.problem
        plan, cost = self._assign(sites)
        for _ in range(TRIALS):
            if self.monitor.clock.expired:
                break
            closes, opens = ((0, 1), (1, 0), (1, 1))[self.rng.integers(3)]
            leaving = self.rng.permutation(plan.sites[~problem.must_open[plan.sites]])[:closes]
            entering = self.rng.permutation(np.setdiff1d(np.flatnonzero(problem.may_open), plan.sites))[:opens]
            trial = np.union1d(np.setdiff1d(plan.sites, leaving), entering)
            if problem.min_open <= len(trial) <= problem.max_open and self.sites.solve(trial).bound < cost:
                plan, cost = min((plan, cost), self._assign(trial), key=lambda pair: pair[1])
        return plan, cost

    def _perturb(self, sites: Ints) -> Ints:
        optional = self.rng.permutation(sites[~self.problem.must_open[sites]])
        opened = self.problem.must_open.copy()
        opened[optional[max(1, round(CLOSED_SHARE * len(sites))) :]] = True
        return self.sites.cover(opened, self.rng.permutation(len(opened)))

    def _simulate(self, plan: Plan) -> float:
        outcomes = self.evaluator.evaluate(plan, self.short)
        return self.goal.score(plan.fixed_cost(self.problem.network), outcomes, len(plan.regular))
