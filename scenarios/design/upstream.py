"""How goods reach the facilities that deliver them: sources, inbound lanes and limits by product."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.features import Feature


@dataclass(frozen=True, eq=False)
class Upstream:
    """The upstream side of a set of facilities. In a network of one echelon, every site is a source and it is trivial.

    Attributes:
        product: the product of each row.
        is_source: whether goods start at each facility. They start at suppliers, or at sites if there are none.
        inbound_cost: products by receiving by sending facilities: the cost of a lane; infinite where there is none.
        product_limit: products by facilities: the most volume that may leave in a period.
        has_lanes: whether the whole network has any inbound lane.
        has_product_duals: whether the whole network has several products or any limit on one. The limits then have
            duals beside those of the capacities.
    """

    product: Ints
    is_source: Bools
    inbound_cost: Floats
    product_limit: Floats
    has_lanes: bool
    has_product_duals: bool

    @classmethod
    def of(cls, product: Ints, is_source: Bools, inbound_cost: Floats, product_limit: Floats) -> "Upstream":
        has_lanes = bool(np.isfinite(inbound_cost).any())
        has_product_duals = len(product_limit) > 1 or bool(np.isfinite(product_limit).any())
        return cls(product, is_source, inbound_cost, product_limit, has_lanes, has_product_duals)

    @classmethod
    def trivial(cls, row_count: int, site_count: int) -> "Upstream":
        """Return the upstream side of a network of one echelon and one product."""
        return cls(
            product=np.zeros(row_count, dtype=np.int64),
            is_source=np.ones(site_count, dtype=bool),
            inbound_cost=np.broadcast_to(np.inf, (1, site_count, site_count)),
            product_limit=np.full((1, site_count), np.inf),
            has_lanes=False,
            has_product_duals=False,
        )

    @property
    def is_trivial(self) -> bool:
        """Return whether there is one product, which every facility has in any amount at no cost."""
        # Sites stand first, and are sources only if there are no suppliers.
        return not (self.has_lanes or self.has_product_duals) and bool(self.is_source[0])

    @property
    def product_count(self) -> int:
        return len(self.product_limit)

    @property
    def dual_blocks(self) -> int:
        """Return how many duals each facility has: one for its capacity, and any for its products' limits."""
        return 1 + self.product_count * self.has_product_duals

    @property
    def sends(self) -> Bools:
        """Return whether each facility has a lane to another."""
        if not self.has_lanes:
            return np.zeros(len(self.is_source), dtype=bool)
        return np.asarray(np.isfinite(self.inbound_cost).any(axis=(0, 1)))

    def among(self, sites: Ints) -> "Upstream":
        """Return the upstream side of some of the facilities."""
        if self.has_lanes:
            inbound_cost = self.inbound_cost.take(sites, axis=1).take(sites, axis=2)
        else:
            inbound_cost = np.full((self.product_count, len(sites), len(sites)), np.inf)
        limit = self.product_limit.take(sites, axis=1)
        return Upstream(
            self.product, self.is_source[sites], inbound_cost, limit, self.has_lanes, self.has_product_duals
        )

    def at_cost_factor(self, factor: Floats) -> "Upstream":
        """Return it with the lanes that leave each facility costing `factor` times as much."""
        return replace(self, inbound_cost=self.inbound_cost * factor) if self.has_lanes else self

    def rows_of(self, product: int) -> Ints | slice:
        """Return an index of the rows that are for a product."""
        return slice(None) if self.product_count == 1 else np.flatnonzero(self.product == product)

    def by_product(self, demand: Floats) -> Floats:
        """Return each product's total of an array whose last axis is of rows."""
        totals = [demand[..., self.rows_of(product)].sum(axis=-1) for product in range(self.product_count)]
        return np.stack(totals, axis=-1)

    def reachable(self, is_open: Bools) -> Bools:
        """Return products by facilities: whether the product can get there, if need be through the open facilities."""
        reached = np.tile(self.is_source, (self.product_count, 1))
        while self.has_lanes:
            supplied = (np.isfinite(self.inbound_cost) & (reached & is_open)[:, None]).any(axis=2)
            if not (supplied & ~reached).any():
                break
            reached |= supplied
        return reached

    def features(self, capacity: Floats, unreliable: Bools | bool = False) -> frozenset[Feature]:
        """Return what can bind upstream. An `unreliable` facility counts as limited, whatever its capacity."""
        sender_is_limited = np.any(self.sends & (np.isfinite(capacity) | unreliable))
        present = {
            Feature.CHAIN: not self.is_trivial,
            Feature.UPSTREAM_LIMITS: sender_is_limited or np.isfinite(self.product_limit).any(),
            Feature.SHARED_LIMITS: self.product_count > 1 and np.isfinite(capacity).any(),
        }
        return frozenset(feature for feature, is_present in present.items() if is_present)
