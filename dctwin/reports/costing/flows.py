"""The mean flows of a layout's recourse, for maps, exports and listings.

A *row* is one customer's demand for one product, and a *facility* is an open site or supplier.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.cost_terms import CostTerm
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimation.assessing import weighed_flows
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.evaluator import RecourseEvaluator

FLOW_SAMPLE = SampleSize(500_000, 8, 500)
NEGLIGIBLE = 1e-11  # share of a row's mean demand below which a flow is rounding error


class Leg(StrEnum):
    """The kinds of flow, as exports name them."""

    INBOUND = "inbound"  # from a supplier to a site
    TRANSFER = "transfer"  # between sites
    DIRECT = "direct"  # from a supplier to a customer
    REGULAR = "regular"
    NON_REGULAR = "non-regular"
    OUTSOURCED = "outsourced"
    LOST = "lost"


@dataclass(frozen=True, slots=True)
class LaneFlow:
    """The mean units of one product on one lane in a period, and what they cost.

    Attributes:
        sender: "" for demand that is not shipped.
        distance: NaN where it is not known.
        cost, added_cost: under the built-in cost terms, and under those that extensions add.
    """

    leg: Leg
    sender: str
    receiver: str
    product: str
    units: float
    distance: float
    cost: float
    added_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Flows:
    """A layout's mean flows, in units a period.

    Attributes:
        products: those that are shown. `outbound` and `inbound` are 0 for the others.
        all_outbound: rows by facilities, with a last column for demand that is not shipped.
        all_inbound: products by receiving by sending facilities.
        is_exact: whether they are of the very scenarios on which a result rests.
    """

    problem: Problem
    plan: Plan
    products: tuple[str, ...]
    all_outbound: Floats
    all_inbound: Floats
    is_exact: bool

    @staticmethod
    def of(assessment: Assessment, products: Sequence[str] = ()) -> "Flows":
        """Return the flows behind an assessment's figures, or the planned ones if the twin made it."""
        return _assessed_flows(assessment).only(products)

    @staticmethod
    def planned(problem: Problem, plan: Plan) -> "Flows":
        """Average over every scenario if there are few, and otherwise over a small sample.

        `problem` must have the plan's prices and demand, as that of a result does.
        """
        return _planned_flows(problem, plan)

    def only(self, products: Sequence[str]) -> "Flows":
        """Show just these products, if any are named."""
        return replace(self, products=tuple(products)) if products else self

    @property
    def data(self) -> Compiled:
        """Return the compiled problem."""
        return self.problem.compiled

    @cached_property
    def network(self) -> OpenNetwork:
        """Return the open network, with the costs at which these flows were found."""
        return self.data.open_plan(self.plan)

    @cached_property
    def is_shown(self) -> Bools:
        """Say for each product whether it is shown."""
        return np.array([name in self.products for name in self.problem.network.products])

    @cached_property
    def outbound(self) -> Floats:
        """Return `all_outbound` for the products that are shown."""
        return self.all_outbound * self.is_shown[self.data.product, None]

    @property
    def inbound(self) -> Floats:
        """Return `all_inbound` for the products that are shown."""
        return self.all_inbound * self.is_shown[:, None, None]

    def by_customer(self, values: Floats) -> Floats:
        """Add up the rows of each customer."""
        return np.add.reduceat(values, self.data.first_rows)

    @cached_property
    def to_customers(self) -> Floats:
        """Return the units of all shown products, as customers by facilities."""
        return self.by_customer(self.outbound[:, :-1])

    @property
    def demand(self) -> Floats:
        """Return each customer's demand, shipped or not."""
        return self.by_customer(self.outbound.sum(axis=1))

    @property
    def main_facilities(self) -> Ints:
        """Return the facility that ships most to each customer, or −1 if none ships to it."""
        return busiest_senders(self.to_customers)

    @property
    def main_sites(self) -> list[str]:
        """Return the name of each customer's main facility, or "" if it has none."""
        names = [*self.names, ""]
        return [names[facility] for facility in self.main_facilities.tolist()]

    @property
    def regular(self) -> Bools:
        """Say which lanes are regular, as customers by facilities."""
        return self.network.regular[self.data.first_rows]

    @property
    def names(self) -> list[str]:
        """Return the name of each facility."""
        return self.plan.site_ids(self.problem.network)

    @property
    def is_site(self) -> Bools:
        """Say for each facility whether it is a site, and not a supplier."""
        return self.problem.network.options.is_site[self.plan.sites]

    @property
    def fixed_costs(self) -> Floats:
        """Return the fixed cost of each facility."""
        return self.problem.network.options.fixed_cost[self.plan.sites]

    @property
    def loses_sale(self) -> Bools:
        """Say for each row whether demand that is not shipped is lost, and not outsourced."""
        return self.network.sales.lost

    @property
    def lost_units(self) -> Floats:
        """Return each row's lost sales."""
        return self.outbound[:, -1] * self.loses_sale

    @property
    def volume_leaving(self) -> Floats:
        """Return the volume of the shown products that leaves each facility, which is what uses its capacity."""
        volume = self.data.volume
        return np.asarray(volume[self.data.product] @ self.outbound[:, :-1] + volume @ self.inbound.sum(axis=1))

    @cached_property
    def delivery_cost(self) -> Floats:
        """Return the cost of a unit of volume, shaped like `outbound`, without the terms that extensions add.

        A lost sale costs nothing.
        """
        flat_cost = self.network.flat_cost
        cost = self.network.unit_cost - (0.0 if flat_cost is None else flat_cost)
        cost[self.loses_sale, -1] = 0.0
        return cost

    def cost_under(self, term: CostTerm) -> Floats:
        """Return what a cost term charges for the units shipped, as rows by facilities."""
        shipped = self.outbound[:, :-1]
        return np.zeros(shipped.shape) if term.per_unit is None else shipped * term.per_unit[:, self.plan.sites]

    def lanes(self) -> Iterator[LaneFlow]:
        """Yield each flow of a shown product, those between facilities first."""
        yield from self._inbound_lanes()
        yield from self._outbound_lanes()

    def _inbound_lanes(self) -> Iterator[LaneFlow]:
        network = self.problem.network
        if network.chain is None:  # which holds the lengths of inbound lanes
            return
        names = self.names
        is_site = self.is_site
        inbound = self.inbound
        place = network.options.place[self.plan.sites]
        for product, receiver, sender in np.argwhere(inbound > 0).tolist():
            units = float(inbound[product, receiver, sender])
            unit_cost = self.network.upstream.inbound_cost[product, receiver, sender] * self.data.volume[product]
            yield LaneFlow(
                leg=Leg.TRANSFER if is_site[sender] else Leg.INBOUND,
                sender=names[sender],
                receiver=names[receiver],
                product=network.products[product],
                units=units,
                distance=float(network.chain.inbound_distance[place[receiver], place[sender]]),
                cost=float(units * unit_cost),
            )

    def _outbound_lanes(self) -> Iterator[LaneFlow]:
        network = self.problem.network
        data = self.data
        names = self.names
        is_site = self.is_site
        bands = self.problem.distance_bands
        flat_cost = self.network.flat_cost
        for row, facility in np.argwhere(self.outbound > 0).tolist():
            is_shipped = facility < len(names)
            if not is_shipped:
                leg = Leg.LOST if self.loses_sale[row] else Leg.OUTSOURCED
            elif not is_site[facility]:
                leg = Leg.DIRECT
            else:
                leg = Leg.REGULAR if self.network.regular[row, facility] else Leg.NON_REGULAR
            units = float(self.outbound[row, facility])
            product = data.product[row]
            volume = units * data.volume[product]
            yield LaneFlow(
                leg=leg,
                sender=names[facility] if is_shipped else "",
                receiver=network.customers[data.customer[row]],
                product=network.products[product],
                units=units,
                distance=float(bands.length[row, self.plan.sites[facility]]) if bands and is_shipped else np.nan,
                cost=float(volume * self.delivery_cost[row, facility]),
                added_cost=0.0 if flat_cost is None else float(volume * flat_cost[row, facility]),
            )


def busiest_senders(units: Floats) -> Ints:
    """Return the sender of the most `units` (receivers by senders) to each receiver, or −1 if it gets none."""
    return np.where(units.any(axis=1), units.argmax(axis=1), -1)


@lru_cache(maxsize=2)
def _assessed_flows(assessment: Assessment) -> Flows:
    volumes = weighed_flows(assessment)
    if volumes is None:
        return _planned_flows(assessment.problem, assessment.plan)
    return _in_units(assessment.problem, assessment.plan, volumes, is_exact=True)


@lru_cache(maxsize=2)
def _planned_flows(problem: Problem, plan: Plan) -> Flows:
    data = problem.compiled
    count = FLOW_SAMPLE.scenarios(len(plan.regular))
    sample = data.sampler.every_case(plan.sites, count) or data.sampler.plain(count, 0, "flows")
    # Solvers add up flows without weights, so each scenario's demand and capacities are scaled by its weight.
    scale = sample.weights(plan.sites)[:, None] * len(sample)
    availability = np.ones((1, data.facility_count)) if sample.availability is None else sample.availability
    scaled = replace(sample, demand=sample.demand * scale, availability=availability * scale, weight=None)
    evaluator = CalibratedEvaluator(problem) if data.flow_constraints else RecourseEvaluator(data)
    total = data.open_plan(plan).blank_flows()
    evaluator.evaluate(plan, scaled, flows=total)
    return _in_units(problem, plan, total / len(sample), is_exact=False)


def _in_units(problem: Problem, plan: Plan, volumes: Floats, is_exact: bool) -> Flows:
    """Turn a solver's array of flows, which are volumes, into units."""
    data = problem.compiled
    volumes = np.where(volumes > NEGLIGIBLE * data.demand.mean.mean(), volumes, 0.0)
    outbound, inbound = data.open_plan(plan).split_flows(volumes)
    if not len(inbound):  # there are no inbound lanes
        inbound = np.zeros((len(data.volume), len(plan.sites), len(plan.sites)))
    return Flows(
        problem=problem,
        plan=plan,
        products=problem.network.products,
        all_outbound=outbound / data.volume[data.product, None],
        all_inbound=inbound / data.volume[:, None, None],
        is_exact=is_exact,
    )
