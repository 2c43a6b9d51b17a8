"""What the replications of a run add up to."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.presenting import Presentable
from scenarios.design.cost_terms import Account, CostTerm
from scenarios.design.objective import Objective
from twin.recourse.estimation.delivery import Delivery, FlowResult, flow_results
from twin.recourse.statistics import Estimate, skewed_margin
from twin.simulation.ledger import CARRYING_COSTS, CAUSES, Figure, Ledger, SiteFigure, StockFigure
from twin.simulation.setup import Setup
from twin.studies import caveats
from twin.studies.precision import Pilot
from twin.studies.run import Run

ROUNDING = 1e-10  # as a share of cost
_FIGURE_OF_ACCOUNT = {
    Account.INBOUND: Figure.INBOUND_COST,
    Account.REGULAR: Figure.REGULAR_COST,
    Account.NON_REGULAR: Figure.NON_REGULAR_COST,
    Account.OUTSOURCED: Figure.OUTSOURCED_COST,
}
_CARRYING_LABELS = {"holding": "Holding", "backorder": "Backorder", "closing": "Closing"}

Measures = dict[str, Floats]


class Component(NamedTuple):
    """A component is a cost term or one of the carrying costs, with its mean in a period."""

    name: str
    label: str
    cost: Estimate


@dataclass(frozen=True, eq=False)
class Replay(Presentable):
    """A replay has the stacked ledgers of independent replications. Its costs and units are those of a period."""

    setup: Setup
    run: Run
    ledger: Ledger

    # The objective

    @property
    def objective(self) -> Objective:
        return self.setup.problem.objective

    @property
    def cost(self) -> Estimate:
        return self._totals["cost"]

    @property
    def profit(self) -> Estimate | None:
        return self._totals.get("profit")

    @property
    def value(self) -> Estimate:
        """Return the objective's figure: cost, or profit."""
        return self._totals[self.objective.name]

    @property
    def period_values(self) -> Floats:
        """Return replications by periods: the objective's figure without the closing charge."""
        return self.objective.sign * (self.ledger.running_cost - self.ledger.figures[..., Figure.REVENUE])

    @property
    def components(self) -> list[Component]:
        """Return the parts of the cost: each cost term, and then the carrying costs."""
        labels = {term.name: term.label for term in self._cost_terms} | _CARRYING_LABELS
        return [Component(name, label, self._totals[f"{name}_cost"]) for name, label in labels.items()]

    # Hindsight

    @property
    def has_hindsight(self) -> bool:
        """Return whether the figures of hindsight are known. They are NaN otherwise."""
        return not np.isnan(self.ledger.figures[..., Figure.HINDSIGHT_COST]).any()

    @property
    def why_no_hindsight(self) -> str | None:
        """Return a sentence that says why there is no hindsight, or None if there is."""
        if self.has_hindsight:
            return None
        if self.setup.world.inventory:
            return "There is no cost with hindsight under real inventory, so the cost of dispatch is not known."
        return "There is no cost with hindsight, since it was not worked out for these replications."

    @property
    def hindsight_cost(self) -> Estimate:
        """Return the least cost of the same orders and events, with the same buffers and backorders."""
        return self._totals["hindsight_cost"]

    @property
    def hindsight_value(self) -> Estimate:
        """Return the objective's figure with hindsight, which is free of the flow constraints."""
        return self._totals[f"hindsight_{self.objective.name}"]

    @property
    def dispatch_cost(self) -> Estimate:
        """Return what the run costs above hindsight, or earns below it."""
        return self._totals["dispatch_cost"]

    @property
    def gap_percent(self) -> Estimate:
        """Return the cost of dispatch in per cent of hindsight's figure, or of the run's profit if that is larger."""
        above = self.dispatch_cost
        base = max(abs(self.hindsight_value.mean), abs(self.profit.mean) if self.profit else 0) or 1.0
        return Estimate(100 * above.mean / base, 100 * above.half_width / base)

    def by_cause(self) -> dict[str, Estimate]:
        """Return the parts of `dispatch_cost`. A shipment counts for what it costs beyond its row's cheapest option."""
        has_supply = self.setup.problem.compiled.upstream.has_lanes
        causes = [cause for cause in CAUSES if has_supply or cause != Figure.SUPPLY]
        return {one.name.lower(): Estimate.of_skewed(self.ledger.figures[..., one].mean(axis=1)) for one in causes}

    # Measures

    def totals(self) -> dict[str, Estimate]:
        """Return each measure over the whole run."""
        return dict(self._totals)

    def by_period(self) -> dict[str, tuple[Floats, Floats]]:
        """Return each measure's mean in each period, and the half-width of its 95% interval."""
        measures = self._measures(self.ledger)
        return {name: (values.mean(axis=0), skewed_margin(values)) for name, values in measures.items()}

    def difference_from(self, other: "Replay") -> dict[str, Estimate]:
        """Return each measure less that of `other`, paired by replication."""
        mine = self._pilot
        theirs = other._pilot
        pilot = mine.less(theirs) if mine and theirs and mine.cost.shape == theirs.cost.shape else None
        shared = (name for name in self._means if name in other._means)
        return self._estimates({name: self._means[name] - other._means[name] for name in shared}, pilot)

    @cached_property
    def _mean_period(self) -> Ledger:
        return self.ledger.mean_period()

    @cached_property
    def _means(self) -> Measures:
        return self._measures(self._mean_period)

    @cached_property
    def _totals(self) -> dict[str, Estimate]:
        return self._estimates(self._means, self._pilot)

    @cached_property
    def _pilot(self) -> Pilot | None:
        return Pilot.of(self.setup, self.run.replications) if self.setup.recorded is None else None

    def _estimates(self, measures: Measures, pilot: Pilot | None) -> dict[str, Estimate]:
        """Return the means over replications, with intervals that are no narrower than the pilot allows."""
        estimates = {name: Estimate.of_skewed(values) for name, values in measures.items()}
        if pilot:
            aim = self.objective.name
            spreads = {aim: pilot.cost, f"hindsight_{aim}": pilot.cost, "outsourced_cost": pilot.outsourced_cost}
            for name, values in spreads.items():
                estimates[name] = estimates[name].no_surer_than(pilot.half_width(values, len(measures[name])))
        return estimates

    @cached_property
    def _cost_terms(self) -> list[CostTerm]:
        """Return the terms that results list: all but the optional ones that cost nothing."""
        terms = self.setup.problem.compiled.cost_terms
        return [term for term in terms if not term.optional or self._cost_of(term, self.ledger).any()]

    def _cost_of(self, term: CostTerm, ledger: Ledger) -> Floats:
        data = self.setup.problem.compiled
        cost = np.full(ledger.figures.shape[:-1], term.fixed_part(self.setup.plan.sites))
        if term.account:
            cost += ledger.figures[..., _FIGURE_OF_ACCOUNT[term.account]]
        if term in data.lane_terms:
            cost += ledger.measured[..., len(data.flow_constraints) + data.lane_terms.index(term), :].sum(axis=-1)
        return cost

    def _measures(self, ledger: Ledger) -> Measures:
        """Return every measure by name, for each entry of a ledger's leading axes."""
        figure = {one: ledger.figures[..., one] for one in Figure}
        sites = ledger.sites[..., self.setup.problem.compiled.is_site[self.setup.plan.sites]]
        cost = ledger.cost
        units = ledger.units
        above_hindsight = cost - figure[Figure.HINDSIGHT_COST]
        measures = {
            "cost": cost,
            **{f"{term.name}_cost": self._cost_of(term, ledger) for term in self._cost_terms},
            **{component.name.lower(): figure[component] for component in CARRYING_COSTS},
            "hindsight_cost": figure[Figure.HINDSIGHT_COST],
            "dispatch_cost": np.where(np.abs(above_hindsight) <= ROUNDING * np.abs(cost), 0.0, above_hindsight),
            "orders": figure[Figure.ORDERS],
            "units": figure[Figure.ORDERED],
            "regular_share": _ratio(figure[Figure.REGULAR], units),
            "non_regular_share": _ratio(figure[Figure.NON_REGULAR], units),
            "outsourced_share": _ratio(figure[Figure.OUTSOURCED], units),
            "fill_rate": _ratio(figure[Figure.FILLED], figure[Figure.ORDERED], empty=1.0),
            "on_time_rate": _ratio(figure[Figure.ON_TIME], units, empty=1.0),
            "utilisation": _utilisation(sites),
            "stock": sites[..., SiteFigure.STOCK, :].sum(axis=-1),
            "backlog": figure[Figure.BACKLOG],
        }
        if not self.objective.counts_revenue:
            return measures
        revenue = figure[Figure.REVENUE]
        return {
            "profit": revenue - cost,
            "revenue": revenue,
            **measures,
            "lost_share": _ratio(figure[Figure.LOST], units),
            "hindsight_profit": revenue - figure[Figure.HINDSIGHT_COST],
            "hindsight_cost": np.full(revenue.shape, np.nan),  # hindsight makes other sales, so only its profit counts
        }

    # Flows and stock

    @cached_property
    def delivery(self) -> Delivery | None:
        """Return how far demand travelled and how much was lost, unless an old checkpoint did not record that."""
        readings = self.ledger.readings.mean(axis=1)
        return None if np.isnan(readings).any() else Delivery(self.setup.problem, readings, Estimate.of_skewed)

    @property
    def flow_results(self) -> list[FlowResult]:
        """Return the value of each flow constraint in the run, and whether it holds."""
        means = self._mean_period
        return flow_results(self.setup.problem.compiled, means.measured.sum(axis=-1), means.units, Estimate.of_skewed)

    def by_site(self) -> dict[str, dict[str, Estimate]]:
        """Return each open facility's figures. Its `dispatch_cost` is that of its buffer and its nearest customers."""
        sites = self._mean_period.sites
        further_layers = [layer for layer in SiteFigure if layer > SiteFigure.SHIPPED]
        return {
            name: {
                "shipped": Estimate.of_skewed(sites[:, SiteFigure.SHIPPED, position]),
                "utilisation": Estimate.of_skewed(_utilisation(sites[..., [position]])),
                **{layer.name.lower(): Estimate.of_skewed(sites[:, layer, position]) for layer in further_layers},
            }
            for position, name in enumerate(self.setup.plan.site_ids(self.setup.problem.network))
        }

    def by_stock(self) -> dict[tuple[str, str], dict[str, Estimate]]:
        """Return, with real inventory, the figures of each site and product in units.

        `turns` are a period's shipments over the stock at its end.
        """
        plan = self.setup.stock_plan
        if plan is None:
            return {}
        network = self.setup.problem.network
        data = self.setup.problem.compiled
        names = self.setup.plan.site_ids(network)
        stock = self._mean_period.stock
        is_used = stock.any(axis=(0, 2)) & data.is_site[self.setup.plan.sites]
        found = {}
        for site, product in np.argwhere(is_used.T).tolist():
            own = stock[:, product, :, site].T
            volume = float(data.volume[product])
            measures = {
                "stock": own[StockFigure.STOCK],
                "turns": _ratio_of_means(own[StockFigure.SHIPPED], own[StockFigure.STOCK]),
                "fill_rate": _ratio_of_means(own[StockFigure.FILLED], own[StockFigure.DEMANDED]),
                "holding_cost": own[StockFigure.STOCK] * plan.holding[product, site] * volume,
                "shipped": own[StockFigure.SHIPPED],
                "owed": own[StockFigure.OWED],
                "coming": own[StockFigure.COMING],
            }
            found[names[site], network.products[product]] = {
                "level": Estimate(float(plan.point[product, site]) / volume, 0.0),
                "quantity": Estimate(float(plan.exposure.quantity[product, site]) / volume, 0.0),
                **{name: Estimate.of_skewed(values) for name, values in measures.items()},
            }
        return found

    def fill_targets(self) -> dict[tuple[str, str], float]:
        """Return, with real inventory, the fill rate of each site and product whose stock is sized for one."""
        plan = self.setup.stock_plan
        if plan is None:
            return {}
        network = self.setup.problem.network
        names = self.setup.plan.site_ids(network)
        has_target = np.isfinite(plan.fill_rate) & ~plan.given & (plan.exposure.mean > 0)
        return {
            (names[site], network.products[product]): float(plan.fill_rate[product, site])
            for product, site in np.argwhere(has_target).tolist()
        }

    # Caveats

    @property
    def too_short(self) -> list[str]:
        """Return why the run cannot tell its cost well, if it cannot."""
        unshipped = self.ledger.figures[..., [Figure.OUTSOURCED, Figure.LOST]].sum(axis=-1)
        return caveats.too_short(self.setup, self.run.replications, int(np.count_nonzero(unshipped)), self._pilot)

    @cached_property
    def backlog_growth(self) -> float:
        """Return the volume a period by which the backlog would grow after the run if nothing were outsourced."""
        return caveats.backlog_growth(self.setup)

    @property
    def warnings(self) -> list[str]:
        """Return what to know before trusting the cost."""
        closing = Estimate.of(self._means["closing_cost"])
        cost = float(self._means["cost"].mean())
        return self.too_short + caveats.unclosed_books(self.backlog_growth, closing, cost, self.setup.warm_up > 0)


def harm_in(differences: dict[str, Estimate]) -> Estimate:
    """Return, from the differences between two replays, the further cost or the profit that is lost."""
    return -differences["profit"] if "profit" in differences else differences["cost"]


def _ratio(part: Floats, whole: Floats, empty: float = 0.0) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, empty), where=whole > 0)


def _ratio_of_means(part: Floats, whole: Floats) -> Floats:
    """Return values whose mean is the ratio of two means, and whose spread gives its error; NaN without a whole."""
    mean_whole = whole.mean() or np.nan
    ratio = part.mean() / mean_whole
    return np.asarray(ratio + (part - ratio * whole) / mean_whole)


def _utilisation(sites: Floats) -> Floats:
    used = sites[..., SiteFigure.SHIPPED, :] - sites[..., SiteFigure.FROM_STOCK, :]
    return _ratio(used.sum(axis=-1), sites[..., SiteFigure.CAPACITY, :].sum(axis=-1))
