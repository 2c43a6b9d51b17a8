"""Named random streams and the samples drawn from them."""

import hashlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.uncertainty.demand import DemandModel

BLOCK_VALUES = 2_000_000
MIN_BATCHES = 20


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for one purpose. Streams with different labels never affect one another."""
    digest = hashlib.sha256("\0".join(map(str, (seed, *labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


class Reweighting(Protocol):
    def __call__(self, weight: Floats, sites: Ints) -> Floats:
        """The periods' weights for a layout with `sites` open."""


@dataclass(frozen=True)
class Sample:
    """Periods to evaluate a layout on. Arrays that are None are all ones, or the network's own.

    Attributes:
        demand: periods by customers.
        capacity: periods by sites, when it differs from the network's.
        seed: for any further randomness an evaluator adds, so that layouts meet the same luck.
        availability: periods by sites: 0 where a site is down, and in a bound's sample its chance of being up.
        cost_factor: periods by sites: what each site's lane costs are multiplied by.
        weight: each period's probability, where they differ. Read it through `weights`.
        reweighting: corrects the weights where failures were drawn more often than they happen.
        exhaustive: whether these are all the periods that can happen, so that there is no sampling error.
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
        """Some of the periods, without their weights."""
        capacity, availability, cost_factor = (
            None if values is None else values[rows] for values in (self.capacity, self.availability, self.cost_factor)
        )
        return Sample(self.demand[rows], capacity, self.seed, availability, cost_factor)

    def capacities(self, usual: Floats, sites: Ints) -> Floats:
        """Of `sites`, whose own are `usual`: a row for each period, or a single one if they never change."""
        capacity = usual[None] if self.capacity is None else self.capacity.take(sites, axis=1)
        if self.availability is None:
            return capacity
        up = self.availability.take(sites, axis=1)
        return np.where(up > 0, capacity, 0.0) * up

    def weights(self, sites: Ints) -> Floats:
        """What each period counts for in the expected cost of a layout with `sites` open."""
        weight = np.full(len(self), 1 / len(self)) if self.weight is None else self.weight
        return weight if self.reweighting is None else self.reweighting(weight, sites)


def draw(model: DemandModel, count: int, seed: int, *labels: object) -> Sample:
    rng = stream(seed, *labels)
    demand = np.ascontiguousarray(model.sample(rng, count), dtype=float)
    if demand.shape != (count, len(model.mean)) or not (demand.min() >= 0 and demand.max() < np.inf):
        raise InputError(
            f"demand model {type(model).__name__}",
            "its sample is unusable",
            f"Return finite numbers of at least 0, shaped ({count}, {len(model.mean)}).",
        )
    return Sample(demand, seed=int(rng.integers(2**63)))


@dataclass(frozen=True)
class SampleSize:
    """A number of periods that shrinks as customers grow, so that a sample holds about `values` demands."""

    values: int
    least: int
    most: int

    def scenarios(self, customers: int) -> int:
        return min(max(self.values // customers, self.least), self.most)

    periods = scenarios  # TEMPORARY


def batch_plan(count: int, customers: int, multiple: int = 1) -> tuple[int, int]:
    """The size and number of equal batches, small enough to stream, that hold at least `count` periods."""
    size = max(1, min(count // MIN_BATCHES, BLOCK_VALUES // customers) // multiple) * multiple
    return size, max(2, -(-count // size))
