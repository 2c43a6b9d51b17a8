"""The general recourse solver: a linear programme in HiGHS."""

import math
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.features import SUPPLY_CHAIN, Feature
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.solvers import linear_programme
from twin.recourse.solvers.relaxation import at_upstream_duals

THIN_ABOVE = 600  # rows above which the first duals come from a thinned copy of the network
THINNED_SHARE = 0.2  # of the rows, that such a copy keeps


@recourse_solvers.register("highs")
class HighsRecourse(Recourse):
    """This solves what no kernel can, and is a check on the kernels: they give it a start, but never its answer."""

    handles = Recourse.handles | {Feature.RANDOM_COSTS} | SUPPLY_CHAIN
    slowdown = 16
    title = "a warm-started HiGHS LP"

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds

    def within(self, seconds: float) -> "HighsRecourse":
        return HighsRecourse(seconds)

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        if network.unit_cost.size > linear_programme.ALL_SHIFTS:
            start = self._improved(network, np.average(sample.demand, axis=0, weights=sample.weight), start)
        return linear_programme.RecourseProgramme(network, sample, start, self.seconds).solve(flows)

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        return self.solve(network, Sample(demand[None]), None, None).dual[0]

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        limits = network.limits_in(sample)
        bounds = np.empty(len(sample))
        for scenario, capacity in enumerate(network.capacity_in(sample)):
            own = network.in_scenario(sample, scenario)
            upstream = replace(own.upstream, product_limit=limits[min(scenario, len(limits) - 1)])
            own = replace(own, capacity=capacity, upstream=upstream)
            bounds[scenario], _ = at_upstream_duals(own, sample.demand[scenario], duals[scenario])
        return bounds

    def _improved(self, network: OpenNetwork, demand: Floats, start: Floats | None) -> Floats:
        """Return duals at which most rows of a large network are at their optimal facility, so that the LP is small."""
        if start is None and len(demand) > THIN_ABOVE:
            start = self._duals_of_thinned_copy(network, demand)
        _, duals = at_upstream_duals(network, demand, network.blank_duals() if start is None else start)
        return duals

    def _duals_of_thinned_copy(self, network: OpenNetwork, demand: Floats) -> Floats:
        """Return the duals of a random part of the rows, whose demand is scaled up to each product's total."""
        upstream = network.upstream
        rows = np.flatnonzero(np.random.default_rng(0).random(len(demand)) < THINNED_SHARE)
        product = upstream.product[rows]
        total = np.bincount(upstream.product, demand, upstream.product_count)
        kept = np.bincount(product, demand[rows], upstream.product_count)
        thinned = OpenNetwork(
            network.sites,
            network.regular[rows],
            network.unit_cost[rows],
            network.capacity,
            network.fixed_cost,
            upstream=replace(upstream, product=product),
        )
        return self.starting_duals(thinned, demand[rows] * (total / np.maximum(kept, 1e-300))[product])
