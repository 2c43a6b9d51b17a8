"""A supply chain as arrays. Amounts are volumes, and costs are per unit of volume."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature, OpenNetwork
from scenarios.uncertainty.sampling import Sample

CHAINS = frozenset({Feature.CHAIN, Feature.UPSTREAM_LIMITS, Feature.SHARED_LIMITS})


def _features(capacity: Floats, limit: Floats, link: Floats, shaky: Bools | bool = False) -> frozenset[Feature]:
    """`shaky` are the columns that may fail."""
    feeds = np.isfinite(link).any(axis=(0, 1))
    upstream = np.isfinite(limit).any() or np.any(feeds & (np.isfinite(capacity) | shaky))
    shared = len(link) > 1 and np.isfinite(capacity).any()
    present = {Feature.CHAIN: True, Feature.UPSTREAM_LIMITS: upstream, Feature.SHARED_LIMITS: shared}
    return frozenset(feature for feature, has in present.items() if has)


@dataclass(frozen=True, eq=False)
class OpenChain(OpenNetwork):
    """Columns are the open sites and suppliers, and rows are each customer's products. `CompiledChain` has the rest.

    A solver's duals have a last axis: that of the column's capacity, then one for each product's limit. Its `flows`
    may be `blank_flows()`, and then get the inbound lanes too. `toll` is a part of `unit_cost` that no factor changes.
    """

    product: Ints
    link: Floats
    limit: Floats
    is_source: Bools
    toll: Floats | None = field(default=None, kw_only=True)

    @property
    def features(self) -> frozenset[Feature]:
        return _features(self.capacity, self.limit, self.link)

    def limits_in(self, sample: Sample) -> Floats:
        """Periods, or a single one, by products by columns."""
        if sample.availability is None:
            return self.limit[None]
        up = sample.availability[:, None, self.sites]
        return np.where(up > 0, self.limit, 0.0) * up

    def in_period(self, sample: Sample, period: int) -> "OpenChain":
        if sample.cost_factor is None:
            return self
        factor = sample.cost_factor[period, self.sites]
        toll = 0.0 if self.toll is None else self.toll
        return replace(self, unit_cost=(self.unit_cost - toll) * np.append(factor, 1) + toll, link=self.link * factor)

    def blank_duals(self) -> Floats:
        return np.zeros((len(self.sites), 1 + len(self.link)))

    def blank_flows(self) -> Floats:
        return np.zeros((len(self.unit_cost) + len(self.link) * len(self.sites), len(self.sites) + 1))

    def parted(self, flows: Floats) -> tuple[Floats, Floats]:
        """Views of the flows to customers, and of those shaped like `link`, which are empty if there is no room."""
        rows = len(self.unit_cost)
        count = len(self.sites)
        return flows[:rows], flows[rows:].reshape(-1, count, count + 1)[..., :-1]


@dataclass(frozen=True, eq=False)
class CompiledChain(Compiled):
    """Its "sites" are the options for opening a place, and its "customers" are rows of customer and product.

    `lane_cost` includes what is paid as goods leave, and `gamma` is the greatest of `row_gamma`. `must_open` marks only
    options without an alternative. `min_open` and `max_open` count sites, not suppliers.

    Attributes:
        place: of each column, ascending. At most one of a place's columns is open, and one if the place is `needed`.
        is_source: whether goods start there: at suppliers, or at sites if there are none.
        making: products by columns: the part of `lane_cost` that takes no surcharge.
        link: products by receiving by sending columns: the cost of an inbound lane; infinite where there is none.
        limit: products by columns: the most that may leave.
    """

    owner: Ints
    product: Ints
    row_gamma: Floats
    volume: Floats
    place: Ints
    needed: Bools
    is_site: Bools
    is_source: Bools
    making: Floats
    link: Floats
    limit: Floats

    @cached_property
    def features(self) -> frozenset[Feature]:
        capacity = self.capacity
        found = _features(capacity, self.limit, self.link, self.risks.failure > 0)
        if self.risks.cost_sd.any() and np.isfinite(self.link).any():  # so that inbound costs cannot be folded in
            found |= _features(capacity, self.limit, self.link, True)
        return self._own_features | found

    @property
    def counted(self) -> Bools:
        return self.is_site

    @property
    def owners(self) -> Ints:
        return self.owner

    @property
    def outsourcing(self) -> Floats:
        return self.row_gamma

    @cached_property
    def first_rows(self) -> Ints:
        """Of each customer."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @cached_property
    def first_columns(self) -> Ints:
        """Of each place."""
        return np.flatnonzero(np.diff(self.place, prepend=-1))

    @cached_property
    def echelons(self) -> Bools:
        """Sets of columns through exactly one of which every delivered unit passes."""
        direct = np.isfinite(self.lane_cost[:, ~self.is_site]).any()
        hubs = np.isfinite(self.link[:, :, self.is_site]).any()
        return np.array([self.is_source] if direct or hubs or self.is_site.all() else [self.is_source, self.is_site])

    def by_product(self, demand: Floats) -> Floats:
        """Totals over the last axis, which is of rows."""
        return np.stack([demand[..., self.product == k].sum(axis=-1) for k in range(len(self.volume))], axis=-1)

    def allows(self, sites: Ints) -> bool:
        places = np.bincount(self.place[sites], minlength=self.place[-1] + 1)
        counted = self.min_open <= self.is_site[sites].sum() <= self.max_open and self.is_near_today(sites)
        return bool(counted and places.max() <= 1 and places[self.place[self.needed]].all())

    def overflow_cost(self, sites: Ints) -> Floats:
        lanes = self.lane_cost.take(sites, axis=1)
        dearer = lanes * (1 + self.rho) - self.rho * self.making[:, sites][self.product] if self.reassigns else np.inf
        return np.where(self.is_site[sites], dearer, lanes)

    def open(self, sites: Ints, regular: Bools | None = None) -> OpenChain:
        unit_cost = np.empty((self.customer_count, len(sites) + 1))
        unit_cost[:, :-1] = self.lane_cost.take(sites, axis=1)
        unit_cost[:, -1] = self.row_gamma
        if regular is None:
            regular = np.ones((self.customer_count, len(sites)), dtype=bool)
        elif not (regular := regular | ~self.is_site[sites]).all():
            np.copyto(unit_cost[:, :-1], self.overflow_cost(sites), where=~regular)
        return OpenChain(
            sites,
            regular,
            unit_cost,
            self.capacity[sites],
            float(self.fixed_cost[sites].sum()),
            self.product,
            self.link.take(sites, axis=1).take(sites, axis=2),
            self.limit.take(sites, axis=1),
            self.is_source[sites],
        )

    def reachable(self, opened: Bools) -> Bools:
        """Products by columns: whether the product can get there, were the column open, through `opened` ones."""
        reached = np.tile(self.is_source, (len(self.link), 1))
        while (more := (np.isfinite(self.link) & (reached & opened)[:, None]).any(axis=2) & ~reached).any():
            reached |= more
        return reached
