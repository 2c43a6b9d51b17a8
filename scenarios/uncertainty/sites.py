"""What is random about sites: whether they fail, and how dear their lanes are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.network import Network
from scenarios.uncertainty.demand import latin_hypercube
from scenarios.uncertainty.sampling import Sample

# A tilted scenario (see `tails`) raises every failure probability to at least one of these, chosen at random.
TILT_LEVELS = (0.0, 0.08, 0.35, 0.7)
RAKING_PASSES = 3
MAX_LOG_RATIO = 500  # keeps a likelihood ratio finite


class FailureStates(NamedTuple):
    """Combinations of sites that are up and down: `availability` is states by sites, with a `probability` for each."""

    availability: Floats
    probability: Floats


@dataclass(frozen=True, eq=False)
class SiteRisks:
    """The random behaviour of each site, which is independent of the other sites and of demand.

    Attributes:
        failure: the probability that a site is down for a whole period.
        cost_sd: the SD of the factor on its lane costs, which is log-normal with mean 1.
    """

    failure: Floats
    cost_sd: Floats

    @classmethod
    def of(cls, network: Network) -> "SiteRisks":
        """Read the risks of a network's sites, which are 0 where it states none."""
        failure = network.failure_probability
        cost_sd = network.cost_sd
        zeros = np.zeros(len(network.sites))
        return cls(zeros if failure is None else failure, zeros if cost_sd is None else cost_sd)

    def riskless(self) -> "SiteRisks":
        """Return the same sites without failures or random costs."""
        return SiteRisks(np.zeros_like(self.failure), np.zeros_like(self.cost_sd))

    @property
    def present(self) -> bool:
        """Tell whether any site can fail or has random costs."""
        return bool(self.failure.any() or self.cost_sd.any())

    @property
    def cost_sigma(self) -> Floats:
        """Return the SD of the logarithm of each site's cost factor."""
        return np.sqrt(np.log1p(self.cost_sd**2))

    @cached_property
    def _tilted_failure(self) -> Floats:
        """Return the failure probabilities at each of `TILT_LEVELS`. A site that cannot fail never does."""
        return np.where(self.failure > 0, np.maximum(self.failure, np.array(TILT_LEVELS)[:, None]), 0.0)

    def added_to(self, sample: Sample, rng: np.random.Generator, tilted: Bools | None = None) -> Sample:
        """Return the sample with site states drawn for it. Its `tilted` scenarios get more failures than real ones."""
        count = len(sample)
        site_count = len(self.failure)
        if self.failure.any():
            tilt_level = np.zeros(count, dtype=int)
            if tilted is not None:
                tilt_level[tilted] = (latin_hypercube(rng, int(tilted.sum()), 1)[:, 0] * len(TILT_LEVELS)).astype(int)
            uniform = np.empty((count, site_count))
            for level in np.unique(tilt_level):
                rows = tilt_level == level
                uniform[rows] = latin_hypercube(rng, int(rows.sum()), site_count)
            sample = replace(sample, availability=np.where(uniform < self._tilted_failure[tilt_level], 0.0, 1.0))
        if self.cost_sd.any():
            scores = special.ndtri(latin_hypercube(rng, count, site_count))
            sample = replace(sample, cost_factor=self._cost_factor(scores))
        return sample

    def independent(self, count: int, rng: np.random.Generator) -> Sample:
        """Draw site states, without demand, for `count` successive periods. A longer run begins with the same ones."""
        failure_scores, cost_scores = rng.standard_normal((count, 2, len(self.failure))).transpose(1, 0, 2)
        availability = np.where(failure_scores < special.ndtri(self.failure), 0.0, 1.0)
        return Sample(np.zeros((count, 0)), availability=availability, cost_factor=self._cost_factor(cost_scores))

    def _cost_factor(self, scores: Floats) -> Floats:
        """Turn standard normal numbers into cost factors."""
        return np.exp(self.cost_sigma * scores - self.cost_sigma**2 / 2)

    def likelihood_ratio(self, availability: Floats | None, sites: Ints) -> Floats | float:
        """Return how many times likelier tilting makes each scenario's failures among the open `sites`."""
        uncertain = self.uncertain_sites(sites)
        if availability is None or not len(uncertain):
            return 1.0
        real = self.failure[uncertain]
        tilted = self._tilted_failure[:, uncertain]
        up = availability[:, uncertain]
        log_ratio_by_level = up @ np.log((1 - tilted) / (1 - real)).T + (1 - up) @ np.log(tilted / real).T
        return np.asarray(np.exp(np.minimum(log_ratio_by_level, MAX_LOG_RATIO)).mean(axis=1))

    def failure_states(self, sites: Ints) -> FailureStates:
        """List every way in which `sites` can be up or down. Every other site has its chance of being up."""
        state_numbers = np.arange(2 ** len(sites))[:, None]
        up = (state_numbers >> np.arange(len(sites))) % 2 == 0  # each site is one bit of a state's number
        availability = np.tile(1 - self.failure, (len(up), 1))
        availability[:, sites] = up
        probability = np.where(up, 1 - self.failure[sites], self.failure[sites]).prod(axis=1)
        return FailureStates(availability, probability)

    def uncertain_sites(self, sites: Ints) -> Ints:
        """Return those of `sites` that are neither always up nor always down."""
        return sites[(self.failure[sites] > 0) & (self.failure[sites] < 1)]

    def rarest_failure(self, sites: Ints) -> float:
        """Return the least failure probability among the uncertain ones of `sites`, or 1 if there is none."""
        return float(self.failure[self.uncertain_sites(sites)].min(initial=1))

    def least_cost_factor(self, sites: Ints) -> float:
        """Return the expected minimum of 1 and the cost factors of `sites`, rounded down.

        No lane is cheaper than that minimum makes it, so a lower bound at mean costs, times this, holds under random
        costs. It is the integral from 0 to 1 of the chance that every factor is higher.
        """
        sigma = self.cost_sigma[sites][self.cost_sd[sites] > 0]
        levels = np.linspace(0, 1, 2001)[1:, None]  # the chance falls, so the upper end of each step rounds down
        chance_above = special.ndtr(-np.log(levels) / sigma - sigma / 2)
        return float(chance_above.prod(axis=1).mean())


@dataclass(frozen=True, eq=False)
class FailureReweighting:
    """Gives importance weights to a sample in which every scenario's failures were tilted.

    The weights are divided by the likelihood ratio, and then raked (iterative proportional fitting), so that each
    open site's weighted share of failures comes close to its failure probability.
    """

    risks: SiteRisks
    availability: Floats

    def __call__(self, weight: Floats, sites: Ints) -> Floats:
        weight = weight / self.risks.likelihood_ratio(self.availability, sites)
        uncertain = self.risks.uncertain_sites(sites)
        up = self.availability[:, uncertain]
        down = 1 - up
        target = self.risks.failure[uncertain]
        for _ in range(RAKING_PASSES):
            observed = (weight @ down / weight.sum()).clip(target / 2, (1 + target) / 2)
            weight = weight * np.exp(down @ np.log(target / observed) + up @ np.log((1 - target) / (1 - observed)))
        return weight / weight.sum()
