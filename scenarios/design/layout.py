"""A layout by ids, and the arrays built from its graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError, nearest, some
from scenarios.design.compiled import Feature
from scenarios.design.graph import layout_graph
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.model.terms import with_size

ADDED = {"identifies": "unless empty"}  # a field that stored checkpoints may not know


@dataclass(frozen=True)
class Layout:
    """The open sites (y_j), each customer's regular sites (r_ij), and any safety stock per site.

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
        """As a list of sites names them."""
        return (*(with_size(site, self.sizes.get(site)) for site in self.open), *self.suppliers)

    def check(self, problem: Problem, where: object = "layout") -> None:
        """Refuse a layout that is for another network or breaks the problem's rules."""
        network = problem.network
        limit = problem.settings.max_regular
        opened = np.zeros(len(network.sites), dtype=bool)
        opened[[network.find_site(site, where) for site in self.open]] = True
        if opened.sum() != len(self.open):
            raise InputError(where, "a site is listed twice under 'open'", "List each once.")
        for broken, cause in (
            (problem.must_open & ~opened, "sites that are forced open are closed"),
            (opened & ~problem.may_open, "sites that are forced closed are open"),
        ):
            if broken.any():
                names = some([network.sites[j] for j in np.flatnonzero(broken)])
                raise InputError(where, f"{cause}: {names}", "Change the layout or the constraint.")
        if not problem.min_open <= len(self.open) <= problem.max_open:
            fix = f"Open between {problem.min_open} and {problem.max_open}."
            raise InputError(where, f"{len(self.open)} sites are open", fix)
        self._check_chain(problem, where)
        self._check_trade(problem.given, opened, where)
        for site in (*self.safety_stock, *self.stock_levels):
            if not opened[network.find_site(site, where)]:
                raise InputError(where, f"closed site '{site}' has safety stock", "Open it or remove the stock.")
        for customer, sites in self.regular.items():
            i = network.find_customer(customer, where)
            if len(set(sites)) > limit:
                cause = f"customer '{customer}' has {len(set(sites))} regular sites but R is {limit}"
                raise InputError(where, cause, "Remove some, or raise --max-regular.")
            for site in sites:
                j = network.find_site(site, where)
                if not opened[j]:
                    cause = f"customer '{customer}' uses closed site '{site}'"
                    raise InputError(where, cause, "Add the site to 'open' or choose another.")
                if problem.lane_cost[i, j] == np.inf and not network.is_chain:
                    cause = f"customer '{customer}' has no usable lane from its regular site '{site}'"
                    raise InputError(where, cause, "Choose another site, add the lane or raise --max-distance.")

    def _check_trade(self, problem: Problem, opened: Bools, where: object) -> None:
        network = problem.network
        menu = problem.settings.price_steps
        for product in self.price_steps.keys() - {*network.products}:
            network.find_product(product, where)
        for product in network.products:
            if (step := self.price_steps.get(product, 1.0)) not in (menu or (1.0,)):
                cause = f"its price step of {step:g}{f' for {product}' if product else ''} is not among those on offer"
                raise InputError(
                    where, cause, "Change it under 'price_steps', or pass --profit and --price-steps with it."
                )
        if Feature.RESPONSE in problem.compiled.features:
            usable = np.isfinite(problem.lane_cost)
            for customer, lanes in zip(network.customers, usable, strict=True):
                own = [network.find_site(site, where) for site in self.regular.get(customer, ())]
                if lanes[opened].any() and not lanes[own].any():
                    cause = f"customer '{customer}' has no regular site with a lane to it, so it gets no offer"
                    raise InputError(where, cause, "Give it one under 'regular'.")

    def _check_chain(self, problem: Problem, where: object) -> None:
        network = problem.network
        settings = problem.settings
        options = problem.network.options
        for supplier in self.suppliers:
            if supplier not in network.suppliers:
                raise InputError(
                    where, f"{network.name} has no supplier '{supplier}'", nearest(supplier, network.suppliers)
                )
        if not self.suppliers and problem.compiled.must_open[np.flatnonzero(~options.is_site)].any():
            raise InputError(where, "it opens no supplier", "List the open ones under 'suppliers'.")
        for supplier in network.suppliers:
            if self.suppliers.count(supplier) > 1:
                raise InputError(where, f"supplier '{supplier}' is listed twice", "List each once.")
            if supplier in (settings.force_closed if supplier in self.suppliers else settings.force_open):
                cause = (
                    f"supplier '{supplier}' is forced {'closed' if supplier in self.suppliers else 'open'}, but is not"
                )
                raise InputError(where, cause, "Change the layout or the constraint.")
        for site in (*self.sizes, *self.open):
            if site not in self.open:
                raise InputError(where, f"'{site}' has a size but is not open", "Open it or remove the size.")
            if (site, size := self.sizes.get(site, "")) not in options.index:
                offered = [one for name, one in options.index if name == site and one]
                cause = f"site '{site}' has no size '{size}'" if size else f"site '{site}' needs one of its sizes"
                raise InputError(where, cause, f"Give it under 'sizes': {some(offered)}." if offered else "Remove it.")
        for site, size in self.sizes.items():
            if not problem.compiled.may_open[options.index[site, size]]:
                raise InputError(
                    where, f"site '{site}' is forced to another size", "Change the layout or the constraint."
                )
        for product in {product for levels in self.stock_levels.values() for product in levels} - {""}:
            network.find_product(product, where)


@dataclass(frozen=True, eq=False)
class Plan:
    """A layout as arrays, for hot loops.

    Attributes:
        sites: indices of the open sites, ascending; in a supply chain, of the open `network.options`. Columns of
            price steps follow, until the plan is `settled`.
        regular: r_ij, customers by open sites; in a supply chain, a row for each of a customer's products.
        stock: safety stock of each open site, if any.
        levels: products by open sites: the layout's `stock_levels`, NaN where it has none.
    """

    sites: Ints
    regular: Bools
    stock: Floats | None = None
    levels: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Plan":
        """Check a layout and read its arrays off its graph."""
        layout.check(problem)
        graph = layout_graph(problem, layout)
        index = dict(graph.nodes(data="index"))
        sites = sorted((node for node in graph if node[0] != "customer"), key=index.__getitem__)
        regular = np.zeros((len(problem.network.customers), len(sites)), dtype=bool)
        for column, site in enumerate(sites):
            served = [index[node] for node in graph.successors(site) if node[0] == "customer"]
            regular[served if site[0] == "site" else slice(None), column] = True
        stock = np.array([graph.nodes[site]["safety_stock"] for site in sites])
        own = [layout.stock_levels.get(name, {}) for _, name in sites]
        levels = np.array([[one.get(product, np.nan) for one in own] for product in problem.network.products])
        plan = cls(
            np.array([index[site] for site in sites]),
            regular[problem.compiled.owners],
            stock if layout.safety_stock else None,
            levels if layout.stock_levels else None,
        )
        return plan.with_steps(problem, [layout.price_steps.get(name, 1.0) for name in problem.network.products])

    def with_steps(self, problem: Problem, steps: Sequence[float] | Floats) -> "Plan":
        """With a column for each product's step, if the problem has such columns."""
        if problem.settlement or not (menu := problem.settings.price_steps):
            return self
        first = len(problem.network.options.place)
        columns = [first + k * len(menu) + menu.index(step) for k, step in enumerate(steps)]
        regular = np.pad(self.regular, ((0, 0), (0, len(columns))), constant_values=True)
        return replace(self, sites=np.append(self.sites, columns), regular=regular)

    def places(self, network: Network) -> Ints:
        """Its columns, but for those of price steps."""
        return self.sites[self.sites < len(network.options.place)]

    @classmethod
    def relaxed(cls, customers: int, sites: Ints) -> "Plan":
        """The relaxation in which every lane from an open site is regular."""
        return cls(sites, np.ones((customers, len(sites)), dtype=bool))

    @classmethod
    def all_regular(cls, problem: Problem, sites: Ints) -> "Plan":
        """`relaxed`, for the customers of a problem."""
        return cls.relaxed(len(problem.demand.mean), sites)

    def layout(self, problem: Problem) -> Layout:
        """The layout by ids, each customer's cheapest site first."""
        network = problem.network
        options = problem.network.options
        names = self.site_ids(network)
        places = self.places(network)
        sites = options.place[places[options.is_site[places]]]
        regular = {}
        rows = self.regular[network.chain.first_rows] if network.chain else self.regular
        for customer, costs, chosen in zip(
            network.customers, problem.lane_cost[:, sites], rows[:, : len(sites)], strict=True
        ):
            columns = np.flatnonzero(chosen & (costs < np.inf))
            regular[customer] = tuple(names[k] for k in columns[np.argsort(costs[columns], kind="stable")])
        stock = {} if self.stock is None else dict(zip(names, self.stock.tolist(), strict=True))
        sizes = {options.names[c]: options.sizes[c] for c in places if options.sizes[c]}
        levels = {
            name: {product: level for product, level in zip(network.products, own, strict=True) if not np.isnan(level)}
            for name, own in zip(
                names[: len(sites)], () if self.levels is None else self.levels.T.tolist(), strict=False
            )
        }
        menu = problem.settings.price_steps
        steps = []
        if menu and len(places) < len(self.sites):
            steps = [menu[column % len(menu)] for column in self.sites[len(places) :] - len(options.place)]
        elif menu and problem.settlement:
            steps = problem.settlement.steps.tolist()
        opened = tuple(names[: len(sites)])
        suppliers = tuple(names[len(sites) :])
        return Layout(
            opened, regular, stock, suppliers, sizes, levels, dict(zip(network.products, steps, strict=False))
        )

    def site_ids(self, network: Network) -> list[str]:
        """Of each column, so with any suppliers last."""
        return [network.options.names[j] for j in self.places(network)]

    def fixed_cost(self, network: Network) -> float:
        return float(network.options.fixed_cost[self.places(network)].sum())

    def cost_table(self, problem: Problem) -> Floats:
        """Unit cost under the policy: customers by open sites, then a last column for outsourcing."""
        return problem.compiled.open(self.sites, self.regular).unit_cost
