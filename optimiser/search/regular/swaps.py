"""Exchanging one of a customer's regular sites for another, and bounds from the duals on what that can save."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimiser.search.regular.swap_bounds import Scenarios, bound_swaps
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import FIXED_DEMAND, Feature, Part
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply, mean_cost

SHORTLIST = 12  # sites, beyond its regular ones, that a customer may switch to
TIE = 1e-9  # the share of a cost within which two options count as equal
DEAR_LANE_WEIGHT = 1e-9  # how much a lane's cost above γ still counts, so that such lanes are ranked among themselves


class Swap(NamedTuple):
    """A customer gives up some regular sites for others. Sites are columns of the open network."""

    customer: int
    leaving: frozenset[int]
    entering: frozenset[int]

    @property
    def reversed(self) -> "Swap":
        return Swap(self.customer, self.entering, self.leaving)


class Preferences(NamedTuple):
    """These are two arrays of customers by open sites, by which regular sites are first chosen.

    Attributes:
        share: the share of the customer's flow that comes from the site.
        cost: the mean cost, with the duals' charges, of all the customer's demand from the site.
    """

    share: Floats
    cost: Floats


class SingleSwaps(Part):
    """These are the swaps of one regular site for another. A customer has the same regular sites for all its products.

    Suppliers are always regular. Their columns stand after those of the sites.

    Attributes:
        network: the open network with every lane regular, at the price steps and multipliers that are held.
        data, sample: the problem and the sample frozen at those, before any offer changes demand.
        site_count, regular_count: how many sites are open, and how many of them a customer has as regular ones.
        can_dive: whether a customer may have every site regular for a while, as a relaxation.
    """

    handles = FIXED_DEMAND | {Feature.FLOW_CONSTRAINTS, Feature.PRICE_STEPS}
    can_dive = True

    def __init__(self, data: Compiled, network: OpenNetwork, sample: Sample) -> None:
        sites = network.sites
        before_offers = data.pricing.at_steps(network.sales.price_steps)
        if data.pricing.is_elastic:
            sample = replace(sample, demand=sample.demand * before_offers.demand_factor)
        self.network = network
        self.data = data.frozen_at(replace(network, sales=before_offers))
        self.sample = sample
        self.weight = sample.weights(sites)
        self.lanes = self.data.lane_cost.take(sites, axis=1)
        self.overflow = self.data.overflow_cost(sites)
        self.factor = np.ones((len(sample), len(sites))) if sample.cost_factor is None else sample.cost_factor[:, sites]
        self.is_down = np.broadcast_to(sample.capacities(network.capacity, sites) == 0, self.factor.shape)
        self.site_count = int(data.is_site[sites].sum())
        self.regular_count = min(data.max_regular, self.site_count)
        self.has_choice = self.regular_count < self.site_count
        self._latest_supply: tuple[Floats, Floats] | None = None

    @cached_property
    def _demand_by_row(self) -> Floats:
        return np.ascontiguousarray(self.sample.demand.T)

    def _scenarios(self, rows: Ints | slice, weight: Floats | None) -> Scenarios:
        factor = np.ascontiguousarray(self.factor.T)
        return Scenarios(self._demand_by_row[rows], factor, self.weight if weight is None else weight)

    def _supply_costs(self, duals: Floats, scenarios: Ints | slice = slice(None)) -> Floats:
        """Return scenarios by products by open facilities: what goods cost as they leave, or infinity for none."""
        if self._latest_supply is None or self._latest_supply[0] is not duals:
            charges = np.where(self.is_down[scenarios, None], np.inf, self.network.charges(duals))
            self._latest_supply = duals, Supply.of(self.network.upstream, charges, self.factor[scenarios]).cost
        return self._latest_supply[1]

    def by_customer(self, of_rows: Floats) -> Floats:
        """Return each customer's total of an array whose first axis is of rows."""
        first_rows = self.data.first_rows
        return of_rows if len(first_rows) == len(of_rows) else np.add.reduceat(of_rows, first_rows)

    def rows_of(self, customer: int) -> range:
        first, end = np.searchsorted(self.data.customer, (customer, customer + 1))
        return range(first, end)

    def for_rows(self, is_regular: Bools) -> Bools:
        """Return a plan's `regular`, which is rows by open facilities, from one of customers by open sites."""
        regular = np.ones(self.lanes.shape, dtype=bool)
        regular[:, : self.site_count] = is_regular[self.data.customer]
        return regular

    def for_customers(self, regular: Bools) -> Bools:
        """Return customers by open sites from a plan's `regular`."""
        return regular[self.data.first_rows, : self.site_count]

    def _customer_costs(self, supply_costs: Floats, weight: Floats) -> Floats:
        """Return customers by open sites: the mean cost of all of a customer's demand from that site."""
        data = self.data
        cost = self.lanes[:, : self.site_count] + mean_cost(supply_costs, weight)[data.product, : self.site_count]
        cost = np.minimum(cost, data.outsourcing[:, None]) + DEAR_LANE_WEIGHT * np.minimum(cost, 1e3 * data.gamma)
        return self.by_customer(cost * np.maximum(data.demand.mean, 1e-200)[:, None])

    def preferences(self, flows: Floats, duals: Floats, scenarios: Ints) -> Preferences:
        """Return the preferences that follow from the flows and duals of some equally likely scenarios."""
        flows = self.by_customer(flows)
        share = flows[:, : self.site_count] / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300)
        weight = np.full(len(scenarios), 1 / len(scenarios))
        return Preferences(share, self._customer_costs(self._supply_costs(duals, scenarios), weight))

    def favourites(self, preferences: Preferences) -> Bools:
        """Return customers by open sites: each customer's R most used sites, and of equals the cheapest."""
        order = np.lexsort((preferences.cost, -preferences.share.round(9)))
        is_regular = np.zeros(order.shape, dtype=bool)
        np.put_along_axis(is_regular, order[:, : self.regular_count], True, axis=1)
        return is_regular

    def gains(self, regular: Bools, duals: Floats, weight: Floats | None = None) -> tuple[Ints, Floats]:
        """Return each customer's shortlist, and gain[customer, a, b]: the most that this `swap_at` can save."""
        data = self.data
        supply_costs = self._supply_costs(duals)
        cost = np.where(self.for_customers(regular), -np.inf, self._customer_costs(supply_costs, self.weight))
        shortlist = np.argsort(cost, axis=1, kind="stable")[:, : self.regular_count + SHORTLIST]
        # Suppliers' direct lanes are options too, so the kernel sees them after the shortlist.
        direct = self.site_count + np.flatnonzero(np.isfinite(self.lanes[:, self.site_count :]).any(axis=0))
        options = np.hstack((shortlist, np.broadcast_to(direct, (len(shortlist), len(direct)))))
        gain = np.zeros((data.row_count, self.regular_count, options.shape[1]))
        for product in range(len(data.volume)):
            rows = data.upstream.rows_of(product)
            of_product = gain[rows]
            bound_swaps(
                self.lanes[rows],
                self.overflow[rows],
                data.outsourcing[rows],
                np.ascontiguousarray(options[data.customer[rows]]),
                self._scenarios(rows, weight),
                np.minimum(self.network.capacity, self.network.upstream.product_limit[product]),
                np.ascontiguousarray(supply_costs[:, product].T),
                of_product,
            )
            gain[rows] = of_product
        return shortlist, self.by_customer(gain)[:, :, : shortlist.shape[1]]

    def swap_at(self, shortlist: Ints, customer: int, a: int, b: int) -> Swap:
        """Return the swap that gain[customer, a, b] of `gains` stands for."""
        return Swap(customer, frozenset({int(shortlist[customer, a])}), frozenset({int(shortlist[customer, b])}))

    def is_possible(self, regular: Bools, swap: Swap) -> bool:
        is_regular = regular[self.data.first_rows[swap.customer]]
        return all(is_regular[site] for site in swap.leaving) and not any(is_regular[site] for site in swap.entering)

    def exchange(self, network: OpenNetwork, swaps: list[Swap], duals: Floats) -> tuple[OpenNetwork, Bools]:
        """Return the network after the swaps, and the scenarios in which, by the duals, they may have an effect."""
        supply_costs = self._supply_costs(duals)
        regular = network.regular.copy()
        unit_cost = network.unit_cost.copy()
        is_affected = np.zeros(len(supply_costs), dtype=bool)
        for swap in swaps:
            for row in self.rows_of(swap.customer):
                supply_cost = supply_costs[:, self.data.product[row]]
                paid = (unit_cost[row, :-1] * self.factor + supply_cost).min(axis=1)
                paid = np.minimum(paid, self.data.outsourcing[row]) * (1 + TIE)
                has_demand = self.sample.demand[:, row] > 0
                for site in swap.leaving ^ swap.entering:
                    is_cheapest = self.lanes[row, site] * self.factor[:, site] + supply_cost[:, site] <= paid
                    is_affected |= is_cheapest & has_demand
                    regular[row, site] = site in swap.entering
                    unit_cost[row, site] = (self.lanes if site in swap.entering else self.overflow)[row, site]
        return replace(network, regular=regular, unit_cost=unit_cost), is_affected
