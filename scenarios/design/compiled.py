"""A problem as arrays, and the parts that declare which problems they can work on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError
from scenarios.design.meter import Meter
from scenarios.uncertainty.demand import DemandModel, Fixed
from scenarios.uncertainty.sampler import Sampler
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.sites import SiteRisks


class Feature(StrEnum):
    """Something a problem has that a solver, move or bound must know about to be right."""

    UNCERTAIN_DEMAND = "uncertain demand"
    REGULAR_LIMIT = "a limit on regular sites"
    STRICT = "the strict policy"
    FAILURES = "sites that fail"
    RANDOM_COSTS = "random lane costs"
    CHAIN = "a supply chain"
    UPSTREAM_LIMITS = "limits upstream or by product"
    SHARED_LIMITS = "products that share capacity"
    SERVICE = "a service level"
    PROFIT = "profit"
    RESPONSE = "demand that responds to the offer"
    PRICE_STEPS = "price steps"


RANDOMNESS = frozenset({Feature.UNCERTAIN_DEMAND, Feature.FAILURES, Feature.RANDOM_COSTS})


@dataclass(frozen=True, eq=False)
class OpenNetwork:
    """What a layout leaves to the recourse. Columns are the open sites.

    Attributes:
        sites: their indices in the network, ascending.
        regular: r_ij, customers by open sites.
        unit_cost: under the policy, with a last column for outsourcing; infinite where shipping is not allowed.
        fixed_cost: of all the open sites together.
        meter: if there is one, a solver that can should fill in its outcomes' `readings`.
    """

    sites: Ints
    regular: Bools
    unit_cost: Floats
    capacity: Floats
    fixed_cost: float
    meter: Meter | None = field(default=None, kw_only=True)

    def capacity_in(self, sample: Sample) -> Floats:
        """Each period's capacities, 0 where a site is down."""
        return np.broadcast_to(sample.capacities(self.capacity, self.sites), (len(sample), len(self.sites)))

    def in_period(self, sample: Sample, period: int) -> "OpenNetwork":
        """The network at that period's lane costs."""
        if sample.cost_factor is None:
            return self
        return replace(self, unit_cost=self.unit_cost * np.append(sample.cost_factor[period, self.sites], 1))


@dataclass(frozen=True, eq=False)
class ChangeLimit:
    """The open columns' `weight`s may add up to at `most` this. `nearest` is the allowed set most like today's."""

    weight: Ints
    most: int
    nearest: Ints


@dataclass(frozen=True, eq=False)
class Compiled:
    """All that solvers, moves and bounds see of a problem: no ids, files or settings. `Problem.compiled` makes it.

    Attributes:
        lane_cost: c_ij, customers by sites; infinite where there is no usable lane.
        reassigns: whether a non-regular lane may be used, at 1 + `rho` times its cost.
        strict: whether outsourcing is forbidden, so that `gamma` only measures a shortfall.
    """

    lane_cost: Floats
    capacity: Floats
    fixed_cost: Floats
    demand: DemandModel
    risks: SiteRisks
    gamma: float
    rho: float
    reassigns: bool
    strict: bool
    max_regular: int
    must_open: Bools
    may_open: Bools
    min_open: int
    max_open: int
    changes: ChangeLimit | None = field(default=None, kw_only=True)

    @property
    def customer_count(self) -> int:
        return len(self.lane_cost)

    @property
    def site_count(self) -> int:
        return len(self.capacity)

    @cached_property
    def features(self) -> frozenset[Feature]:
        return self._own_features

    @property
    def _own_features(self) -> frozenset[Feature]:
        present = {
            Feature.UNCERTAIN_DEMAND: np.any(self.demand.sd),
            Feature.REGULAR_LIMIT: self.max_regular < self.max_open,
            Feature.STRICT: self.strict,
            Feature.FAILURES: self.risks.failure.any(),
            Feature.RANDOM_COSTS: self.risks.cost_sd.any(),
        }
        return frozenset(feature for feature, has in present.items() if has)

    @property
    def as_costs(self) -> "Compiled":
        """As a problem of least cost at fixed demand: without service levels, and with a lost sale at its price."""
        return self

    @property
    def ceiling(self) -> float:
        """Under profit, a bound on mean revenue. What parts call cost is then this less profit."""
        return 0.0

    @property
    def counted(self) -> Bools:
        """The columns that count towards R and the number of open sites."""
        return np.ones(self.site_count, dtype=bool)

    @property
    def owners(self) -> Ints:
        """Rows with the same one have the same regular sites."""
        return np.arange(self.customer_count)

    @property
    def outsourcing(self) -> Floats:
        """γ for each row."""
        return np.full(self.customer_count, self.gamma)

    def allows(self, sites: Ints) -> bool:
        """Whether these may be open together. Forced sites are not checked."""
        return self.min_open <= len(sites) <= self.max_open and self.is_near_today(sites)

    def is_near_today(self, sites: Ints) -> bool:
        return self.changes is None or bool(self.changes.weight[sites].sum() <= self.changes.most)

    def overflow_cost(self, sites: Ints) -> Floats:
        """Of their lanes when they are not regular."""
        lanes = self.lane_cost.take(sites, axis=1)
        return lanes * (1 + self.rho) if self.reassigns else np.full(lanes.shape, np.inf)

    @property
    def certain(self) -> bool:
        """Whether every period is the same."""
        return not self.features & RANDOMNESS

    @property
    def risky_sites(self) -> bool:
        return self.risks.present

    @property
    def sampler(self) -> Sampler:
        return Sampler(self.demand, self.risks)

    def at_mean_demand(self) -> "Compiled":
        """The problem as a planner without uncertainty sees it: mean demand and costs, and no failures."""
        return replace(self, demand=Fixed(self.demand.mean), risks=self.risks.without())

    def open(self, sites: Ints, regular: Bools | None = None) -> OpenNetwork:
        """The network with `sites` open. Without `regular`, the relaxation in which every lane is regular."""
        lanes = self.lane_cost.take(sites, axis=1)
        unit_cost = np.empty((len(lanes), len(sites) + 1))
        unit_cost[:, -1] = self.gamma
        if regular is None:
            regular = np.ones(lanes.shape, dtype=bool)
            unit_cost[:, :-1] = lanes
        else:
            if self.reassigns:
                np.multiply(lanes, 1 + self.rho, out=unit_cost[:, :-1])
            else:
                unit_cost[:, :-1] = np.inf
            np.copyto(unit_cost[:, :-1], lanes, where=regular)
        return OpenNetwork(sites, regular, unit_cost, self.capacity[sites], float(self.fixed_cost[sites].sum()))


class Part:
    """A solver, move or bound. It lists the features it `handles`, so that one added later is never ignored.

    One that only works on some problems lists what it `needs`.
    """

    handles: ClassVar[frozenset[Feature]] = frozenset()
    needs: ClassVar[frozenset[Feature]] = frozenset()

    @classmethod
    def supports(cls, data: Compiled) -> bool:
        return cls.needs <= data.features <= cls.handles


P = TypeVar("P", bound=Part)


def first_supporting(job: str, candidates: Sequence[type[P]], data: Compiled) -> type[P]:
    """The first of `candidates` that supports the problem. `job` names their role in a refusal."""
    for candidate in candidates:
        if candidate.supports(data):
            return candidate
    lacking = min((data.features - candidate.handles for candidate in candidates), key=len)
    raise InputError("options", f"{job} cannot handle {' with '.join(sorted(lacking)) or 'this problem'}")
