"""What opening, closing or swapping a place or a price step promises, where service levels or demand depend on it.

At fixed tolls, demand and prices these are a supply chain's moves. What a move does to demand is an estimate, no bound.
"""

from dataclasses import replace

import numpy as np

from optimiser.search.chain_site_moves import ChainMoves
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.compiled_trade import TRADE, CompiledTrade, OpenTrade
from scenarios.uncertainty.sampling import Sample
from twin.recourse.supply import Supply, charges

SHIFTING = 0.05  # share by which a move may come nearer to a service level as it changes demand


class TradeMoves(ChainMoves):
    handles = ChainMoves.handles | TRADE

    def __init__(self, data: Compiled, sample: Sample) -> None:
        super().__init__(data, sample)
        assert isinstance(data, CompiledTrade)
        self.trade = data
        self._last = (b"", ChainMoves(data.as_costs, sample))
        self.near: list[Bools] = []  # for each level, rows by columns
        if data.service and data.reach:
            self.near = [~far[data.reach.band] & np.isfinite(data.lane_cost) for far in data.service.far]

    def around(self, network: OpenTrade, dual: Floats, penalty: float) -> Floats:
        """As `changes`, for the relaxation of an open set at its tolls, whose cost includes this `penalty`."""
        data = self.trade
        sites = network.sites
        key = b"".join(one.tobytes() for one in (network.factor, network.price, np.asarray(network.tolls, float)))
        if key != self._last[0]:
            self._last = (
                key,
                ChainMoves(data.as_seen_in(network), replace(self.sample, demand=self.sample.demand * network.factor)),
            )
        change = self._last[1].changes(sites, dual)
        if len(data.menu) or data.offer is not None:
            down = self.market.up[:, None, sites] <= 0
            price = Supply.of(network, np.where(down, np.inf, charges(dual))).price
            if data.offer is not None:
                self._add_response(change, network, price)
            if len(data.menu):
                self._set_steps(change, network, price)
        demand = data.demand.mean * network.factor * data.units
        shortfall = np.zeros_like(change)
        for near, target in zip(self.near, data.service.target if data.service else (), strict=True):
            missed = _uncovered(near, sites, demand / (demand.sum() or 1)) - (1 - target)
            missed[sites.searchsorted(data.first_step) : -1] = 0  # other prices weigh the rows differently
            shortfall += np.maximum(missed - SHIFTING * (data.offer is not None), 0)
        if data.offer is not None and data.must_cover.any():
            shortfall += _uncovered(np.isfinite(data.offer), sites, data.must_cover.astype(float))
        return change + data.penalty(shortfall) - penalty

    def _set_steps(self, change: Floats, network: OpenTrade, price: Floats) -> None:
        """At the same duals, each row pays for shipping what it does now."""
        data = self.trade
        sites = network.sites
        toll = 0.0 if network.toll is None else network.toll[:, -1]
        shipping = np.array([(network.unit_cost[:, :-1] + one[data.product]).min(axis=1) for one in price])
        now = data.steps_in(sites)[data.product]
        allowed = data.allowance(network.tolls)
        demand = self.sample.weights(sites)[:, None] * self.sample.demand * network.factor * now**data.elasticity

        def margin(step: Floats | float) -> Floats:
            paid = np.minimum(shipping, data.unshipped(data.fallback, data.price * step) + toll)
            return data.by_product((demand * (data.price * step + allowed - paid)).sum(axis=0) * step**-data.elasticity)

        gains = np.array([margin(step) for step in data.menu]) - margin(now)
        products = np.arange(len(data.volume))[:, None]
        first = sites.searchsorted(data.first_step)
        at = first + products, data.first_step + len(data.menu) * products + np.arange(len(data.menu))
        change[at] = np.where(np.isinf(change[at]), np.inf, -gains.T)

    def _add_response(self, change: Floats, network: OpenTrade, price: Floats) -> None:
        """The demand that each move wins or loses, at the margin that mean duals leave."""
        data = self.trade
        sites = network.sites
        known = np.isfinite(price)
        assert data.offer is not None
        weight = self.sample.weights(sites)[:, None, None] * known
        seen = weight.sum(axis=0)
        mean = np.divide((weight * np.where(known, price, 0)).sum(axis=0), seen, where=seen > 0, out=seen + np.inf)
        options = network.unit_cost + np.column_stack((mean, np.zeros(len(mean))))[data.product]
        offers = np.nan_to_num(data.offer[:, sites], nan=-1)
        customers = np.arange(len(offers))
        top = offers.argmax(axis=1)
        now = np.maximum(offers[customers, top], data.offer_range[0])
        offers[customers, top] = -1
        second = np.maximum(offers.max(axis=1), data.offer_range[0])
        demand = data.demand.mean * data.steps_in(sites)[data.product] ** -data.elasticity

        def margin(paid: Floats) -> Floats:
            own = demand[:, None] * np.maximum(network.worth[:, None] - paid, 0)
            return np.add.reduceat(own, data.first_rows)

        landed = np.where(data.is_source, 0.0, np.minimum(data.link[:, :, sites].min(axis=2), np.inf))
        opening = np.column_stack((self._last[1].by_site.T + landed[data.product], np.full(len(demand), np.inf)))
        offer = np.column_stack((np.nan_to_num(data.offer), np.zeros(len(now))))
        won = margin(np.minimum(opening, options.min(axis=1, keepdims=True))) * np.maximum(offer - now[:, None], 0)
        options[np.arange(len(options)), top[data.owner]] = np.inf
        kept = np.maximum(offer, second[:, None])
        lost = margin(np.minimum(opening, options.min(axis=1, keepdims=True))) * np.maximum(now[:, None] - kept, 0)
        change -= won.sum(axis=0)
        np.add.at(change, top, lost)


def _uncovered(reaches: Bools, sites: Ints, weight: Floats) -> Floats:
    """After each move, the weight of the rows that no open column reaches."""
    own = reaches[:, sites]
    count = own.sum(axis=1)
    beyond = np.column_stack((~reaches, np.ones(len(reaches), dtype=bool))) * weight[:, None]
    left = np.zeros((len(sites) + 1, beyond.shape[1]))
    sole = np.flatnonzero(count == 1)
    np.add.at(left, own[sole].argmax(axis=1), beyond[sole])
    return np.asarray(left + beyond[count == 0].sum(axis=0))
