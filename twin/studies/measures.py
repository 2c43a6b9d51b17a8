"""What the replications of a run add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.presenting import Presentable
from twin.chain.sizing import stock_plan
from twin.recourse.delivery import Delivery
from twin.recourse.statistics import Estimate, skewed_margin
from twin.simulation.ledger import CAUSES, CHANNEL_COSTS, COMPONENTS, Figure, Ledger, SiteFigure, StockFigure
from twin.simulation.setup import Setup
from twin.studies import caveats
from twin.studies.precision import Pilot
from twin.studies.run import Run

ROUNDING = 1e-10  # share of cost
_FATES = [*CHANNEL_COSTS, Figure.LOST]


@dataclass(frozen=True, eq=False)
class Replay(Presentable):
    """The ledgers of independent replications. Costs and units are per period."""

    setup: Setup
    run: Run
    ledger: Ledger

    @property
    def cost(self) -> Estimate:
        return self.totals()["cost"]

    @property
    def hindsight_cost(self) -> Estimate:
        """The least cost of the same orders and events, with the same stock and backorders."""
        return self.totals()["hindsight_cost"]

    @property
    def has_hindsight(self) -> bool:
        """A supply chain has none where inventory or backorders link its periods; its figures are then NaN."""
        return not np.isnan(self.ledger.figures[..., Figure.HINDSIGHT_COST]).any()

    @property
    def dispatch_cost(self) -> Estimate:
        """What the run costs above hindsight."""
        return self.totals()["dispatch_cost"]

    @property
    def gap_percent(self) -> Estimate:
        above = self.dispatch_cost
        best = self.totals().get("hindsight_profit", self.hindsight_cost)
        hindsight = max(abs(best.mean), abs(self.profit.mean) if self.profit else 0) or 1.0
        return Estimate(100 * above.mean / hindsight, 100 * above.half_width / hindsight)

    @cached_property
    def _means(self) -> dict[str, Floats]:
        return self._measures(self.ledger.figures.mean(axis=1), self.ledger.sites.mean(axis=1))

    def _measures(self, figures: Floats, sites: Floats) -> dict[str, Floats]:
        network = self.setup.problem.network
        found = _measures(figures, sites[..., network.options.is_site[self.setup.plan.sites]])
        if not network.is_chain and not found["inbound_cost"].any():
            del found["inbound_cost"]
        if self.setup.problem.settings.profit:
            revenue = figures[..., Figure.REVENUE]
            lost = _ratio(figures[..., Figure.LOST], figures[..., _FATES].sum(axis=-1))
            found = {"profit": revenue - found["cost"], "revenue": revenue} | found | {"lost_share": lost}
            found |= {"hindsight_profit": revenue - found["hindsight_cost"], "hindsight_cost": np.nan * revenue}
        return found

    @property
    def profit(self) -> Estimate | None:
        return self.totals().get("profit")

    @cached_property
    def delivery(self) -> Delivery | None:
        """How far demand travelled, and how much was lost."""
        readings = self.ledger.readings.mean(axis=1)
        return None if np.isnan(readings).any() else Delivery(self.setup.problem, readings, Estimate.of_skewed)

    @cached_property
    def _pilot(self) -> Pilot | None:
        return Pilot.of(self.setup, self.run.replications) if self.setup.recorded is None else None

    def totals(self) -> dict[str, Estimate]:
        """Each measure over the whole run."""
        return dict(self._totals)

    @cached_property
    def _totals(self) -> dict[str, Estimate]:
        return _estimates(self._means, self._pilot)

    def difference_from(self, other: "Replay") -> dict[str, Estimate]:
        """Each measure less that of `other`, paired by replication."""
        mine = self._pilot
        theirs = other._pilot
        pilot = mine.less(theirs) if mine and theirs and mine.cost.shape == theirs.cost.shape else None
        return _estimates(
            {name: values - other._means[name] for name, values in self._means.items() if name in other._means}, pilot
        )

    def by_period(self) -> dict[str, tuple[Floats, Floats]]:
        """Each measure's mean in each period, and the half-width of its 95% interval."""
        measures = self._measures(self.ledger.figures, self.ledger.sites)
        return {name: (values.mean(axis=0), skewed_margin(values)) for name, values in measures.items()}

    def by_site(self) -> dict[str, dict[str, Estimate]]:
        """A site's `dispatch_cost` is that of its stock and of the customers to whom it is the cheapest site."""
        sites = self.ledger.sites.mean(axis=1)
        layers = [layer for layer in SiteFigure if layer > SiteFigure.SHIPPED]
        return {
            site: {
                "shipped": Estimate.of_skewed(sites[:, SiteFigure.SHIPPED, column]),
                "utilisation": Estimate.of_skewed(_utilisation(sites[..., column : column + 1])),
                **{layer.name.lower(): Estimate.of_skewed(sites[:, layer, column]) for layer in layers},
            }
            for column, site in enumerate(self.setup.plan.site_ids(self.setup.problem.network))
        }

    def by_stock(self) -> dict[tuple[str, str], dict[str, Estimate]]:
        """With inventory: by site and product, in units. `turns` are a period's shipments over the stock at its end."""
        setup = self.setup
        world = self.setup.world
        network = self.setup.problem.network
        if not (world.inventory and network.chain):
            return {}
        plan = stock_plan(setup.problem, setup.plan, world.inventory, world.operations)
        means = self.ledger.stock.mean(axis=1)
        found = {}
        for column, site in enumerate(setup.plan.site_ids(network)):
            for k, product in enumerate(network.products if site in network.site_index else ()):
                own = means[:, k, :, column].T
                volume = float(network.chain.volume[k])
                if own.any():
                    measures = {
                        "stock": own[StockFigure.STOCK],
                        "turns": _ratio_of_means(own[StockFigure.SHIPPED], own[StockFigure.STOCK]),
                        "fill_rate": _ratio_of_means(own[StockFigure.FILLED], own[StockFigure.DEMANDED]),
                        "holding_cost": own[StockFigure.STOCK] * plan.holding[k, column] * volume,
                        **{
                            one.name.lower(): own[one]
                            for one in (StockFigure.SHIPPED, StockFigure.OWED, StockFigure.COMING)
                        },
                    }
                    policy = {"level": plan.point[k, column], "quantity": plan.exposure.quantity[k, column]}
                    found[site, product] = {
                        name: Estimate(float(value) / volume, 0.0) for name, value in policy.items()
                    }
                    found[site, product] |= {name: Estimate.of_skewed(values) for name, values in measures.items()}
        return found

    def fill_targets(self) -> dict[tuple[str, str], float]:
        """With inventory: by site and product, where stock is sized for one."""
        setup = self.setup
        network = self.setup.problem.network
        if not setup.world.inventory:
            return {}
        plan = stock_plan(setup.problem, setup.plan, setup.world.inventory, setup.world.operations)
        names = setup.plan.site_ids(network)
        aimed = np.isfinite(plan.fill_rate) & ~plan.given & (plan.exposure.mean > 0)
        return {(names[c], network.products[k]): float(plan.fill_rate[k, c]) for k, c in np.argwhere(aimed).tolist()}

    def by_cause(self) -> dict[str, Estimate]:
        """The parts of `dispatch_cost`. A shipment counts for what it costs beyond its customer's cheapest option."""
        return {
            cause.name.lower(): Estimate.of_skewed(self.ledger.figures[..., cause].mean(axis=1)) for cause in CAUSES
        }

    @property
    def too_short(self) -> list[str]:
        """Why the run cannot tell its cost well, if it cannot."""
        outsourcing = int(np.count_nonzero(self.ledger.figures[..., [Figure.OUTSOURCED, Figure.LOST]].sum(axis=-1)))
        return caveats.too_short(self.setup, self.run.replications, outsourcing, self._pilot)

    @cached_property
    def backlog_growth(self) -> float:
        """Units a period by which the backlog would grow after the run if nothing were outsourced."""
        return caveats.backlog_growth(self.setup)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the cost."""
        closing = Estimate.of(self._means["closing_cost"])
        cost = float(self._means["cost"].mean())
        growing = caveats.growing_backlog(self.backlog_growth)
        return [*self.too_short, *(growing or caveats.large_closing(closing, cost, self.setup.warm_up > 0))]


def harm_in(differences: dict[str, Estimate]) -> Estimate:
    """The further cost, or under profit what is lost of that."""
    return -differences["profit"] if "profit" in differences else differences["cost"]


def _estimates(measures: dict[str, Floats], pilot: Pilot | None) -> dict[str, Estimate]:
    found = {name: Estimate.of_skewed(values) for name, values in measures.items()}
    if pilot:
        spreads = {"cost": pilot.cost, "hindsight_cost": pilot.cost, "outsourced_cost": pilot.outsourced_cost}
        if "profit" in found:  # the pilot's cost is then its regret
            spreads = {"profit": pilot.cost, "hindsight_profit": pilot.cost, "outsourced_cost": pilot.outsourced_cost}
        for name, values in spreads.items():
            found[name] = found[name].no_surer_than(pilot.half_width(values, len(measures[name])))
    return found


def _ratio(part: Floats, whole: Floats, empty: float = 0.0) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, empty), where=whole > 0)


def _ratio_of_means(part: Floats, whole: Floats) -> Floats:
    """As values whose mean it is, and whose spread gives its error; NaN if there is no whole."""
    ratio = part.mean() / (mean := whole.mean() or np.nan)
    return np.asarray(ratio + (part - ratio * whole) / mean)


def _utilisation(sites: Floats) -> Floats:
    used = sites[..., SiteFigure.SHIPPED, :] - sites[..., SiteFigure.FROM_STOCK, :]
    return _ratio(used.sum(axis=-1), sites[..., SiteFigure.CAPACITY, :].sum(axis=-1))


def _measures(figures: Floats, sites: Floats) -> dict[str, Floats]:
    column = {figure.name.lower(): figures[..., figure] for figure in Figure}
    channels = ("regular", "non_regular", "outsourced")
    sent = figures[..., _FATES].sum(axis=-1)
    cost = Ledger(figures, sites).cost
    above = cost - column["hindsight_cost"]
    return {
        "cost": cost,
        **{component.name.lower(): figures[..., component] for component in COMPONENTS},
        "hindsight_cost": column["hindsight_cost"],
        "dispatch_cost": np.where(np.abs(above) <= ROUNDING * np.abs(cost), 0.0, above),
        "orders": column["orders"],
        "units": column["ordered"],
        **{f"{channel}_share": _ratio(column[channel], sent) for channel in channels},
        "fill_rate": _ratio(column["filled"], column["ordered"], 1.0),
        "on_time_rate": _ratio(column["on_time"], sent, 1.0),
        "utilisation": _utilisation(sites),
        "stock": sites[..., SiteFigure.STOCK, :].sum(axis=-1),
        "backlog": column["backlog"],
    }
