"""The capacity constraints of an open network, as one list."""

from collections.abc import Callable

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.features import Feature
from scenarios.design.open_network import OpenNetwork
from twin.simulation.network.paths import Paths
from twin.simulation.network.timeline import Conditions, scaled

NO_RESOURCE = -1
ROUNDING = 1e-12


class Resources:
    """A *resource* is something of which only so much volume can be used in a period.

    Resource j is the capacity of open facility j. After those come the limits on single products at facilities: those
    that the network has, and those that an event of the run cuts.

    Attributes:
        capacity: how much there normally is of each.
        limit_product, limit_facility: the product and facility of each limit.
        sends: whether each facility has a lane to another.
        features: those of the network, given that some facilities are cut in the run.
        on_path: by product and path, the resources that a shipment uses.
    """

    def __init__(self, network: OpenNetwork, paths: Paths, cuts: Conditions | None = None) -> None:
        """List the resources. `cuts` are conditions in which all that is ever cut has a factor below 1."""
        upstream = network.upstream
        self.network = network
        self.paths = paths
        self.facility_count = len(network.sites)
        self.sends = upstream.sends
        is_limited = np.isfinite(upstream.product_limit)
        if cuts:
            is_limited |= cuts.product_capacity < 1
        self.limit_product, self.limit_facility = np.nonzero(is_limited)
        self.capacity = np.append(network.capacity, upstream.product_limit[is_limited])
        self.features = upstream.features(network.capacity, cuts.capacity < 1 if cuts else False)
        if is_limited.any():
            self.features |= {Feature.UPSTREAM_LIMITS}
        self._limit_of = np.full((upstream.product_count, self.facility_count + 1), NO_RESOURCE)
        self._limit_of[self.limit_product, self.limit_facility] = np.arange(self.facility_count, len(self))
        self.on_path = [_ByPath(product, self._on_path) for product in range(upstream.product_count)]

    def __len__(self) -> int:
        return len(self.capacity)

    def _on_path(self, product: int, path: int) -> list[int]:
        facilities = list(self.paths.members[path])
        limits = self._limit_of[product, facilities]
        return facilities + limits[limits != NO_RESOURCE].tolist()

    def table(self, product: Ints, path: Ints) -> Ints:
        """Return the resources that each of many shipments uses, as a row that is filled up with `NO_RESOURCE`."""
        members = self.paths.table[path]
        facilities = np.where(members < self.facility_count, members, NO_RESOURCE)
        if not len(self.limit_product):
            return facilities
        return np.hstack((facilities, self._limit_of[product[:, None], members]))

    def factors(self, conditions: Conditions) -> Floats:
        """Return the factor on each resource. A facility's own factor bears on its products' limits too."""
        if not len(self.limit_product):
            return conditions.capacity
        on_product = conditions.product_capacity[self.limit_product, self.limit_facility]
        return np.append(conditions.capacity, conditions.capacity[self.limit_facility] * on_product)

    def budgets(self, share: Floats) -> Floats:
        """Return how much there is of each resource in a period, given the time-average of its factor.

        Where an event cuts one product, it cuts what the facility could ship of that: its limit or its whole capacity.
        """
        if not len(self.limit_product):
            return scaled(self.capacity, share)
        capacity = self.capacity.copy()
        limits = capacity[self.facility_count :]
        is_cut = share[self.facility_count :] < share[self.limit_facility] * (1 - ROUNDING)
        np.minimum(limits, capacity[self.limit_facility], out=limits, where=is_cut)
        return scaled(capacity, share)

    def by_product(self, values: Floats, missing: float) -> Floats:
        """Return products by facilities: the value of each limit, or `missing` where there is no limit."""
        return np.append(values, missing)[self._limit_of[:, :-1]]

    def charges(self, duals: Floats) -> Floats:
        """Return products by facilities: what the resources' duals charge for a unit that leaves."""
        return np.asarray(duals[: self.facility_count] + self.by_product(duals, 0.0))


class _ByPath(dict[int, list[int]]):
    """This dictionary looks up one product's resources on a path when it is first asked for them."""

    def __init__(self, product: int, look_up: Callable[[int, int], list[int]]) -> None:
        self.product = product
        self.look_up = look_up

    def __missing__(self, path: int) -> list[int]:
        self[path] = self.look_up(self.product, path)
        return self[path]
