"""The samples on which open sets climb the search's ladder."""

import sys
from dataclasses import dataclass

from optimiser.search.judge import Brief
from scenarios.design.layout import Plan
from scenarios.uncertainty.bands import averaged
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample, SampleSize

SHORT = SampleSize(40_000, 24, 256)
LONG = SampleSize(300_000, 48, 2_048)
FEW_CUSTOMERS, MOST_BOOST = 48, 4  # a network with fewer gets samples up to this many times as long
WHOLE_TABLE = 2_000_000  # demands up to which a history is itself the long sample
SHORT_TABLE = 100_000  # and up to which it is the short one too
LEAST_ROWS = 64  # of a table's short sample: real periods differ more than drawn ones
SITE_SCREEN = SampleSize(8_000, 16, 192)  # where sites are random, which bands cannot show
BANDS, MOST_BANDS, BAND_EACH = 5, 16, 0.04  # and one more for each such step in the volatility of total demand
LARGE, LARGE_BANDS = 800, 3  # with more customers a band takes long, and sampled totals vary little
BLIND = 0.05  # share of cost that a table's rows may add to its bands before the search must see rows: local peaks
VOLATILE = 0.15  # SD of total demand over its mean, above which regular sets get more care
MISLEADING = 5e-4  # share of cost that bands must add to that at mean demand to be worth their time


@dataclass(frozen=True)
class Rungs:
    """Open sets are searched on `screen`. Unless it is noisy, it is band means of `long` and so bounds it."""

    screen: Sample
    short: Sample
    long: Sample
    verdict_periods: int
    volatile: bool
    noisy_screen: bool

    @classmethod
    def of(cls, brief: Brief, start: Plan | None) -> "Rungs":
        """`start` is a good plan for mean demand, if one is known."""
        data = brief.parts.data
        sampler = brief.parts.data.sampler
        rng = brief.rng("rungs")
        boost = min(max(FEW_CUSTOMERS // data.customer_count, 1), MOST_BOOST)
        long_size, short_size = (boost * size.periods(data.customer_count) for size in (LONG, SHORT))
        if isinstance(data.demand, Finite):
            short_size = max(short_size, LEAST_ROWS)
        if not (brief.goal.plain and brief.evaluator.exact_recourse):
            short_size = max(short_size, long_size // 2)
        verdict_periods = long_size
        slowdown = brief.parts.hindsight.slowdown
        if slowdown > 1:
            long_size = min(max(long_size // slowdown, LONG.least), brief.most_periods)
            short_size = min(max(short_size // slowdown, SHORT.least), long_size)
        few = min(boost * SITE_SCREEN.periods(data.customer_count), short_size)
        if brief.has_world:  # bands of demand would show neither its capacities nor its costs
            screen, short, long = map(brief.sample, (few, short_size, long_size), ("screen", "short", "long"))
            return cls(screen, short, long, verdict_periods, Finite.of(long.demand).volatility > VOLATILE, True)
        whole = isinstance(data.demand, Finite) and data.demand.rows.size * slowdown <= WHOLE_TABLE
        whole &= brief.most_periods == sys.maxsize or slowdown == 1
        periods = sampler.weighted_demand(sys.maxsize if whole else long_size, rng)
        small = whole and periods.rows.size * slowdown <= SHORT_TABLE
        fewer = periods if small else sampler.weighted_demand(short_size, rng)
        short = sampler.with_sites(fewer, short_size, rng)
        long = sampler.with_sites(periods, long_size, rng)
        least = LARGE_BANDS if data.customer_count > LARGE and not isinstance(data.demand, Finite) else BANDS
        bands = averaged(periods, min(least + int(periods.volatility / BAND_EACH), MOST_BANDS))
        noisy = data.risky_sites
        if data.risky_sites:
            screen = sampler.with_sites(bands, few, rng)
        else:
            screen = Sample(bands.rows, weight=bands.probability)
            if (
                len(screen) > 1
                and start
                and not _misleads(brief, start, screen, mean := Sample(periods.mean[None]), MISLEADING)
            ):
                screen = mean
            if start and isinstance(data.demand, Finite) and _misleads(brief, start, long, screen, BLIND):
                rows = sampler.weighted_demand(few, rng)
                screen = Sample(rows.rows, weight=rows.probability)
                noisy = True
        return cls(screen, short, long, verdict_periods, periods.volatility > VOLATILE, noisy)


def _misleads(brief: Brief, start: Plan, fine: Sample, coarse: Sample, share: float) -> bool:
    """Whether the coarse sample leaves out more than `share` of what the plan's sites cost on the fine one."""
    network = brief.parts.data.open(start.sites)
    recourse = brief.parts.recourse
    duals = recourse.starting_duals(network, brief.parts.data.demand.mean)
    seen, shown = (one.weights(start.sites) @ recourse.solve(network, one, duals, None).cost for one in (fine, coarse))
    return bool(seen - shown > share * (network.fixed_cost + shown))
