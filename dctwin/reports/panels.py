"""The maps and charts that suit each kind of result. Call them inside `drawing.style()`."""

from collections.abc import Mapping, Sequence
from functools import singledispatch
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dctwin.reports import charts
from dctwin.reports.flows import Flows
from dctwin.reports.replays import dispatch_causes
from dctwin.reports.scenes import Scene, scene_of, scene_of_centres
from dctwin.reports.selling import band_listing
from dctwin.reports.summary import label
from dctwin.reports.wording import COMPONENTS, Words
from optimiser.solve import Result
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf
from optimiser.studies.today import Change
from optimiser.studies.why import Explanation
from scenarios.base.arrays import Floats
from scenarios.design.problem import Problem
from twin.recourse.assessment import Assessment
from twin.recourse.delivery import Delivery
from twin.simulation import ledger
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

MOST_VIEWS, MOST_DRAWN = 8, 60_000  # products that get a map of their own, and the customers on all those maps


class Map(NamedTuple):
    flows: Flows
    today: Flows | None = None

    def scenes(self, products: Sequence[str] = ()) -> dict[str, Scene]:
        """Of all the products that are shown, of today, and then of each product."""
        network = self.flows.problem.network
        flows = self.flows.only(products)
        today = self.today and self.today.only(products)
        shown = products or network.products
        had = today.names if today else None
        scenes = {"Proposal" if today else ", ".join(products) or "All products": scene_of(flows, had)}
        scenes |= {"Today": scene_of(today)} if today else {}
        if 1 < len(shown) <= min(MOST_VIEWS, MOST_DRAWN // len(network.customers)):
            scenes |= {name + " (product)" * (name in scenes): scene_of(flows.only([name]), had) for name in shown}
        return scenes


class Panel(NamedTuple):
    title: str
    chart: Figure | Map | Scene
    in_appendix: bool = False


@singledispatch
def panels_of(result: object, *more: Any) -> list[Panel]:
    raise TypeError(f"no page shows a {type(result).__name__}")


def planned_map(replay: Replay) -> Map:
    return Map(Flows.planned(replay.setup.problem, replay.setup.plan))


def cost_bars(result: Assessment | Replay, axes: Axes | None = None) -> Figure:
    if isinstance(result, Assessment):
        return charts.bars({COMPONENTS[name]: cost for name, cost in result.components.items()}, axes=axes)
    totals = result.totals()
    names = (component.name.lower() for component in ledger.COMPONENTS)
    return charts.bars({label(name): totals[name].mean for name in names if name in totals}, axes=axes)


def use_bars(result: Assessment | Replay, axes: Axes | None = None) -> Figure:
    if isinstance(result, Assessment):
        return charts.bars(result.utilisation, True, axes)
    return charts.bars({site: figures["utilisation"].mean for site, figures in result.by_site().items()}, True, axes)


def spread(shown: Mapping[str, Assessment | Replay], axes: Axes | None = None) -> Panel:
    first = next(iter(shown.values()))
    problem: Problem = first.problem if isinstance(first, Assessment) else first.setup.problem
    aim = "Profit" if problem.settings.profit else "Cost"
    figures = {name: one.figures if isinstance(one, Assessment) else _periods_of(one) for name, one in shown.items()}
    chances = {name: one.probabilities for name, one in shown.items() if isinstance(one, Assessment)}
    title = f"{aim} {Words.of(problem.network).per}"
    return Panel(f"{aim} distribution", charts.distribution(figures, title, chances, axes))


def _periods_of(replay: Replay) -> Floats:
    cost = replay.ledger.running_cost
    return (replay.ledger.figures[..., ledger.Figure.REVENUE] - cost if replay.profit else cost).ravel()


def _distances(delivery: Delivery | None) -> list[Panel]:
    if not (delivery and delivery.bands):
        return []
    rows = band_listing(delivery.bands, Words.of(delivery.problem.network)).rows
    return [Panel("Demand served by distance", charts.bars({row[0]: row[1] for row in rows}, True))]


def _cost_and_use(result: Assessment | Replay) -> list[Panel]:
    panels = [Panel("Cost by component", cost_bars(result)), Panel("Utilisation", use_bars(result))]
    if isinstance(result, Replay) and (
        stock := {", ".join(filter(None, key)): one for key, one in result.by_stock().items()}
    ):
        panels.append(
            Panel("Holding cost", charts.bars({name: one["holding_cost"].mean for name, one in stock.items()}))
        )
        panels.append(
            Panel("Served from stock", charts.bars({name: one["fill_rate"].mean for name, one in stock.items()}, True))
        )
    return panels


def _dispatch(replay: Replay) -> list[Panel]:
    if not (replay.dispatch_cost.mean and (causes := dispatch_causes(replay))):
        return []
    sites = {site: figures["dispatch_cost"].mean for site, figures in replay.by_site().items()}
    return [
        Panel("Cost above hindsight, by cause", charts.bars({name: cost.mean for name, cost in causes.items()})),
        Panel("Cost above hindsight, by customers' cheapest site", charts.bars(sites)),
    ]


@panels_of.register
def _of_assessment(
    assessment: Assessment, change: Change | None = None, baseline: Assessment | None = None
) -> list[Panel]:
    shown = {"This layout": assessment} | ({"Best for mean demand": baseline} if baseline else {})
    shown = {"Proposal": assessment, "Today": change.today} if change else shown
    return [
        Panel("Sites and planned flows", Map(Flows.of(assessment), Flows.of(change.today) if change else None)),
        *_cost_and_use(assessment),
        *([spread(shown)] if assessment.sd else []),
        *_distances(assessment.delivery),
    ]


@panels_of.register
def _of_change(change: Change) -> list[Panel]:
    return _of_assessment(change.proposal, change)


@panels_of.register
def _of_explanation(explanation: Explanation) -> list[Panel]:
    return _of_assessment(explanation.assessment)


@panels_of.register
def _of_result(result: Result, change: Change | None = None, frontier: Sequence[Assessment] = ()) -> list[Panel]:
    panels = _of_assessment(result.assessment, change, result.baseline)
    if frontier:
        title = f"{'Profit' if result.assessment.profit else 'Cost'} against risk"
        panels.append(Panel(title, charts.frontier(frontier, result.goal.cvar_level)))
    return [*panels, Panel("Convergence", charts.convergence(result), True)]


@panels_of.register
def _of_greenfield(found: Greenfield) -> list[Panel]:
    return [Panel("Centres and their customers", scene_of_centres(found))]


@panels_of.register
def _of_sweep(study: WhatIf) -> list[Panel]:
    worst = {one.name: one.worst for one in study.kept if one.worst < float("inf")}
    return [
        Panel("The best design in each case", charts.sweep(study.points)),
        Panel("In how many designs each site is", charts.bars(dict(study.counts.most_common()))),
        *([Panel("The most that keeping one design loses", charts.bars(worst))] if len(worst) > 1 else []),
    ]


@panels_of.register
def _of_replay(replay: Replay) -> list[Panel]:
    return [
        Panel("Sites and planned flows", planned_map(replay)),
        Panel("Timeline", charts.timeline({"Replayed": replay})),
        *_cost_and_use(replay),
        *_dispatch(replay),
        spread({"Replayed": replay}),
        *_distances(replay.delivery),
    ]


@panels_of.register
def _of_stress(test: StressTest) -> list[Panel]:
    title = f"{'Lost profit' if test.calm.profit else 'Extra cost'} of each shock"
    ranking = Panel(title, charts.bars({one.name: one.damage.mean for one in test.impacts}))
    return [Panel("Sites and planned flows", planned_map(test.calm)), ranking, *_cost_and_use(test.calm)]


@panels_of.register
def _of_comparison(comparison: Comparison, names: tuple[str, str] = ("First", "Second")) -> list[Panel]:
    replays = dict(zip(names, (comparison.first, comparison.second), strict=True))
    return [
        *(Panel(f"Sites and planned flows: {name}", planned_map(one)) for name, one in replays.items()),
        Panel("Timeline", charts.timeline(replays)),
        *(
            Panel(f"{panel.title}: {name}", panel.chart)
            for name, one in replays.items()
            for panel in _cost_and_use(one)
        ),
        spread(replays),
    ]
