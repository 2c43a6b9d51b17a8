"""Swaps of regular sites in a supply chain, where a customer has the same ones for all its products."""

from dataclasses import replace

import numpy as np

from optimiser.search.regular_moves import SHORTLIST, DualSwaps, Periods, Swap, bound_swaps
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature, OpenNetwork
from scenarios.design.compiled_chain import CHAINS, CompiledChain
from scenarios.uncertainty.sampling import Sample
from twin.recourse.supply import Supply, charges

USELESS = 1e-9  # share of its cost by which a lane that outsourcing beats still counts, to rank it among its like


class ChainSwaps(DualSwaps):
    """A swap names a customer by its first row. Suppliers' columns are always regular, and stand last."""

    handles = DualSwaps.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})

    def __init__(self, data: Compiled, sites: Ints, sample: Sample) -> None:
        super().__init__(data, sites, sample)
        assert isinstance(data, CompiledChain)
        self.chain = data
        self.network = data.open(sites)
        self.rows = data.first_rows
        self._priced: tuple[Floats, Floats] | None = None

    def _prices(self, dual: Floats, periods: Ints | slice = slice(None)) -> Floats:
        """Periods by products by columns: what goods cost as they leave; infinite where there are none."""
        if self._priced is None or self._priced[0] is not dual:
            down = np.broadcast_to(self.down, self.factor.shape)[periods, None]
            self._priced = (
                dual,
                Supply.of(self.network, np.where(down, np.inf, charges(dual)), self.factor[periods]).price,
            )
        return self._priced[1]

    def _customer_costs(self, price: Floats, weight: Floats) -> Floats:
        """Customers by sites: the mean cost of all of a customer's demand from each."""
        data = self.chain
        known = np.isfinite(price)
        seen = np.einsum("s,skc->kc", weight, known)
        mean = np.divide(
            np.einsum("s,skc->kc", weight, np.where(known, price, 0)), seen, where=seen > 0, out=seen + np.inf
        )
        cost = (self.lanes + mean[data.product])[:, : self.choices]
        cost = np.minimum(cost, data.row_gamma[:, None]) + USELESS * np.minimum(cost, 1e3 * data.gamma)
        return np.add.reduceat(cost * np.maximum(data.demand.mean, 1e-200)[:, None], self.rows)

    def preferences(self, flows: Floats, dual: Floats, periods: Ints) -> tuple[Floats, Floats]:
        flows = np.add.reduceat(flows, self.rows)
        owner = self.chain.owner
        used = np.zeros(self.lanes.shape)
        charged = np.full(self.lanes.shape, np.inf)
        used[:, : self.choices] = (flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300))[owner, : self.choices]
        weight = np.full(len(periods), 1 / len(periods))
        charged[:, : self.choices] = self._customer_costs(self._prices(dual, periods), weight)[owner]
        return used, charged

    def leading(self, used: Floats, charged: Floats) -> Bools:
        regular = np.ones(self.lanes.shape, dtype=bool)
        regular[:, : self.choices] = super().leading(used[:, : self.choices], charged[:, : self.choices])
        return regular

    def with_siblings(self, rows: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.chain.owner, self.chain.owner[rows]))

    def gains(self, regular: Bools, dual: Floats, weight: Floats | None = None) -> tuple[Ints, Floats]:
        data = self.chain
        price = self._prices(dual)
        charged = np.where(regular[self.rows, : self.choices], -np.inf, self._customer_costs(price, self.weight))
        shortlist = np.argsort(charged, axis=1, kind="stable")[:, : self.size + SHORTLIST]
        direct = self.choices + np.flatnonzero(np.isfinite(self.lanes[:, self.choices :]).any(axis=0))
        listed = np.hstack((shortlist, np.broadcast_to(direct, (len(shortlist), len(direct)))))
        gain = np.zeros((len(shortlist), self.size, listed.shape[1]))
        for k in range(len(data.volume)):
            rows = np.flatnonzero(data.product == k)
            own = np.zeros((len(rows), *gain.shape[1:]))
            customers = data.owner[rows]
            periods = Periods(self.periods.demand[rows], self.periods.factor, self.weight if weight is None else weight)
            room = np.minimum(self.capacity, self.network.limit[k])
            charge = np.ascontiguousarray(price[:, k].T)
            costs = self.lanes[rows], self.overflow[rows], self.gamma[rows]
            bound_swaps(*costs, np.ascontiguousarray(listed[customers]), periods, room, charge, own)
            gain[customers] += own
        return shortlist, gain[:, :, : shortlist.shape[1]]

    def exchange(self, network: OpenNetwork, swaps: list[Swap], dual: Floats) -> tuple[OpenNetwork, Bools]:
        regular = network.regular.copy()
        cost = network.unit_cost.copy()
        price = self._prices(dual)
        affected = np.zeros(len(price), dtype=bool)
        owner = self.chain.owner
        for first, leaves, enters in swaps:
            for row in range(first, int(np.searchsorted(owner, owner[first], side="right"))):
                affected |= self._swap(regular, cost, (row, leaves, enters), price[:, self.chain.product[row]])
        return replace(network, regular=regular, unit_cost=cost), affected
