"""Combines random demand and random sites into the samples that searches, bounds and estimates use."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.bands import mean_matched, one_from_each, split_into_bands, stratified_rows, upper_tail
from scenarios.uncertainty.demand import DemandModel, Finite, as_finite
from scenarios.uncertainty.sampling import Sample, SampleSize, draw, draw_from, stream
from scenarios.uncertainty.sites import FailureReweighting, SiteRisks
from scenarios.uncertainty.tails import ImportanceSample, calibrated, importance_sample, tilted_probabilities

TILTED_PER_PLAIN = 0.4  # tilted scenarios that join each plain one in an estimate

# How `weighted_demand` draws the top band of total demand.
TOP_BAND_PROBABILITY = 0.04
TOP_BAND_EXTRA_SHARE = 0.15  # of the sample's scenarios, given to the top band beyond its due
MIN_SCENARIOS_FOR_TOP_BAND = 4
POOL_SIZE = SampleSize(60_000, 96, 2_048)  # tilted scenarios from which the top band is drawn
POOL_TILTED_PER_PLAIN = 4

# When `with_site_states` lists every combination of failures.
MAX_ENUMERATION_GROWTH = 2  # doing so may make a sample this many times as long as was asked for
MIN_ENUMERATED_DEMANDS = 48  # and must leave room for this many scenarios of demand


@dataclass(frozen=True, eq=False)
class TiltedBatch:
    """One batch of an estimate by importance sampling, which `tails` explains.

    Only the failures of open sites bear on a layout's cost, so weights and control variates depend on the layout.

    Attributes:
        sample: the scenarios, of which the first `plain_count` are plain and the rest tilted.
        demand: their demand, with its likelihood ratios and control variates.
    """

    sampler: "Sampler"
    sample: Sample
    plain_count: int
    demand: ImportanceSample

    def weights(self, sites: Ints) -> Floats:
        """Return each scenario's importance weight for a layout with `sites` open. Their expected sum is 1."""
        failure_ratio = self.sampler.risks.likelihood_ratio(self.sample.availability, sites)
        ratio = self.demand.likelihood_ratio * failure_ratio
        tilted_count = len(self.sample) - self.plain_count
        return 1 / (self.plain_count + tilted_count * ratio)

    def controls(self, sites: Ints, cheapest: Floats, served: Floats) -> Floats:
        """Return scenarios by control variates: measures with a true mean of 0 that move with the layout's cost.

        `cheapest` is the cost of each customer's cheapest lane, and `served` the usual load of each of `sites`.
        """
        sample = self.sample
        columns = []
        if self.demand.controls.shape[1]:  # otherwise the model is a plugin's, whose stated mean is not relied on
            columns.append(sample.demand @ cheapest - self.sampler.demand.mean @ cheapest)
        if sample.availability is not None:
            mean_availability = 1 - self.sampler.risks.failure[sites]
            columns.append((sample.availability[:, sites] - mean_availability) @ served)
        if sample.cost_factor is not None:
            columns.append((sample.cost_factor[:, sites] - 1) @ served)
        return np.column_stack((*columns, self.demand.controls))


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws scenarios of all that is random in a problem. `seed` and `labels` name a random stream, as in `stream`."""

    demand: DemandModel
    risks: SiteRisks

    def plain(self, count: int, seed: int, *labels: object) -> Sample:
        """Draw `count` equally likely scenarios, by Latin hypercube sampling."""
        return self.risks.added_to(draw(self.demand, count, seed, *labels), stream(seed, "sites", *labels))

    def independent(self, count: int, seed: int, *labels: object) -> Sample:
        """Draw `count` independent scenarios, to be the successive periods of a run in which one bears on the next."""
        periods = [draw(self.demand, 1, seed, *labels, period) for period in range(count)]
        sample = Sample(np.concatenate([period.demand for period in periods]), seed=periods[0].seed)
        if not self.risks.present:
            return sample
        site_states = self.risks.independent(count, stream(seed, "sites", *labels))
        return replace(site_states, demand=sample.demand, seed=sample.seed)

    def importance_batch(self, plain_count: int, seed: int, *labels: object) -> TiltedBatch:
        """Draw `plain_count` plain scenarios, and then tilted ones with higher demand and more failures."""
        rng = stream(seed, *labels)
        tilted_count = math.ceil(TILTED_PER_PLAIN * plain_count)
        demand = importance_sample(self.demand, plain_count, tilted_count, rng)
        sample = Sample(demand.demand, seed=int(rng.integers(2**63)))
        is_tilted = np.arange(plain_count + tilted_count) >= plain_count
        return TiltedBatch(self, self.risks.added_to(sample, rng, is_tilted), plain_count, demand)

    def weighted_demand(self, count: int, rng: np.random.Generator) -> Finite:
        """Return at most `count` weighted scenarios of demand that include the upper tail and have the right mean.

        A table that is short enough is returned whole. Otherwise most scenarios are plain, which keeps the even spread
        of a Latin hypercube. The highest of them give way to a finer, stratified sample of the top band.
        """
        table = as_finite(self.demand)
        if table is not None:
            return table if len(table.rows) <= count else mean_matched(stratified_rows(table, count, rng), table.mean)
        if count < MIN_SCENARIOS_FOR_TOP_BAND:
            return Finite.of(draw_from(self.demand, count, rng))
        plain = draw_from(self.demand, count - math.ceil(TOP_BAND_EXTRA_SHARE * count), rng)
        plain = plain[np.argsort(plain.sum(axis=1), kind="stable")]
        replaced = math.ceil(TOP_BAND_PROBABILITY * len(plain))
        kept = len(plain) - replaced

        pool = self._tail_pool(max(count // 2, POOL_SIZE.scenarios(plain.shape[1])), rng)
        top_band = upper_tail(pool, 1 - kept / len(plain))
        top = one_from_each(top_band, split_into_bands(top_band, count - kept, top_band.by_total), rng)

        rows = np.concatenate((plain[:kept], top.rows))
        weight = np.concatenate((np.ones(kept), top.probability * replaced))
        return mean_matched(Finite.of(rows, weight), self.demand.mean)

    def _tail_pool(self, tilted_count: int, rng: np.random.Generator) -> Finite:
        """Return a table that stands for the demand model and has many rows in its upper tail."""
        sample = importance_sample(self.demand, tilted_count // POOL_TILTED_PER_PLAIN, tilted_count, rng)
        weight = 1 / (1 + POOL_TILTED_PER_PLAIN * sample.likelihood_ratio)
        return Finite.of(sample.demand, calibrated(weight, sample.controls).probability)

    def with_site_states(self, demand: Finite, count: int, rng: np.random.Generator, tilted: bool = True) -> Sample:
        """Turn scenarios of demand into a sample. Where sites are random, it has about `count` scenarios.

        If only a few sites can fail, every combination of failures is listed. Otherwise each scenario of demand is
        repeated, the peaks most often, with site states drawn for each copy. If `tilted`, failures are then drawn
        more often than they happen (importance sampling), and the weights depend on the open sites.
        """
        risks = self.risks
        is_all_demand = demand is self.demand or not np.any(self.demand.sd)
        if not risks.present:
            return Sample(demand.rows, weight=demand.probability, exhaustive=is_all_demand)

        uncertain = risks.uncertain_sites(np.arange(len(risks.failure)))
        demands_per_state = MAX_ENUMERATION_GROWTH * count // 2 ** len(uncertain)
        if not risks.cost_sd.any() and demands_per_state >= min(MIN_ENUMERATED_DEMANDS, len(demand.rows)):
            fewer = Sampler(demand, risks).weighted_demand(demands_per_state, rng)
            sample = self.with_all_failure_states(fewer, uncertain)
            return replace(sample, exhaustive=is_all_demand and len(demand.rows) <= demands_per_state)

        extra_copies = max(count - len(demand.rows), count // 2 if tilted else 0)
        share = (demand.probability + tilted_probabilities(demand)) / 2
        copies = 1 + np.round(share * extra_copies).astype(int)
        sample = Sample(demand.rows.repeat(copies, axis=0), weight=(demand.probability / copies).repeat(copies))
        sample = risks.added_to(sample, rng, np.full(len(sample), tilted))
        if sample.availability is None or not tilted:
            return sample
        return replace(sample, reweighting=FailureReweighting(risks, sample.availability))

    def every_case(self, sites: Ints, most: int) -> Sample | None:
        """List every scenario that can happen with `sites` open, with its probability; None if over `most` can."""
        table = as_finite(self.demand)
        if table is None or self.risks.cost_sd[sites].any():
            return None
        uncertain = self.risks.uncertain_sites(sites)
        if len(table.rows) * 2 ** len(uncertain) > most:
            return None
        return replace(self.with_all_failure_states(table, uncertain), exhaustive=True)

    def with_all_failure_states(self, demand: Finite, sites: Ints) -> Sample:
        """Pair each scenario of demand with each way in which `sites` can be up or down.

        Every other site's availability is its chance of being up.
        """
        if not self.risks.failure.any():
            return Sample(demand.rows, weight=demand.probability)
        states = self.risks.failure_states(sites)
        return Sample(
            demand.rows.repeat(len(states.probability), axis=0),
            availability=np.tile(states.availability, (len(demand.rows), 1)),
            weight=np.outer(demand.probability, states.probability).ravel(),
        )
