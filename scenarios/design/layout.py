"""A layout by ids, its NetworkX graph, and the arrays built from that graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.design.problem import Problem
from scenarios.model.network import Network

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Layout:
    """The open sites (y_j), each customer's regular sites (r_ij), and any safety stock per site.

    A layout that lists stock for any site, even 0, sets the buffers of all. Otherwise the twin's operations do.
    """

    open: tuple[str, ...]
    regular: Mapping[str, tuple[str, ...]]
    safety_stock: Mapping[str, float] = field(default_factory=dict)

    def check(self, problem: Problem, where: object = "layout") -> None:
        """Refuse a layout that is for another network or breaks the problem's rules."""
        network, limit = problem.network, problem.settings.max_regular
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
        for site in self.safety_stock:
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
                if problem.lane_cost[i, j] == np.inf:
                    cause = f"customer '{customer}' has no usable lane from its regular site '{site}'"
                    raise InputError(where, cause, "Choose another site, add the lane or raise --max-distance.")


def layout_graph(problem: Problem, layout: Layout, overflow: bool = False) -> "nx.DiGraph":
    """Open sites and customers, as ("site", id) and ("customer", id), joined by lanes.

    Edges carry `cost` and `regular`. With `overflow`, the non-regular lanes that the policy allows are
    included at their surcharged cost.
    """
    import networkx as nx  # slow to import, and a search does not need it

    network = problem.network
    graph = nx.DiGraph(name=network.name)
    for site in layout.open:
        j = network.site_index[site]
        graph.add_node(
            ("site", site),
            index=j,
            capacity=float(network.capacity[j]),
            fixed_cost=float(network.fixed_cost[j]),
            safety_stock=float(layout.safety_stock.get(site, 0.0)),
        )
    for i, customer in enumerate(network.customers):
        graph.add_node(("customer", customer), index=i, demand=float(problem.demand.mean[i]))
        regular = layout.regular.get(customer, ())
        for site in layout.open if overflow and problem.reassigns else regular:
            cost = float(problem.lane_cost[i, network.site_index[site]])
            if cost < np.inf:
                cost *= 1 if site in regular else 1 + problem.settings.rho
                graph.add_edge(("site", site), ("customer", customer), cost=cost, regular=site in regular)
    return graph


@dataclass(frozen=True, eq=False)
class Plan:
    """A layout as arrays, for hot loops.

    Attributes:
        sites: network indices of the open sites, ascending.
        regular: r_ij, customers by open sites.
        stock: safety stock of each open site, if any.
    """

    sites: Ints
    regular: Bools
    stock: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Plan":
        """Check a layout and read its arrays off its graph."""
        layout.check(problem)
        graph = layout_graph(problem, layout)
        index = dict(graph.nodes(data="index"))
        sites = sorted((node for node in graph if node[0] == "site"), key=index.__getitem__)
        regular = np.zeros((len(problem.network.customers), len(sites)), dtype=bool)
        for column, site in enumerate(sites):
            regular[[index[customer] for customer in graph.successors(site)], column] = True
        stock = np.array([graph.nodes[site]["safety_stock"] for site in sites])
        return cls(np.array([index[site] for site in sites]), regular, stock if layout.safety_stock else None)

    @classmethod
    def relaxed(cls, customers: int, sites: Ints) -> "Plan":
        """The relaxation in which every lane from an open site is regular."""
        return cls(sites, np.ones((customers, len(sites)), dtype=bool))

    @classmethod
    def all_regular(cls, problem: Problem, sites: Ints) -> "Plan":
        """`relaxed`, for the customers of a problem."""
        return cls.relaxed(len(problem.network.customers), sites)

    def layout(self, problem: Problem) -> Layout:
        """The layout by ids, each customer's cheapest site first."""
        network = problem.network
        names = self.site_ids(network)
        regular = {}
        for i, customer in enumerate(network.customers):
            costs = problem.lane_cost[i, self.sites]
            columns = np.flatnonzero(self.regular[i] & (costs < np.inf))
            regular[customer] = tuple(names[k] for k in columns[np.argsort(costs[columns], kind="stable")])
        stock = {} if self.stock is None else dict(zip(names, self.stock.tolist(), strict=True))
        return Layout(tuple(names), regular, stock)

    def site_ids(self, network: Network) -> list[str]:
        return [network.sites[j] for j in self.sites]

    def fixed_cost(self, network: Network) -> float:
        return float(network.fixed_cost[self.sites].sum())

    def cost_table(self, problem: Problem) -> Floats:
        """Unit cost under the policy: customers by open sites, then a last column for outsourcing."""
        return problem.compiled.open(self.sites, self.regular).unit_cost
