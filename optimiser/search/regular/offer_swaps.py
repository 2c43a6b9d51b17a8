"""Changing a customer's regular sites where the least offer among them sets its demand."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from optimiser.search.regular.swap_bounds import NO_SITE, find_margins
from optimiser.search.regular.swaps import Preferences, SingleSwaps, Swap
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import Feature
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample

MOST_REGULAR = 8  # sites that a customer gets, where R allows more
BUSIEST_TRIED = 3  # a customer's first set is built on its best offer, or on that of one of so many most used sites
NO_OFFER = -1.0  # ranks below every real offer
ALWAYS_LISTED = np.finfo(float).max


class OfferSwaps(SingleSwaps):
    """These are the swaps of a customer's whole set of regular sites for another.

    A set is tried only if no site could join it without lowering its offer.

    Attributes:
        offer: customers by open sites; NaN where there is no lane.
        set_size: the most sites in a set. `regular_count` is 1, since a customer has one set to give up.
        credit: what a unit of each row's demand brings.
        revenue: what each customer's mean demand brings at an offer of 1.
    """

    handles = SingleSwaps.handles | {Feature.RESPONSE}
    can_dive = False

    def __init__(self, data: Compiled, network: OpenNetwork, sample: Sample) -> None:
        super().__init__(data, network, sample)
        self.offer = np.asarray(data.pricing.offer)[:, network.sites[: self.site_count]]
        self.set_size = min(self.regular_count, MOST_REGULAR)
        self.regular_count = 1
        self.has_choice = self.site_count > 1
        self.base_factor = data.pricing.at_steps(network.sales.price_steps).demand_factor
        self.credit = data.credit(network)
        self.revenue = self.by_customer(self.data.demand.mean * self.credit)
        self.low_offers_can_pay = bool(data.flow_constraints)  # less demand from afar can help to meet a limit

    def favourites(self, preferences: Preferences) -> Bools:
        """Try a few levels of offer, and return the set that earns most if the other sites' flows had to overflow."""
        share, cost = preferences
        offer = np.nan_to_num(self.offer, nan=NO_OFFER)
        order = np.lexsort((cost, -share.round(9)))
        offers_in_order = np.take_along_axis(offer, order, axis=1)
        unshipped_cost = self.by_customer(self.data.demand.mean * self.data.outsourcing)
        surcharge = 1 + self.data.rho if self.data.reassigns else np.inf
        cost_if_not_regular = np.nan_to_num(np.minimum(cost * surcharge, unshipped_cost[:, None]))
        best_earnings = np.full(len(offer), -np.inf)
        best_sets = np.zeros(offer.shape, dtype=bool)
        for level in (offers_in_order.max(axis=1), *offers_in_order.T[:BUSIEST_TRIED]):
            keeps_level = offers_in_order >= np.maximum(level, 0)[:, None]
            sets = np.zeros(offer.shape, dtype=bool)
            np.put_along_axis(sets, order, keeps_level & (keeps_level.cumsum(axis=1) <= self.set_size), axis=1)
            paid = (share * np.where(sets, cost, cost_if_not_regular)).sum(axis=1)
            paid += (1 - share.sum(axis=1)) * unshipped_cost
            least_offer = np.where(sets, offer, np.inf).min(axis=1).clip(max=offer.max())
            earnings = least_offer * (self.revenue - paid)
            is_better = earnings > best_earnings + 1e-9 * np.abs(earnings)
            best_earnings[is_better] = earnings[is_better]
            best_sets[is_better] = sets[is_better]
        return best_sets

    def _shortlist(self, is_regular: Bools, supply_costs: Floats) -> Ints:
        """Return each customer's regular sites, extreme offers and most profitable sites, with the best offer first."""
        margin = self.revenue[:, None] - self._customer_costs(supply_costs, self.weight)
        priority = np.nan_to_num(self.offer * margin, nan=-np.inf)
        customers = np.arange(len(priority))
        spare_count = 3 if self.set_size <= 4 else 1
        priority[customers, np.nan_to_num(self.offer, nan=NO_OFFER).argmax(axis=1)] = ALWAYS_LISTED
        if self.low_offers_can_pay:
            priority[customers, np.nan_to_num(self.offer, nan=np.inf).argmin(axis=1)] = ALWAYS_LISTED
            spare_count += 1
        priority[is_regular] = np.inf
        listed = np.argsort(-priority, axis=1, kind="stable")[:, : self.set_size + spare_count]
        offers = np.nan_to_num(np.take_along_axis(self.offer, listed, axis=1), nan=NO_OFFER)
        return np.take_along_axis(listed, np.argsort(-offers, axis=1, kind="stable"), axis=1)

    def gains(self, regular: Bools, duals: Floats, weight: Floats | None = None) -> tuple[Ints, Floats]:
        """Return customers by sets by sites, and gain[customer, 0, b] of taking set b. Set 0 is the present one."""
        supply_costs = self._supply_costs(duals)
        is_regular = self.for_customers(regular)
        listed = self._shortlist(is_regular, supply_costs)
        # The following arrays are customers by sets, and some then by positions in the shortlist.
        offers = np.take_along_axis(self.offer, listed, axis=1)[:, None]
        present = np.take_along_axis(is_regular, listed, axis=1)[:, None]
        patterns = _patterns(listed.shape[1], self.set_size)
        sets = np.concatenate((present, np.broadcast_to(patterns, (len(listed), *patterns.shape))), axis=1)
        least_offer = np.where(sets, offers, np.inf).min(axis=2)
        could_join = ~sets & (offers >= least_offer[..., None])
        is_full = (sets.sum(axis=2) == self.set_size) | ~could_join.any(axis=2)
        is_full[:, 0] = True
        is_tried = np.isfinite(least_offer) & is_full
        members = np.where(sets & is_tried[..., None], listed[:, None], NO_SITE)
        earnings = np.where(is_tried, least_offer, 0.0) * self._margins(members, supply_costs, weight)
        is_a_change = is_tried & is_tried[:, :1] & (sets != present).any(axis=2)
        return members, np.where(is_a_change, earnings - earnings[:, :1], 0.0)[:, None]

    def _margins(self, members: Ints, supply_costs: Floats, weight: Floats | None) -> Floats:
        """Return customers by sets: the mean margin at an offer of 1, if that set were regular."""
        data = self.data
        margin = np.zeros((data.row_count, members.shape[1]))
        for product in range(len(data.volume)):
            rows = data.upstream.rows_of(product)
            of_product = margin[rows]
            find_margins(
                self.lanes[rows],
                self.overflow[rows],
                data.outsourcing[rows],
                self.credit[rows],
                members[data.customer[rows]],
                self._scenarios(rows, weight),
                np.ascontiguousarray(supply_costs[:, product].T),
                of_product,
            )
            margin[rows] = of_product
        return self.by_customer(margin)

    def swap_at(self, shortlist: Ints, customer: int, a: int, b: int) -> Swap:
        leaving = frozenset(shortlist[customer, a].tolist()) - {NO_SITE}
        entering = frozenset(shortlist[customer, b].tolist()) - {NO_SITE}
        return Swap(customer, leaving, entering)

    def is_possible(self, regular: Bools, swap: Swap) -> bool:
        present = np.flatnonzero(regular[self.data.first_rows[swap.customer], : self.site_count])
        return bool(swap.entering) and swap.leaving == set(present.tolist())

    def exchange(self, network: OpenNetwork, swaps: list[Swap], duals: Floats) -> tuple[OpenNetwork, Bools]:
        """Make the swaps, and also give each customer the demand of its new offer."""
        swapped, is_affected = super().exchange(network, swaps, duals)
        demand_factor = network.sales.demand_factor.copy()
        for swap in swaps:
            rows = self.rows_of(swap.customer)
            demand_factor[rows] = self.base_factor[rows] * self.offer[swap.customer, list(swap.entering)].min()
        has_changed = demand_factor != network.sales.demand_factor
        is_affected |= (self.sample.demand[:, has_changed] > 0).any(axis=1)
        return replace(swapped, sales=replace(network.sales, demand_factor=demand_factor)), is_affected


@cache
def _patterns(width: int, set_size: int) -> Bools:
    """Return the sets worth trying in a shortlist with the best offer first: its beginnings, and all of full size."""
    sets = [*(range(size) for size in range(1, set_size)), *combinations(range(width), set_size)]
    return np.array([np.isin(np.arange(width), members) for members in sets])
