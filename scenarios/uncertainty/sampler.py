"""All that is random in a period, and the samples that searches, bounds and estimates draw from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.bands import cut, mean_matched, one_from_each, stratified_rows, upper_part
from scenarios.uncertainty.demand import DemandModel, Finite, as_finite
from scenarios.uncertainty.sampling import Sample, SampleSize, draw, stream
from scenarios.uncertainty.sites import SiteRisks, Untilting
from scenarios.uncertainty.tails import Drawn, calibrated, draw_with_tails, tail_emphasis

TILTED_PER_PLAIN = 0.4  # periods from the tails that join each plain one in an estimate
TOP_BAND, TOP_PERIODS = 0.04, 0.15  # the top band's probability, and the share of a sample that is added to it
CROSSING, LEAST_CROSSED = 2, 48  # listing all failures may make a sample this much longer, and must leave these periods
LEAST_BANDED = 4  # periods
POOL = SampleSize(60_000, 96, 2_048)  # tilted periods from which that band is drawn


@dataclass(frozen=True, eq=False)
class TiltedBatch:
    """`plain` periods and then tilted ones, for an estimate. How they count depends on the layout."""

    sampler: "Sampler"
    sample: Sample
    plain: int
    drawn: Drawn

    def weights(self, sites: Ints) -> Floats:
        ratio = self.drawn.ratio * self.sampler.risks.tilt_ratio(self.sample.availability, sites)
        return 1 / (self.plain + (len(self.sample) - self.plain) * ratio)

    def controls(self, sites: Ints, cheapest: Floats, served: Floats) -> Floats:
        """Measures with mean 0 that move with cost, given each customer's cheapest lane and each site's usual load."""
        sample = self.sample
        columns = []
        if self.drawn.controls.shape[1]:
            columns.append(sample.demand @ cheapest - self.sampler.demand.mean @ cheapest)
        if sample.availability is not None:
            columns.append((sample.availability[:, sites] - (1 - self.sampler.risks.failure[sites])) @ served)
        if sample.cost_factor is not None:
            columns.append((sample.cost_factor[:, sites] - 1) @ served)
        return np.column_stack((*columns, self.drawn.controls))


@dataclass(frozen=True, eq=False)
class Sampler:
    demand: DemandModel
    risks: SiteRisks

    def plain(self, count: int, seed: int, *labels: object) -> Sample:
        """Equally likely periods."""
        return self.risks.added_to(draw(self.demand, count, seed, *labels), stream(seed, "sites", *labels))

    def independent(self, count: int, seed: int, *labels: object) -> Sample:
        """Equally likely periods that are not stratified, for a run in which one period bears on the next."""
        periods = [draw(self.demand, 1, seed, *labels, period) for period in range(count)]
        sample = Sample(np.concatenate([one.demand for one in periods]), seed=periods[0].seed)
        if not self.risks.present:
            return sample
        return replace(
            self.risks.independent(count, stream(seed, "sites", *labels)), demand=sample.demand, seed=sample.seed
        )

    def importance_batch(self, plain: int, seed: int, *labels: object) -> TiltedBatch:
        rng = stream(seed, *labels)
        tilted = math.ceil(TILTED_PER_PLAIN * plain)
        drawn = draw_with_tails(self.demand, plain, tilted, rng)
        sample = Sample(drawn.demand, seed=int(rng.integers(2**63)))
        return TiltedBatch(self, self.risks.added_to(sample, rng, np.arange(plain + tilted) >= plain), plain, drawn)

    def weighted_demand(self, count: int, rng: np.random.Generator) -> Finite:
        """At most `count` weighted periods that see the tail and have the right mean: a table's own, if they fit.

        Most are plain, which keeps the even spread of a Latin hypercube. The top band of total demand is drawn finely.
        """
        if (finite := as_finite(self.demand)) is not None:
            return (
                finite if len(finite.rows) <= count else mean_matched(stratified_rows(finite, count, rng), finite.mean)
            )
        if count < LEAST_BANDED:
            return Finite.of(draw(self.demand, count, int(rng.integers(2**62))).demand)
        fine = math.ceil(TOP_PERIODS * count)
        plain = draw(self.demand, count - fine, int(rng.integers(2**62))).demand
        plain = plain[np.argsort(plain.sum(axis=1), kind="stable")]
        kept = len(plain) - math.ceil(TOP_BAND * len(plain))
        size = max(count // 2, POOL.scenarios(plain.shape[1]))
        drawn = draw_with_tails(self.demand, size // 4, size, rng)
        pool = Finite.of(drawn.demand, calibrated(1 / (1 + 4 * drawn.ratio), drawn.controls)[0])
        top = upper_part(pool, 1 - kept / len(plain))
        top = one_from_each(top, cut(top, count - kept, top.by_total), rng)
        weight = np.concatenate((np.ones(kept), top.probability * (len(plain) - kept)))
        return mean_matched(Finite.of(np.concatenate((plain[:kept], top.rows)), weight), self.demand.mean)

    def with_site_states(self, periods: Finite, count: int, rng: np.random.Generator, tilted: bool = True) -> Sample:
        """The periods as a sample. Where sites are random, it has about `count`, each with the sites' states.

        A few sites fail in every combination. With more, periods are repeated, the peaks most. If `tilted`, failures
        are then drawn more often than they happen, and the weights depend on the open sites.
        """
        risks = self.risks
        whole = periods is self.demand or not np.any(self.demand.sd)
        if not risks.present:
            return Sample(periods.rows, weight=periods.probability, exhaustive=whole)
        doubtful = risks.uncertain_sites(np.arange(len(risks.failure)))
        if not risks.cost_sd.any() and (each := CROSSING * count >> len(doubtful)) >= min(
            LEAST_CROSSED, len(periods.rows)
        ):
            sample = self.with_all_failure_states(Sampler(periods, risks).weighted_demand(each, rng), doubtful)
            return replace(sample, exhaustive=whole and len(periods.rows) <= each)
        share = (periods.probability + tail_emphasis(periods)) / 2
        copies = 1 + np.round(share * max(count - len(periods.rows), count // 2 if tilted else 0)).astype(int)
        sample = Sample(periods.rows.repeat(copies, axis=0), weight=(periods.probability / copies).repeat(copies))
        sample = risks.added_to(sample, rng, np.full(len(sample), tilted))
        if sample.availability is None or not tilted:
            return sample
        return replace(sample, reweighting=Untilting(risks, sample.availability))

    def every_case(self, sites: Ints, most: int) -> Sample | None:
        """All that can happen with `sites` open, and its probability; None if that is over `most` cases."""
        finite = as_finite(self.demand)
        doubtful = self.risks.uncertain_sites(sites)
        if finite is None or self.risks.cost_sd[sites].any() or len(finite.rows) * 2 ** len(doubtful) > most:
            return None
        return replace(self.with_all_failure_states(finite, doubtful), exhaustive=True)

    def with_all_failure_states(self, periods: Finite, sites: Ints) -> Sample:
        """Each period with each way that `sites` can fail. Every other site has its chance of being up."""
        if not self.risks.failure.any():
            return Sample(periods.rows, weight=periods.probability)
        availability, chance = self.risks.states(sites)
        return Sample(
            periods.rows.repeat(len(chance), axis=0),
            availability=np.tile(availability, (len(periods.rows), 1)),
            weight=np.outer(periods.probability, chance).ravel(),
        )

    crossed = with_all_failure_states  # TEMPORARY
    with_tails = importance_batch  # TEMPORARY
    with_sites = with_site_states  # TEMPORARY


TILTED_EACH = TILTED_PER_PLAIN  # TEMPORARY
