"""This module places some centres anywhere, to minimise demand times straight distance to the nearest centre.

That is the multi-source Weber problem. Weiszfeld's steps alternate with reassigning the customers (Cooper's method).
An iterated local search around that moves a few centres at a time to customers that are far from any.
"""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import phase
from scenarios.io.places.atlas import nearest_cities
from scenarios.model.demand_points import DemandPoints
from scenarios.model.geography import EARTH_RADIUS_KM, unit_vectors
from scenarios.uncertainty.sampling import stream
from twin.runtime.stopping import Clock

MOST_CENTRES = 200
MOST_POINTS = 1_500  # with more customers, the search works on merged ones
PATIENCE = 60  # rounds without a gain after which the search ends
PATIENCE_PER_CENTRE = 25  # further such rounds
OVERSHOOT = 1.7  # factor on Weiszfeld's step, which is short
GREEDY_DROP_CHANCE = 0.6  # that a move drops the centre that is missed least, and not a random one


@dataclass(frozen=True)
class _Precision:
    """Cooper's method ends when a step gains less than the share `tolerance`, or after `most_steps`."""

    tolerance: float
    most_steps: int


ROUGH = _Precision(1e-5, 60)  # for every round of the search
CLOSE = _Precision(1e-8, 300)  # for a round that comes near the best
FINE = _Precision(1e-12, 2_000)  # for the answer


@dataclass(frozen=True, eq=False)
class Greenfield(Presentable):
    """This is a placement of centres among some customers.

    Attributes:
        points: the centres' positions, in the same coordinates as the customers'.
        nearest: the index of each customer's nearest centre.
        distance: from each customer to that centre; in km on the globe.
    """

    customers: DemandPoints
    names: tuple[str, ...]
    points: Floats
    nearest: Ints
    distance: Floats

    @property
    def weighted_distance(self) -> float:
        """Return the sum of demand times distance, which the placement minimises."""
        return float(self.customers.demand @ self.distance)

    @property
    def mean_distance(self) -> float:
        """Return how far a unit of demand is from its centre, on average."""
        return self.weighted_distance / float(self.customers.demand.sum())


@dataclass(frozen=True)
class _Placement:
    """These are some centres with their `total` of weight times distance."""

    total: float
    centres: Floats


@dataclass(frozen=True)
class _WeightedPoints:
    """These points lie in a plane or, if they are `on_sphere`, are unit vectors."""

    points: Floats
    weight: Floats
    on_sphere: bool

    def distances(self, centres: Floats) -> Floats:
        """Return the distance from each point to each centre. On the sphere it is an angle."""
        squares = ((self.points[:, axis, None] - centres[:, axis]) ** 2 for axis in range(centres.shape[1]))
        chord = np.sqrt(sum(squares))
        return np.asarray(2 * np.arcsin(np.minimum(chord / 2, 1)) if self.on_sphere else chord)

    def weighted_sums(self, group: Ints, weight: Floats, group_count: int) -> Floats:
        """Return the weighted sum of each group's points."""
        return np.column_stack([np.bincount(group, weight * values, group_count) for values in self.points.T])

    def local_optimum(self, centres: Floats, precision: _Precision) -> _Placement:
        """Improve the centres by Cooper's method. Steps overshoot until that stops paying."""
        best = _Placement(np.inf, centres)
        rows = np.arange(len(self.points))
        step_factor = OVERSHOOT
        for _ in range(precision.most_steps):
            distances = self.distances(centres)
            nearest = distances.argmin(axis=1)
            distance = distances[rows, nearest]
            total = float((self.weight * distance).sum())
            gain = best.total - total
            if gain > 0:
                best = _Placement(total, centres)
            if gain <= precision.tolerance * total:
                if step_factor == 1:
                    break
                step_factor = 1
            centres = self._weiszfeld_step(centres, nearest, distance, step_factor)
        return best

    def _weiszfeld_step(self, centres: Floats, nearest: Ints, distance: Floats, step_factor: float) -> Floats:
        """Move each centre towards the mean of its points, each weighted by its weight over its distance."""
        pull = self.weight / np.maximum(np.sin(distance) if self.on_sphere else distance, 1e-12)
        total_pull = np.bincount(nearest, pull, len(centres))[:, None]
        sums = self.weighted_sums(nearest, pull, len(centres))
        target = np.divide(sums, total_pull, out=centres.copy(), where=total_pull > 0)
        moved = centres + step_factor * (target - centres)
        return moved / np.linalg.norm(moved, axis=1, keepdims=True) if self.on_sphere else moved

    def with_another(self, centres: Floats, rng: np.random.Generator) -> Floats:
        """Add a centre beside a point that is drawn in proportion to its weight times its distance.

        It does not lie on the point, because Weiszfeld's step would never leave it.
        """
        distance = self.distances(centres).min(axis=1) if len(centres) else 1
        odds = self.weight * distance + 1e-300
        point = self.points[rng.choice(len(odds), p=odds / odds.sum())]
        offset = rng.normal(0, 1e-3, len(point)) * self.points.std(axis=0)
        return np.vstack((centres, point + offset))

    def without_least_missed(self, centres: Floats) -> Floats:
        """Drop the centre whose loss adds least to the total. The last one was just added, and stays."""
        distances = self.distances(centres)
        nearest_first = np.partition(distances, 1, axis=1)
        detour = nearest_first[:, 1] - nearest_first[:, 0]
        loss = np.bincount(distances.argmin(axis=1), self.weight * detour, len(centres))
        return np.delete(centres, loss[:-1].argmin(), axis=0)

    def merged(self) -> "_WeightedPoints":
        """Merge the points in each cell of the finest grid that leaves at most MOST_POINTS."""
        group = np.arange(len(self.points))
        span = np.ptp(self.points, axis=0).max() or 1.0
        cell_size = span / 4_000
        while group.max() >= MOST_POINTS:
            _, cell_of_point = np.unique(self.points // cell_size, axis=0, return_inverse=True)
            group = cell_of_point.ravel()
            cell_size *= 1.4
        weight = np.bincount(group, self.weight).astype(float)
        centroids = self.weighted_sums(group, self.weight, len(weight)) / weight[:, None]
        return _WeightedPoints(centroids, weight, self.on_sphere)


def greenfield(customers: DemandPoints, count: int, *, seed: int = 0, time_limit: float = 60.0) -> Greenfield:
    """Place `count` centres, and list the one with most demand first.

    On the globe, each is named after its nearest city of 15,000 people or more.
    """
    has_demand = customers.demand > 0
    most = min(MOST_CENTRES, len(np.unique(customers.points[has_demand], axis=0)))
    if not 1 <= count <= most:
        fix = f"Give 1 to {most}, for the places with demand."
        raise InputError("--sites", f"{count} centres cannot be placed", fix)

    # The search works on the unit sphere, or in a square of side 1.
    middle = customers.points.mean(axis=0)
    if customers.on_globe:
        scale = EARTH_RADIUS_KM
        points = unit_vectors(customers.points)
    else:
        scale = float(np.ptp(customers.points, axis=0).max()) or 1.0
        points = (customers.points - middle) / scale
    demand = _WeightedPoints(points[has_demand], customers.demand[has_demand], customers.on_globe)
    rough = _search(demand.merged(), count, stream(seed, "greenfield"), Clock(time_limit))
    affordable_steps = max(FINE.most_steps * MOST_POINTS // len(points), ROUGH.most_steps)
    centres = demand.local_optimum(rough, replace(FINE, most_steps=affordable_steps)).centres

    distances = _WeightedPoints(points, customers.demand, customers.on_globe).distances(centres) * scale
    served = np.bincount(distances.argmin(axis=1), customers.demand, count)
    largest_first = np.argsort(-served, kind="stable")
    centres = centres[largest_first]
    distances = distances[:, largest_first]
    if customers.on_globe:
        positions = _latitudes_and_longitudes(centres)
        names = _numbered_where_repeated(nearest_cities(positions))
    else:
        positions = centres * scale + middle
        names = [f"Centre {number}" for number in range(1, count + 1)]
    return Greenfield(customers, tuple(names), positions, distances.argmin(axis=1), distances.min(axis=1))


def _latitudes_and_longitudes(vectors: Floats) -> Floats:
    x, y, z = vectors.T
    return np.asarray(np.degrees(np.column_stack((np.arcsin(z.clip(-1, 1)), np.arctan2(y, x)))))


def _numbered_where_repeated(names: list[str]) -> list[str]:
    """Tell repeated names apart, as in Paris, Paris 2 and Paris 3."""
    distinct = []
    for index, name in enumerate(names):
        earlier = names[:index].count(name)
        distinct.append(f"{name} {earlier + 1}" if earlier else name)
    return distinct


def _search(demand: _WeightedPoints, count: int, rng: np.random.Generator, clock: Clock) -> Floats:
    """Return the best centres that an iterated local search finds."""
    centres = demand.points[:0]
    for _ in range(count):
        centres = demand.with_another(centres, rng)
    best = demand.local_optimum(centres, ROUGH)
    rounds_without_gain = 0
    with phase("Placing the centres"):
        while count > 1 and rounds_without_gain < PATIENCE + PATIENCE_PER_CENTRE * count and not clock.expired:
            trial = demand.local_optimum(_perturbed(demand, best.centres, rng), ROUGH)
            if trial.total < best.total * (1 + 10 * ROUGH.tolerance):
                trial = demand.local_optimum(trial.centres, CLOSE)
            gains = trial.total < best.total * (1 - ROUGH.tolerance)
            rounds_without_gain = 0 if gains else rounds_without_gain + 1
            if trial.total < best.total:
                best = trial
    return best.centres


def _perturbed(demand: _WeightedPoints, centres: Floats, rng: np.random.Generator) -> Floats:
    """Move one to three centres, each by adding a centre and dropping another."""
    count = len(centres)
    for _ in range(rng.integers(1, 4)):
        centres = demand.with_another(centres, rng)
        if rng.random() < GREEDY_DROP_CHANCE:
            centres = demand.without_least_missed(centres)
        else:
            centres = np.delete(centres, rng.integers(count), axis=0)
    return centres
