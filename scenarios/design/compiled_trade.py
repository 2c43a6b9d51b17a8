"""A supply chain with service levels, prices, or demand that depends on the layout, as arrays.

Every part minimises. Under profit, what it minimises is the *regret*: a `ceiling` on revenue, less profit.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.compiled_chain import CHAINS, CompiledChain, OpenChain
from scenarios.design.meter import Meter, Reach
from scenarios.uncertainty.demand import Fixed

ELASTIC = frozenset({Feature.RESPONSE, Feature.PRICE_STEPS})
TRADE = CHAINS | ELASTIC | {Feature.PROFIT, Feature.SERVICE}
PENALTY_SLOPE = 1_000  # so that, of layouts that miss a service level, the nearest miss comes first
MET = 1e-6  # share by which a service level may be missed as rounding


@dataclass(frozen=True, eq=False)
class Service:
    """Each level is met by a *toll* on every unit that does not ship within its distance.

    Attributes:
        far: levels by bands and, last, what is not shipped: whether it pays that level's toll.
        usual_toll, most_toll: the size of a lane's cost, and a toll at which cost no longer matters.
    """

    distance: Floats
    target: Floats
    far: Bools
    usual_toll: float
    most_toll: float


@dataclass(frozen=True, eq=False)
class Mix:
    """The least costly way to meet the service levels: the allocations at these `tolls`, in these `shares`.

    Attributes:
        rates: of each level, what one more near unit costs.
        shortfall: of each level, the share of units by which it cannot be met.
    """

    tolls: Floats
    shares: Floats
    rates: Floats
    shortfall: Floats


@dataclass(frozen=True, eq=False)
class OpenTrade(OpenChain):
    """Not shipping costs the lesser of `fallback`, which is γ, and under profit the `price`.

    With `tolls`, the service levels are relaxed at those. With a `mix` they are met that way, and with neither at least
    cost on the sample in hand.

    Attributes:
        factor: on each row's demand. In a relaxation, `least_factor` is the lowest that it could have instead.
        stranded: customers that must have a regular site, and have none.
    """

    data: "CompiledTrade"
    price: Floats
    fallback: Floats
    factor: Floats
    stranded: int
    least_factor: Floats | None = None
    tolls: Floats | None = None
    mix: Mix | None = None

    @property
    def lost(self) -> Bools:
        """The rows whose sale is lost if it is not shipped."""
        return (self.fallback >= self.price) & self.data.profit

    @property
    def worth(self) -> Floats:
        """What a unit of each row's demand brings: its price, and at `tolls` its allowance of far units."""
        return self.price + self.data.allowance(self.tolls)

    def metered(self) -> "OpenTrade":
        data = self.data
        return replace(self, meter=Meter.of(data.reach, self.sites, self.regular, data.units, self.price, self.lost))

    def at_tolls(self, tolls: Floats) -> "OpenTrade":
        if not tolls.any():
            return replace(self, tolls=tolls)
        toll = self.data.toll(tolls, self.sites)
        return replace(self, unit_cost=self.unit_cost + toll, toll=toll, tolls=tolls)

    def with_fallback(self, fallback: Floats) -> "OpenTrade":
        unit_cost = self.unit_cost.copy()
        unit_cost[:, -1] = self.data.unshipped(fallback, self.price)
        return replace(self, unit_cost=unit_cost, fallback=fallback)


@dataclass(frozen=True, eq=False)
class Tolled(CompiledChain):
    """`tolled` is the part of `lane_cost` that is toll, and so takes no surcharge."""

    tolled: Floats

    def overflow_cost(self, sites: Ints) -> Floats:
        return super().overflow_cost(sites) - self.rho * self.tolled[:, sites] * self.is_site[sites]


@dataclass(frozen=True, eq=False)
class CompiledTrade(CompiledChain):
    """Its last columns are each product's price steps, which exclude each other as a site's sizes do.

    `demand` is that at an offer and step of 1, and `row_gamma` is that of the highest step.

    Attributes:
        price, fallback: of each row, as in `OpenTrade`. Prices are 0 unless it is for `profit`.
        menu: the price steps; empty if there is no choice.
        offer: customers by columns, if demand responds to it; NaN where there is no lane from a site.
        must_cover: the customers that need an open site with a lane to them.
        stake: more than any layout costs; a broken rule is charged in this.
        tolls: at which its networks relax the service levels.
    """

    profit: bool
    price: Floats
    fallback: Floats
    elasticity: Floats
    menu: Floats
    offer: Floats | None
    must_cover: Bools
    reach: Reach | None
    service: Service | None
    stake: float
    tolls: Floats | None = field(default=None, kw_only=True)

    @cached_property
    def features(self) -> frozenset[Feature]:
        present = {
            Feature.PROFIT: self.profit,
            Feature.SERVICE: self.service is not None,
            Feature.PRICE_STEPS: len(self.menu) > 0,
            Feature.RESPONSE: self.offer is not None,
            Feature.REGULAR_LIMIT: self.offer is not None,
        }
        return self.as_costs.features | {feature for feature, has in present.items() if has}

    @cached_property
    def as_costs(self) -> Compiled:
        return CompiledChain(**self._chain_fields)

    @property
    def _chain_fields(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(CompiledChain)}

    @cached_property
    def units(self) -> Floats:
        """Of each row, in a unit of volume."""
        return 1 / self.volume[self.product]

    @property
    def first_step(self) -> int:
        return self.site_count - len(self.volume) * len(self.menu)

    def steps_in(self, sites: Ints) -> Floats:
        """Of each product."""
        steps = np.ones(len(self.volume))
        if len(self.menu):
            product, step = np.divmod(sites[sites >= self.first_step] - self.first_step, len(self.menu))
            steps[product] = self.menu[step]
        return steps

    @cached_property
    def offer_range(self) -> tuple[Floats, Floats]:
        """Each customer's least and greatest, from any site."""
        if self.offer is None:
            return np.ones(len(self.first_rows)), np.ones(len(self.first_rows))
        least, most = (np.nan_to_num(one.reduce(self.offer, axis=1), nan=1) for one in (np.fmin, np.fmax))
        return least, most

    @cached_property
    def best_revenue(self) -> Floats:
        """Of a unit of each row's `demand`, at the best offer and step."""
        steps = self.menu if len(self.menu) else np.ones(1)
        return np.asarray(
            self.price * (steps[:, None] ** (1 - self.elasticity)).max(axis=0) * self.offer_range[1][self.owner]
        )

    @cached_property
    def ceiling(self) -> float:
        return float(self.best_revenue @ self.demand.mean)

    def unshipped(self, fallback: Floats, price: Floats) -> Floats:
        return np.minimum(fallback, price) if self.profit else fallback

    def toll(self, tolls: Floats, sites: Ints) -> Floats:
        """On each of their lanes and, last, on not shipping."""
        assert self.service is not None
        assert self.reach is not None
        by_band = tolls @ self.service.far
        toll = np.empty((self.customer_count, len(sites) + 1))
        toll[:, :-1] = by_band[self.reach.band.take(sites, axis=1)]
        toll[:, -1] = by_band[-1]
        return toll * self.units[:, None]

    def allowance(self, tolls: Floats | None) -> Floats | float:
        """The toll that the service levels let a unit of each row pay."""
        return 0.0 if tolls is None or self.service is None else float(tolls @ (1 - self.service.target)) * self.units

    def penalty(self, shortfall: Floats | float) -> Floats:
        """For missing rules by this share."""
        return np.where(np.asarray(shortfall) > MET, self.stake * (1 + PENALTY_SLOPE * np.asarray(shortfall)), 0.0)

    def open(self, sites: Ints, regular: Bools | None = None) -> OpenTrade:
        """In the relaxation, each customer also has the best offer of any open site."""
        chain = super().open(sites, regular)
        step = self.steps_in(sites)[self.product]
        price = self.price * step
        factor = step**-self.elasticity
        least = None
        stranded = 0
        chain.unit_cost[:, -1] = self.unshipped(self.fallback, price)
        if self.offer is not None:
            offers = np.where(chain.regular[self.first_rows], self.offer.take(sites, axis=1), np.nan)
            low, high = (one.reduce(offers, axis=1) for one in (np.fmin, np.fmax))
            stranded = int(np.count_nonzero(np.isnan(low) & self.must_cover))
            low, high = (np.where(np.isnan(one), self.offer_range[0], one)[self.owner] for one in (low, high))
            factor, least = (factor * high, factor * low) if regular is None else (factor * low, None)
        network = OpenTrade(
            **vars(chain),
            data=self,
            price=price,
            fallback=self.fallback,
            factor=factor,
            stranded=stranded,
            least_factor=least,
        )
        return network if self.tolls is None else network.at_tolls(self.tolls)

    def as_seen_in(self, network: OpenTrade) -> Tolled:
        """As a plain chain, at the network's demand, prices and tolls."""
        every = np.arange(self.site_count)
        gamma = network.unit_cost[:, -1].copy()
        toll = np.zeros_like(self.lane_cost) if network.tolls is None else self.toll(network.tolls, every)[:, :-1]
        own: dict[str, Any] = {"lane_cost": self.lane_cost + toll, "row_gamma": gamma, "gamma": float(gamma.max())}
        own["demand"] = Fixed(self.demand.mean * network.factor)
        return Tolled(**self._chain_fields | own, tolled=toll)
