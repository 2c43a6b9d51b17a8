"""The variables of the extensive form, and the data that its constraints share."""

import numpy as np

from optimiser.mip.builder import Builder, unit_for
from scenarios.base.arrays import Bools, Floats
from scenarios.design.compiled import Compiled
from scenarios.design.features import Feature
from scenarios.uncertainty.sampling import Sample

PLAIN_VOLUME = (1e-3, 1e6)  # the typical sizes of demand that HiGHS's tolerances suit as they are


def useful_lanes(data: Compiled) -> Bools:
    """Return the lanes that beat outsourcing, if only in some scenario, and any that a constraint or offer may need."""
    all_are_needed = data.strict or bool(data.features & {Feature.FLOW_CONSTRAINTS, Feature.RESPONSE})
    cost_limit = np.where(all_are_needed | (data.risks.cost_sd > 0), np.inf, data.outsourcing[:, None])
    return (data.lane_cost < cost_limit) & data.may_open


class Variables:
    """These are the variables that every problem has. Flows are shares of the most demand that a row could have.

    Attributes:
        lane_row, lane_facility: the two ends of each lane in the model.
        pair_customer, pair_facility: the two ends of each r. A customer's rows share one.
        lane_pair: the pair of each lane.
        peak_factor: the most that a plan can multiply each row's demand by.
        demand: scenarios by rows: the sample's demand times that factor.
        volume, capacity: that demand, and scenarios by facilities, in multiples of `volume_unit`.
        y: whether each facility is open.
        r: whether each pair is regular. There are none if R cannot bind.
        flows: scenarios by lanes: the block x of regular flows, and then any block n of non-regular ones.
        outsourced: scenarios by rows: z. There is no such block under the strict policy.
        absent: for each row, the share of its peak demand that the plan does not attract, if that depends on the plan.
        sent, most_sent: scenarios by `inbound_lanes`: w, which is the share of the most that the lane could carry.
        room: scenarios by products by facilities: the least of capacity, limit and the product's demand.
    """

    def __init__(self, model: Builder, data: Compiled, sample: Sample, lanes: Bools) -> None:
        self.data = data
        self.sample = sample
        facilities = np.arange(data.facility_count)
        self.weight = sample.weights(facilities)
        self.lane_row, self.lane_facility = np.nonzero(lanes)
        pair_keys = data.customer[self.lane_row] * data.facility_count + self.lane_facility
        distinct_keys, self.lane_pair = np.unique(pair_keys, return_inverse=True)
        self.pair_customer, self.pair_facility = np.divmod(distinct_keys, data.facility_count)

        pricing = data.pricing
        most_growth = (pricing.possible_steps ** -pricing.elasticity[:, None]).max(axis=1)
        self.peak_factor = most_growth * np.maximum(pricing.best_offer, 1e-9)[data.customer]
        self.demand = sample.demand * self.peak_factor
        self.volume_unit = unit_for(self.demand, PLAIN_VOLUME)
        self.volume = self.demand / self.volume_unit
        capacity = np.minimum(sample.capacities(data.capacity, facilities), self.demand.sum(axis=1).max())
        self.capacity = np.broadcast_to(capacity / self.volume_unit, (len(sample), data.facility_count))
        self.room = self._room()

        self.limits_regular = Feature.REGULAR_LIMIT in data.features
        self.y = model.variables(data.fixed_cost)
        self.r = model.variables(np.zeros(len(distinct_keys) if self.limits_regular else 0))
        self.flows = [model.variables(self._flow_costs(data.lane_cost))]
        if self.limits_regular and data.reassigns:
            self.flows.append(model.variables(self._flow_costs(data.overflow_cost(facilities))))
        # With a choice of price steps, the cost of not shipping depends on the step, so it has variables of its own.
        unshipped_cost = data.outsourcing * (len(pricing.steps) <= 1)
        self.outsourced = None if data.strict else model.variables(self.expected_demand * unshipped_cost)
        self.absent = model.variables(np.zeros(data.row_count)) if pricing.is_elastic else None
        self._add_inbound_flows(model)

    @property
    def expected_demand(self) -> Floats:
        """Return scenarios by rows: peak demand times the scenario's probability."""
        return self.weight[:, None] * self.demand

    @property
    def peak_scenario(self) -> int:
        return int(self.volume.sum(axis=1).argmax())

    def _flow_costs(self, lane_cost: Floats) -> Floats:
        """Return scenarios by lanes: the expected cost if the lane carried all of its row's demand."""
        lanes = (self.lane_row, self.lane_facility)
        cost = lane_cost[lanes]
        if self.sample.cost_factor is not None:
            flat_cost = 0.0 if self.data.flat_cost is None else self.data.flat_cost[lanes]
            cost = (cost - flat_cost) * self.sample.cost_factor[:, self.lane_facility] + flat_cost
        return np.asarray(self.expected_demand[:, self.lane_row] * cost)

    def _room(self) -> Floats:
        upstream = self.data.upstream
        availability = np.ones_like(self.capacity) if self.sample.availability is None else self.sample.availability
        limit = (
            np.where(availability[:, None] > 0, upstream.product_limit / self.volume_unit, 0.0) * availability[:, None]
        )
        return np.minimum(np.minimum(limit, self.capacity[:, None]), upstream.by_product(self.volume)[..., None])

    def _add_inbound_flows(self, model: Builder) -> None:
        data = self.data
        inbound_cost = data.upstream.inbound_cost
        self.inbound_lanes = np.nonzero(np.isfinite(inbound_cost) & data.may_open & data.may_open[:, None])
        product, receiver, sender = self.inbound_lanes
        self.most_sent = np.minimum(self.room[:, product, receiver], self.room[:, product, sender])
        factor = 1.0 if self.sample.cost_factor is None else self.sample.cost_factor[:, sender]
        expected_volume = self.weight[:, None] * self.most_sent * self.volume_unit
        self.sent = model.variables(expected_volume * inbound_cost[self.inbound_lanes] * factor)
