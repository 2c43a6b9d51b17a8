"""What each move of a facility or a price step promises, on any problem.

With multipliers, prices and demand frozen at those of the current set, a move has a supply chain's Lagrangian bound.
To that are added an estimate of the demand that the move wins or loses, and the penalty for any constraint that it
certainly breaks. So where demand depends on the plan, the promise is no longer a bound.
"""

from dataclasses import replace

import numpy as np

from optimiser.search.sites.chain_moves import ChainBounds
from optimiser.search.sites.open_set import OpenSet
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import COUPLING, FIXED_DEMAND, Part
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply, mean_cost

DEMAND_SHIFT = 0.05  # the share of demand by which a move may come nearer to a flow limit as it changes offers
NO_OFFER = -1.0  # ranks below every real offer


class GeneralMoves(Part):
    """These are the move bounds for every problem beyond the fast case."""

    handles = FIXED_DEMAND | COUPLING
    needs_restarts = True  # the best set may hold far less than all demand, which perturbations seldom reach

    def __init__(self, data: Compiled, sample: Sample) -> None:
        self.data = data
        self.sample = sample
        self._latest_bounds: dict[bytes, ChainBounds] = {}

    def refined_duals(self, sites: Ints, known_sites: Ints, duals: Floats, demand: Floats) -> Floats:
        """Return the duals as they are: unlike the fast case, these moves have no quick way to improve them."""
        return duals

    def add_bounds(self, change: Floats, current: OpenSet) -> None:
        """Add to a move matrix what each move promises to change in the mean cost of the recourse."""
        data = self.data
        network = current.network(data)
        bounds = self._frozen_bounds(network)
        bounds.add_to(change, current.sites, network.charges(current.duals))
        if data.pricing.offer is not None:
            supply_cost = mean_cost(_supply_costs(network, self.sample, current), self.sample.weights(current.sites))
            _add_response(change, data, network, data.pricing.offer, bounds.data.lane_cost, supply_cost)
        if data.flow_constraints or data.pricing.must_cover.any():
            change += data.penalty(self._certain_shortfall(network)) - current.penalty

    def _frozen_bounds(self, network: OpenNetwork) -> ChainBounds:
        """Return the bounds at the network's demand, prices and multipliers, which the next set often shares."""
        sales = network.sales
        key = b"".join(
            np.asarray(part, float).tobytes() for part in (sales.demand_factor, sales.price, network.multipliers)
        )
        if key not in self._latest_bounds:
            sample = replace(self.sample, demand=self.sample.demand * sales.demand_factor)
            self._latest_bounds = {key: ChainBounds(self.data.frozen_at(network), sample)}
        return self._latest_bounds[key]

    def _certain_shortfall(self, network: OpenNetwork) -> Floats:
        """Return a move matrix of the share by which the constraints are missed even with unlimited capacity."""
        data = self.data
        limits = data.flow_limits
        demand = data.demand.mean * network.sales.demand_factor
        units = float(demand @ data.units) or 1.0
        has_lane = np.isfinite(data.lane_cost)
        leeway = DEMAND_SHIFT * (data.pricing.offer is not None)
        shortfall = np.zeros((len(network.sites) + 1, data.facility_count + 1))
        for usage, allowance, constant in zip(limits.usage, limits.allowance, limits.constant, strict=True):
            on_lanes = np.where(has_lane, usage[:, :-1], np.inf)
            least_usage = _least_total(on_lanes, usage[:, -1], network.sites, demand)
            shortfall += np.maximum((least_usage - allowance @ demand - constant) / units - leeway, 0)
        if data.pricing.offer is not None and data.pricing.must_cover.any():
            lacks_lane = np.isnan(data.pricing.offer).astype(float)
            stranded = np.ones(len(lacks_lane))
            shortfall += _least_total(lacks_lane, stranded, network.sites, data.pricing.must_cover.astype(float))
        return shortfall


def _least_total(figure: Floats, otherwise: Floats, sites: Ints, weight: Floats) -> Floats:
    """Return a move matrix of the weighted total when each row takes its least `figure` among the open facilities.

    A row may also take its figure in `otherwise`, whatever is open.
    """
    rows = np.arange(len(figure))
    options = np.column_stack((otherwise, figure[:, sites]))
    best_option = options.argmin(axis=1)
    least = options[rows, best_option]
    options[rows, best_option] = np.inf
    second_least = np.minimum(options.min(axis=1), otherwise)
    opened = np.column_stack((figure, otherwise))
    after_opening = np.minimum(opened, least[:, None])
    totals = np.tile(weight @ after_opening, (len(sites) + 1, 1))
    dependent = np.flatnonzero(second_least > least)  # these rows lose by the closing of their best facility
    loss = np.minimum(opened[dependent], second_least[dependent, None]) - after_opening[dependent]
    np.add.at(totals, best_option[dependent] - 1, weight[dependent, None] * loss)
    return totals


def _supply_costs(network: OpenNetwork, sample: Sample, current: OpenSet) -> Floats:
    """Return scenarios by products by open facilities: what goods cost as they leave, with the duals' charges."""
    charges = network.charges(current.duals)
    if sample.availability is not None:
        charges = np.where(sample.availability[:, None, network.sites] > 0, charges, np.inf)
    return Supply.of(network.upstream, charges).cost


def price_step_changes(data: Compiled, sample: Sample, current: OpenSet) -> Floats:
    """Return products by price steps: the estimated change in cost if that product alone took that step.

    The duals are held, so each row pays for shipping what it does now. A product's present step gets infinity.
    """
    network = current.network(data)
    pricing = data.pricing
    sales = network.sales
    steps_now = np.ones(len(data.volume)) if sales.price_steps is None else sales.price_steps
    supply_costs = _supply_costs(network, sample, current)
    shipping = np.array([(network.unit_cost[:, :-1] + cost[data.product]).min(axis=1) for cost in supply_costs])
    charge_if_unshipped = 0.0 if network.flat_cost is None else network.flat_cost[:, -1]
    allowance = data.credit(network) - sales.price
    offer = sales.demand_factor * steps_now[data.product] ** pricing.elasticity
    weighted_demand = sample.weights(network.sites)[:, None] * sample.demand * offer

    def margins(price_steps: Floats) -> Floats:
        terms = pricing.at_steps(price_steps)
        paid = np.minimum(shipping, terms.unshipped_cost + charge_if_unshipped)
        of_rows = (weighted_demand * (terms.price + allowance - paid)).sum(axis=0) * terms.demand_factor
        return data.upstream.by_product(of_rows)

    at_each_step = np.column_stack([margins(np.full(len(steps_now), step)) for step in pricing.steps])
    change = margins(steps_now)[:, None] - at_each_step - current.penalty
    return np.where(steps_now[:, None] == pricing.steps, np.inf, change)


def _add_response(
    change: Floats, data: Compiled, network: OpenNetwork, offer: Floats, lane_cost: Floats, supply_cost: Floats
) -> None:
    """Add to a move matrix the margin on the demand that each move wins or loses by changing customers' best offers.

    `lane_cost` includes the multipliers' charges, and `supply_cost` is the mean over the scenarios.
    """
    least_offer = data.pricing.least_offer
    open_offers = np.nan_to_num(offer[:, network.sites], nan=NO_OFFER)
    customers = np.arange(len(open_offers))
    best_site = open_offers.argmax(axis=1)
    best_offer = np.maximum(open_offers[customers, best_site], least_offer)
    open_offers[customers, best_site] = NO_OFFER
    second_offer = np.maximum(open_offers.max(axis=1), least_offer)
    new_offer = np.pad(np.nan_to_num(offer), ((0, 0), (0, 1)))

    upstream = data.upstream
    cheapest_inbound = np.where(upstream.is_source, 0.0, upstream.inbound_cost[:, :, network.sites].min(axis=2))
    new_cost = np.pad(lane_cost + cheapest_inbound[data.product], ((0, 0), (0, 1)), constant_values=np.inf)
    open_costs = network.unit_cost.copy()
    open_costs[:, :-1] += supply_cost[data.product]
    demand = data.demand.mean * data.pricing.at_steps(network.sales.price_steps).demand_factor
    credit = data.credit(network)

    def margin(open_costs: Floats) -> Floats:
        """Return customers by opened facilities: the margin on the customer's demand at an offer of 1."""
        paid = np.minimum(new_cost, open_costs.min(axis=1, keepdims=True))
        return np.add.reduceat(demand[:, None] * np.maximum(credit[:, None] - paid, 0), data.first_rows)

    won = margin(open_costs) * np.maximum(new_offer - best_offer[:, None], 0)
    change -= won.sum(axis=0)
    open_costs[np.arange(data.row_count), best_site[data.customer]] = np.inf
    offer_after_closing = np.maximum(new_offer, second_offer[:, None])
    lost = margin(open_costs) * np.maximum(best_offer[:, None] - offer_after_closing, 0)
    np.add.at(change, best_site, lost)
