"""The part of a problem that is left once a plan is chosen: the input of every recourse solver."""

from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.released import with_released_names
from scenarios.design.counters import FlowCounters
from scenarios.design.features import Feature
from scenarios.design.flow_limits import Mix
from scenarios.design.pricing import Sales
from scenarios.design.upstream import Upstream
from scenarios.uncertainty.sampling import Sample


@with_released_names
@dataclass(frozen=True, eq=False)
class OpenNetwork:
    """An open network is what a plan leaves to the recourse. Its columns are the open facilities.

    Its *duals* are a vector with an entry for each capacity constraint. The open facilities' capacities come first, and
    in a network with one product and no limits on it they are all. Otherwise a block follows for each product's limits.

    Attributes:
        sites: the indices of the open facilities, ascending.
        regular: r_ij, rows by open facilities.
        unit_cost: the cost of each lane under the policy, with a last column for not shipping. It is infinite where
            shipping is not allowed.
        fixed_cost: the fixed cost of all the open facilities together.
        meter: the released name of `counters`.
        upstream: how goods reach the open facilities.
        sales: each row's price, and the factor on its demand.
        flat_cost: the part of `unit_cost` that no cost factor changes, if there is any.
        multipliers: those at which the flow constraints are relaxed. They are already part of `unit_cost`.
        mix: how the flow constraints are to be met. With neither this nor multipliers, they are met at least cost on
            the sample in hand.
    """

    sites: Ints
    regular: Bools
    unit_cost: Floats
    capacity: Floats
    fixed_cost: float
    meter: FlowCounters | None = field(default=None, kw_only=True)
    upstream: Upstream = field(default=None, kw_only=True)  # type: ignore[assignment]
    sales: Sales = field(default=None, kw_only=True)  # type: ignore[assignment]
    flat_cost: Floats | None = field(default=None, kw_only=True)
    multipliers: Floats | None = field(default=None, kw_only=True)
    mix: Mix | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        """Make a network that was given only its costs and capacities one of a single echelon and least cost."""
        if self.upstream is None:
            trivial = Upstream.trivial(len(self.unit_cost), len(self.sites))
            object.__setattr__(self, "upstream", trivial.among(np.arange(len(self.sites))))
        if self.sales is None:
            object.__setattr__(self, "sales", Sales.at_cost(self.unit_cost[:, -1]))

    @property
    def counters(self) -> FlowCounters | None:
        """Return the counters from which a solver fills in its outcomes' `readings` and `measured`, if any."""
        return self.meter

    @property
    def features(self) -> frozenset[Feature]:
        """Return the features that decide which solver can solve it."""
        return self.upstream.features(self.capacity)

    def capacity_in(self, sample: Sample) -> Floats:
        """Return scenarios by open facilities: the capacities, which are 0 where a facility is down."""
        return np.broadcast_to(sample.capacities(self.capacity, self.sites), (len(sample), len(self.sites)))

    def limits_in(self, sample: Sample) -> Floats:
        """Return scenarios by products by open facilities: the limits. Without failures, one scenario is all."""
        if sample.availability is None:
            return self.upstream.product_limit[None]
        availability = sample.availability[:, None, self.sites]
        return np.where(availability > 0, self.upstream.product_limit, 0.0) * availability

    def in_scenario(self, sample: Sample, scenario: int) -> "OpenNetwork":
        """Return the network at that scenario's lane costs."""
        if sample.cost_factor is None:
            return self
        factor = sample.cost_factor[scenario, self.sites]
        flat_cost = 0.0 if self.flat_cost is None else self.flat_cost
        unit_cost = (self.unit_cost - flat_cost) * np.append(factor, 1) + flat_cost
        return replace(self, unit_cost=unit_cost, upstream=self.upstream.at_cost_factor(factor))

    def with_outsourcing_cost(self, outsourcing_cost: Floats) -> "OpenNetwork":
        """Return the network at another γ for each row."""
        sales = replace(self.sales, outsourcing_cost=outsourcing_cost)
        unit_cost = self.unit_cost.copy()
        unit_cost[:, -1] = sales.unshipped_cost + (0.0 if self.flat_cost is None else self.flat_cost[:, -1])
        return replace(self, unit_cost=unit_cost, sales=sales)

    def blank_duals(self) -> Floats:
        return np.zeros(self.upstream.dual_blocks * len(self.sites))

    def dual_blocks(self, duals: Floats) -> Floats:
        """Return duals, with any leading axes, as blocks by open facilities. The first block is of the capacities."""
        return duals.reshape(*duals.shape[:-1], self.upstream.dual_blocks, len(self.sites))

    def charges(self, duals: Floats) -> Floats:
        """Return products by open facilities, after any leading axes: what the duals charge for a unit that leaves."""
        blocks = self.dual_blocks(duals)
        return blocks[..., :1, :] + blocks[..., 1:, :] if self.upstream.has_product_duals else blocks

    def blank_flows(self) -> Floats:
        """Return an array to which a solver can add its flows: rows like `unit_cost`, then any for inbound lanes."""
        inbound_rows = self.upstream.product_count * len(self.sites) * self.upstream.has_lanes
        return np.zeros((len(self.unit_cost) + inbound_rows, len(self.sites) + 1))

    def split_flows(self, flows: Floats) -> tuple[Floats, Floats]:
        """Return views of the flows to customers and of the inbound ones, which are empty if there are no such rows.

        The inbound flows are products by receiving by sending facilities.
        """
        rows = len(self.unit_cost)
        count = len(self.sites)
        return flows[:rows], flows[rows:].reshape(-1, count, count + 1)[..., :-1]
