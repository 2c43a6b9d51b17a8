"""A layout as arrays, which are read off its graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.released import with_released_names
from scenarios.design.compiled import Compiled
from scenarios.design.graph import layout_graph
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.model.network import Network


class Opening(Protocol):
    """An opening is the part of a plan that comes before its regular sites: the open facilities and price steps."""

    @property
    def sites(self) -> Ints: ...
    @property
    def price_steps(self) -> Floats | None: ...


@with_released_names
@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is a layout as arrays, for hot loops. Checkpoints store its fields in this order.

    Attributes:
        sites: the indices of the open facilities, ascending, so that any suppliers come last.
        regular: r_ij, rows by open facilities. In a plain network, that is customers by open sites.
        stock: the safety stock of each open facility, if there is any.
        levels: products by open facilities: the layout's `stock_levels`, with NaN where it has none.
        price_steps: the factor on each product's price, if the problem offers a choice.
    """

    sites: Ints
    regular: Bools
    stock: Floats | None = None
    levels: Floats | None = None
    price_steps: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Plan":
        """Check a layout and read its arrays off its graph."""
        layout.check(problem)
        graph = layout_graph(problem, layout)
        products = problem.network.products
        index = dict(graph.nodes(data="index"))
        facilities = sorted((node for node in graph if node[0] != "customer"), key=index.__getitem__)
        regular = np.zeros((len(problem.network.customers), len(facilities)), dtype=bool)
        for column, facility in enumerate(facilities):
            served = [index[node] for node in graph.successors(facility) if node[0] == "customer"]
            regular[served if facility[0] == "site" else slice(None), column] = True
        stock = np.array([graph.nodes[facility]["safety_stock"] for facility in facilities])
        own_levels = [layout.stock_levels.get(name, {}) for _, name in facilities]
        levels = np.array([[own.get(product, np.nan) for own in own_levels] for product in products])
        plan = cls(
            sites=np.array([index[facility] for facility in facilities]),
            regular=regular[problem.compiled.customer],
            stock=stock if layout.safety_stock else None,
            levels=levels if layout.stock_levels else None,
        )
        return plan.with_steps(problem, [layout.price_steps.get(product, 1.0) for product in products])

    @classmethod
    def relaxed(cls, customers: int, sites: Ints, price_steps: Floats | None = None) -> "Plan":
        """Return the relaxation in which every lane from an open site is regular. `customers` is the number of rows."""
        return cls(sites, np.ones((customers, len(sites)), dtype=bool), price_steps=price_steps)

    @classmethod
    def all_regular(cls, problem: Problem, sites: Ints) -> "Plan":
        """Return the `relaxed` plan for the rows of a problem."""
        return cls.relaxed(len(problem.demand.mean), sites)

    def with_steps(self, problem: Problem, steps: Sequence[float] | Floats) -> "Plan":
        """Return the plan with each product at its price step, if the problem offers any."""
        return replace(self, price_steps=np.array(steps, dtype=float)) if problem.settings.price_steps else self

    def migrated(self, data: Compiled) -> "Plan":
        """Return a plan from a checkpoint in today's form.

        Checkpoints of release 333036e list a product's price step as one more open facility, numbered after the real
        ones by product and then by step.
        """
        is_step = self.sites >= data.facility_count
        if not is_step.any():
            return self
        steps = data.pricing.steps[(self.sites[is_step] - data.facility_count) % len(data.pricing.steps)]
        return Plan(self.sites[~is_step], np.ascontiguousarray(self.regular[:, ~is_step]), price_steps=steps)

    def layout(self, problem: Problem) -> Layout:
        """Return the layout by ids, with each customer's cheapest site first."""
        network = problem.network
        options = network.options
        names = self.site_ids(network)
        site_count = int(options.is_site[self.sites].sum())
        site_names = names[:site_count]
        price_steps = self.price_steps if problem.settings.price_steps else None
        return Layout(
            open=tuple(site_names),
            regular=self._regular_ids(problem, site_names),
            safety_stock={} if self.stock is None else dict(zip(site_names, self.stock.tolist(), strict=False)),
            suppliers=tuple(names[site_count:]),
            sizes={options.names[one]: options.sizes[one] for one in self.sites if options.sizes[one]},
            stock_levels=self._levels_by_id(network, site_names),
            price_steps={} if price_steps is None else dict(zip(network.products, price_steps.tolist(), strict=True)),
        )

    def _regular_ids(self, problem: Problem, site_names: list[str]) -> dict[str, tuple[str, ...]]:
        places = problem.network.options.place[self.sites[: len(site_names)]]
        by_customer = self.regular[problem.compiled.first_rows, : len(site_names)]
        regular = {}
        for customer, costs, is_regular in zip(
            problem.network.customers, problem.lane_cost[:, places], by_customer, strict=True
        ):
            columns = np.flatnonzero(is_regular & (costs < np.inf))
            cheapest_first = columns[np.argsort(costs[columns], kind="stable")]
            regular[customer] = tuple(site_names[column] for column in cheapest_first)
        return regular

    def _levels_by_id(self, network: Network, site_names: list[str]) -> dict[str, dict[str, float]]:
        if self.levels is None:
            return {}
        return {
            name: {product: level for product, level in zip(network.products, own, strict=True) if not np.isnan(level)}
            for name, own in zip(site_names, self.levels.T.tolist(), strict=False)
        }

    def site_ids(self, network: Network) -> list[str]:
        """Return the id of each open facility's site or supplier."""
        return [network.options.names[facility] for facility in self.sites]

    def fixed_cost(self, network: Network) -> float:
        """Return the open facilities' fixed cost as the network gives it, without any extension's."""
        return float(network.options.fixed_cost[self.sites].sum())

    def cost_table(self, problem: Problem) -> Floats:
        """Return the unit costs under the policy: rows by open facilities, then a last column for outsourcing."""
        return problem.compiled.open_plan(self).unit_cost
