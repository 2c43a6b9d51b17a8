"""The maps and charts that suit each kind of result. Draw them inside `drawing.style()`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, singledispatch
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dctwin.reports.content.wording import Words, component_labels
from dctwin.reports.costing.flows import Flows
from dctwin.reports.graphics import charts
from dctwin.reports.graphics.scenes import Scene, scene_of_centres, views_of
from dctwin.reports.graphics.sweep_chart import sweep_chart
from dctwin.reports.graphics.timeline import timeline
from dctwin.reports.summaries.comparison import DEFAULT_NAMES
from dctwin.reports.summaries.delivery import shares_by_distance
from dctwin.reports.summaries.replays import dispatch_causes
from dctwin.reports.summaries.twin_runs import measure_columns
from optimiser.exact import ExactResult
from optimiser.solve import Result
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf
from optimiser.studies.today import Change
from optimiser.studies.why import Explanation
from scenarios.base.arrays import Floats
from scenarios.design.problem import Problem
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.delivery import Delivery
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

FLOWS_TITLE = "Sites and planned flows"


@dataclass(frozen=True)
class Map:
    """A map on a page. Given the products to show, or none for all, `scenes` returns each of its views by name."""

    title: str
    scenes: Callable[[Sequence[str]], dict[str, Scene]]


@dataclass(frozen=True)
class Chart:
    """A chart on a page. One that tells of the method, and not of the result, goes `in_appendix`."""

    title: str
    figure: Figure
    in_appendix: bool = False


@dataclass(frozen=True)
class Panels:
    """All that a page draws of a result. Its maps come first."""

    maps: list[Map]
    charts: list[Chart]


@dataclass(frozen=True, eq=False)
class Performance:
    """What the charts need of one layout, whether it was assessed or replayed.

    Attributes:
        costs: the mean of each component, by its label.
        utilisation: of each open site, by its name.
        values, probabilities: the objective's figure in each scenario or replayed period, and the chance of each.
    """

    problem: Problem
    costs: dict[str, float]
    utilisation: dict[str, float]
    values: Floats
    probabilities: Floats

    @classmethod
    def of_assessment(cls, assessment: Assessment) -> Self:
        """Take the figures from the recourse in sampled scenarios."""
        labels = component_labels(assessment.problem)
        costs = {labels[name]: cost for name, cost in assessment.components.items()}
        return cls(assessment.problem, costs, assessment.utilisation, assessment.figures, assessment.probabilities)

    @classmethod
    def of_replay(cls, replay: Replay) -> Self:
        """Take the figures from the periods of all replications."""
        columns = measure_columns(replay)
        costs = {columns[f"{component.name}_cost"].title: component.cost.mean for component in replay.components}
        utilisation = {site: figures["utilisation"].mean for site, figures in replay.by_site().items()}
        values = replay.period_values.ravel()
        return cls(replay.setup.problem, costs, utilisation, values, np.full(len(values), 1 / len(values)))


def planned_flows(replay: Replay) -> Flows:
    """Return the flows that the recourse plans for a replay's layout. They are not the replay's own."""
    return Flows.planned(replay.setup.problem, replay.setup.plan)


def cost_chart(performance: Performance, axes: Axes | None = None) -> Chart:
    """Draw a bar for each component of cost."""
    return Chart("Cost by component", charts.bars(performance.costs, axes=axes))


def utilisation_chart(performance: Performance, axes: Axes | None = None) -> Chart:
    """Draw a bar for the share of each open site's capacity that is used."""
    return Chart("Utilisation", charts.bars(performance.utilisation, "share", axes))


def distribution_chart(layouts: Mapping[str, Performance], axes: Axes | None = None) -> Chart:
    """Draw a histogram of the objective's figure for each of the named layouts."""
    problem = next(iter(layouts.values())).problem
    values = {name: performance.values for name, performance in layouts.items()}
    probabilities = {name: performance.probabilities for name, performance in layouts.items()}
    axis_title = f"{problem.objective.title} {Words.of(problem.network).per}"
    figure = charts.distribution(values, axis_title, probabilities, axes)
    return Chart(f"{problem.objective.title} distribution", figure)


def _distance_charts(delivery: Delivery | None) -> list[Chart]:
    if delivery is None or not delivery.bands:
        return []
    return [Chart("Demand served by distance", charts.bars(shares_by_distance(delivery), "share"))]


def _cost_and_stock_charts(replay: Replay) -> list[Chart]:
    performance = Performance.of_replay(replay)
    found = [cost_chart(performance), utilisation_chart(performance)]
    stocks = {
        f"{site}, {product}" if product else site: figures for (site, product), figures in replay.by_stock().items()
    }
    if stocks:
        holding_costs = {name: figures["holding_cost"].mean for name, figures in stocks.items()}
        fill_rates = {name: figures["fill_rate"].mean for name, figures in stocks.items()}
        found.append(Chart("Holding cost", charts.bars(holding_costs)))
        found.append(Chart("Served from stock", charts.bars(fill_rates, "share")))
    return found


def _dispatch_charts(replay: Replay) -> list[Chart]:
    by_cause = {label: cost.mean for label, cost in dispatch_causes(replay).items()}
    if not by_cause:
        return []
    by_site = {site: figures["dispatch_cost"].mean for site, figures in replay.by_site().items()}
    return [
        Chart("Cost above hindsight, by cause", charts.bars(by_cause)),
        Chart("Cost above hindsight, by customers' cheapest site", charts.bars(by_site)),
    ]


def _planned_map(replay: Replay, title: str = FLOWS_TITLE) -> Map:
    return Map(title, partial(views_of, planned_flows(replay), None))


@singledispatch
def panels_of(result: object, *more: Any) -> Panels:
    """Return the maps and charts of a result. What `more` may hold depends on the kind of result; see below."""
    raise TypeError(f"no page shows a {type(result).__name__}")


@panels_of.register
def _of_assessment(assessment: Assessment, change: Change | None = None, baseline: Assessment | None = None) -> Panels:
    """Draw a layout against today's if there is a `change`, and otherwise against any `baseline`."""
    performance = Performance.of_assessment(assessment)
    layouts = {"Proposal" if change else "This layout": performance}
    if change:
        layouts["Today"] = Performance.of_assessment(change.today)
    elif baseline:
        layouts["Best for mean demand"] = Performance.of_assessment(baseline)
    found = [cost_chart(performance), utilisation_chart(performance)]
    if assessment.sd:
        found.append(distribution_chart(layouts))
    found += _distance_charts(assessment.delivery)
    today = Flows.of(change.today) if change else None
    return Panels([Map(FLOWS_TITLE, partial(views_of, Flows.of(assessment), today))], found)


@panels_of.register
def _of_change(change: Change) -> Panels:
    return _of_assessment(change.proposal, change)


@panels_of.register
def _of_its_assessment(result: Explanation | ExactResult) -> Panels:
    return _of_assessment(result.assessment)


@panels_of.register
def _of_search(result: Result, change: Change | None = None, frontier: Sequence[Assessment] = ()) -> Panels:
    panels = _of_assessment(result.assessment, change, result.baseline)
    if frontier:
        title = f"{result.assessment.problem.objective.title} against risk"
        panels.charts.append(Chart(title, charts.frontier(frontier, result.goal.cvar_level)))
    panels.charts.append(Chart("Convergence", charts.convergence(result), in_appendix=True))
    return panels


@panels_of.register
def _of_greenfield(found: Greenfield) -> Panels:
    return Panels([Map("Centres and their customers", lambda products: {"": scene_of_centres(found)})], [])


@panels_of.register
def _of_sweep(study: WhatIf) -> Panels:
    found = [
        Chart("The best design in each case", sweep_chart(study.points)),
        Chart("In how many designs each site is", charts.bars(dict(study.counts.most_common()))),
    ]
    worst_regrets = {kept.name: kept.worst for kept in study.kept if kept.worst < math.inf}
    if len(worst_regrets) > 1:
        found.append(Chart("The most that keeping one design loses", charts.bars(worst_regrets)))
    return Panels([], found)


@panels_of.register
def _of_replay(replay: Replay) -> Panels:
    found = [
        Chart("Timeline", timeline({"Replayed": replay})),
        *_cost_and_stock_charts(replay),
        *_dispatch_charts(replay),
        distribution_chart({"Replayed": Performance.of_replay(replay)}),
        *_distance_charts(replay.delivery),
    ]
    return Panels([_planned_map(replay)], found)


@panels_of.register
def _of_stress(test: StressTest) -> Panels:
    title = f"{test.baseline.setup.problem.objective.phrases.damage} of each shock"
    ranking = Chart(title, charts.bars({impact.name: impact.damage.mean for impact in test.impacts}))
    return Panels([_planned_map(test.baseline)], [ranking, *_cost_and_stock_charts(test.baseline)])


@panels_of.register
def _of_comparison(comparison: Comparison, names: tuple[str, str] = DEFAULT_NAMES) -> Panels:
    replays = dict(zip(names, (comparison.first, comparison.second), strict=True))
    found = [Chart("Timeline", timeline(replays))]
    for name, replay in replays.items():
        found += [replace(chart, title=f"{chart.title}: {name}") for chart in _cost_and_stock_charts(replay)]
    found.append(distribution_chart({name: Performance.of_replay(replay) for name, replay in replays.items()}))
    return Panels([_planned_map(replay, f"{FLOWS_TITLE}: {name}") for name, replay in replays.items()], found)
