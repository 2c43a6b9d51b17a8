"""A layout by ids, and the checks that it fits a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError, nearest, some
from scenarios.design.problem import Problem
from scenarios.model.terms import with_size

ADDED = {"identifies": "unless empty"}  # a field that stored checkpoints may not know


@dataclass(frozen=True)
class Layout:
    """A layout lists the open sites (y_j), each customer's regular sites (r_ij), and any safety stock per site.

    A layout that lists stock for any site, even 0, sets the buffers of all. Otherwise the twin's operations do.

    Attributes:
        suppliers, sizes: in a supply chain, the open suppliers, and the size of each open site that has sizes.
        stock_levels: under real inventory, by site and product: its base-stock level or reorder point, in units.
        price_steps: by product, the factor on its price. The product is "" if the network names none.
    """

    open: tuple[str, ...]
    regular: Mapping[str, tuple[str, ...]]
    safety_stock: Mapping[str, float] = field(default_factory=dict)
    suppliers: tuple[str, ...] = field(default=(), metadata=ADDED)
    sizes: Mapping[str, str] = field(default_factory=dict, metadata=ADDED)
    stock_levels: Mapping[str, Mapping[str, float]] = field(default_factory=dict, metadata=ADDED)
    price_steps: Mapping[str, float] = field(default_factory=dict, metadata=ADDED)

    @property
    def places(self) -> tuple[str, ...]:
        """Return the open sites with their sizes, and then the suppliers, as `--current` would name them."""
        return (*(with_size(site, self.sizes.get(site)) for site in self.open), *self.suppliers)

    def check(self, problem: Problem, where: object = "layout") -> None:
        """Refuse a layout that is for another network or breaks the problem's rules."""
        is_open = np.zeros(len(problem.network.sites), dtype=bool)
        is_open[[problem.network.find_site(site, where) for site in self.open]] = True
        self._check_open_sites(problem, is_open, where)
        self._check_suppliers(problem, where)
        self._check_sizes(problem, where)
        self._check_price_steps(problem, where)
        self._check_offers(problem, is_open, where)
        self._check_stock(problem, is_open, where)
        self._check_regular_sites(problem, is_open, where)

    def _check_open_sites(self, problem: Problem, is_open: Bools, where: object) -> None:
        if is_open.sum() != len(self.open):
            raise InputError(where, "a site is listed twice under 'open'", "List each once.")
        for broken, cause in (
            (problem.must_open & ~is_open, "sites that are forced open are closed"),
            (is_open & ~problem.may_open, "sites that are forced closed are open"),
        ):
            if broken.any():
                names = some([problem.network.sites[site] for site in np.flatnonzero(broken)])
                raise InputError(where, f"{cause}: {names}", "Change the layout or the constraint.")
        if not problem.min_open <= len(self.open) <= problem.max_open:
            fix = f"Open between {problem.min_open} and {problem.max_open}."
            raise InputError(where, f"{len(self.open)} sites are open", fix)

    def _check_suppliers(self, problem: Problem, where: object) -> None:
        network = problem.network
        for supplier in self.suppliers:
            if supplier not in network.suppliers:
                fix = nearest(supplier, network.suppliers)
                raise InputError(where, f"{network.name} has no supplier '{supplier}'", fix)
        if not self.suppliers and problem.compiled.must_open[~network.options.is_site].any():
            raise InputError(where, "it opens no supplier", "List the open ones under 'suppliers'.")
        for supplier in network.suppliers:
            if self.suppliers.count(supplier) > 1:
                raise InputError(where, f"supplier '{supplier}' is listed twice", "List each once.")
            is_open = supplier in self.suppliers
            if supplier in (problem.settings.force_closed if is_open else problem.settings.force_open):
                cause = f"supplier '{supplier}' is forced {'closed' if is_open else 'open'}, but is not"
                raise InputError(where, cause, "Change the layout or the constraint.")

    def _check_sizes(self, problem: Problem, where: object) -> None:
        facilities = problem.network.options.index
        for site in (*self.sizes, *self.open):
            if site not in self.open:
                raise InputError(where, f"'{site}' has a size but is not open", "Open it or remove the size.")
            size = self.sizes.get(site, "")
            if (site, size) not in facilities:
                offered = [other for name, other in facilities if name == site and other]
                cause = f"site '{site}' has no size '{size}'" if size else f"site '{site}' needs one of its sizes"
                raise InputError(where, cause, f"Give it under 'sizes': {some(offered)}." if offered else "Remove it.")
        for site, size in self.sizes.items():
            if not problem.compiled.may_open[facilities[site, size]]:
                cause = f"site '{site}' is forced to another size"
                raise InputError(where, cause, "Change the layout or the constraint.")

    def _check_price_steps(self, problem: Problem, where: object) -> None:
        network = problem.network
        for product in self.price_steps.keys() - {*network.products}:
            network.find_product(product, where)
        for product in network.products:
            step = self.price_steps.get(product, 1.0)
            if step not in (problem.settings.price_steps or (1.0,)):
                cause = f"its price step of {step:g}{f' for {product}' if product else ''} is not among those on offer"
                fix = "Change it under 'price_steps', or pass --profit and --price-steps with it."
                raise InputError(where, cause, fix)

    def _check_offers(self, problem: Problem, is_open: Bools, where: object) -> None:
        """Require a regular site of every customer that an open site reaches, if demand responds to the offer."""
        if problem.given.compiled.pricing.offer is None:
            return
        network = problem.network
        for customer, has_lane in zip(network.customers, np.isfinite(problem.lane_cost), strict=True):
            regular = [network.find_site(site, where) for site in self.regular.get(customer, ())]
            if has_lane[is_open].any() and not has_lane[regular].any():
                cause = f"customer '{customer}' has no regular site with a lane to it, so it gets no offer"
                raise InputError(where, cause, "Give it one under 'regular'.")

    def _check_stock(self, problem: Problem, is_open: Bools, where: object) -> None:
        network = problem.network
        for product in {product for levels in self.stock_levels.values() for product in levels} - {""}:
            network.find_product(product, where)
        for site in (*self.safety_stock, *self.stock_levels):
            if not is_open[network.find_site(site, where)]:
                raise InputError(where, f"closed site '{site}' has safety stock", "Open it or remove the stock.")

    def _check_regular_sites(self, problem: Problem, is_open: Bools, where: object) -> None:
        network = problem.network
        limit = problem.settings.max_regular
        for customer, sites in self.regular.items():
            customer_index = network.find_customer(customer, where)
            if len(set(sites)) > limit:
                cause = f"customer '{customer}' has {len(set(sites))} regular sites but R is {limit}"
                raise InputError(where, cause, "Remove some, or raise --max-regular.")
            for site in sites:
                site_index = network.find_site(site, where)
                if not is_open[site_index]:
                    cause = f"customer '{customer}' uses closed site '{site}'"
                    raise InputError(where, cause, "Add the site to 'open' or choose another.")
                if problem.lane_cost[customer_index, site_index] == np.inf and not network.is_chain:
                    cause = f"customer '{customer}' has no usable lane from its regular site '{site}'"
                    raise InputError(where, cause, "Choose another site, add the lane or raise --max-distance.")
