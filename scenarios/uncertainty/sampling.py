"""Named random streams and the samples drawn from them."""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.uncertainty.demand import DemandModel

MAX_BATCH_VALUES = 2_000_000  # demands in one batch, which bounds the memory that an estimate needs
MIN_BATCHES = 20  # an estimate's confidence interval comes from the spread between its batches (batch means)


def stream(seed: int, *labels: object) -> np.random.Generator:
    """Return the random generator for the purpose that `labels` name.

    Streams with different labels never affect one another. The labels are hashed, so a changed one changes results.
    """
    digest = hashlib.sha256("\0".join(map(str, (seed, *labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Reweighting(Protocol):
    """A correction of a sample's weights that depends on which sites are open."""

    def __call__(self, weight: Floats, sites: Ints) -> Floats:
        """Return the scenarios' weights for a layout with `sites` open."""


@dataclass(frozen=True)
class Sample:
    """The scenarios on which a layout is evaluated. An array that is None is all ones, or the network's own.

    Attributes:
        demand: scenarios by customers.
        capacity: scenarios by sites, when it differs from the network's.
        seed: for any further randomness that an evaluator adds, so that layouts meet common random numbers.
        availability: scenarios by sites: 0 where a site is down, and in a bound's sample its chance of being up.
        cost_factor: scenarios by sites: what each site's lane costs are multiplied by.
        weight: each scenario's probability, where they differ. Read it through `weights`.
        reweighting: corrects the weights where failures were drawn more often than they happen.
        exhaustive: whether these are all the scenarios that can happen, so that there is no sampling error.
    """

    demand: Floats
    capacity: Floats | None = None
    seed: int = 0
    availability: Floats | None = None
    cost_factor: Floats | None = None
    weight: Floats | None = None
    reweighting: Reweighting | None = None
    exhaustive: bool = False

    def __len__(self) -> int:
        return len(self.demand)

    def take(self, rows: Ints | slice) -> "Sample":
        """Return some of the scenarios, without their weights."""
        capacity, availability, cost_factor = (
            None if values is None else values[rows] for values in (self.capacity, self.availability, self.cost_factor)
        )
        return Sample(self.demand[rows], capacity, self.seed, availability, cost_factor)

    def capacities(self, usual: Floats, sites: Ints) -> Floats:
        """Return the capacities of `sites` in each scenario, or a single row of their `usual` ones if none changes."""
        capacity = usual[None] if self.capacity is None else self.capacity.take(sites, axis=1)
        if self.availability is None:
            return capacity
        up = self.availability.take(sites, axis=1)
        return np.where(up > 0, capacity, 0.0) * up  # an infinite capacity times 0 would be NaN

    def weights(self, sites: Ints) -> Floats:
        """Return each scenario's weight in the expected cost of a layout with `sites` open."""
        weight = np.full(len(self), 1 / len(self)) if self.weight is None else self.weight
        return weight if self.reweighting is None else self.reweighting(weight, sites)


def draw(model: DemandModel, count: int, seed: int, *labels: object) -> Sample:
    """Draw `count` equally likely scenarios of demand from the stream that `seed` and `labels` name."""
    rng = stream(seed, *labels)
    demand = np.ascontiguousarray(model.sample(rng, count), dtype=float)
    if demand.shape != (count, len(model.mean)) or not (demand.min() >= 0 and demand.max() < np.inf):
        raise InputError(
            f"demand model {type(model).__name__}",
            "its sample is unusable",
            f"Return finite numbers of at least 0, shaped ({count}, {len(model.mean)}).",
        )
    return Sample(demand, seed=int(rng.integers(2**63)))


def draw_from(model: DemandModel, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` scenarios by customers from a stream that `rng` seeds."""
    return draw(model, count, int(rng.integers(2**62))).demand


@dataclass(frozen=True)
class SampleSize:
    """A rule that sizes a sample to hold about `values` demands, in between `least` and `most` scenarios."""

    values: int
    least: int
    most: int

    def scenarios(self, customers: int) -> int:
        """Return the number of scenarios for a network with this many customers."""
        return min(max(self.values // customers, self.least), self.most)


class BatchPlan(NamedTuple):
    """A sample that is drawn as `batches` equal batches of `size` scenarios."""

    size: int
    batches: int


def batch_plan(count: int, customers: int, multiple: int = 1) -> BatchPlan:
    """Divide at least `count` scenarios into batches that fit in memory, with a size that `multiple` divides."""
    largest = min(count // MIN_BATCHES, MAX_BATCH_VALUES // customers)
    size = max(1, largest // multiple) * multiple
    return BatchPlan(size, batches=max(2, math.ceil(count / size)))
