"""Named random streams and the samples drawn from them."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Sample:
    """Periods to evaluate a layout on.

    Attributes:
        demand: periods by customers.
        capacity: periods by sites, when it differs from the network's.
        seed: for any further randomness an evaluator adds, so that layouts meet the same luck.
    """

    demand: Floats
    capacity: Floats | None = None
    seed: int = 0

    def __len__(self) -> int:
        return len(self.demand)

    def take(self, rows: Ints | slice) -> "Sample":
        return Sample(self.demand[rows], None if self.capacity is None else self.capacity[rows], self.seed)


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
class Batches:
    """Independent, equal samples that are small enough to stream."""

    model: DemandModel
    size: int
    count: int
    seed: int
    label: str

    def __iter__(self) -> Iterator[Sample]:
        return (draw(self.model, self.size, self.seed, self.label, batch) for batch in range(self.count))


def batches(model: DemandModel, count: int, seed: int, label: str, multiple: int = 1) -> Batches:
    """At least `count` periods, in batches whose size is a multiple of `multiple`."""
    size = max(1, min(count // MIN_BATCHES, BLOCK_VALUES // len(model.mean)) // multiple) * multiple
    return Batches(model, size, max(2, -(-count // size)), seed, label)


@dataclass(frozen=True)
class SampleSize:
    """A number of periods that shrinks as customers grow, so that a sample holds about `values` demands."""

    values: int
    least: int
    most: int

    def periods(self, customers: int) -> int:
        return min(max(self.values // customers, self.least), self.most)
