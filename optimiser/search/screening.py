"""The samples of the search's screening stages, and what it knows of an open set at each stage."""

import heapq
import sys
from dataclasses import dataclass
from itertools import count

import numpy as np

from optimiser.search.control.spec import Score, SearchSpec
from optimiser.search.regular.search import RegularSearch, State
from optimiser.search.sites.open_set import OpenSet
from scenarios.design.plan import Plan
from scenarios.uncertainty.bands import table_band_means
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample, SampleSize

SHORT = SampleSize(40_000, 24, 256)
LONG = SampleSize(300_000, 48, 2_048)
SAMPLED_SCREEN = SampleSize(8_000, 16, 192)  # for the first stage, where bands of demand will not do
FEW_ROWS = 48  # a network with fewer rows gets longer samples ...
MOST_LENGTHENING = 4  # ... by up to this factor
# A history is itself the long sample up to this many demands, and also the short one up to the second number.
WHOLE_HISTORY_LONG = 2_000_000
WHOLE_HISTORY_SHORT = 100_000
LEAST_HISTORY_SAMPLE = 64  # real periods differ more than drawn ones
BANDS = 5
VOLATILITY_PER_BAND = 0.04  # each such step in the volatility of total demand adds a band ...
MOST_BANDS = 16  # ... up to this many
MANY_ROWS = 800  # with more, a band takes long to solve and sampled totals vary little ...
BANDS_OF_MANY_ROWS = 3  # ... so there are fewer
BANDS_WORTH = 5e-4  # the share of cost that bands must add to that at mean demand to be worth their time
BANDS_BLIND = 0.05  # the share of cost that a history may add to its bands before the first stage must see real periods
VOLATILE = 0.15  # the SD of total demand over its mean, above which regular sites get more care


@dataclass(frozen=True)
class StageSamples:
    """These are the samples on which open sets are screened, from the smallest to the largest.

    Attributes:
        screen: that of the first stage, on which open sets are searched. Unless it `screen_is_sampled`, it holds band
            means of `long`, so by Jensen's inequality a cost on it is a lower bound on the cost there.
        final_scenarios: the size of the sample for the evaluator's score.
        is_volatile: whether total demand varies much.
    """

    screen: Sample
    short: Sample
    long: Sample
    final_scenarios: int
    is_volatile: bool
    screen_is_sampled: bool

    @classmethod
    def of(cls, spec: SearchSpec, start: Plan | None) -> "StageSamples":
        """Draw the samples. `start` is a good plan for mean demand, if one is known."""
        data = spec.data
        sampler = data.sampler
        sizes = _Sizes.of(spec)
        if spec.has_events:  # bands of demand would show neither their capacities nor their costs
            screen = spec.sample(sizes.screen, "screen")
            long = spec.sample(sizes.long, "long")
            is_volatile = Finite.of(long.demand).volatility > VOLATILE
            return cls(screen, spec.sample(sizes.short, "short"), long, sizes.final, is_volatile, True)

        rng = spec.rng("rungs")  # the names of streams are part of the stored formats
        slowdown = spec.recourse_evaluator.slowdown
        history_size = data.demand.rows.size if isinstance(data.demand, Finite) else None
        has_time = spec.most_scenarios == sys.maxsize or slowdown == 1
        uses_whole_history = history_size is not None and history_size * slowdown <= WHOLE_HISTORY_LONG and has_time
        long_demand = sampler.weighted_demand(sys.maxsize if uses_whole_history else sizes.long, rng)
        if uses_whole_history and long_demand.rows.size * slowdown <= WHOLE_HISTORY_SHORT:
            short_demand = long_demand
        else:
            short_demand = sampler.weighted_demand(sizes.short, rng)
        short = sampler.with_site_states(short_demand, sizes.short, rng)
        long = sampler.with_site_states(long_demand, sizes.long, rng)
        is_volatile = long_demand.volatility > VOLATILE

        least_bands = BANDS_OF_MANY_ROWS if data.row_count > MANY_ROWS and history_size is None else BANDS
        band_count = min(least_bands + int(long_demand.volatility / VOLATILITY_PER_BAND), MOST_BANDS)
        bands = table_band_means(long_demand, band_count)
        if data.risks.present:
            return cls(sampler.with_site_states(bands, sizes.screen, rng), short, long, sizes.final, is_volatile, True)
        screen = Sample(bands.rows, weight=bands.probability)
        at_mean = Sample(long_demand.mean[None])
        if start and len(screen) > 1 and not _misses(spec, start, screen, at_mean, BANDS_WORTH):
            screen = at_mean
        if start and history_size is not None and _misses(spec, start, long, screen, BANDS_BLIND):
            periods = sampler.weighted_demand(sizes.screen, rng)
            return cls(Sample(periods.rows, weight=periods.probability), short, long, sizes.final, is_volatile, True)
        return cls(screen, short, long, sizes.final, is_volatile, False)


@dataclass(frozen=True)
class _Sizes:
    """These are the numbers of scenarios at each stage."""

    screen: int
    short: int
    long: int
    final: int

    @classmethod
    def of(cls, spec: SearchSpec) -> "_Sizes":
        rows = spec.data.row_count
        lengthening = min(max(FEW_ROWS // rows, 1), MOST_LENGTHENING)
        final = long = lengthening * LONG.scenarios(rows)
        short = lengthening * SHORT.scenarios(rows)
        if isinstance(spec.data.demand, Finite):
            short = max(short, LEAST_HISTORY_SAMPLE)
        if not (spec.goal.plain and spec.evaluator.exact_recourse):
            short = max(short, long // 2)
        slowdown = spec.recourse_evaluator.slowdown
        if slowdown > 1:
            long = min(max(long // slowdown, LONG.least), spec.most_scenarios)
            short = min(max(short // slowdown, SHORT.least), long)
        return cls(min(lengthening * SAMPLED_SCREEN.scenarios(rows), short), short, long, final)


def _misses(spec: SearchSpec, plan: Plan, fine: Sample, coarse: Sample, share: float) -> bool:
    """Return whether the coarse sample leaves out more than `share` of what the plan's sites cost on the fine one."""
    network = spec.data.open(plan.sites, None, plan.price_steps)
    start = spec.recourse.starting_duals(network, spec.data.demand.mean)

    def mean_cost(sample: Sample) -> float:
        return float(sample.weights(plan.sites) @ spec.recourse.solve(network, sample, start, None).cost)

    on_coarse = mean_cost(coarse)
    return mean_cost(fine) - on_coarse > share * (network.fixed_cost + on_coarse)


class CandidateQueue:
    """This is a priority queue of open sets that wait for the next stage. Each leaves it only once."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, OpenSet]] = []
        self._taken: set[OpenSet] = set()
        self._arrival_numbers = count()

    def add(self, priority: float, open_set: OpenSet) -> None:
        heapq.heappush(self._heap, (priority, next(self._arrival_numbers), open_set))

    def take(self, below: float) -> OpenSet | None:
        """Return the set of least priority, if that is below this."""
        while self._heap and self._heap[0][0] < below:
            *_, open_set = heapq.heappop(self._heap)
            if open_set not in self._taken:
                self._taken.add(open_set)
                return open_set
        return None

    def clear(self) -> None:
        self._heap.clear()


@dataclass(frozen=True)
class RelaxedScore:
    """This is an open set's score on the short sample with every lane regular, and a margin for that sample's noise."""

    score: Score
    noise_margin: float

    @property
    def optimistic(self) -> float:
        return self.score.value - self.noise_margin


@dataclass(eq=False)
class Design:
    """A design is an open set with regular sites.

    Attributes:
        short_score: its score on the short sample.
        final_score: the evaluator's score, once that has been asked for.
    """

    open_set: OpenSet
    plan: Plan
    short_score: Score
    final_score: float = np.inf


@dataclass(eq=False)
class Refinement:
    """A refinement is the search of an elite design's regular sites on the long sample.

    Attributes:
        state: the latest state that the evaluator has scored.
    """

    search: RegularSearch
    state: State
