"""Sharing a time limit between the search and the evaluations that follow it."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from optimiser.params import Search
from optimiser.search.parts import Parts
from scenarios.base.arrays import ranks
from scenarios.base.errors import RunError
from scenarios.base.progress import note, phase
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import MIN_BATCHES
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, is_plain_recourse
from twin.runtime.stopping import Clock
from twin.studies.twin_evaluator import TwinEvaluator

CLOSING_SHARE, SLOW_CLOSING_SHARE = 0.12, 0.3  # of the limit, kept for re-ranking and the final estimate
LEAST_CLOSING = 1.0  # seconds that the fastest evaluator always gets for them
LEAST_SEARCH_SHARE = 0.25
OVERRUN_SEARCH_SHARE = 0.5  # when the limit cannot hold anyway
CALL_SHARE = 0.04  # of the limit, that one verdict of a slow evaluator may take
LEAST_CALLS = 5  # one verdict, then two batches for each of the design and the baseline
FINAL_CALLS = 24  # that should fit into the time for the final estimate
PROBE_SITES = 10
PROBE_PERIODS = 5
PROBE_SHARE = 0.07


@dataclass(frozen=True)
class Pace:
    """The seconds that an evaluator takes for a call, and for each period in it."""

    call: float = 0.0
    period: float = 0.0

    @classmethod
    def measured(cls, evaluator: Evaluator, data: Compiled, limit: float) -> "Pace":
        """Timed on a plan of the sites with the cheapest capacity."""
        order = np.flatnonzero(data.may_open & data.counted)
        order = order[np.argsort(data.fixed_cost[order] / np.maximum(data.capacity[order], 1e-300), kind="stable")]
        enough = 1 + int(np.searchsorted(data.capacity[order].cumsum(), data.demand.mean.sum()))
        sites = np.sort(order[: min(max(enough, PROBE_SITES), data.max_open)])
        sites = np.append(sites, np.flatnonzero(data.may_open & ~data.counted))
        plan = Plan(sites, np.ascontiguousarray(ranks(data.lane_cost[:, sites]) < data.max_regular))

        if is_plain_recourse(evaluator):
            evaluator = RecourseEvaluator(data, evaluator.recourse.within(PROBE_SHARE * limit))

        def timed(periods: int) -> float:
            clock = Clock()
            try:
                with phase("Timing the evaluator"):
                    evaluator.evaluate(plan, data.sampler.plain(periods, 0, "pace"))
            except RunError:
                return limit
            return clock.seconds

        one = timed(1)
        if Feature.CHAIN in data.features and one < limit:  # its first call also finds duals to start from
            one = timed(1)
        if one * PROBE_PERIODS > CALL_SHARE * limit:
            return cls(0.0, one)
        several = timed(PROBE_PERIODS)
        period = max((several - one) / (PROBE_PERIODS - 1), several / PROBE_PERIODS**2)
        return cls(max(one - period, 0.0), period)

    def seconds(self, periods: int) -> float:
        return self.call + self.period * periods

    def periods_in(self, seconds: float, horizon: int) -> int:
        """How many fit into one call of that length: a multiple of `horizon`, and never none."""
        if not self.period or seconds == math.inf:
            return sys.maxsize
        return max(1, int((seconds - self.call) / self.period) // horizon) * horizon


@dataclass(frozen=True)
class Schedule:
    """The evaluator to use, the seconds for the search and for what follows, and the most periods in a verdict."""

    evaluator: Evaluator
    pace: Pace
    search: float
    closing: float
    verdict_periods: int = sys.maxsize

    @classmethod
    def of(cls, evaluator: Evaluator, parts: Parts, search: Search) -> "Schedule":
        if (limit := search.time_limit) is None:
            return cls(evaluator, Pace(), math.inf, math.inf)
        slowest = max(evaluator, parts.hindsight, key=lambda one: one.slowdown)
        if slowest.slowdown == 1:
            return cls(evaluator, Pace(), (1 - CLOSING_SHARE) * limit, max(CLOSING_SHARE * limit, LEAST_CLOSING))
        pace = Pace.measured(slowest, parts.data, limit)
        if isinstance(evaluator, TwinEvaluator) and not search.tune_safety_stock:
            evaluator = evaluator.shortened(pace.periods_in(CALL_SHARE * limit, 1))
        shortest = pace.seconds(evaluator.horizon)
        periods = pace.periods_in(CALL_SHARE * limit, evaluator.horizon)
        closing = max(SLOW_CLOSING_SHARE * limit, (LEAST_CALLS - 1) * shortest)
        if LEAST_CALLS * shortest <= (1 - LEAST_SEARCH_SHARE) * limit:
            return cls(evaluator, pace, limit - closing - max(CALL_SHARE * limit, shortest), closing, periods)
        if is_plain_recourse(evaluator) and parts.hindsight.slowdown == 1:
            note("This evaluator is too slow for the time limit, so the fastest solver of the same recourse stands in.")
            return cls.of(parts.hindsight, parts, search)
        fix = "Raise --time-limit or lower --periods." if evaluator.horizon > 1 else "Raise --time-limit."
        note(f"This evaluator needs about {LEAST_CALLS * shortest:.1f} s for the least that gives an interval. {fix}")
        return cls(evaluator, pace, pace.call + pace.period + OVERRUN_SEARCH_SHARE * limit, closing, periods)

    def final_periods(self, wanted: int, seconds: float) -> int:
        """The size of a final estimate whose batches are short enough to end it on time."""
        return min(wanted, MIN_BATCHES * self.pace.periods_in(seconds / FINAL_CALLS, self.evaluator.horizon))
