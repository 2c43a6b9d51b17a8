"""The variables and constraints with which the extensive form chooses price steps and offers.

Flows are shares of a row's peak demand, which it has at its best offer and lowest price. The rest is *absent*. A
customer's *levels* are the distinct offers that it can end up with. For each product k, level l and row i:

    p_kt   1 if product k takes price step t        Σ_t p_kt = 1
    u_l    1 if l is the customer's least offer     Σ_l u_l = 1
    v_ilt  the product of u_l and p_kt              Σ_t v_ilt = u_l,   Σ_l v_ilt = p_kt

    absent_i = Σ v_ilt (1 − the share of peak demand at that level and step)
    r_ij ≤ Σ u_l over the levels up to j's offer        u_l ≤ Σ r_ij over the sites with that offer

Each v costs the revenue by which its level and step fall short of the row's best.
"""

import numpy as np

from optimiser.mip.builder import Builder
from optimiser.mip.variables import Variables
from scenarios.base.arrays import Floats, Ints


def add_elastic_demand(model: Builder, v: Variables) -> Ints:
    """Add whatever ties demand to the plan, and return p, as products by steps. It is empty without a choice."""
    no_choice = np.zeros((len(v.data.volume), 0), dtype=int)
    if v.absent is None:
        return no_choice
    elastic = _ElasticDemand(model, v, v.absent)
    if v.data.pricing.offer is not None:
        elastic.add_least_offers(v.data.pricing.offer)
    return elastic.add_price_steps() if len(v.data.pricing.steps) > 1 else no_choice


class _ElasticDemand:
    """This adds u, v and the absent demand.

    Attributes:
        level_customer, level_offer: the customer and the offer of each level. A customer's levels ascend.
        level_has_no_site: whether the level is that of having no regular site. If there is one, it comes first.
        offering_pairs, pair_level: the pairs of customer and site that have an offer, and the level of each.
        entry_row, entry_level: each combination of a row and one of its customer's levels, which indexes v.
        step_share: rows by steps: the share of peak demand that is left at that price step.
    """

    def __init__(self, model: Builder, variables: Variables, absent: Ints) -> None:
        self.model = model
        self.variables = variables
        self.data = data = variables.data
        pricing = data.pricing
        self._list_levels()
        self._list_entries()
        growth = pricing.possible_steps ** -pricing.elasticity[:, None]
        self.step_share = growth / growth.max(axis=1, keepdims=True)
        self.best_offer = np.maximum(pricing.best_offer, 1e-9)
        level_share = self.level_offer / self.best_offer[self.level_customer]
        share = level_share[self.entry_level, None] * self.step_share[self.entry_row]

        mean_peak = variables.expected_demand.sum(axis=0)
        best_revenue = pricing.best_revenue * mean_peak / variables.peak_factor
        revenue = (pricing.price * mean_peak)[self.entry_row, None] * pricing.possible_steps * share
        self.u = model.variables(np.zeros(len(self.level_offer)))
        self.v = model.variables(np.maximum(best_revenue[self.entry_row, None] - revenue, 0))

        defines_absent = model.constraints(absent.shape, 0.0, 0.0)
        model.add(defines_absent, absent, -1.0)
        model.add(defines_absent[self.entry_row, None], self.v, 1 - share)
        one_level = model.constraints(data.first_rows.shape, 1.0, 1.0)
        model.add(one_level[self.level_customer], self.u, 1.0)
        adds_up_to_u = model.constraints(self.entry_row.shape, 0.0, 0.0)
        model.add(adds_up_to_u[:, None], self.v, 1.0)
        model.add(adds_up_to_u, self.u[self.entry_level], -1.0)

    def _list_levels(self) -> None:
        pricing = self.data.pricing
        customer = self.variables.pair_customer
        facility = self.variables.pair_facility
        pair_offer = np.full(len(customer), np.nan) if pricing.offer is None else pricing.offer[customer, facility]
        self.offering_pairs = np.flatnonzero(np.isfinite(pair_offer))
        has_site = np.isin(np.arange(len(pricing.must_cover)), customer[self.data.is_site[facility]])
        may_lack_site = np.flatnonzero(~has_site | ~pricing.must_cover)
        # Each candidate is a customer, whether it has a site, and an offer, so that sorting gives the levels' order.
        with_site = np.column_stack((customer, np.ones(len(customer)), pair_offer))[self.offering_pairs]
        without_site = np.column_stack(
            (may_lack_site, np.zeros(len(may_lack_site)), pricing.least_offer[may_lack_site])
        )
        levels, level_of_candidate = np.unique(np.vstack((with_site, without_site)), axis=0, return_inverse=True)
        self.pair_level = level_of_candidate.ravel()[: len(with_site)]
        self.level_customer = levels[:, 0].astype(int)
        self.level_has_no_site = levels[:, 1] == 0
        self.level_offer = levels[:, 2]

    def _list_entries(self) -> None:
        level_counts = np.bincount(self.level_customer, minlength=len(self.data.first_rows))[self.data.customer]
        self.entry_row = np.repeat(np.arange(self.data.row_count), level_counts)
        first_entry = level_counts.cumsum() - level_counts
        position_in_row = np.arange(len(self.entry_row)) - first_entry[self.entry_row]
        first_level = self.level_customer.searchsorted(self.data.customer)
        self.entry_level = first_level[self.entry_row] + position_in_row

    def add_least_offers(self, offer: Floats) -> None:
        """Make each customer's level the least offer among its regular sites."""
        model = self.model
        variables = self.variables
        r = variables.r[self.offering_pairs]
        first_level = self.level_customer.searchsorted(variables.pair_customer[self.offering_pairs])

        site_keeps_level = model.constraints(r.shape, -np.inf, 0.0)
        model.add(site_keeps_level, r, 1.0)
        for position in range(int((self.pair_level - first_level).max(initial=0)) + 1):
            level = first_level + position
            is_kept = (level <= self.pair_level) & ~self.level_has_no_site[np.minimum(level, self.pair_level)]
            model.add(site_keeps_level[is_kept], self.u[level[is_kept]], -1.0)

        level_is_offered = model.constraints(self.u.shape, -np.inf, self.level_has_no_site)
        model.add(level_is_offered, self.u, 1.0)
        model.add(level_is_offered[self.pair_level], r, -1.0)

        # A customer may go without a regular site only if no open site has a lane to it.
        may_lack_site = self.level_has_no_site[first_level]
        no_site_is_open = model.constraints((int(may_lack_site.sum()),), -np.inf, 1.0)
        model.add(no_site_is_open, self.u[first_level[may_lack_site]], 1.0)
        model.add(no_site_is_open, variables.y[variables.pair_facility[self.offering_pairs][may_lack_site]], 1.0)

        # These cuts say that a regular lane carries no more than the demand at its own site's offer.
        lane_customer = self.data.customer[variables.lane_row]
        most = offer[lane_customer, variables.lane_facility] / self.best_offer[lane_customer]
        binds = most < 1
        model.at_most([variables.flows[0][:, binds]], variables.r[variables.lane_pair[binds]], most[binds])

    def add_price_steps(self) -> Ints:
        """Add p and what depends on it, and return p."""
        model = self.model
        variables = self.variables
        data = self.data
        p = model.variables(np.zeros((len(data.volume), len(data.pricing.steps))))
        model.add(model.constraints((len(p),), 1.0, 1.0)[:, None], p, 1.0)
        adds_up_to_p = model.constraints(self.step_share.shape, 0.0, 0.0)
        model.add(adds_up_to_p[self.entry_row], self.v, 1.0)
        model.add(adds_up_to_p, p[data.product], -1.0)

        # What is not shipped is split by price step, since the step sets the cost of a lost sale.
        by_step = (data.pricing.at_steps(np.full(len(p), step)).unshipped_cost for step in data.pricing.steps)
        unshipped = model.variables(variables.expected_demand[..., None] * np.column_stack(list(by_step)))
        model.at_most([unshipped], p[data.product], self.step_share)
        adds_up_to_z = model.constraints(variables.volume.shape, 0.0, 0.0)
        model.add(adds_up_to_z[..., None], unshipped, 1.0)
        model.add(adds_up_to_z, np.asarray(variables.outsourced), -1.0)

        # These cuts say that a lane carries no more than the demand at the chosen step. They need y times p.
        open_at_step = model.variables(np.zeros((data.facility_count, *p.shape)))
        model.at_most([open_at_step], p)
        adds_up_to_y = model.constraints(open_at_step.shape[:2], 0.0, 0.0)
        model.add(adds_up_to_y[..., None], open_at_step, 1.0)
        model.add(adds_up_to_y, variables.y[:, None], -1.0)
        within_demand = model.constraints(variables.flows[0].shape, -np.inf, 0.0)
        of_lanes = open_at_step[variables.lane_facility, data.product[variables.lane_row]]
        model.add(within_demand[..., None], of_lanes, -self.step_share[variables.lane_row])
        for flow in variables.flows:
            model.add(within_demand, flow, 1.0)
        return p
