"""Sharing a time limit between the search and the evaluations that follow it."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from optimiser.params import Search
from scenarios.base.arrays import ranks
from scenarios.base.errors import RunError
from scenarios.base.progress import note, phase
from scenarios.design.compiled import Compiled
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import MIN_BATCHES
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, Simulator, is_plain_recourse
from twin.runtime.stopping import Clock

# These are shares of the time limit.
CLOSING_SHARE = 0.12  # kept for re-ranking and the final estimate ...
SLOW_CLOSING_SHARE = 0.3  # ... and for those by a slow evaluator
LEAST_SEARCH_SHARE = 0.25
OVERRUN_SEARCH_SHARE = 0.5  # for the search when the limit cannot hold anyway
CALL_SHARE = 0.04  # for one score by a slow evaluator
PROBE_SHARE = 0.07  # for timing the evaluator

LEAST_CLOSING = 1.0  # seconds that the fastest evaluator always gets for re-ranking and the final estimate
LEAST_CALLS = 5  # one score, and then two batches for each of the design and the baseline
FINAL_CALLS = 24  # that should fit into the time for the final estimate
PROBE_SITES = 10
PROBE_SCENARIOS = 5


@dataclass(frozen=True)
class Pace:
    """The pace of an evaluator is the seconds that it takes for a call, and for each scenario in the call."""

    per_call: float = 0.0
    per_scenario: float = 0.0

    @classmethod
    def measured(cls, evaluator: Evaluator, data: Compiled, limit: float) -> "Pace":
        """Time the evaluator on a plan of the sites with the cheapest capacity."""
        plan = _probe_plan(data)
        if is_plain_recourse(evaluator):
            evaluator = RecourseEvaluator(data, evaluator.recourse.within(PROBE_SHARE * limit))

        def seconds_for(scenarios: int) -> float:
            clock = Clock()
            try:
                with phase("Timing the evaluator"):
                    evaluator.evaluate(plan, data.sampler.plain(scenarios, 0, "pace"))
            except RunError:
                return limit
            return clock.seconds

        for_one = seconds_for(1)
        if evaluator.exact_recourse and for_one < limit:  # its first call also finds duals to start from
            for_one = seconds_for(1)
        if for_one * PROBE_SCENARIOS > CALL_SHARE * limit:
            return cls(0.0, for_one)
        for_several = seconds_for(PROBE_SCENARIOS)
        per_scenario = max((for_several - for_one) / (PROBE_SCENARIOS - 1), for_several / PROBE_SCENARIOS**2)
        return cls(max(for_one - per_scenario, 0.0), per_scenario)

    def seconds(self, scenarios: int) -> float:
        return self.per_call + self.per_scenario * scenarios

    def scenarios_in(self, seconds: float, horizon: int) -> int:
        """Return how many scenarios fit into one call of that length: a multiple of `horizon`, and never none."""
        if not self.per_scenario or seconds == math.inf:
            return sys.maxsize
        return max(1, int((seconds - self.per_call) / self.per_scenario) // horizon) * horizon


def _probe_plan(data: Compiled) -> Plan:
    """Return a plan of a realistic size: every supplier, and enough of the sites with the cheapest capacity."""
    order = np.flatnonzero(data.may_open & data.is_site)
    order = order[np.argsort(data.fixed_cost[order] / np.maximum(data.capacity[order], 1e-300), kind="stable")]
    enough = 1 + int(np.searchsorted(data.capacity[order].cumsum(), data.demand.mean.sum()))
    sites = np.sort(order[: min(max(enough, PROBE_SITES), data.max_open)])
    facilities = np.append(sites, np.flatnonzero(data.may_open & ~data.is_site))
    return Plan(facilities, np.ascontiguousarray(ranks(data.lane_cost[:, facilities]) < data.max_regular))


@dataclass(frozen=True)
class Schedule:
    """A schedule shares out the time limit.

    Attributes:
        evaluator: the one to use, which may be a quicker form of the one that was asked for.
        search_seconds, closing_seconds: the time for the search, and for re-ranking and the final estimate.
        most_scenarios: how many the evaluator may be given for one score.
    """

    evaluator: Evaluator
    pace: Pace
    search_seconds: float
    closing_seconds: float
    most_scenarios: int = sys.maxsize

    @classmethod
    def of(cls, evaluator: Evaluator, recourse_evaluator: RecourseEvaluator, search: Search) -> "Schedule":
        """Return the schedule for an evaluator, where `recourse_evaluator` has the inner loops' solver."""
        limit = search.time_limit
        if limit is None:
            return cls(evaluator, Pace(), math.inf, math.inf)
        slowest = max(evaluator, recourse_evaluator, key=lambda one: one.slowdown)
        if slowest.slowdown == 1:
            return cls(evaluator, Pace(), (1 - CLOSING_SHARE) * limit, max(CLOSING_SHARE * limit, LEAST_CLOSING))
        pace = Pace.measured(slowest, recourse_evaluator.data, limit)
        if isinstance(evaluator, Simulator) and not search.tune_safety_stock:
            evaluator = evaluator.shortened(pace.scenarios_in(CALL_SHARE * limit, 1))
        shortest_call = pace.seconds(evaluator.horizon)
        scenarios = pace.scenarios_in(CALL_SHARE * limit, evaluator.horizon)
        closing = max(SLOW_CLOSING_SHARE * limit, (LEAST_CALLS - 1) * shortest_call)
        least_needed = LEAST_CALLS * shortest_call
        if least_needed <= (1 - LEAST_SEARCH_SHARE) * limit:
            return cls(evaluator, pace, limit - closing - max(CALL_SHARE * limit, shortest_call), closing, scenarios)
        if is_plain_recourse(evaluator) and recourse_evaluator.slowdown == 1:
            note("This evaluator is too slow for the time limit, so the fastest solver of the same recourse stands in.")
            return cls.of(recourse_evaluator, recourse_evaluator, search)
        fix = "Raise --time-limit or lower --periods." if evaluator.horizon > 1 else "Raise --time-limit."
        note(f"This evaluator needs about {least_needed:.1f} s for the least that gives an interval. {fix}")
        return cls(evaluator, pace, pace.seconds(1) + OVERRUN_SEARCH_SHARE * limit, closing, scenarios)

    def final_scenarios(self, wanted: int, seconds: float) -> int:
        """Return the size of a final estimate whose batches are short enough to end it on time."""
        return min(wanted, MIN_BATCHES * self.pace.scenarios_in(seconds / FINAL_CALLS, self.evaluator.horizon))
