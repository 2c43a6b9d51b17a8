"""Single sourcing: packing whole customers into the open sites."""

import numpy as np

from optimiser.search.single_sourcing.annealing import Packing, anneal
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature, Part
from scenarios.design.plan import Plan
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample

NEAR = 10  # columns that a customer may move to
HEAT = 0.15  # the first temperature, as a share of what a customer typically loses at its third site
FIRST_PREMIUM = 2.0  # beyond the site's dual, as a multiple of that loss per unit
WARM = 0.6  # share of that temperature when customers start from a similar plan
SWEEPS, MOST_MOVES = 4_000, 1_500_000  # of an ordinary packing with one period
PERIODS_A_MOVE, LEAST_SWEEPS = 100, 60  # periods that double the time of a move, and so halve the sweeps


class Packer(Part):
    """Chooses each customer's one regular site. Its costs are approximate, so the recourse has the last word."""

    handles = TRANSPORTATION

    @classmethod
    def supports(cls, data: Compiled) -> bool:  # type: ignore[override]
        return super().supports(data) and data.max_regular == 1 and Feature.REGULAR_LIMIT in data.features

    def __init__(self, data: Compiled, sample: Sample, rng: np.random.Generator) -> None:
        self.data = data
        self.rng = rng
        periods = Finite.of(sample.demand, sample.weight)
        if not np.any(periods.sd):
            periods = Finite.of(periods.mean[None])
        self.demand = np.ascontiguousarray(periods.rows.T)
        self.weight = periods.probability
        self.mean = periods.mean

    def pack(self, sites: Ints, dual: Floats, like: Plan | None = None, effort: float = 1.0) -> Plan:
        """Customers start at their sites in `like`, or else at the cheapest under `dual`."""
        gamma = self.data.gamma
        n = len(self.mean)
        lanes = np.column_stack((self.data.lane_cost[:, sites], np.full(n, gamma)))
        lanes[lanes > gamma] = np.inf
        ordered = np.sort(lanes, axis=1).clip(max=gamma)
        loss = float(np.median(ordered[:, min(2, len(sites))] - ordered[:, 0])) or 1e-3 * gamma
        charge = np.append(dual, 0)
        preference = lanes + charge
        if like is not None:
            _, here, there = np.intersect1d(sites, like.sites, return_indices=True)
            kept = like.regular[:, there] & np.isfinite(lanes[:, here])
            preference[:, here] = np.where(kept, -np.inf, preference[:, here])
        home = preference.argmin(axis=1)
        heat = HEAT * loss * float(self.mean.mean()) * (WARM if like else 1)
        sweeps = effort * min(SWEEPS, MOST_MOVES / n) / (1 + len(self.weight) / PERIODS_A_MOVE)
        packing = self._packing(sites, lanes, ordered)
        seed = int(self.rng.integers(1, 2**62))
        anneal(packing, home, heat, charge + FIRST_PREMIUM * loss, max(int(sweeps), LEAST_SWEEPS), seed)
        home = np.where(home == len(sites), lanes[:, :-1].argmin(axis=1), home)  # a regular site can only help
        return Plan(sites, home[:, None] == np.arange(len(sites)))

    def _packing(self, sites: Ints, lanes: Floats, ordered: Floats) -> Packing:
        """What a site cannot take goes to the outsourcer or, if reassigned, typically to the second cheapest site."""
        data = self.data
        usable = np.isfinite(lanes)
        elsewhere = (
            np.minimum(ordered[:, 1] * (1 + data.rho), data.gamma)
            if data.reassigns
            else np.full(len(lanes), data.gamma)
        )
        down = np.append(data.risks.failure[sites], 0)
        lanes = np.where(usable, lanes, 0.0)
        unit_cost = lanes + down * np.maximum(elsewhere[:, None] - lanes, 0)
        premium = float(np.average(elsewhere - ordered[:, 0], weights=self.mean + 1e-300))
        return Packing(
            np.where(usable, self.mean[:, None] * unit_cost, np.inf),
            np.ascontiguousarray(np.argsort(np.where(usable, unit_cost, np.inf), axis=1, kind="stable")[:, :NEAR]),
            self.demand,
            self.weight,
            np.append(data.capacity[sites], np.inf),
            premium * (1 - down),
        )
