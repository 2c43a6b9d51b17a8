"""What is random about sites: failures, and the level of their lane costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.network import Network
from scenarios.uncertainty.demand import latin_hypercube
from scenarios.uncertainty.sampling import Sample

RAISED = (0.0, 0.08, 0.35, 0.7)  # a tilted period raises every failure probability to at least one of these
RAKINGS = 3  # passes that match each open site's weighted share of failures to its probability


@dataclass(frozen=True, eq=False)
class SiteRisks:
    """Each site's failure probability, and the SD of its log-normal cost factor. All are independent."""

    failure: Floats
    cost_sd: Floats

    @classmethod
    def of(cls, network: Network) -> "SiteRisks":
        failure = network.failure_probability
        cost_sd = network.cost_sd
        none = np.zeros(len(network.sites))
        return cls(none if failure is None else failure, none if cost_sd is None else cost_sd)

    def riskless(self) -> "SiteRisks":
        return SiteRisks(np.zeros_like(self.failure), np.zeros_like(self.cost_sd))

    @property
    def present(self) -> bool:
        """Whether any site can fail or has random costs."""
        return bool(self.failure.any() or self.cost_sd.any())

    @property
    def cost_sigma(self) -> Floats:
        return np.sqrt(np.log1p(self.cost_sd**2))

    @cached_property
    def _raised(self) -> Floats:
        """Failure probabilities at each level of `RAISED`. A site that cannot fail never does."""
        return np.where(self.failure > 0, np.maximum(self.failure, np.array(RAISED)[:, None]), 0.0)

    def added_to(self, sample: Sample, rng: np.random.Generator, tilted: Bools | None = None) -> Sample:
        """The sample with the sites' states. Its `tilted` periods have more failures than real ones."""
        count = len(sample)
        sites = len(self.failure)
        if self.failure.any():
            level = np.zeros(count, dtype=int)
            if tilted is not None:
                level[tilted] = (latin_hypercube(rng, int(tilted.sum()), 1)[:, 0] * len(RAISED)).astype(int)
            uniform = np.empty((count, sites))
            for rows in (level == at for at in np.unique(level)):
                uniform[rows] = latin_hypercube(rng, int(rows.sum()), sites)
            sample = replace(sample, availability=np.where(uniform < self._raised[level], 0.0, 1.0))
        if self.cost_sd.any():
            scores = special.ndtri(latin_hypercube(rng, count, sites))
            sample = replace(sample, cost_factor=self._cost_factor(scores))
        return sample

    def independent(self, count: int, rng: np.random.Generator) -> Sample:
        """The sites' states in a run of periods, not stratified, and without demand. A longer run begins the same."""
        failing, costing = rng.standard_normal((count, 2, len(self.failure))).transpose(1, 0, 2)
        availability = np.where(failing < special.ndtri(self.failure), 0.0, 1.0)
        return Sample(np.zeros((count, 0)), availability=availability, cost_factor=self._cost_factor(costing))

    def _cost_factor(self, scores: Floats) -> Floats:
        return np.exp(self.cost_sigma * scores - self.cost_sigma**2 / 2)

    def tilt_ratio(self, availability: Floats | None, sites: Ints) -> Floats | float:
        """How many times likelier tilting makes each period's failures. Only open sites matter to a layout."""
        doubtful = self.uncertain_sites(sites)
        if availability is None or not len(doubtful):
            return 1.0
        real = self.failure[doubtful]
        raised = self._raised[:, doubtful]
        up = availability[:, doubtful]
        logs = up @ np.log((1 - raised) / (1 - real)).T + (1 - up) @ np.log(raised / real).T
        return np.asarray(np.exp(np.minimum(logs, 500)).mean(axis=1))

    def states(self, sites: Ints) -> tuple[Floats, Floats]:
        """Every way that `sites` can be up or down, as rows of availability, and the probability of each.

        Every other site has its chance of being up.
        """
        up = (np.arange(2 ** len(sites))[:, None] >> np.arange(len(sites))) % 2 == 0
        availability = np.tile(1 - self.failure, (len(up), 1))
        availability[:, sites] = up
        return availability, np.where(up, 1 - self.failure[sites], self.failure[sites]).prod(axis=1)

    def uncertain_sites(self, sites: Ints) -> Ints:
        """Those of `sites` that may be up or down."""
        return sites[(self.failure[sites] > 0) & (self.failure[sites] < 1)]

    def rarest_failure(self, sites: Ints) -> float:
        """The least probability among those of `sites` that may be up or down; 1 if none may."""
        return float(self.failure[self.uncertain_sites(sites)].min(initial=1))

    def least_cost_factor(self, sites: Ints) -> float:
        """The mean of the least of 1 and the sites' cost factors, rounded down."""
        sigma = self.cost_sigma[sites][self.cost_sd[sites] > 0]
        levels = np.linspace(0, 1, 2001)[1:, None]  # upper ends of the steps of a falling curve
        return float(special.ndtr(-np.log(levels) / sigma - sigma / 2).prod(axis=1).mean())

    doubtful = uncertain_sites  # TEMPORARY
    without = riskless  # TEMPORARY


@dataclass(frozen=True, eq=False)
class Untilting:
    """Gives a sample whose every period was tilted its true weights, for one set of open sites at a time."""

    risks: SiteRisks
    availability: Floats

    def __call__(self, weight: Floats, sites: Ints) -> Floats:
        weight = weight / self.risks.tilt_ratio(self.availability, sites)
        doubtful = self.risks.uncertain_sites(sites)
        up = self.availability[:, doubtful]
        chance = self.risks.failure[doubtful]
        for _ in range(RAKINGS):
            seen = (weight @ (1 - up) / weight.sum()).clip(chance / 2, (1 + chance) / 2)
            weight = weight * np.exp((1 - up) @ np.log(chance / seen) + up @ np.log((1 - chance) / (1 - seen)))
        return weight / weight.sum()
