"""Lagrangian bounds on what opening, closing, swapping or resizing a facility of a supply chain can save.

With the other facilities' duals held, a closing changes what goods cost downstream of it, and an opening gains at most
its `earnings` at those prices.

In the kernel, s is a scenario, k a product, i a row and j a facility. a and p are positions among the open facilities,
of which a is the one that closes.
"""

import numpy as np

from optimiser.bounds.relaxations.earnings import ChainArrays, Outlets, Prices, earnings
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import find_supply
from twin.runtime.jit import kernel, step


class ChainBounds:
    """This bounds the moves of a problem of least cost at fixed demand, on one sample."""

    def __init__(self, data: Compiled, sample: Sample) -> None:
        self.data = data
        self.sample = sample
        chain = ChainArrays.of(data, sample)
        # Unlike the relaxation, these bounds need the capacities that the recourse has after any failures.
        is_up = chain.availability > 0
        capacity = np.where(is_up, sample.capacities(data.capacity, np.arange(data.facility_count)), 0.0)
        capacity = np.minimum(capacity, chain.capacity)
        limits = np.where(is_up[:, None], data.upstream.product_limit, 0.0) * chain.availability[:, None]
        product_capacity = np.minimum(np.minimum(chain.product_capacity, limits), capacity[:, None])
        self.chain = chain._replace(capacity=capacity, product_capacity=product_capacity)
        self.product_demand = data.upstream.by_product(sample.demand)

    def add_to(self, change: Floats, sites: Ints, charges: Floats) -> None:
        """Add a bound on each legal move's change in mean cost, given what the duals charge in each scenario."""
        weight = self.sample.weights(sites)
        inbound_cost = self.data.upstream.among(sites).inbound_cost
        headroom = np.empty((len(self.sample), len(sites) + 1))
        charges = np.ascontiguousarray(charges)
        _bound_moves(self.chain, weight, sites, inbound_cost, charges, Outlets.of(self.chain), change, headroom)
        for scenario in range(len(weight)):
            change += weight[scenario] * headroom[scenario, :, None] * self._uncovered(scenario, sites)

    def _uncovered(self, scenario: int, sites: Ints) -> Floats:
        """Return a move matrix of the demand that some echelon could not carry.

        That echelon's duals could rise until such demand is outsourced, which tightens the bound.
        """
        # In these arrays, a row for each product is followed by one for all products together.
        all_room = np.vstack((self.chain.product_capacity[scenario], self.chain.capacity[scenario]))
        demand = np.append(self.product_demand[scenario], self.product_demand[scenario].sum())
        uncovered = np.zeros((len(sites) + 1, self.data.facility_count + 1))
        for echelon in self.data.echelons:
            room = np.column_stack((all_room * echelon, np.zeros(len(all_room))))
            shortfall_now = demand[:, None] - room[:, sites].sum(axis=1, keepdims=True)
            after_closing = shortfall_now + room[:, np.append(sites, -1)]
            after_move = np.maximum(after_closing[:, :, None] - room[:, None], 0)
            uncovered = np.maximum(uncovered, np.maximum(after_move[:-1].sum(axis=0), after_move[-1]))
        return uncovered


@kernel
def _bound_moves(
    chain: ChainArrays,
    weight: Floats,
    sites: Ints,
    inbound_cost: Floats,
    charge: Floats,
    outlets: Outlets,
    change: Floats,
    headroom: Floats,
) -> None:
    """Add to `change` a bound on each legal move's change in mean cost.

    `headroom` is filled, for each scenario and closing, with how far all prices could rise before a row is outsourced.
    """
    products, facilities = chain.product_capacity[0].shape
    count = len(sites)
    prices = Prices(
        paid=np.empty(len(chain.product)),
        landed=np.empty((products, facilities)),
        buyers=np.empty(count, np.int64),
        buyer_count=np.empty(1, np.int64),
    )
    leaving = np.empty((products, count))  # the price of each product as it leaves each open facility
    held_charge = np.empty(count)
    parent = np.empty(count, np.int64)
    is_source = chain.is_source[sites]
    highest_price = chain.outsourcing.max()
    for s in range(len(weight)):
        factor = chain.factor[s][sites]
        payments_now = 0.0
        for a in range(count, -1, -1):  # the last closes nothing
            for k in range(products):
                for p in range(count):
                    is_out = p == a or chain.availability[s, sites[p]] <= 0
                    held_charge[p] = np.inf if is_out else charge[s, k, p]
                find_supply(inbound_cost[k], is_source, factor, held_charge, leaving[k], parent)
            payments, headroom[s, a] = _find_prices(chain, s, sites, a, leaving, highest_price, prices)
            if a == count:
                payments_now = payments
            rent = _capacity_rent(chain, s, sites[a], charge[s, :, a]) if a < count else 0.0
            closing_cost = payments - payments_now + rent
            for j in range(facilities + 1):  # the facility that opens; the last opens nothing
                if change[a, j] < np.inf:
                    can_earn = j < facilities and chain.availability[s, j] > 0
                    gain = earnings(chain, s, j, prices, outlets) if can_earn else 0.0
                    change[a, j] += weight[s] * (closing_cost - gain)


@step
def _capacity_rent(chain: ChainArrays, s: int, j: int, charge: Floats) -> float:
    """Return what the duals pay facility j for its capacity and limits, which bind wherever they are charged for."""
    shared = charge.min()
    rent = 0.0
    for k in range(len(charge)):
        rent += (charge[k] - shared) * chain.product_capacity[s, k, j]
    return rent + shared * min(chain.capacity[s, j], chain.product_capacity[s, :, j].sum())


@step
def _find_prices(
    chain: ChainArrays, s: int, sites: Ints, closed: int, leaving: Floats, highest_price: float, prices: Prices
) -> tuple[float, float]:
    """Fill in the prices once a facility is closed. Return what all rows pay, and their least headroom below γ."""
    products, facilities = prices.landed.shape
    rows = len(chain.product)
    prices.buyer_count[0] = 0
    for i in range(rows):
        prices.paid[i] = chain.outsourcing[i]
    for k in range(products):
        for j in range(facilities):
            prices.landed[k, j] = 0.0 if chain.is_source[j] else highest_price
    for p in range(len(sites)):
        j = sites[p]
        factor = chain.factor[s, j]
        if p != closed and not chain.is_source[j]:
            prices.buyers[prices.buyer_count[0]] = j
            prices.buyer_count[0] += 1
        for i in range(rows):
            delivered = chain.lane_cost[j, i] * factor + leaving[chain.product[i], p]
            prices.paid[i] = min(prices.paid[i], delivered)
        for k in range(products):
            for receiver in range(facilities):
                delivered = chain.inbound_cost[j, k, receiver] * factor + leaving[k, p]
                prices.landed[k, receiver] = min(prices.landed[k, receiver], delivered)
    payments = 0.0
    headroom = np.inf
    for i in range(rows):
        payments += chain.demand[s, i] * prices.paid[i]
        headroom = min(headroom, chain.outsourcing[i] - prices.paid[i])
    return payments, headroom
