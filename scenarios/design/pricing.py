"""What a unit of demand earns, what it costs not to ship it, and how prices and offers change demand.

Every solver minimises. Under profit it minimises the *profit shortfall*: a constant ceiling on revenue, less profit.
Under cost all prices are 0, so the shortfall is simply the cost.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sales:
    """The terms on which each row sells under one plan. Money is per unit of volume.

    Attributes:
        price: what the row's customer pays, at the plan's price step.
        outsourcing_cost: γ; infinite where a unit cannot be outsourced.
        may_lose: whether a sale may be given up instead, at the cost of its price.
        demand_factor: what the plan's price steps and offers multiply each row's demand by.
        price_steps: the factor on each product's price, or None if there is no choice.
        least_demand_factor: in a relaxation without regular sites, the lowest factor that a row could have instead.
        stranded: how many customers must have a regular site and have none.
    """

    price: Floats
    outsourcing_cost: Floats
    may_lose: bool
    demand_factor: Floats
    price_steps: Floats | None = None
    least_demand_factor: Floats | None = None
    stranded: int = 0

    @classmethod
    def at_cost(cls, outsourcing_cost: Floats) -> "Sales":
        """Return the terms of a problem of least cost: no price, and a demand that no plan changes."""
        return cls(np.zeros(len(outsourcing_cost)), outsourcing_cost, False, np.ones(len(outsourcing_cost)))

    @property
    def unshipped_cost(self) -> Floats:
        """Return what it costs not to ship a unit of each row: γ, or the lost price where that is less."""
        return np.minimum(self.outsourcing_cost, self.price) if self.may_lose else self.outsourcing_cost

    @property
    def lost(self) -> Bools:
        """Return whether each row's sale is lost, rather than outsourced, if it is not shipped."""
        return (self.outsourcing_cost >= self.price) & self.may_lose


@dataclass(frozen=True, eq=False)
class Pricing:
    """The terms on which each row can sell, before a plan has chosen its price steps and regular sites.

    Attributes:
        price, outsourcing_cost, may_lose: as in `Sales`, at a price step of 1.
        elasticity: each row's demand is multiplied by its price step to the power of minus this.
        steps: the factors on its price among which each product gets one; empty if there is no choice.
        offer: customers by facilities: what the facility multiplies demand by if it is the customer's least attractive
            regular site. It is NaN where there is no lane from a site, and None if demand does not respond.
        must_cover: whether each customer needs an open site with a lane to it.
        customer, product: the customer and the product of each row.
    """

    price: Floats
    outsourcing_cost: Floats
    may_lose: bool
    elasticity: Floats
    steps: Floats
    offer: Floats | None
    must_cover: Bools
    customer: Ints
    product: Ints

    @classmethod
    def at_cost(cls, outsourcing_cost: Floats, customer: Ints, product: Ints) -> "Pricing":
        """Return the pricing of a problem of least cost."""
        zeros = np.zeros(len(customer))
        nobody = np.zeros(customer[-1] + 1, dtype=bool)
        return cls(zeros, outsourcing_cost, False, zeros, np.zeros(0), None, nobody, customer, product)

    @property
    def is_elastic(self) -> bool:
        """Return whether demand depends on the plan."""
        return len(self.steps) > 0 or self.offer is not None

    @property
    def possible_steps(self) -> Floats:
        """Return the price steps, or the single step of 1 if there is no choice."""
        return self.steps if len(self.steps) else np.ones(1)

    @cached_property
    def first_rows(self) -> Ints:
        """Return the first row of each customer."""
        return np.flatnonzero(np.diff(self.customer, prepend=-1))

    @cached_property
    def least_offer(self) -> Floats:
        """Return each customer's least offer from any site, which is also what it gets if no site reaches it."""
        return self._extreme_offer(np.fmin)

    @cached_property
    def best_offer(self) -> Floats:
        """Return each customer's greatest offer from any site."""
        return self._extreme_offer(np.fmax)

    def _extreme_offer(self, extreme: np.ufunc) -> Floats:
        if self.offer is None:
            return np.ones(len(self.first_rows))
        return np.asarray(np.nan_to_num(extreme.reduce(self.offer, axis=1), nan=1))

    @cached_property
    def best_revenue(self) -> Floats:
        """Return what a unit of each row's base demand brings at the best offer and price step."""
        best_step = (self.possible_steps[:, None] ** (1 - self.elasticity)).max(axis=0)
        return np.asarray(self.price * best_step * self.best_offer[self.customer])

    @property
    def greatest_swing(self) -> float:
        """Return a bound on the factor by which a plan can raise prices and demand together."""
        dearest_step = self.possible_steps.max()
        most_growth = (self.possible_steps[:, None] ** -self.elasticity).max(initial=1)
        return max(float(dearest_step * most_growth * self.best_offer.max(initial=1)), 1.0)

    def at_steps(self, price_steps: Floats | None) -> Sales:
        """Return the terms at these price steps, before offers change demand. None stands for steps of 1."""
        if price_steps is None or not len(self.steps):
            return self._base_sales
        step = price_steps[self.product]
        return Sales(self.price * step, self.outsourcing_cost, self.may_lose, step**-self.elasticity, price_steps)

    @cached_property
    def _base_sales(self) -> Sales:
        return Sales(self.price, self.outsourcing_cost, self.may_lose, np.ones(len(self.price)))

    def sales(self, sites: Ints, regular: Bools | None, price_steps: Floats | None) -> Sales:
        """Return the terms of a plan. A customer's offer is the least among its regular sites.

        Without `regular`, it is the best among the open sites. That is a relaxation, since no plan offers more.
        """
        base = self.at_steps(price_steps)
        if self.offer is None:
            return base
        offers = self.offer.take(sites, axis=1)
        if regular is not None:
            offers = np.where(regular[self.first_rows], offers, np.nan)
        lowest = np.fmin.reduce(offers, axis=1)
        stranded = int(np.count_nonzero(np.isnan(lowest) & self.must_cover))

        def demand_factor(offer: Floats) -> Floats:
            return base.demand_factor * np.where(np.isnan(offer), self.least_offer, offer)[self.customer]

        if regular is None:
            factor = demand_factor(np.fmax.reduce(offers, axis=1))
            least_factor = demand_factor(lowest)
        else:
            factor = demand_factor(lowest)
            least_factor = None
        return Sales(base.price, base.outsourcing_cost, self.may_lose, factor, base.price_steps, least_factor, stranded)
