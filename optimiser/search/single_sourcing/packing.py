"""Single sourcing: packing whole customers into the open sites."""

import numpy as np

from optimiser.search.single_sourcing.annealing import Packing, anneal
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature, Part
from scenarios.design.plan import Plan
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample

NEAREST_NODES = 10  # that a customer may move to
# The annealing is scaled by the *typical loss*: the median of what a unit costs more at a customer's third best node.
FIRST_TEMPERATURE = 0.15  # as a share of that loss on a mean customer's demand
WARM_START_TEMPERATURE = 0.6  # the share of that temperature when customers start from a similar plan
FIRST_PENALTY = 2.0  # on a unit of overload, beyond the site's dual, as a multiple of that loss
SWEEPS = 4_000  # of an ordinary packing with one scenario
MOST_MOVES = 1_500_000  # likewise
LEAST_SWEEPS = 60
SCENARIOS_PER_MOVE = 100  # this many scenarios double the time of a move, and so halve the sweeps


class Packer(Part):
    """This chooses each customer's one regular site. Its costs are approximate, so the recourse checks its plans."""

    handles = TRANSPORTATION
    needs = frozenset({Feature.REGULAR_LIMIT})

    @classmethod
    def applies_to(cls, data: Compiled) -> bool:
        """Return whether the problem has single sourcing, and only features that the packer supports."""
        return super().supports(data) and data.max_regular == 1

    def __init__(self, data: Compiled, sample: Sample, rng: np.random.Generator) -> None:
        self.data = data
        self.rng = rng
        scenarios = Finite.of(sample.demand, sample.weight)
        if not np.any(scenarios.sd):
            scenarios = Finite.of(scenarios.mean[None])
        self.demand = np.ascontiguousarray(scenarios.rows.T)
        self.weight = scenarios.probability
        self.mean = scenarios.mean

    def pack(self, sites: Ints, dual: Floats, like: Plan | None = None, effort: float = 1.0) -> Plan:
        """Return a plan for these sites. Customers start at their sites in `like`, or the cheapest under `dual`."""
        gamma = self.data.gamma
        customer_count = len(self.mean)
        outsourcer = len(sites)
        lane_cost = np.column_stack((self.data.lane_cost[:, sites], np.full(customer_count, gamma)))
        lane_cost[lane_cost > gamma] = np.inf
        sorted_cost = np.sort(lane_cost, axis=1).clip(max=gamma)
        third_best = sorted_cost[:, min(2, len(sites))]
        typical_loss = float(np.median(third_best - sorted_cost[:, 0])) or 1e-3 * gamma

        charge = np.append(dual, 0)
        node = _starting_nodes(sites, lane_cost, charge, like)
        temperature = FIRST_TEMPERATURE * typical_loss * float(self.mean.mean())
        if like:
            temperature *= WARM_START_TEMPERATURE
        first_penalty = charge + FIRST_PENALTY * typical_loss
        time_per_move = 1 + len(self.weight) / SCENARIOS_PER_MOVE
        sweeps = effort * min(SWEEPS, MOST_MOVES / customer_count) / time_per_move
        packing = self._packing(sites, lane_cost, sorted_cost)
        seed = int(self.rng.integers(1, 2**62))
        anneal(packing, node, temperature, first_penalty, max(int(sweeps), LEAST_SWEEPS), seed)

        # An outsourced customer gets its cheapest site all the same, since a regular site can only help.
        site = np.where(node == outsourcer, lane_cost[:, :-1].argmin(axis=1), node)
        return Plan(sites, site[:, None] == np.arange(len(sites)))

    def _packing(self, sites: Ints, lane_cost: Floats, sorted_cost: Floats) -> Packing:
        """Return the problem for the annealing.

        What a site cannot take, because it is full or down, has a fallback. That is the outsourcer or, if demand may be
        reassigned, typically the second cheapest site.
        """
        data = self.data
        if data.reassigns:
            fallback_cost = np.minimum(sorted_cost[:, 1] * (1 + data.rho), data.gamma)
        else:
            fallback_cost = np.full(len(lane_cost), data.gamma)
        failure = np.append(data.risks.failure[sites], 0)
        is_usable = np.isfinite(lane_cost)
        lane_cost = np.where(is_usable, lane_cost, 0.0)
        expected_cost = lane_cost + failure * np.maximum(fallback_cost[:, None] - lane_cost, 0)
        cheapest_first = np.argsort(np.where(is_usable, expected_cost, np.inf), axis=1, kind="stable")
        overload_cost = float(np.average(fallback_cost - sorted_cost[:, 0], weights=self.mean + 1e-300))
        return Packing(
            cost=np.where(is_usable, self.mean[:, None] * expected_cost, np.inf),
            nearest_nodes=np.ascontiguousarray(cheapest_first[:, :NEAREST_NODES]),
            demand=self.demand,
            weight=self.weight,
            capacity=np.append(data.capacity[sites], np.inf),
            penalty=overload_cost * (1 - failure),
        )


def _starting_nodes(sites: Ints, lane_cost: Floats, charge: Floats, like: Plan | None) -> Ints:
    """Return each customer's regular site in `like` if that is still open and usable, and else its cheapest node."""
    price = lane_cost + charge
    if like is not None:
        _, in_sites, in_like = np.intersect1d(sites, like.sites, return_indices=True)
        is_kept = like.regular[:, in_like] & np.isfinite(lane_cost[:, in_sites])
        price[:, in_sites] = np.where(is_kept, -np.inf, price[:, in_sites])
    return np.asarray(price.argmin(axis=1))
