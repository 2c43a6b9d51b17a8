"""The constraints of the extensive form, with one function for each family. `formulation` gives their equations."""

import numpy as np

from optimiser.mip.builder import Builder
from optimiser.mip.variables import Variables
from scenarios.base.arrays import Bools, Floats


def open_lanes(model: Builder, v: Variables) -> None:
    """Allow flow only from open facilities. Without non-regular flows, `regular_lanes` already does."""
    if len(v.flows) > 1:
        model.at_most(v.flows, v.y[v.lane_facility])
    _, receiver, sender = v.inbound_lanes
    model.at_most([v.sent], v.y[receiver])
    model.at_most([v.sent], v.y[sender])


def demand(model: Builder, v: Variables) -> None:
    """Require that all of each row's peak demand is shipped, outsourced or absent."""
    served = model.constraints(v.volume.shape, np.where(v.volume > 0, 1.0, 0.0), 1.0)
    for flow in v.flows:
        model.add(served[:, v.lane_row], flow, 1.0)
    for unshipped in (v.outsourced, v.absent):
        if unshipped is not None:
            model.add(served, unshipped, 1.0)


def capacities(model: Builder, v: Variables) -> None:
    """Keep all that leaves a facility within its capacity."""
    within = model.constraints(v.capacity.shape, -np.inf, 0.0)
    model.add(within, v.y, -v.capacity)
    for flow in v.flows:
        model.add(within[:, v.lane_facility], flow, v.volume[:, v.lane_row])
    _, _, sender = v.inbound_lanes
    model.add(within[:, sender], v.sent, v.most_sent)


def product_flows(model: Builder, v: Variables) -> None:
    """Keep each product within its limit at each facility, and make what leaves a site equal what arrives."""
    upstream = v.data.upstream
    if upstream.is_trivial:
        return
    product, receiver, sender = v.inbound_lanes
    limited = model.constraints(v.room.shape, -np.inf, 0.0)
    balanced = model.constraints(v.room.shape, 0.0, 0.0)
    model.add(limited, v.y, -v.room)
    model.add(balanced[:, product, receiver], v.sent, -v.most_sent)
    for constraints, applies in ((limited, np.ones(len(v.y))), (balanced, ~upstream.is_source)):
        model.add(constraints[:, product, sender], v.sent, v.most_sent * applies[sender])
        of_lanes = constraints[:, upstream.product[v.lane_row], v.lane_facility]
        for flow in v.flows:
            model.add(of_lanes, flow, v.volume[:, v.lane_row] * applies[v.lane_facility])


def covers(model: Builder, v: Variables) -> None:
    """Require that each echelon's open capacity holds the peak scenario. That is implied, but gives strong cuts."""
    data = v.data
    peak = v.peak_scenario
    for echelon in data.echelons:
        _cover(model, v, np.ones(data.row_count, dtype=bool), v.capacity[peak] * echelon)
        for product in np.flatnonzero(np.isfinite(data.upstream.product_limit).any(axis=1)):
            _cover(model, v, data.product == product, v.room[peak, product] * echelon)


def _cover(model: Builder, v: Variables, rows: Bools, capacity: Floats) -> None:
    volume = v.volume[v.peak_scenario, rows]
    cover = model.constraints((1,), volume.sum(), np.inf)
    model.add(cover, v.y, capacity)
    if v.outsourced is not None:
        model.add(cover, v.outsourced[v.peak_scenario, rows], volume)
    if v.absent is not None:
        model.add(cover, v.absent[rows], volume)


def regular_lanes(model: Builder, v: Variables) -> None:
    """Allow regular flow only from a customer's regular sites, of which it has at most R."""
    volume = v.volume[:, v.lane_row]
    capacity = v.capacity[:, v.lane_facility]
    share_that_fits = np.divide(capacity, volume, out=np.ones_like(volume), where=volume > capacity)
    model.at_most(v.flows[:1], v.r[v.lane_pair] if v.limits_regular else v.y[v.lane_facility], share_that_fits)
    if v.limits_regular:
        model.at_most([v.r], v.y[v.pair_facility])
        regular_count = model.constraints(v.data.first_rows.shape, 0.0, v.data.max_regular)
        model.add(regular_count[v.pair_customer], v.r, v.data.is_site[v.pair_facility])


def design_constraints(model: Builder, v: Variables) -> None:
    """Add the problem's design constraints."""
    for constraint in v.data.design_constraints:
        limits = model.constraints((1,), constraint.least - constraint.offset, constraint.most - constraint.offset)
        model.add(limits, v.y, constraint.weight)


def sizes(model: Builder, v: Variables) -> None:
    """Open each place in at most one size, and in exactly one if it is needed."""
    data = v.data
    if len(data.first_facilities) < data.facility_count:
        of_place = model.constraints(data.first_facilities.shape, data.place_needed[data.first_facilities], 1)
        model.add(of_place[data.place], v.y, 1)


def flow_constraints(model: Builder, v: Variables) -> None:
    """Add the problem's flow constraints, in per cent of the peak units of demand."""
    limits = v.data.flow_limits
    per_cent = 100 / ((v.expected_demand @ v.data.units).sum() or 1)
    volume = v.expected_demand * per_cent
    for usage, allowance, constant in zip(limits.usage, limits.allowance, limits.constant, strict=True):
        # The usage of not shipping is taken off both sides, which leaves no term in z and often few in x.
        if_unshipped = usage[:, -1]
        slack_if_unshipped = volume.sum(axis=0) * (allowance - if_unshipped)
        within = model.constraints((1,), -np.inf, slack_if_unshipped.sum() + constant * per_cent * v.weight.sum())
        coefficient = usage[v.lane_row, v.lane_facility] - if_unshipped[v.lane_row]
        counts = coefficient != 0
        for flow in v.flows:
            model.add(within, flow[:, counts], volume[:, v.lane_row[counts]] * coefficient[counts])
        if v.absent is not None:
            model.add(within, v.absent, slack_if_unshipped)


FAMILIES = (
    open_lanes,
    demand,
    capacities,
    product_flows,
    covers,
    regular_lanes,
    design_constraints,
    sizes,
    flow_constraints,
)
