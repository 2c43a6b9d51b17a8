"""The one compiled problem: all that solvers, moves, bounds and the twin see, as arrays without ids or settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.constraints import DesignConstraint, FlowConstraint
from scenarios.design.cost_terms import CostTerm
from scenarios.design.counters import FlowCounters
from scenarios.design.distance_bands import DistanceBands
from scenarios.design.features import RANDOMNESS, Feature
from scenarios.design.flow_limits import MET, FlowLimits
from scenarios.design.objective import COST, Objective
from scenarios.design.open_network import OpenNetwork
from scenarios.design.pricing import Pricing
from scenarios.design.upstream import Upstream
from scenarios.uncertainty.demand import DemandModel, Fixed
from scenarios.uncertainty.sampler import Sampler
from scenarios.uncertainty.sites import SiteRisks

PENALTY_SLOPE = 1_000  # so that, among plans that miss a flow constraint, the nearest miss comes first


class Decisions(Protocol):
    """A plan has these first-stage decisions."""

    @property
    def sites(self) -> Ints: ...
    @property
    def regular(self) -> Bools: ...
    @property
    def price_steps(self) -> Floats | None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Compiled:
    """A problem as arrays, which `Problem.compiled` makes.

    A *row* is one customer's demand for one product. A *place* is a site or a supplier, and a *facility* is a place in
    one of its sizes. In a plain network, the rows are simply the customers and the facilities the sites. Amounts are
    volumes, and costs are per unit of volume.

    Attributes:
        lane_cost: c_ij, rows by facilities; infinite where there is no usable lane. It includes all that is paid as
            goods leave for the customer.
        production_cost: products by facilities: the part of `lane_cost` that is for making or handling the product.
            It takes no surcharge.
        flat_cost: the part of `lane_cost` that takes neither the surcharge nor a cost factor, if there is any.
        fixed_cost: what each facility costs if it is open, under all cost terms together.
        demand: the demand of each row at an offer and a price step of 1.
        reassigns: whether a non-regular lane may be used, at 1 + `rho` times its cost.
        strict: whether outsourcing is forbidden, so that γ only measures a shortfall.
        max_regular: R, the most regular sites of a customer.
        volume: the volume of a unit of each product.
        place: the place of each facility, ascending. At most one of a place's facilities is open.
        place_needed: whether each facility's place must be open, in some size.
        must_open, may_open: whether each facility has no alternative to being open, and whether it may be.
        cost_terms: the named components of the cost, in the order of reports.
        flow_constraints: the limits on expected flow. The `service_levels` stand first, each with a single limit.
        design_constraints: the first limits the number of open sites. The others are the `side_constraints`.
        feasible_set: facilities that may be open together under all the design constraints, if there are side ones.
    """

    lane_cost: Floats
    production_cost: Floats
    flat_cost: Floats | None
    capacity: Floats
    fixed_cost: Floats
    demand: DemandModel
    risks: SiteRisks
    rho: float
    reassigns: bool
    strict: bool
    max_regular: int
    volume: Floats
    place: Ints
    is_site: Bools
    place_needed: Bools
    must_open: Bools
    may_open: Bools
    upstream: Upstream
    objective: Objective
    pricing: Pricing
    cost_terms: tuple[CostTerm, ...]
    design_constraints: tuple[DesignConstraint, ...]
    feasible_set: Ints | None
    flow_constraints: tuple[FlowConstraint, ...]
    distance_bands: DistanceBands | None

    # Sizes and indices

    @property
    def row_count(self) -> int:
        return len(self.lane_cost)

    @property
    def facility_count(self) -> int:
        return len(self.capacity)

    @property
    def customer(self) -> Ints:
        """Return the customer of each row. A customer's rows stand together, and have the same regular sites."""
        return self.pricing.customer

    @property
    def product(self) -> Ints:
        """Return the product of each row."""
        return self.upstream.product

    @property
    def first_rows(self) -> Ints:
        """Return the first row of each customer."""
        return self.pricing.first_rows

    @cached_property
    def first_facilities(self) -> Ints:
        """Return the first facility of each place."""
        return np.flatnonzero(np.diff(self.place, prepend=-1))

    @cached_property
    def units(self) -> Floats:
        """Return the units of each row's product in a unit of volume."""
        return 1 / self.volume[self.product]

    @cached_property
    def echelons(self) -> Bools:
        """Return sets of facilities, as masks, such that every delivered unit passes exactly one facility of each."""
        is_source = self.upstream.is_source
        if self.is_site.all():
            return np.array([is_source])
        has_direct_lanes = np.isfinite(self.lane_cost[:, ~self.is_site]).any()
        has_hubs = self.upstream.sends[self.is_site].any()
        return np.array([is_source] if has_direct_lanes or has_hubs else [is_source, self.is_site])

    # Features

    @cached_property
    def features(self) -> frozenset[Feature]:
        responds = self.pricing.offer is not None
        present = {
            Feature.UNCERTAIN_DEMAND: np.any(self.demand.sd),
            Feature.REGULAR_LIMIT: self.max_regular < self.max_open or responds,
            Feature.STRICT: self.strict,
            Feature.FAILURES: self.risks.failure.any(),
            Feature.RANDOM_COSTS: self.risks.cost_sd.any(),
            Feature.CHAIN: self._has_sizes_or_own_costs,
            Feature.FLOW_CONSTRAINTS: bool(self.flow_constraints),
            Feature.PROFIT: self.objective.counts_revenue,
            Feature.RESPONSE: responds,
            Feature.PRICE_STEPS: len(self.pricing.steps) > 0,
            Feature.COST_TERMS: self.flat_cost is not None,
            Feature.DESIGN_CONSTRAINTS: bool(self.side_constraints),
        }
        # Under random costs, the cheapest supply of a site changes from one scenario to the next.
        unreliable = (self.risks.failure > 0) | self.risks.cost_sd.any()
        upstream = self.upstream.features(self.capacity, unreliable)
        return upstream | {feature for feature, is_present in present.items() if is_present}

    @property
    def _has_sizes_or_own_costs(self) -> bool:
        """Return whether places or rows differ in a way that the transportation problem cannot express."""
        outsourcing_cost = self.pricing.outsourcing_cost
        has_sizes = len(self.first_facilities) < self.facility_count
        has_own_costs = np.any(outsourcing_cost != outsourcing_cost[0]) or self.production_cost.any()
        return bool(has_sizes or has_own_costs or np.any(self.volume != 1))

    @property
    def certain(self) -> bool:
        """Return whether every scenario is the same."""
        return not self.features & RANDOMNESS

    @property
    def sampler(self) -> Sampler:
        return Sampler(self.demand, self.risks)

    # The objective

    @cached_property
    def outsourcing(self) -> Floats:
        """Return the most that it can cost not to ship a unit of each row: its γ, or its highest price if less."""
        highest = np.full(len(self.volume), self.pricing.possible_steps.max())
        return self.pricing.at_steps(highest).unshipped_cost

    @cached_property
    def gamma(self) -> float:
        """Return the greatest cost of not shipping. In the transportation problem it is that of every row."""
        return float(self.outsourcing.max())

    @cached_property
    def revenue_ceiling(self) -> float:
        """Return a bound on mean revenue. What solvers minimise is this less profit, and under cost it is 0."""
        return float(self.pricing.best_revenue @ self.demand.mean)

    def objective_value(self, minimised: float) -> float:
        """Return the cost or the profit that a figure of the solvers stands for."""
        return self.objective.sign * (minimised - self.revenue_ceiling)

    @cached_property
    def _dearest_unit(self) -> float:
        """Return a bound on what it can cost to meet a unit of base demand, in whatever way."""
        volume = self.volume[self.product]
        last_leg = (1 + self.rho) * _greatest_finite(self.lane_cost * volume[:, None])
        inbound = 2 * _greatest_finite(self.upstream.inbound_cost) * volume.max()
        unshipped = _greatest_finite(np.maximum(self.outsourcing, self.pricing.price) * volume)
        return float((last_leg + inbound + unshipped) * self.pricing.greatest_swing)

    @cached_property
    def _big_m(self) -> float:
        """Return more than any plan costs."""
        return float(self.fixed_cost.sum() + self._dearest_unit * (self.demand.mean @ self.units)) or 1.0

    def penalty(self, shortfall: Floats | float) -> Floats:
        """Return what a search adds to the cost of a plan that misses its constraints by this share of demand."""
        shortfall = np.asarray(shortfall)
        return np.where(shortfall > MET, self._big_m * (1 + PENALTY_SLOPE * shortfall), 0.0)

    @cached_property
    def lane_terms(self) -> tuple[CostTerm, ...]:
        """Return the cost terms that charge for each unit, and so need a measure."""
        return tuple(term for term in self.cost_terms if term.per_unit is not None)

    @cached_property
    def measures(self) -> Floats:
        """Return the coefficients of each flow constraint and then each of the `lane_terms`, for a unit of volume.

        The array is measures by rows by facilities, with a last column for what is not shipped.
        """
        measures = np.zeros(
            (len(self.flow_constraints) + len(self.lane_terms), self.row_count, self.facility_count + 1)
        )
        for measure, constraint in zip(measures, self.flow_constraints, strict=False):
            measure[:, :-1] = constraint.coefficient
            measure[:, -1] = constraint.unshipped
        for measure, term in zip(measures[self.lane_term_measures], self.lane_terms, strict=True):
            measure[:, :-1] = term.per_unit
        measures *= self.units[:, None]
        return measures

    @property
    def lane_term_measures(self) -> slice:
        """Return where the `lane_terms` stand among the `measures`."""
        return slice(len(self.flow_constraints), None)

    # Constraints

    @cached_property
    def flow_limits(self) -> FlowLimits:
        dearest_unit = self._dearest_unit if self.flow_constraints else 0.0
        return FlowLimits.of(self.flow_constraints, self.measures, self.units, self.lane_cost, dearest_unit)

    @property
    def service_levels(self) -> tuple[FlowConstraint, ...]:
        return tuple(constraint for constraint in self.flow_constraints if constraint.is_service_level)

    @property
    def min_open(self) -> int:
        """Return the fewest sites that must be open. Suppliers do not count."""
        return int(self.design_constraints[0].least)

    @property
    def max_open(self) -> int:
        """Return the most sites that may be open. Suppliers do not count."""
        return int(self.design_constraints[0].most)

    @property
    def side_constraints(self) -> tuple[DesignConstraint, ...]:
        """Return the design constraints other than that on the number of sites, which bounds and moves exploit."""
        return self.design_constraints[1:]

    def meets_side_constraints(self, sites: Ints) -> bool:
        return all(constraint.admits(constraint.value(sites)) for constraint in self.side_constraints)

    def allows(self, sites: Ints) -> bool:
        """Return whether these facilities may be open together. Facilities that are forced closed are not checked."""
        open_sizes = np.bincount(self.place[sites], minlength=self.place[-1] + 1)
        if open_sizes.max() > 1 or not open_sizes[self.place[self.place_needed]].all():
            return False
        return all(constraint.admits(constraint.value(sites)) for constraint in self.design_constraints)

    # The network that a plan opens

    def overflow_cost(self, sites: Ints) -> Floats:
        """Return rows by `sites`: the cost of a lane that is not regular. A supplier's lanes are always regular."""
        return self._surcharged(self.lane_cost.take(sites, axis=1), sites)

    def _surcharged(self, lanes: Floats, sites: Ints) -> Floats:
        cost = lanes * (1 + self.rho) if self.reassigns else np.full(lanes.shape, np.inf)
        if self.flat_cost is not None:
            cost -= self.rho * self.flat_cost.take(sites, axis=1)
        if Feature.CHAIN in self.features:
            cost -= self.rho * self.production_cost[:, sites][self.product]
            np.copyto(cost, lanes, where=~self.is_site[sites])
        return cost

    def open(self, sites: Ints, regular: Bools | None = None, price_steps: Floats | None = None) -> OpenNetwork:
        """Return the network with `sites` open. Without `regular`, it is the relaxation with every lane regular."""
        lanes = self.lane_cost.take(sites, axis=1)
        sales = self.pricing.sales(sites, regular, price_steps)
        unit_cost = np.empty((len(lanes), len(sites) + 1))
        unit_cost[:, -1] = sales.unshipped_cost
        if regular is None:
            regular = np.ones(lanes.shape, dtype=bool)
            unit_cost[:, :-1] = lanes
        else:
            regular = regular | ~self.is_site[sites]
            unit_cost[:, :-1] = self._surcharged(lanes, sites)
            np.copyto(unit_cost[:, :-1], lanes, where=regular)
        flat_cost = None if self.flat_cost is None else np.pad(self.flat_cost.take(sites, axis=1), ((0, 0), (0, 1)))
        return OpenNetwork(
            sites,
            regular,
            unit_cost,
            self.capacity[sites],
            float(self.fixed_cost[sites].sum()),
            upstream=self.upstream.among(sites),
            sales=sales,
            flat_cost=flat_cost,
        )

    def open_plan(self, plan: Decisions) -> OpenNetwork:
        return self.open(plan.sites, plan.regular, plan.price_steps)

    def at_multipliers(self, network: OpenNetwork, multipliers: Floats | None) -> OpenNetwork:
        """Return the network with the flow constraints relaxed at these multipliers, or as it is if there are none."""
        if multipliers is None:
            return network
        if not multipliers.any():
            return replace(network, multipliers=multipliers)
        charge = self.flow_limits.charge(multipliers, network.sites)
        flat_cost = charge if network.flat_cost is None else charge + network.flat_cost
        return replace(network, unit_cost=network.unit_cost + charge, flat_cost=flat_cost, multipliers=multipliers)

    def credit(self, network: OpenNetwork) -> Floats:
        """Return what a unit of each row's demand brings: its price, and its allowance at the network's multipliers."""
        if network.multipliers is None:
            return network.sales.price
        return np.asarray(network.sales.price + network.multipliers @ self.flow_limits.allowance)

    def with_counters(self, network: OpenNetwork) -> OpenNetwork:
        """Return the network with counters, if the problem has anything to measure beyond cost."""
        if not (self.distance_bands or self.objective.counts_revenue or len(self.measures)):
            return network
        counters = FlowCounters.of(
            self.distance_bands, network.sites, network.regular, self.units, network.sales, self.measures
        )
        return replace(network, meter=counters)

    # Simpler problems

    def at_mean_demand(self) -> "Compiled":
        """Return the problem as a planner without uncertainty sees it: mean demand and costs, and no failures."""
        return replace(self, demand=Fixed(self.demand.mean), risks=self.risks.riskless())

    @cached_property
    def cost_relaxation(self) -> "Compiled":
        """Return the problem as one of least cost at base demand: no flow constraints, and a lost sale at its price."""
        if not (self.flow_constraints or self.objective.counts_revenue):
            return self
        return self._at_cost(self.outsourcing)

    def frozen_at(self, network: OpenNetwork) -> "Compiled":
        """Return the problem as one of least cost, at the mean demand, prices and multipliers of an open network."""
        if self.cost_relaxation is self:
            return self
        frozen = self._at_cost(network.unit_cost[:, -1].copy())
        frozen = replace(frozen, demand=Fixed(self.demand.mean * network.sales.demand_factor))
        if network.multipliers is None:
            return frozen
        charge = self.flow_limits.charge(network.multipliers, np.arange(self.facility_count))[:, :-1]
        flat_cost = charge if self.flat_cost is None else charge + self.flat_cost
        return replace(frozen, lane_cost=self.lane_cost + charge, flat_cost=flat_cost)

    def _at_cost(self, outsourcing_cost: Floats) -> "Compiled":
        pricing = Pricing.at_cost(outsourcing_cost, self.customer, self.product)
        return replace(self, objective=COST, pricing=pricing, flow_constraints=())


def _greatest_finite(values: Floats) -> float:
    return float(values.max(initial=0, where=np.isfinite(values)))
