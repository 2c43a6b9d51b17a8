"""The best places for some centres anywhere: least demand times straight distance to the nearest.

Weiszfeld's steps alternate with reassignment (Cooper). Each round then moves a centre or two to customers far from any.
"""

from dataclasses import dataclass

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

MOST_CENTRES, MOST_POINTS = 200, 1_500  # above the second, rounds work on merged points
PATIENCE, PATIENCE_EACH = 60, 25  # rounds without a gain, and more for each centre
ROUGH, FINE = (1e-5, 60), (1e-12, 2_000)  # share of the total at which steps end, and their greatest number
OVERSHOOT = 1.7  # on Weiszfeld's step, which is short


@dataclass(frozen=True, eq=False)
class Greenfield(Presentable):
    """`points` are as the customers'. Each customer has its `nearest` centre, at some `distance`: km on the globe."""

    customers: DemandPoints
    names: tuple[str, ...]
    points: Floats
    nearest: Ints
    distance: Floats

    @property
    def weighted_distance(self) -> float:
        return float(self.customers.demand @ self.distance)

    @property
    def mean_distance(self) -> float:
        return self.weighted_distance / float(self.customers.demand.sum())


@dataclass(frozen=True)
class _Cloud:
    """Weighted points: in a plane, or unit vectors."""

    points: Floats
    weight: Floats
    curved: bool

    def distances(self, centres: Floats) -> Floats:
        chord = np.sqrt(sum((self.points[:, axis, None] - centres[:, axis]) ** 2 for axis in range(centres.shape[1])))
        return np.asarray(2 * np.arcsin(np.minimum(chord / 2, 1)) if self.curved else chord)

    def sums(self, group: Ints, weight: Floats, count: int) -> Floats:
        return np.column_stack([np.bincount(group, weight * values, count) for values in self.points.T])

    def settled(self, centres: Floats, tolerance: float, steps: int) -> tuple[float, Floats]:
        best = (np.inf, centres)
        rows = np.arange(len(self.points))
        stride = OVERSHOOT
        for _ in range(steps):
            distances = self.distances(centres)
            distance = distances[rows, group := distances.argmin(axis=1)]
            gain = best[0] - (total := float((self.weight * distance).sum()))
            best = min(best, (total, centres), key=lambda one: one[0])
            if gain <= tolerance * total:
                if stride == 1:
                    break
                stride = 1
            pull = self.weight / np.maximum(np.sin(distance) if self.curved else distance, 1e-12)
            mass = np.bincount(group, pull, len(centres))[:, None]
            aim = np.divide(self.sums(group, pull, len(centres)), mass, out=centres.copy(), where=mass > 0)
            centres = centres + stride * (aim - centres)
            centres = centres / np.linalg.norm(centres, axis=1, keepdims=True) if self.curved else centres
        return best

    def with_another(self, centres: Floats, rng: np.random.Generator) -> Floats:
        """Beside a customer drawn by its haul: on one, Weiszfeld's step would not leave it."""
        haul = self.weight * (self.distances(centres).min(axis=1) if len(centres) else 1) + 1e-300
        point = self.points[rng.choice(len(haul), p=haul / haul.sum())]
        return np.vstack((centres, point + rng.normal(0, 1e-3, len(point)) * self.points.std(axis=0)))

    def without_least_missed(self, centres: Floats) -> Floats:
        """The last stays."""
        distances = self.distances(centres)
        two = np.partition(distances, 1, axis=1)
        loss = np.bincount(distances.argmin(axis=1), self.weight * (two[:, 1] - two[:, 0]), len(centres))
        return np.delete(centres, loss[:-1].argmin(), axis=0)

    def merged(self) -> "_Cloud":
        """On the finest grid that leaves few enough."""
        group = np.arange(len(self.points))
        span = np.ptp(self.points, axis=0).max() or 1.0
        cell = span / 4_000
        while group.max() >= MOST_POINTS:
            group = np.unique(self.points // cell, axis=0, return_inverse=True)[1].ravel()
            cell = cell * 1.4
        weight = np.bincount(group, self.weight).astype(float)
        return _Cloud(self.sums(group, self.weight, len(weight)) / weight[:, None], weight, self.curved)


def greenfield(customers: DemandPoints, count: int, *, seed: int = 0, time_limit: float = 60.0) -> Greenfield:
    """The largest centre comes first. Each is named after its nearest city of 15,000 people or more."""
    wanted = customers.demand > 0
    if not 1 <= count <= (most := min(MOST_CENTRES, len(np.unique(customers.points[wanted], axis=0)))):
        raise InputError(
            "--sites", f"{count} centres cannot be placed", f"Give 1 to {most}, for the places with demand."
        )
    middle = customers.points.mean(axis=0)
    scale = EARTH_RADIUS_KM if customers.on_globe else float(np.ptp(customers.points, axis=0).max()) or 1.0
    points = unit_vectors(customers.points) if customers.on_globe else (customers.points - middle) / scale
    cloud = _Cloud(points[wanted], customers.demand[wanted], customers.on_globe)
    rough = _search(cloud.merged(), count, stream(seed, "greenfield"), Clock(time_limit))
    centres = cloud.settled(rough, FINE[0], max(FINE[1] * MOST_POINTS // len(points), ROUGH[1]))[1]
    distances = _Cloud(points, customers.demand, customers.on_globe).distances(centres) * scale
    order = np.argsort(-np.bincount(distances.argmin(axis=1), customers.demand, count), kind="stable")
    centres = centres[order]
    distances = distances[:, order]
    if customers.on_globe:
        found = np.degrees(
            np.column_stack((np.arcsin(centres[:, 2].clip(-1, 1)), np.arctan2(centres[:, 1], centres[:, 0])))
        )
        names = nearest_cities(found)
    else:
        found = centres * scale + middle
        names = [f"Centre {at + 1}" for at in range(count)]
    names = [
        name if name not in names[:at] else f"{name} {names[: at + 1].count(name)}" for at, name in enumerate(names)
    ]
    return Greenfield(customers, tuple(names), found, distances.argmin(axis=1), distances.min(axis=1))


def _search(cloud: _Cloud, count: int, rng: np.random.Generator, clock: Clock) -> Floats:
    centres = cloud.points[:0]
    for _ in range(count):
        centres = cloud.with_another(centres, rng)
    (least, best) = cloud.settled(centres, *ROUGH)
    idle = 0
    with phase("Placing the centres"):
        while count > 1 and idle < PATIENCE + PATIENCE_EACH * count and not clock.expired:
            centres = best
            for _ in range(rng.integers(1, 4)):
                centres = cloud.with_another(centres, rng)
                centres = (
                    cloud.without_least_missed(centres)
                    if rng.random() < 0.6
                    else np.delete(centres, rng.integers(count), axis=0)
                )
            total, centres = cloud.settled(centres, *ROUGH)
            if total < least * (1 + 10 * ROUGH[0]):
                total, centres = cloud.settled(centres, 1e-8, 5 * ROUGH[1])
            idle = 0 if total < least * (1 - ROUGH[0]) else idle + 1
            least, best = min((least, best), (total, centres), key=lambda one: one[0])
    return best
